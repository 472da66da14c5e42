"""The sentences that lead each page, against the dashboard."""

import re

import pytest
from browsing import marks, opened, section

from random_trees import simulate_tree
from support import census

NUMBER = r"(\d+\.\d+)"
FACTORS = {
    "marriage": "cm",
    "contraception": "cc",
    "breastfeeding": "ci",
    "abortion": "ca",
    "not measured": "remainder",
}
# Drawing two thousand pages would take an hour, so a copy of the report's script is asked for their headlines alone.
EVERY_LEAD = """window.leads = AREAS.flatMap((area) => [...SUBGROUPS[area.number]].map((subgroup) => {
  const leads = headline(area, subgroup).filter((each) => each.classList?.contains("lead"));
  return [area.id, subgroup, leads.map((each) => each.textContent).join(" ")];
}));"""


def shows(text, value):
    """Whether the text is the value, to the digits that it has."""
    return abs(float(text) - value) <= 0.5 * 10 ** -len(text.partition(".")[2]) + 1e-5


def check_level_and_pace(lead, row):
    year, *figures = re.search(
        rf"rates of (\d+), .* have {NUMBER} children \(95% interval {NUMBER} to {NUMBER}", lead
    ).groups()
    assert int(year) == row.year
    assert all(map(shows, figures, [row.tfr, row.tfr_low, row.tfr_high]))
    assert f"From {row.year_from} to {row.year}, " in lead
    if row.aarg_low < 0 < row.aarg_high:
        fall, rise = re.search(rf"between a fall of {NUMBER}% and a rise of {NUMBER}%", lead).groups()
        assert all(map(shows, [fall, rise], [-100 * row.aarg_low, 100 * row.aarg_high]))
    else:
        verb, size = re.search(rf"fertility (fell|rose) by {NUMBER}% a year", lead).groups()
        assert shows(size, 100 * row.aarg * (-1 if verb == "fell" else 1))


def check_causes(why, causes, tfr):
    year_from, year_to = map(int, re.search(r"from (\d+) to (\d+), the rate", why).groups())
    assert {(year_from, year_to)} == set(zip(causes["year_from"], causes["year_to"], strict=True))
    change = re.search(rf"the rate (fell|rose) by {NUMBER}", why)
    assert shows(change[2] if change else "0.0", (tfr[year_to] - tfr[year_from]) * (-1 if "rate fell" in why else 1))

    stated = {}
    for words, verb, size in re.findall(
        rf"({'|'.join(FACTORS)}) (?:would have )?(took away|taken away|added) {NUMBER}", why
    ):
        stated[FACTORS[words]] = size if verb == "added" else f"-{size}"
    if left := re.search(rf"leaves a (fall|rise) of {NUMBER}", why):
        stated["remainder"] = left[2] if left[1] == "rise" else f"-{left[2]}"
    assert set(stated) <= set(causes["factor"])
    assert all(shows(stated.get(row.factor, "0.0"), row.change_births) for row in causes.itertuples())
    assert ("do not account for the change" in why) == ("causes_do_not_account" in str(causes["flags"].iloc[0]))


def test_every_lead_in_indias_report_has_the_dashboards_figures(india, page, tmp_path):
    opened(page, india, "India")
    start, closing, end = (india.folder / "report.html").read_text(encoding="utf-8").rpartition("</script>")
    (tmp_path / "copy.html").write_text(start + EVERY_LEAD + closing + end, encoding="utf-8")
    page.goto((tmp_path / "copy.html").as_uri())
    latest = {(row.geo_id, row.subgroup): row for row in india.sql("FROM dashboard.latest").itertuples()}
    causes = dict(list(india.sql("FROM dashboard.causes").groupby(["geo_id", "subgroup"])))
    tfr = india.sql("FROM dashboard.fertility").set_index(["geo_id", "subgroup", "year"])["tfr"].sort_index()
    assert len(latest) > 2000
    assert len(causes) > 600

    for geo_id, subgroup, text in page.wait_for_function("window.leads").json_value():
        key, (lead, _, why) = (geo_id, subgroup), text.partition("Why it changed")
        assert ("a woman here would have" in lead) == (key in latest), key
        assert bool(why) == (key in causes), key
        if key in latest:
            check_level_and_pace(lead, latest.pop(key))
        if why:
            check_causes(why, causes.pop(key), tfr[key])
    assert (latest, causes) == ({}, {})


def ranked_names(page):
    return {mark["name"] for mark in marks(section(page, "How areas rank"), "symbol")}


def test_very_small_areas_and_groups_are_not_ranked_with_the_districts(project, page):
    rows, _ = simulate_tree(2)
    project.write("census.csv", rows).write("groups.csv", "group_name,geo_id\nG,R0-0\nG,R0-1\nH,R0-0\nH,R0-2").run()
    areas = project.sql("FROM dashboard.areas SEMI JOIN dashboard.latest USING (geo_id) WHERE parent = 'R0'")
    assert len(areas.query("level == 'district' and not is_ranked")) > 0

    assert "not ranked" in opened(page, project, "R0", area="R0")
    assert ranked_names(page) == {"R0", *areas["geo_name"][areas["is_ranked"]]}
    assert "A group of R0-0 and R0-1." in opened(page, project, "G", area="R0-g")
    assert ranked_names(page) == {"G", "H"}


@pytest.mark.parametrize(("area", "heading"), [("X", "X"), ("X-buxer", "Buxer")])
def test_an_unmatched_name_is_not_ranked_and_points_to_its_twin(project, page, area, heading):
    for geo_id, name in (("1", "Buxar"), ("2", "Patna")):
        project.write(f"{name}.csv", census(geo_id, grouped=True, geo_name=name, parent_id="X"))
    project.write("survey.csv", "geo_name,parent_id,year,tfr\nBuxer,X,2010,9\nPatna,X,2010,3").run()
    text = opened(page, project, heading, area=area)
    assert ranked_names(page) == ({"Buxar", "Patna"} if area == "X" else set())
    assert ("It is probably Buxar." in text) == (area != "X")
