"""Ghana from its name to its report, through Prefect and in a browser. The national rows are made up."""

import io

import pandas as pd
import pytest
from browsing import country, marks, opened, section, shown

from support import census, command, process


def saved_table(page, within):
    with page.expect_download() as saved:
        within.get_by_role("button", name="CSV").first.click()
    return pd.read_csv(io.BytesIO(saved.value.path().read_bytes()))


def test_three_commands_give_regions_a_map_and_measured_causes(project, services, page):
    assert command("init", project.folder, "--country", "Ghana").status == 0
    with (project.folder / "fertilis.toml").open("a") as settings:
        settings.write(services.settings().partition("\n\n")[2])
    run = process("run", project.folder)
    assert run.status == 0 and "Its 16 parts" in run.out and "by -2.2 births from 1988 to 2022: marriage" in run.out

    text = opened(page, project, "Ghana")
    assert "from 1988 to 2022, the rate fell by 2.2 births. Later or less marriage took away" in text
    assert "Shorter breastfeeding added" in text and page.locator("section h2").first.inner_text() == "Why it changed"
    shapes = saved_table(page, section(page, "Where it is highest"))
    assert len(shapes.dropna(subset="tfr")) == 16 and shapes["name"][shapes["tfr"].idxmin()] == "Greater Accra"
    assert len([each for each in marks(section(page, "Where it is highest"), "shape") if each["tfr"]]) >= 16
    assert "pre 2022" not in section(page, "How areas rank").inner_text()
    reasons = saved_table(page, section(page, "Why it changed")).query("geo_id == 'GH05'")
    central = project.sql("FROM dashboard.fertility WHERE geo_id = 'GH05'").set_index("year")["tfr"]
    assert reasons["births"].sum() == pytest.approx(central[2022] - central[1988], abs=1e-4)
    credits = page.inner_text("footer")
    assert "DHS 1988" in credits and "Licence: Creative Commons Attribution-ShareAlike 2.0" in credits

    page.select_option("#area", "GH10")
    assert "the rate in Volta (pre 2022), which contains this area, fell" in shown(page, "Oti")


def test_an_area_with_a_major_caution_is_hatched(project, page):
    hamlet = census("F-lo", date="2010-03-01", size=5, grouped=True, parent_id="F")
    opened(page, country(project.write("census.csv", hamlet)), "Farland")
    hatched = section(page, "Where it is highest").locator(".hatching_marks > path")
    assert hatched.evaluate_all("all => all.map(each => each.__data__.datum.name)") == ["Low"]


def test_a_saved_table_keeps_text_as_text(hostile, page):
    opened(page, hostile, "</script>")
    names = set(saved_table(page, section(page, "How areas rank"))["name"])
    assert {"'=1+1", "'@cmd", "x'); DROP TABLE meta.runs; --"} <= names


def test_a_narrow_interval_shows_its_width(project, page):
    rows = pd.DataFrame({"geo_id": "A", "year": range(2000, 2012), "tfr": 1.9, "tfr_se": 0.001})
    text = opened(page, project.write("rates_of_a.csv", rows).run(), "A")
    low, high = text.partition("95% interval ")[2].partition(")")[0].split(" to ")
    assert float(low) < float(text.partition("would have ")[2].split()[0]) < float(high)
    assert "Total fertility rates, from rates_of_a.csv" in page.inner_text("footer")
