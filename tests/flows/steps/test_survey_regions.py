"""The regions of published surveys: fitting them to a census, the country from its parts, and measured causes."""

import numpy as np
import pandas as pd
import pytest

from fertilis.transforms.marriage import scaled_proportions
from support import Project, census

WIDER = {
    "Western (pre 2022)",
    "Volta (pre 2022)",
    "Brong-Ahafo",
    "Northern (pre 2022)",
    "Northern, Upper West, Upper East",
}
MARRIED = [20, 60, 80, 90, 90, 80, 70]
RATES = [100, 240, 240, 180, 135, 64, 14]


def survey(year, figures, **more):
    """Made-up rows of the API. `figures` has each label's values by indicator, or only its TFR."""
    rows = []
    for label, values in figures.items():
        category = "Total" if label == "Total" else "Age (5-year groups)" if label[0].isdecimal() else "Region"
        values = values if isinstance(values, dict) else {"FE_FRTR_W_TFR": values}
        rows += [(name, value, category, label) for name, value in values.items()]
    table = pd.DataFrame(rows, columns=["IndicatorId", "Value", "CharacteristicCategory", "CharacteristicLabel"])
    return table.assign(SurveyId=f"TG{year}DHS", SurveyYear=year, DHS_CountryCode="TG", CountryName="Togo", **more)


def with_census(project, *names, sizes=None):
    """A name such as "North/Hills" is a district."""
    everyone = census(grouped=True)
    areas = []
    for name, size in zip(names, sizes or [1] * len(names), strict=True):
        parent, _, own = name.rpartition("/")
        size = size if sizes else max(1, sum(each.startswith(f"{name}/") for each in names))
        area = {"geo_id": own.upper(), "geo_name": own, "parent_id": parent.upper() or "TG"}
        areas.append(everyone.assign(**area, population=size * everyone["population"]))
    return project.write("census.csv", pd.concat(areas))


def placed(project):
    """Each reported TFR's area and level."""
    rows = project.compute().sql("FROM core.tfr JOIN core.geography USING (geo_id) WHERE geo_id <> 'TG'")
    return {row.tfr: row.geo_id if row.geo_id.isupper() else row.geo_level for row in rows.itertuples()}


@pytest.fixture(scope="module")
def ghana(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("ghana")).copy("ghana_dhs_api", "services/ghana").compute()


@pytest.mark.slow
def test_all_16_of_ghanas_regions_match_and_the_older_ones_are_apart(ghana):
    areas = ghana.sql("FROM core.geography").set_index("geo_name")
    assert areas["geo_id"][areas["geo_level"] == "region"].tolist() == [f"GH{number:02}" for number in range(1, 17)]
    assert set(areas.index[areas["geo_level"] == "grouping"]) == WIDER and len(areas) == 22
    assert areas.loc[["Oti", "Northern East"], "grouping_id"].tolist() == ["GH-volta-pre-2022", "GH-northern-pre-2022"]
    latest = ghana.sql("FROM results.fertility WHERE method = 'reported' AND year = 2022").set_index("geo_name")["tfr"]
    assert (
        latest[["Volta", "Western", "Northern", "Northern East"]].tolist() == [3.2, 3.6, 5.6, 6.6] and len(latest) == 22
    )
    assert ghana.warnings() == "" and not ghana.value("SELECT count(*) FROM results.aarg WHERE flags LIKE '%boundary%'")


def test_ghana_agrees_with_its_regions(ghana):
    whole = ghana.sql("FROM results.fertility WHERE geo_id = 'GH'")
    # The regions of 1988, with the survey's own weights.
    rows = pd.read_csv(ghana.extracts / "fp2020_subnational_gha.csv", skiprows=[1])
    women = rows.query("SurveyYear == 1988 and IndicatorId == 'FP_CUSA_W_MOD'")["DenominatorWeighted"]
    first = whole.query("method == 'reported' and year == 1988").iloc[0]
    assert first["tfr"] == pytest.approx(np.average([6.4, 6.6, 4.7, 7.2, 6, 6.3, 7.6, 6.9], weights=women))
    assert first["flags"] == "from_parts" and not whole["flags"].str.contains("mortality_inferred").any()
    series = ghana.sql(
        """SELECT tfr FROM results.fertility f JOIN core.geography g USING (geo_id)
        WHERE method = 'combined' AND year = 1987 AND parent_id = 'GH' AND grouping_id IS NULL ORDER BY tfr"""
    )
    assert len(series) == 8 and series["tfr"].mean() == pytest.approx(
        whole.query("method == 'combined' and year == 1987")["tfr"].item(), rel=0.02
    )


