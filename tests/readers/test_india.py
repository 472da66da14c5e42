"""India's real files, together in one warehouse."""

import numpy as np
import pandas as pd
import pytest

from support import Project, shared


def test_the_census_is_whole(india):
    totals = india.sql(
        """SELECT source, geo_level, sum(population) AS people, count(DISTINCT geo_id) AS areas
        FROM core.population JOIN core.geography USING (geo_id) WHERE subgroup = 'total' GROUP BY ALL"""
    ).set_index(["source", "geo_level"])
    assert set(totals["people"]) == {1_210_854_977}
    assert totals.loc["india_2011_c13", "areas"].to_dict() == {"country": 1, "state": 35, "district": 640}
    assert india.sql("SELECT * EXCLUDE grouping_id FROM core.geography WHERE geo_id = 'IN-09-132'").iloc[
        0
    ].tolist() == [
        "IN-09-132",
        "Saharanpur",
        "district",
        "IN-09",
    ]


def test_every_district_answers_the_main_question(india):
    found = india.sql(
        """SELECT subgroup, count(*) AS districts FROM results.aarg WHERE geo_level = 'district' AND factor = 'cc'
        AND method = 'reverse_survival' AND year_from = 1997 AND year_to = 2011 GROUP BY 1"""
    ).set_index("subgroup")["districts"]
    # Twelve districts are wholly rural or urban. In one town of Arunachal Pradesh the TFR of 1997 would be over 15.
    assert (found["total"], found["residence=rural"] + found["residence=urban"]) == (640, 2 * 640 - 12 - 1)


def test_five_year_ages_and_the_abstract_agree_with_single_ages(india):
    ratios = india.sql(
        """SELECT b.source, b.geo_id, b.subgroup, b.tfr / a.tfr AS tfr, b.cbr / a.cbr AS cbr FROM results.fertility a
        JOIN results.fertility b USING (geo_id, subgroup, method, year) WHERE a.source = 'india_2011_c13'
        AND b.source <> a.source"""
    )
    grouped = ratios.query("source == 'india_2011_c14'")
    assert len(grouped) == 5 * 2016
    assert set(grouped["geo_id"][grouped["tfr"].isna()]) == {"IN-12-260"}  # whose town has an impossible TFR
    assert grouped["tfr"].dropna().to_numpy() == pytest.approx(1)
    # The abstract's assumed age structure is India's own, but its total includes unstated ages.
    national = ratios.query("source == 'india_2011_pca' and geo_id == 'IN' and subgroup == 'total'").iloc[0]
    assert (national["tfr"], national["cbr"]) == pytest.approx((1, 1), abs=0.01)


def test_the_publishers_header_gives_the_same_counts(tmp_path):
    flat = Project(tmp_path / "flat").copy("india/c13/DDW-1900C-13.xls").compute()
    original = Project(tmp_path / "original").copy("india/c13_original_header/DDW-1900C-13.xls").compute()
    counts = "SELECT * EXCLUDE (file, row) FROM core.population ORDER BY ALL"
    pd.testing.assert_frame_equal(flat.sql(counts), original.sql(counts))
    assert flat.value("SELECT count(*) FROM core.population WHERE geo_id = 'IN'") == 0
    assert original.sql("SELECT DISTINCT row FROM core.population WHERE geo_id = 'IN-19' AND age = 0")[
        "row"
    ].tolist() == [9]


def test_states_given_twice_are_taken_once(project):
    project.copy("india/c13_original_header").compute()
    assert (
        project.value("SELECT sum(population) FROM core.population WHERE geo_id = 'IN-19' AND subgroup = 'total'")
        == 91_276_115
    )


def test_benchmarked_districts_average_to_srs_in_every_year(india):
    srs = pd.read_csv(shared("data/india/srs/srs_state_tfr.csv"))
    means = india.sql(
        """WITH weights AS (SELECT geo_id, sum(population) AS women FROM core.population
            WHERE source = 'india_2011_c13' AND subgroup = 'total' AND sex = 'female' AND age BETWEEN 15 AND 49
            GROUP BY 1)
        SELECT geo_id[:5] AS geo_id, year, sum(tfr * w.women) / sum(w.women) AS mean
        FROM results.fertility JOIN weights w USING (geo_id)
        WHERE method = 'benchmarked' AND geo_level = 'district' AND subgroup = 'total' GROUP BY ALL"""
    )
    joined = srs.merge(means, how="left")
    # The product's weights also hold a share of those of unstated age.
    assert joined["mean"].to_numpy() == pytest.approx(joined["tfr"].to_numpy(), rel=1e-3)


def test_benchmarks_after_a_state_was_divided_are_flagged(india):
    flags = india.sql(
        "SELECT year, flags FROM results.fertility WHERE geo_id = 'IN-28-532' AND subgroup = 'total'"
        " AND method = 'benchmarked'"
    ).set_index("year")["flags"]
    assert "boundary_changed" in flags[2014] and "benchmark_extrapolated" in flags[2014]
    assert "boundary_changed" not in flags[2010] and "benchmark_extrapolated" not in flags[2010]


def test_cc_for_all_707_districts_from_the_fact_sheet_alone(project):
    project.copy("india/nfhs/NFHS_5_India_Districts_Factsheet_Data.xls").compute()
    found = project.sql("FROM results.bongaarts").set_index("geo_id")
    assert (len(found), found["cc"].count(), found["cm"].count()) == (707, 707, 0)
    assert found["flags"].str.contains("no_marriage_data").all()
    # Nicobars by hand: sterilisation, IUD, pill, condom, injectables, no other modern method, and traditional.
    protected = 46.36 + 2.72 * 0.95 + 2.0 * 0.9 + 4.92 * 0.8 + 1.24 * 0.98 + (65.3 - 57.24) * 0.7
    assert found.loc["IN-35-nicobars", "cc"] == pytest.approx(1 - 1.08 * protected / 100)


