"""Need and demand from published rows and tidy tables, and plans that are judged by them."""

import pandas as pd
import pytest

from support import printed, shared

WHOLE = "subgroup = 'total'"
PLAN = '[[scenario]]\nname = "s"\ntarget = [{ year = 2030, tfr = 2.1 }]\n'


def row_of(project, where, table="results.determinants"):
    (row,) = project.sql(f"FROM {table} WHERE {where} AND {WHOLE}").to_dict("records")
    return row


@pytest.mark.slow
def test_ghanas_regions_and_the_country_from_them(project):
    project.copy("ghana_dhs_api").settings(PLAN).compute()
    row = row_of(project, "geo_name = 'Ashanti' AND year = 2022")
    names = "unmet_need", "demand_satisfied_modern", "unmet_need_all", "demand_satisfied_modern_all", "wanted_tfr"
    assert [row[name] for name in names] == pytest.approx([0.23, 0.477, 0.142, 0.524, 3.0])
    # Demand is not in the file, but the denominators show it: 961 of 1,426 married women.
    assert (row["demand"], row["demand_satisfied"]) == pytest.approx((961 / 1426, 1 - 0.23 * 1426 / 961), abs=0.002)

    # The plan starts from modern use, 32.1 %, so traditional users are no room for it to grow.
    assert row_of(project, "geo_name = 'Ashanti'", "results.plan")["base_demand"] == pytest.approx(0.321 + 0.23)

    published = pd.read_csv(shared("data/ghana_dhs_api/fp2020_subnational_gha.csv"), skiprows=[1])
    rows = published.query("SurveyYear == 2014 and not CharacteristicLabel.str.contains(',')")
    country = row_of(project, "geo_id = 'GH' AND year = 2014")
    for name, indicator in {
        "unmet_need": "M_W_UNT",
        "demand_satisfied_modern": "M_W_PDM",
        "unmet_need_all": "A_W_UNT",
    }.items():
        own = rows[rows["IndicatorId"] == f"FP_NAD{indicator}"].drop_duplicates("CharacteristicLabel")
        pooled = (own["Value"] * own["DenominatorWeighted"]).sum() / own["DenominatorWeighted"].sum()
        assert len(own) == 10 and 100 * country[name] == pytest.approx(pooled, abs=0.05)


def test_a_country_with_need_alone_still_takes_its_use_from_its_regions(project):
    header = "IndicatorId,Value,CharacteristicCategory,CharacteristicLabel,DenominatorWeighted"
    rows = ["FP_NADM_W_UNT,21,Total,Total,", "FP_CUSM_W_ANY,20,Region,North,100", "FP_CUSM_W_ANY,40,Region,South,300"]
    lines = [f"{header},SurveyId,SurveyYear,DHS_CountryCode,CountryName", *(f"{row},TG1,2013,TG,Togo" for row in rows)]
    row = row_of(project.write("rows.csv", "\n".join(lines)).compute(), "geo_id = 'TG'")
    assert (row["cpr"], row["unmet_need"], row["demand"]) == pytest.approx((0.35, 0.21, 0.56))


def test_the_world_banks_indicators(project):
    rows = {"SP.DYN.CONU.ZS": 30, "SP.UWT.TFRT": 20, "SP.DYN.WFRT": 3.5}
    lines = [f"Togo,TGO,Name of {code},{code},{value}," for code, value in rows.items()]
    project.write("bank.csv", "\n".join(["Country Name,Country Code,Indicator Name,Indicator Code,2013,2014", *lines]))
    row = row_of(project.compute(), "geo_id = 'TG'")
    assert (row["demand"], row["demand_satisfied"], row["wanted_tfr"]) == pytest.approx((0.5, 0.6, 3.5))