SPLIT = pd.concat(
    [
        survey(2010, {"Coast (pre 2020)": 5.0, "Hills": 5.1}),
        survey(2020, {"Coast (pre 2020)": 4.0, "..Coast (post 2020)": 4.1, "..Lagoon": 4.2, "Hills": 4.3}),
    ]
)
CASES = {
    "a census of the new regions": (["Coast", "Lagoon", "Hills"], SPLIT, ["grouping", "HILLS", "grouping", "COAST", "LAGOON", "HILLS"]),
    "a census of the old regions": (["Coast", "Hills"], SPLIT, ["COAST", "HILLS", "COAST", "part", "part", "HILLS"]),
    "a new census, and only old surveys": (["Coast", "Lagoon", "Hills"], SPLIT[:2], ["grouping", "HILLS"]),
    "an old census, and only old surveys": (["Coast", "Hills"], SPLIT[:2], ["COAST", "HILLS"]),
    "a misspelt new region": (["Coast", "Lagune", "Hills"], SPLIT, ["grouping", "HILLS", "grouping", "COAST", "grouping", "HILLS"]),
    "a capital apart from its region": (["Maritime", "Kara"], survey(1998, {"Ensemble Maritime": 1, "..Maritime": 2, "..Lomé": 3, "Kara": 4}), ["MARITIME", "part", "part", "KARA"]),
    "counties in older provinces": (["Nairobi", "Kwale", "Kilifi"], survey(2014, {"Nairobi": 1, "..Nairobi": 1, "Coast": 2, "..Kwale County": 3, "..Kilifi": 4}), ["NAIROBI", "grouping", "KWALE", "KILIFI"]),
    "districts in regions": (["North", "North/Chitipa", "North/Karonga", "South"], survey(2015, {"Northern": 1, "..Chitipa": 2, "..Karonga": 3, "Southern Region": 4}), ["NORTH", "CHITIPA", "KARONGA", "SOUTH"]),
    "a province with a district's name": (["Kwilu", "Kwilu/Bandundu", "Kivu", "Kasai"], survey(2007, {"Bandundu": 1, "Kivu": 2, "Kasai": 3}), ["grouping", "KIVU", "KASAI"]),
    "a zone with a region's name": (["Central", "Lakes", "Hills"], survey(2015, {"Central": 1, "..Central": 2, "..Lakes": 3, "Hills": 4}), ["grouping", "CENTRAL", "LAKES", "HILLS"]),
    "a malaria survey's zones": (["Coast", "Hills"], pd.concat([survey(2010, {"Coast": 1, "Hills": 2}), survey(2015, {"Endemic": 3, "Low risk": 4})]), ["COAST", "HILLS", "grouping", "grouping"]),
    "a missing container": (["Kabul", "Paktika"], survey(2015, {"Kabul": 1, "..Paktika": 2}), ["KABUL", "PAKTIKA"]),
    "areas of one rank": (["A", "B", "C"], survey(2015, {"A": 1, "..B": 2, "..C": 3}, LevelRank=1), ["A", "B", "C"]),
}  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_regions_that_split_merge_or_nest(project, case):
    names, rows, expected = CASES[case]
    found = placed(with_census(project, *names).write("dhs.csv", rows))
    assert [found[tfr] for tfr in dict.fromkeys(rows["Value"])] == expected


@pytest.mark.slow
def test_an_unknown_region_is_named_and_an_alias_settles_it(project):
    with_census(project, "Coast", "Lagon", "Hills").write("dhs.csv", SPLIT).compute()
    assert "no coded area matches Lagoon" in project.warnings()
    assert project.value("SELECT suggestion FROM core.area_matches WHERE matched_by = 'unmatched'") == "LAGON"
    assert placed(project.write("aliases.csv", "alias,geo_id\nLagoon,LAGON"))[4.2] == "LAGON"