def test_bracketed_figures_that_became_negative_are_restored_and_flagged(india):
    sheet = pd.read_excel(shared("data/india/nfhs/NFHS_5_Factsheets_Data.xls"), engine="calamine")
    negative = (pd.to_numeric(sheet.filter(like="Under-five mortality").iloc[:, 0], errors="coerce") < 0).sum()
    assert negative > 0
    assert india.value("SELECT count(*) FROM core.mortality WHERE q5 > 0 AND flags LIKE '%small_sample%'") == negative


def test_nfhs_4_has_its_rural_and_urban_blocks(india):
    found = india.sql("FROM results.determinants WHERE source = 'nfhs_4' AND geo_id = 'IN-35-639'").set_index(
        "subgroup"
    )["cpr"]
    assert found.to_dict() == pytest.approx({"total": 0.669, "residence=rural": 0.668})


def test_nfhs_5_districts_join_the_census(india):
    joined = india.value(
        """SELECT count(*) FROM core.area_matches m WHERE source = 'nfhs_5' AND parent_id <> 'IN' AND EXISTS (
            FROM results.bongaarts b JOIN core.child_counts USING (geo_id) WHERE b.source = 'nfhs_5'
            AND (b.geo_id = m.geo_id
                OR b.geo_id IN (SELECT to_id FROM core.crosswalk c WHERE c.source = 'nfhs_5'
                AND c.from_id = m.geo_id)))"""
    )
    assert joined >= 690


def test_the_crosswalks_misplaced_codes_are_corrected(india):
    names = india.sql(
        "SELECT given_name, geo_name FROM core.area_matches JOIN core.geography USING (geo_id) WHERE source = 'nfhs_5'"
    )
    chosen = names[names["given_name"].isin(["Hardwar", "Nainital", "Garhwal", "Sangrur", "Shahid Bhagat Singh Nagar"])]
    assert len(chosen) == 5 and (chosen["given_name"] == chosen["geo_name"]).all()


def test_a_split_district_is_the_mean_of_its_parts_and_its_change_is_flagged(india):
    cpr = india.sql("FROM results.determinants WHERE source = 'nfhs_5'").set_index("geo_id")["cpr"]
    assert cpr["IN-18-306"] == pytest.approx(np.mean([cpr["IN-18-sonitpur"], cpr["IN-18-biswanath"]]))
    assert "crosswalk_combined" in india.value(
        "SELECT flags FROM results.aarg WHERE geo_id = 'IN-18-306' AND model = 'original' AND factor = 'cc'"
    )


def test_regression_cc_is_set_beside_measured_cc(india):
    found = india.sql(
        """FROM results.comparison WHERE indicator = 'cc' AND method = 'reverse_survival' AND other_source = 'nfhs_4'
        AND geo_level = 'district' AND subgroup = 'total'"""
    )
    assert len(found) > 600 and set(found["year"]) == {2011}
    assert found["years_apart"].to_numpy() == pytest.approx(2014.5 - 2010.6616, abs=1e-3)


def test_the_prevalence_that_each_state_needs(india):
    found = india.sql("FROM results.plan").set_index("geo_name")
    assert set(found.index[found["status"] == "attainable"]) == {
        "Dadra and Nagar Haveli",  # from its one district's fact sheet
        "Bihar",
        "Jharkhand",
        "Manipur",
        "Meghalaya",
        "Uttar Pradesh",
    }
    assert (len(found), found.loc["Kerala", "status"]) == (38, "already_met")
    bihar = found.loc["Bihar"]
    protection = 1.08 * bihar["effectiveness"]
    assert 2.98 * (1 - protection * bihar["required_cpr"]) / (1 - protection * bihar["base_cpr"]) == pytest.approx(2.1)


def test_indicators_has_one_preferred_row(india):
    assert india.value("SELECT count(*) - count(DISTINCT (geo_id, subgroup, year)) FROM results.indicators") == 0
    methods = india.sql("FROM results.indicators WHERE year = 2011 AND subgroup = 'total'").set_index("geo_id")
    assert methods["method"][["IN-09", "IN-09-132", "IN-30-585"]].tolist() == ["reported", "combined", "combined"]


@pytest.mark.slow
def test_ghanas_regions_run_as_they_are(project):
    project.copy("ghana_dhs_api").compute()
    tfr = project.sql("FROM results.fertility WHERE geo_id = 'GH-ashanti' AND method <> 'combined' ORDER BY year")
    assert tfr["tfr"].tolist() == [6.3, 5.4, 4.9, 4.1, 3.6, 4.2, 3.9, 3.5, 3.5]
    assert (tfr["year"].min(), tfr["year"].max()) == (1988, 2022)
    assert (
        project.value("SELECT asfr FROM results.asfr WHERE geo_id = 'GH-central' AND year = 1988 AND age = 15") == 0.171
    )
    assert project.value(
        "SELECT bool_and(flags LIKE '%modern_methods_only%') FROM results.bongaarts WHERE model = 'original'"
    )
    # The new regions of 2022 have no past, and the older areas are published again for comparison.
    changes = project.sql("FROM results.aarg WHERE factor = 'tfr' AND model = 'regression' AND year_from >= 2016")
    changes = changes[changes["method"] != "combined"]
    assert not changes["geo_id"].str.contains("post-2022").any()
    assert not changes["flags"].str.contains("boundary_unverified", na=False).any()
