"""Areas of one name."""

from browsing import mapped, marks, opened, section

ROWS = """geo_id,geo_name,geo_level,parent_id,year,tfr
X-1,Upland,state,X,2010,3
X-1-a,Upland,district,X-1,2010,3
X-1-b,Sultanpur,district,X-1,2010,3
X-1-c,Sultanpur,part,X-1,2010,3
X-1-d,Newtown,district,X-1,2010,3
X-1-e,Newtown,district,X-1,2010,3
X-1-e,Newtown,district,X-1,2005,3
X-1-f,Twin,district,X-1,2010,3
X-1-g,Twin,district,X-1,2010,3
X-2,Lowland,state,X,2010,3
X-2-a,Ford,district,X-2,2010,3
X-1-h,Ford,district,X-1,2010,3
"""


def test_the_menu_tells_namesakes_apart_without_ids(project, page):
    text = opened(page, project.write("tfr.csv", ROWS).run(), "Sultanpur (part of a district)", area="X-1-c")
    listed = {name.strip() for name in page.locator("#area option").all_text_contents()}
    assert listed >= {"Sultanpur (district)", "Newtown (2010)", "Newtown (2005\u20132010)", "Twin (1 of 2)", "Ford"}
    assert "X-1" not in text


def test_a_map_tells_namesakes_apart_by_their_parents(project, page):
    opened(page, mapped(project.write("tfr.csv", ROWS), "X-1-h", "X-2-a", "X-1-b").run(), "X")
    names = {each["name"] for each in marks(section(page, "Where it is highest"), "shape")}
    assert names == {"Ford (Upland)", "Ford (Lowland)", "Sultanpur"}