def test_without_a_census_the_fullest_survey_gives_the_regions(project):
    levels = placed(project.write("dhs.csv", pd.concat([SPLIT, survey(2022, {"Endemic": 1, "Low risk": 2})])))
    assert {tfr for tfr, level in levels.items() if level == "region"} == {4.1, 5.1, 4.3, 4.2}
    whole = project.sql("FROM core.tfr WHERE geo_id = 'TG' AND year = 2020").iloc[0]
    assert whole["tfr"] == pytest.approx(4.15) and "equal_weights_assumed" in whole["flags"]


def with_sample_sizes(*sizes):
    rows = survey(2020, {name: {"FE_FRTR_W_TFR": tfr, "FP_CUSA_W_MOD": 20} for name, tfr in (("A", 5), ("B", 3))})
    return rows.assign(DenominatorWeighted=["", sizes[0], "", sizes[1]])


@pytest.mark.parametrize("sizes", [("500", "1500"), ("500", "1,500"), ("500", "1 500"), ("1,000.5", "3,001.5")])
def test_sample_sizes_weight_the_regions_however_they_are_written(project, sizes):
    whole = project.write("dhs.csv", with_sample_sizes(*sizes)).compute().sql("FROM core.tfr WHERE geo_id = 'TG'")
    assert whole["tfr"].tolist() == pytest.approx([(5 + 3 * 3) / 4])


@pytest.mark.parametrize("size", ["about 1500", "1.500"])
def test_a_sample_size_that_cannot_be_read_is_refused(project, size):
    message = project.write("dhs.csv", with_sample_sizes("500", size)).refused()
    assert "row 5" in message and "DenominatorWeighted" in message and size in message


@pytest.mark.parametrize(("sizes", "expected"), [((100, 300, 1), [3.5]), ((1, 3, 4), [])])
def test_a_country_needs_most_of_its_women(project, sizes, expected):
    with_census(project, "A", "B", "C", sizes=sizes).write("dhs.csv", survey(2010, {"A": 5, "B": 3})).compute()
    assert project.sql("FROM core.tfr WHERE geo_id = 'TG'")["tfr"].tolist() == pytest.approx(expected, rel=1e-3)


def test_a_state_has_the_determinants_of_its_districts(project):
    with_census(project, "S", "S/A", "S/B", "S/C", sizes=(10, 3, 6, 1))
    project.write("use.csv", "geo_id,year,cpr\nA,2005,0.2\nB,2005,0.5\nA,2010,0.3\nB,2010,0.6\nS,2010,0.55").compute()
    state = project.sql("FROM results.determinants WHERE geo_id = 'S' ORDER BY year").fillna({"flags": ""})
    assert state["cpr"].tolist() == pytest.approx([0.4, 0.55], rel=1e-3)
    assert state["flags"].tolist() == ["from_parts; parts_missing", ""]


def national(year, married=MARRIED, **changes):
    figures = {f"FE_FRTR_W_A{15 + 5 * at}": rate for at, rate in enumerate(RATES)} | {"FE_FRTR_W_TFR": 4.9}
    figures |= {"FP_CUSM_W_ANY": 30, "FP_CUSM_W_MOD": 20, "FP_CUSM_W_PIL": 15, "FP_CUSM_W_MPL": 5, "FP_CUSM_W_TRA": 8}
    figures |= {"FP_CUSM_W_RHY": 5, "FP_CUSM_W_WTH": 3, "FP_CUSM_W_FLK": 2, "FP_CUSM_W_TFK": 10}
    figures |= {"FE_PPIS_W_MNI": 11.5, "FE_PPID_W_MDI": 10, "MA_MSTA_W_UNI": 60} | changes
    by_age = {f"{15 + 5 * at}-{19 + 5 * at}": {"MA_MSTA_W_UNI": value} for at, value in enumerate(married)}
    rows = survey(year, {"Total": figures, **by_age})
    is_in_union = (rows["IndicatorId"] == "MA_MSTA_W_UNI") & (rows["CharacteristicLabel"] == "Total")
    return rows.assign(CharacteristicCategory=rows["CharacteristicCategory"].mask(is_in_union, "Total 15-49"))


