"""Real downloads of national offices, each with a fact that its publisher states."""

import pytest

from support import shared

PEOPLE = """SELECT sum(population) FROM core.population JOIN core.geography USING (geo_id)
    WHERE geo_name = '{}' AND year = {} {}"""
TFR = "SELECT tfr FROM core.tfr JOIN core.geography USING (geo_id) WHERE geo_name = '{}' AND year = {}"
PARTS = "SELECT count(*) FROM core.geography g JOIN core.geography p ON g.parent_id = p.geo_id WHERE p.geo_name = '{}'"
# The file's own total for 2011 is 2,772,928, which is one more than its men and women.
GALICIA = {
    PEOPLE.format("Galicia", 2011, ""): 1_341_269 + 1_431_658,
    PEOPLE.format("Galicia", 2001, ""): 2_695_880,
    PARTS.format("Galicia"): 4,
}
# The settings are only what the file does not say.
FILES = {
    "13100418.csv": ("", {TFR.format("Canada", 2022): 1.33, TFR.format("Nunavut", 2022): 2.23, PARTS.format("Canada"): 14,
        "SELECT asfr FROM core.asfr WHERE geo_id = 'CA' AND year = 1991 AND age = 15": 0.0258}),
    "12411-0013.csv": ("", {PEOPLE.format("Germany", 2021, ""): 83_237_124, PARTS.format("Germany"): 16,
        "SELECT max(ref_date) FROM core.population": 2021 + 364 / 365}),
    "example.px": ("date = 2005", {PEOPLE.format("Total", 2005, ""): 95_258, PEOPLE.format("Abejar", 2005, "AND geo_id = '42001'"): 380}),
    "galicia.json": ("", GALICIA),
    "galicia-2.0.json": ("", GALICIA),
    "AUS_state_fertility.csv": ("", {"SELECT 5 * sum(asfr) FROM core.asfr WHERE geo_id = 'AU'": 1.7485, PARTS.format("Australia"): 8,
        "SELECT women FROM core.asfr WHERE geo_id = 'AU' AND age = 15": 722_532}),
    "rural.csv": ('date = 2008\nconstants = { subgroup = "rural" }', {
        "SELECT sum(population) FROM core.population JOIN core.geography USING (geo_id) WHERE age = 0 AND parent_id IS NULL": 1_166_064}),
    "dzietnosc*": ("", {TFR.format("MAZOWIECKIE", 2002): 1.237}),
    "demo_r_frate2_1_Data.csv": ("", {"SELECT count(*) FROM core.tfr": 10_855, TFR.format("AT11", 2018): 1.38, PARTS.format("AT1"): 3,
        "SELECT count(*) FROM core.geography WHERE length(geo_id) = 2 AND parent_id NOTNULL": 0}),
    "MAN02005.csv": ("", {"SELECT sum(population) FROM core.population WHERE year = 2017 AND ref_date = 2017": 338_349}),
    "DPE403905_*": ('constants = { geo_id = "NZ" }', {PEOPLE.format("NZ", 1991, "AND sex = 'male' AND age = 0"): 31_050,
        "SELECT count(*) FROM core.population WHERE flags LIKE '%set_aside%'": 0}),
    "c03.csv": ("", {PEOPLE.format("Japan", 2015, ""): 127_094_745, PARTS.format("Japan"): 47}),
    "ukmidyear*": ("", {PEOPLE.format("UNITED KINGDOM", 2019, "AND sex = 'female'"): 33_818_578, PARTS.format("ENGLAND"): 9,
        PARTS.format("Tyne and Wear (Met County)"): 5, PARTS.format("SCOTLAND"): 32}),
    "projecoes_*": ("", {PEOPLE.format("BRASIL", 2010, "AND sex = 'male'"): 95_513_298, PARTS.format("BRASIL"): 5, PARTS.format("NORTE"): 7,
        "SELECT min(year) FROM core.population WHERE flags LIKE '%projected%'": 2021}),
    "P_Data_*Population_estimates*": ("", {TFR.format("Croatia", 2020): 1.48,
        "SELECT min(year) FROM core.population WHERE flags LIKE '%projected%'": 2024}),
    "P_Data_*Health*": ("", {"SELECT cpr FROM core.determinants WHERE geo_id = 'KE' AND year = 2022": 0.625}),
    "age_specific_*": ("", {TFR.format("Nigeria", 2015): 5.19, "SELECT count(*) FROM core.tfr WHERE year = 2050 AND flags IS NULL": 0,
        "SELECT count(*) FROM core.asfr JOIN core.geography USING (geo_id) WHERE geo_name = 'Nigeria' AND year = 2015": 7}),
    "nga_admpop_2020.xlsx": ("", {PEOPLE.format("Nigeria", 2020, ""): 204_909_220, "SELECT count(*) FROM core.geography WHERE geo_level = 'district'": 773}),
    "nga_admpop_adm2_2020.csv": ("", {PEOPLE.format("Nigeria", 2020, ""): 204_909_220}),
    "estat_*": ("", {"SELECT count(DISTINCT geo_id) FROM core.population WHERE geo_id SIMILAR TO 'DE...' AND year = 2019": 401}),
}  # fmt: skip
QUICK = ("13100418.csv", "example.px", "galicia.json", "AUS_state_fertility.csv", "rural.csv", "dzietnosc*")


def with_files(project, *patterns):
    return project.copy(*(f"offices/{path.name}" for each in patterns for path in shared("data/offices").glob(each)))


@pytest.mark.parametrize(
    "file", [each if each in QUICK else pytest.param(each, marks=pytest.mark.slow) for each in FILES]
)
def test_each_file_gives_its_fact(project, file):
    settings, facts = FILES[file]
    with_files(project, file).settings(f'[[source]]\npath = "extracts/*"\n{settings}' * bool(settings)).compute()
    assert {query: project.value(query) for query in facts} == pytest.approx(facts, rel=1e-12, abs=1e-9)


@pytest.mark.slow
def test_koreas_births_and_population_give_its_fertility(project):
    """Statistics Korea publishes 0.92 and 0.72. The first comes out as 0.911, which docs/offices.md reports."""
    with_files(project, "101_DT_*", "Resident_*").compute()
    assert project.value(PEOPLE.format("South Korea", 2024, "")) == 51_271_480
    assert project.value(TFR.format("South Korea", 2023)) == pytest.approx(0.72, abs=0.005)
    assert project.value(TFR.format("South Korea", 2019)) == pytest.approx(0.92, abs=0.01)
    assert project.value("SELECT count(*) FROM core.tfr WHERE year = 2023") == 18
