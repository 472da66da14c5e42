"""Real downloads, each with a fact that its publisher states."""

import pandas as pd
import pytest

from support import command, shared

AFGHANISTAN = "download-afg-admpop-adm1-2021-v2.csv"
KOREA, WORLD_BANK = "UNdata_Export_20200508_095240534.csv", "API_SP.DYN.TFRT.IN_DS2_en_csv_v2_4901945.csv"
BY_SEX = "SELECT sum(population) FROM core.population WHERE geo_id = '{}' AND year = {} GROUP BY sex ORDER BY sex"
PEOPLE = "SELECT sum(population) FROM core.population WHERE geo_id = '{}' AND year = {}"
FIGURE = "SELECT {} FROM core.{} WHERE geo_id = '{}' AND year = {} AND subgroup = '{}'"
FACTS = {
    "download-vct-admpop-2022.xlsx": {BY_SEX.format("VC", 2022): [51_015, 52_923]},
    "hdx_hapi_population_global_non_hrp.csv": {BY_SEX.format("VC", 2022): [51_015, 52_923]},
    "WPP2019_Period_Indicators_Medium.csv": {
        FIGURE.format("tfr", "tfr", "KE", 2020, "total"): [3.52],
        FIGURE.format("q5", "mortality", "KE", 2020, "total"): [0.047432],
        "SELECT min(year) FROM core.tfr WHERE flags LIKE '%projected%'": [2025],
        "SELECT max(year) FROM results.fertility WHERE method = 'combined'": [2020],
        "SELECT count(*) FROM core.geography WHERE geo_name = 'Africa' AND geo_level <> 'aggregate'": [0],
    },
    "CME_MRY0T4_multi_2018_2023.csv": {
        FIGURE.format("round(q5, 6)", "mortality", "BR", 2018, "sex=female"): [0.013494]
    },
    "child-mortality-igme.csv": {FIGURE.format("q5", "mortality", "KE", 2019, "total"): [0.04325353]},
    "UNPD_WCU2018_Country_Data_Survey-Based.xlsx": {
        FIGURE.format("cpr", "determinants", "ZW", 2015, "total"): [0.668],
        FIGURE.format("sum(prevalence)", "method_mix", "ZW", 2015, "total"): [0.668],
    },
    "tps00199.tsv": {
        FIGURE.format("tfr", "tfr", "ES", 2008, "total"): [1.45],
        "SELECT count(*) FROM core.geography WHERE geo_id IN ('GR', 'GB', 'XK') AND geo_level = 'country'": [3],
    },
    "USAtfrRR.txt": {FIGURE.format("tfr", "tfr", "US", 2019, "total"): [1.702]},
    "USAasfrRR.txt": {FIGURE.format("round(sum(asfr), 3)", "asfr", "US", 2019, "total"): [1.702]},
    "sc-est2019-agesex-civ.csv": {
        PEOPLE.format("US", 2019): [327_052_602],
        "SELECT count(*) FROM core.geography": [52],
    },
    "NFHS-5-States.csv": {
        FIGURE.format("tfr", "tfr", "IN", 2021, "total"): [2.0],
        FIGURE.format("tfr", "tfr", "IN-10", 2021, "total"): [3.0],
        FIGURE.format("tfr", "tfr", "IN-10", 2016, "total"): [3.4],
        FIGURE.format("cpr", "determinants", "IN-10", 2021, "residence=urban"): [0.623],
    },
}
LARGE = ("WPP2019_Period_Indicators_Medium.csv", "UNPD_WCU2018_Country_Data_Survey-Based.xlsx")


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) if name in LARGE else name for name in FACTS]
)
@pytest.mark.slow
def test_a_download_runs_as_it_is(project, name):
    project.copy(f"world/{name}").run()
    for query, expected in FACTS[name].items():
        assert project.sql(query).iloc[:, 0].tolist() == pytest.approx(expected, rel=1e-9), query


@pytest.mark.slow
def test_afghanistans_file_alone_gives_fertility_for_the_country_and_its_provinces(project):
    project.copy(f"world/{AFGHANISTAN}").run()
    assert project.value(PEOPLE.format("AF", 2021)) == 40_411_869
    rows = project.sql("FROM results.indicators WHERE year = 2021")
    assert rows["geo_level"].value_counts().to_dict() == {"region": 34, "country": 1}
    assert rows["tfr"].between(4, 8).all() and rows["flags"].str.contains("mortality_inferred").all()
    assert rows["flags"].str.contains("one_age_structure").sum() == 34
    told = " ".join(project.last.out.split())
    assert "the year in the file's name is used: 2021" in told and "WPP2024_Demographic_Indicators_Medium" in told
    assert command("report", project.folder).status == 0


