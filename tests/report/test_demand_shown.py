"""Plans beside the demand that women state."""

from browsing import opened, section, shown

RATES = """geo_id,geo_name,parent_id,year,tfr,cpr,effectiveness,unmet_need,wanted_tfr
F,Farland,,2020,2.5,50,0.9,20,2.2
F-hi,High,F,2020,2.5,50,0.9,5,
F-lo,Low,F,2020,2.5,50,0.9,,
N,Noplan,,2020,,,,12,
"""


def test_a_plan_says_whether_it_lies_within_demand(project, page):
    """Each needs a prevalence of 58.5 %."""
    project.write("rates.csv", RATES).settings('[[scenario]]\nname = "s"\ntarget = [{ year = 2030, tfr = 2.1 }]').run()
    opened(page, project, "Farland")
    rows = [
        row.split("\t")
        for row in section(page, "What the targets").locator("table").first.locator("tr").all_inner_texts()
    ]
    assert {row[0]: row[rows[0].index("Stated demand")] for row in rows[1:]} == {
        "Farland": "70.0%: within it",
        "High": "55.0%: 3.5 points beyond it",
        "Low": "\u2013",
    }
    text = section(page, "What the targets").inner_text()
    assert "In 2020, 20.0% of married women" in text and "20.0%\t70.0%\t71.4%\t2.2" in text
    page.select_option("#area", "N")
    shown(page, "Noplan")
    assert "In 2020, 12.0% of married women" in section(page, "What women want").inner_text()