@pytest.mark.parametrize(
    ("file", "where", "published"),
    [
        ("india/nfhs/NFHS_5_Factsheets_Data.xls", "geo_id = 'IN'", (66.71, 9.42, 4.04)),
        pytest.param(
            "world/NFHS-5-States.csv", "geo_id = 'IN' AND year < 2019", (53.5, 12.9, 5.7), marks=pytest.mark.slow
        ),
        pytest.param(
            "india/nfhs/NFHS_5_India_Districts_Factsheet_Data.xls",
            "geo_name = 'Nicobars'",
            (65.3, 9.53, 3.3),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            "india/nfhs/nfhs4-district-level.csv", "geo_name = 'Nicobars'", (38, 18, 14.2), marks=pytest.mark.slow
        ),
        pytest.param(
            "world/UNPD_WCU2018_Country_Data_Survey-Based.xlsx",
            "geo_id = 'GH' AND year = 2017",
            (33, 26.3, 15.9),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_demand_follows_from_a_sheets_use_and_unmet_need(project, file, where, published):
    row, (use, unmet, spacing) = row_of(project.copy(file).compute(), where), published
    found = [
        100 * row[name] for name in ("unmet_need", "unmet_spacing", "unmet_limiting", "demand", "demand_satisfied")
    ]
    assert found == pytest.approx([unmet, spacing, unmet - spacing, use + unmet, 100 * use / (use + unmet)])


def test_a_plan_within_demand_beyond_it_and_without_it(project):
    """With Cc = 1 - 1.08·u·0.9, a fall from 2.5 to 2.1 takes use from 50 % to 58.46 %."""
    areas = {"Within": "2.5,50,8.5", "Beyond": "2.5,50,8.4", "Unknown": "2.5,50,", "Unreachable": "7,92,5"}
    lines = [f"{name},2020,0.9,{figures}" for name, figures in areas.items()]
    project.write("rates.csv", "\n".join(["geo_id,year,effectiveness,tfr,cpr,unmet_need", *lines]))
    plans = project.settings(PLAN).compute().sql("FROM results.plan").set_index("geo_id").loc[list(areas)]
    assert plans.loc["Within", "required_cpr"] == printed(0.5846, 4)
    assert list(plans["base_demand"].fillna(-1)) == pytest.approx([0.585, 0.584, -1, 0.97])
    assert list(plans["within_demand"].astype(object).fillna("null")) == [True, False, "null", False]


def test_need_from_another_source_or_year(project):
    project.write("use.csv", "geo_id,year,tfr,cpr,unmet_need\nA,2020,3,50,\nB,2020,3,50,\nC,2020,3,50,\nD,2020,3,50,10")
    project.write(
        "need.csv", "geo_id,year,unmet_need,unmet_spacing\nA,2020,20,5\nB,2016,30,5\nC,2010,20,5\nD,2020,20,5"
    )
    project.settings(f'{PLAN}[[source]]\nname = "need"\npath = "need.csv"').compute()
    plans = project.sql("FROM results.plan ORDER BY geo_id")
    assert list(plans["base_demand"].fillna(-1)) == pytest.approx([0.7, 0.8, -1, 0.6])
    flags = [each.split("; ") for each in plans["flags"]]
    assert "combined_sources" in flags[0] and ["demand_from_other_row" in each for each in flags] == [0, 1, 0, 0]
    # One source's need for spacing is not taken from another's total.
    assert pd.isna(row_of(project, "geo_id = 'D' AND source <> 'need'")["unmet_limiting"])
    assert row_of(project, "geo_id = 'D' AND source = 'need'")["unmet_limiting"] == pytest.approx(0.15)


def test_impossible_need_is_refused(project):
    rows = "A,2020,60,45,5,,\nB,2020,30,10,15,,\nC,2020,30,20,5,40,\nD,2020,30,20,5,,40"
    project.write("rates.csv", f"geo_id,year,cpr,unmet_need,unmet_spacing,demand,wanted_tfr\n{rows}")
    told = " ".join(project.refused().split())
    for row, message in enumerate(
        ["more than all married women", "more than all unmet", "Demand is less", "too high"], 2
    ):
        assert message in told.split(f"rates.csv, row {row},")[1].split("rates.csv")[0]


def test_a_wanted_tfr_does_not_displace_the_mean_age(project):
    project.write("rates.csv", "geo_id,year,tfr,wanted_tfr,macb\nA,2020,3,2.5,28").compute()
    assert (project.value("SELECT macb FROM core.tfr"), row_of(project, "true")["wanted_tfr"]) == (28, 2.5)


def test_a_table_of_tfrs_keeps_its_source_beside_a_wanted_tfr(project):
    project.write("rates.csv", "geo_id,year,tfr,wanted_tfr\nA,2020,3,2.5").compute()
    assert project.sql("SELECT source FROM results.fertility WHERE method = 'reported'")["source"].tolist() == ["tfr"]