def test_nobody_vanishes_from_ages_that_are_too_wide(project):
    project.copy("world/download-cod-admpop-adm2-2020.csv").compute()
    # The file's ages and its totals disagree, and an area's ages are used only within 1 % of its totals.
    assert project.value(PEOPLE.format("CD", 2020)) == pytest.approx(103_199_358, rel=1e-4)
    assert project.sql("FROM results.fertility").empty and "too few or too wide" in project.warnings()


@pytest.mark.slow
def test_koreas_census_meets_the_world_bank_and_is_not_buried(project):
    alone = project.copy(f"world/{KOREA}").compute().sql("FROM results.fertility WHERE method = 'combined'")
    assert project.value(PEOPLE.format("KR", 2018)) == 51_606_633
    project.copy(f"world/{WORLD_BANK}").run()
    assert project.value("SELECT count(*) FROM core.tfr") == 15_221
    assert project.value(FIGURE.format("tfr", "tfr", "KE", 2019, "total")) == 3.469
    both = alone.merge(project.sql("SELECT geo_id, year, tfr AS registered FROM core.tfr"))
    assert len(both) == 15 and both["registered"].between(both["tfr_low"], both["tfr_high"]).all()
    assert both["tfr"].corr(both["registered"]) > 0.85  # its real bends are not taken for misreporting
    assert "Areas: country 1, and 259 more" in project.told and "Latest TFR, combined: South Korea" in project.told
    assert "starts_with(geo_id, 'KR')" in project.told


def test_kenyas_own_table(project):
    project.copy("world/distribution-of-population-by-age-and-sex-kenya-2019-census-volume-iii.csv")
    project.settings('[[source]]\npath = "*.csv"\nconstants = { geo_id = "KE" }\ndash_is_zero = true').compute()
    assert project.sql(BY_SEX.format("KE", 2019)).iloc[:, 0].tolist() == [24_014_716, 23_548_056, 1_524]


@pytest.mark.slow
def test_quebecs_own_table(project):
    settings = 'constants = { geo_id = "QC" }\ncolumns = { age = "Âge et genre" }\ndrop = { age = "Âge m*" }'
    project.copy("world/Tableau age.csv").settings(f'[[source]]\npath = "*.csv"\n{settings}').compute()
    assert project.value(PEOPLE.format("QC", 1971)) == 6_137_305
    last = (
        "SELECT age FROM core.population WHERE age_end IS NULL AND sex = 'male' AND year IN (1999, 2024) ORDER BY year"
    )
    assert project.sql(last)["age"].tolist() == [90, 100]
    assert project.value("SELECT min(year) FROM results.fertility WHERE method = 'combined'") < 1962


def test_the_uns_own_ages_give_back_its_fertility_without_any_mortality(project):
    """Fifteen countries, rewritten in the layout of the UN's population file."""
    rows = pd.read_csv(shared("data/wpp/wpp2019_pop_single_age_15countries.csv")).query("year == 2010")
    rows = rows.assign(Variant="Medium", PopMale=rows["male"] / 1000, PopFemale=rows["female"] / 1000)
    rows = rows.rename(columns={"country_code": "LocID", "name": "Location", "year": "Time", "age": "AgeGrp"})
    project.write("WPP2019_PopulationBySingleAgeSex.csv", rows.drop(columns=["male", "female"]).round(3)).compute()
    found = project.sql("FROM results.fertility WHERE method = 'reverse_survival_pooled' AND year = 2010")
    codes = pd.read_csv(shared("data/wpp/wpp2024_country_defaults.csv"))[["iso2", "m49"]].drop_duplicates()
    true = pd.read_csv(shared("data/wpp/wpp2019_asfr_by_country_period.csv")).query("period == '2005-2010'")
    true = (
        true.merge(codes, left_on="country_code", right_on="m49").set_index("iso2")["tfr"][found["geo_id"]].to_numpy()
    )
    assert len(found) == 15 and (found["tfr"] / true - 1).abs().mean() < 0.05
    assert ((found["tfr_low"] < true) & (true < found["tfr_high"])).sum() >= 14


def test_the_long_form_of_nfhs_can_stand_beside_the_sheets(project):
    project.copy("world/NFHS-5-States.csv", "india/nfhs/NFHS_5_Factsheets_Data.xls").compute()
    rows = project.sql("FROM core.tfr WHERE geo_id = 'IN-10' AND year = 2021 AND subgroup = 'total' ORDER BY source")
    assert rows[["source", "tfr"]].to_numpy().tolist() == [["nfhs_5", 2.98], ["nfhs_5_long", 3.0]]