@pytest.mark.slow
def test_the_three_indices_from_published_rows(project):
    regions = {
        "Bare": {"FP_CUSM_W_MOD": 10, "FP_CUSM_W_INJ": 10},
        "Same": {
            "FP_CUSM_W_ANY": 40,
            "FP_CUSM_W_MOD": 10,
            "FP_CUSM_W_INJ": 10,
            "MA_MSTA_W_UNI": 60,
            "FE_PPID_W_MDI": 20,
        },
        "Single": {"MA_MSTA_W_UNI": 45},
    }
    project.write("dhs.csv", pd.concat([national(2010), survey(2010, regions)])).compute()
    found = project.sql("FROM results.bongaarts WHERE model = 'original'").set_index("geo_name")
    # Marital rates are 300 (three quarters of the next), 400, 300, 200, 150, 80 and 20 per 1,000.
    cm = (60 + 240 + 240 + 180 + 135 + 64 + 14) / 1450
    cc = 1 - 1.08 * (0.2 * 0.9 + 0.1 * 0.7)
    assert found.loc["Togo", ["cm", "cc", "ci"]].tolist() == pytest.approx([cm, cc, 20 / 30])
    assert found.loc["Bare", ["cm", "cc", "ci"]].tolist() == pytest.approx([cm, 1 - 1.08 * (0.098 + 0.07), 20 / 30])
    assert found.loc["Same", ["cm", "cc", "ci"]].tolist() == pytest.approx([cm, 1 - 1.08 * (0.098 + 0.21), 20 / 41.5])
    assert found.loc["Single", "cc"] == pytest.approx(cc) and 0.7 < found.loc["Single", "cm"] / cm < 0.8
    borrowed = found["flags"].str.findall(r"\w+(?:borrowed|scaled|median)").map(" ".join)
    assert borrowed.to_dict() == {
        "Togo": "",
        "Bare": "marriage_borrowed traditional_use_borrowed insusceptibility_borrowed",
        "Same": "marriage_scaled insusceptibility_from_median",
        "Single": "marriage_scaled contraception_borrowed insusceptibility_borrowed",
    }
    assert set(found["caution"]) == {"minor"}


@pytest.mark.slow
def test_the_factors_births_sum_to_the_change(project):
    later = national(2020, married=[], FE_FRTR_W_TFR=3.9, FE_PPIS_W_MNI=6.5, MA_MSTA_W_UNI=54)
    project.write("dhs.csv", pd.concat([national(2010), later])).compute()
    rows = project.sql("FROM results.aarg WHERE model = 'original'").set_index("factor")
    births = rows["change_births"]
    assert births["tfr"] == pytest.approx(-1) == births.drop("tfr").sum() and "marriage_scaled" in rows["flags"]["cm"]
    assert (births["cc"], births["ci"]) == pytest.approx((0, np.log(30 / 25) / np.log(4.9 / 3.9))) and births["cm"] < 0


def test_scaled_proportions_reach_their_mean_and_keep_the_odds_ratios():
    random = np.random.default_rng(22)
    standard, women = random.uniform(0.05, 0.95, (200, 7)), random.uniform(1, 9, (200, 7))
    overall = random.uniform(0.02, 0.98, 200)
    scaled = scaled_proportions(standard, overall, np.full(200, np.nan), women)
    assert np.average(scaled, weights=women, axis=1) == pytest.approx(overall)
    assert np.ptp(np.log(scaled / (1 - scaled) * (1 - standard) / standard), axis=1) == pytest.approx(0, abs=1e-9)


def test_indias_states_have_a_measured_change_in_contraception(india):
    states = india.sql("FROM results.aarg WHERE factor = 'cc' AND model = 'original' AND geo_level = 'state'")
    # Of the other four, NFHS-4's file lacks three, and spells Sikkim's districts in its own way.
    assert states["geo_id"].nunique() == 31 and states["flags"].str.contains("from_parts").all()
