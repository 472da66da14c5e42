"""The DHS model survey against its official tables, and women's files as they are downloaded."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from fertilis.flows.demo.survey import Round, simulate_round
from fertilis.readers.extract import Extract
from fertilis.readers.formats.containers import items_in
from fertilis.readers.formats.stata import StataFile
from fertilis.readers.surveys.files import read_survey
from fertilis.schemas.project import Bongaarts, Reading
from fertilis.schemas.women import CONTRACEPTIVES
from fertilis.transforms.survey import estimate
from fertilis.transforms.survey_tallies import contributions
from support import Project, printed, shared

AGES = [f"{age}-{age + 4}" for age in range(15, 50, 5)]
DOMAINS = {
    "Total": ("ZZ", "total"),
    **{f"Region {number}": (f"ZZ-region-{number}", "total") for number in range(1, 5)},
    **{name: ("ZZ", f"residence={name.lower()}") for name in ("Urban", "Rural")},
    **{name: ("ZZ", f"education={name.lower()}") for name in ("No education", "Primary", "Secondary or higher")},
    **{
        name: ("ZZ", f"wealth={level}")
        for name, level in {
            "Lowest": "poorest",
            "Second": "poorer",
            "Middle": "middle",
            "Fourth": "richer",
            "Highest": "richest",
        }.items()
    },
}
METHODS = {
    **{"female_ster": "female_sterilisation", "male_ster": "male_sterilisation", "injectables": "injectable"},
    **{"implants": "implant", "male_condom": "condom"},
    **{
        name: name
        for name in ("pill", "iud", "diaphragm", "lam", "other_modern", "rhythm", "withdrawal", "other_traditional")
    },
}
both_formats = pytest.mark.parametrize("source", ["stata_36", "spss_36"])


def official(table, group=None):
    rows = pd.read_csv(shared("expected/dhs_model/official_tables.csv"), dtype={"table": str}).query("table == @table")
    rows = rows if group is None else rows[rows["group"] == group]
    return rows.assign(value=pd.to_numeric(rows["value"], errors="coerce")).pivot(
        index="row", columns="column", values="value"
    )


def results(dhs, table, source):
    current = "AND method = 'birth_history'" * (table in ("fertility", "bongaarts"))
    return (
        dhs.sql(f"FROM results.{table} WHERE source = '{source}' {current} ORDER BY ALL")
        .set_index(["geo_id", "subgroup"])
        .sort_index(kind="stable")
    )


@pytest.mark.parametrize("kind", ["stata", "spss"])
def test_every_reference_row(dhs, kind):
    reference = pd.read_csv(shared("expected/dhs_model/reference_tfr_gfr.csv"))
    assert len(reference) == 28
    for row in reference.itertuples():
        domain = (
            "Total"
            if row.by == "total"
            else f"Region {row.level:.0f}"
            if row.by == "v024"
            else ["Urban", "Rural"][int(row.level) - 1]
        )
        source = f"{'evermarried' if 'evermarried' in row.dataset else kind}_{row.window_months}"
        found = results(dhs, "fertility", source).loc[DOMAINS[domain]]
        assert (found["tfr"], found["tfr_se"], found["gfr"]) == pytest.approx(
            (row.tfr, row.se_jk1, row.gfr_all_births), rel=1e-10
        ), row


@both_formats
def test_official_fertility(dhs, source):
    rates, tfr = results(dhs, "asfr", source), results(dhs, "fertility", source)
    for name in ("Total", "Urban", "Rural"):
        assert 1000 * rates.loc[DOMAINS[name]].sort_values("age")["asfr"].to_numpy() == printed(
            official("5.1").loc[AGES, name.lower()].to_numpy(), 0
        )
    assert [tfr.loc[domain, "tfr"] for domain in DOMAINS.values()] == printed(
        official("5.2").loc[list(DOMAINS), "tfr"].tolist(), 1
    )
    assert tfr.loc[DOMAINS["Total"], ["tfr_low", "tfr_high"]].tolist() == printed([4.284, 5.152], 3)


@both_formats
def test_official_marriage_and_insusceptibility(dhs, source):
    married = results(dhs, "exposure", source).loc[DOMAINS["Total"]].sort_values("age")["married"].to_numpy()
    assert 100 * married == printed(official("4.1").loc[AGES, "in_union"].to_numpy(), 1)
    found, table = results(dhs, "determinants", source), official("5.7").loc[list(DOMAINS)]
    for ours, theirs in {"ppi": "insusceptibility", "amenorrhoea": "amenorrhea", "abstinence": "abstinence"}.items():
        assert [found.loc[domain, f"{ours}_median"] for domain in DOMAINS.values()] == printed(
            table[f"median_{theirs}"].tolist(), 1
        )
    assert found.loc[DOMAINS["Total"], "ppi_months"] == printed(17.84, 2)


@both_formats
def test_official_method_use(dhs, source):
    table, use = official("7.4.1"), results(dhs, "method_mix", source).query("among == 'married'")
    overall = results(dhs, "determinants", source)
    for name, domain in DOMAINS.items():
        found = 100 * use.loc[domain].set_index("contraceptive")["prevalence"]
        assert (100 * overall.loc[domain, "cpr"], 100 * overall.loc[domain, "cpr_modern"]) == printed(
            tuple(table.loc[name, ["any", "modern"]]), 1
        )
        for column in set(METHODS) & set(table.columns):
            assert found.get(METHODS[column], 0) == printed(table.loc[name, column], 1), (name, column)


def test_official_method_use_by_age():
    with items_in(shared("data/dhs_model/ZZIR62FL.dta.gz"), "model") as (item,):
        women = read_survey(item, None, Extract("model", Reading()), None).women
    found = estimate(
        women, contributions(women, 36, Bongaarts().method_effectiveness), (women.age - 15) // 5, None, Bongaarts()
    )
    for among, group in {
        "all": "ALL",
        "married": "CURRENTLY MARRIED",
        "unmarried_active": "SEXUALLY ACTIVE UNMARRIED",
    }.items():
        table = official("7.3", f"{group} WOMEN").loc[AGES, list(METHODS)].to_numpy()
        ours = 100 * found.method_use[among][:, [CONTRACEPTIVES.index(name) for name in METHODS.values()]]
        assert ours[~np.isnan(table)] == printed(table[~np.isnan(table)], 1)


def test_official_sampling_errors(dhs):
    table = pd.read_csv(shared("expected/dhs_model/official_sampling_errors.csv")).set_index(["indicator", "domain"])
    found = results(dhs, "determinants", "stata_36").join(
        results(dhs, "fertility", "stata_36")[["tfr_se", "woman_years"]]
    )
    for column, indicator in {
        "married_se": "Currently married (in union)",
        "cpr_se": "Currently using any method",
        "tfr_se": "Total fertility rate (3 years)",
    }.items():
        expected = table.loc[indicator, "se"]
        assert [found.loc[DOMAINS[name], column] for name in expected.index] == printed(expected.tolist(), 3), column
    assert found.loc[DOMAINS["Total"], "woman_years"] == printed(22861, 0)


RATES = {"NN": "neonatal", "PNN": "postneonatal", "1q0": "imr", "4q1": "q1_4", "5q0": "q5"}


def mortality(dhs, source):
    rows = results(dhs, "mortality", source)
    years = (
        rows["years_before"].astype(str) + "-" + (rows["years_before"] + rows["window_years"] - 1).map("{:.0f}".format)
    )
    return rows.set_index(years, append=True).sort_index()


@both_formats
def test_official_child_mortality_and_its_errors(dhs, source):
    found, table = mortality(dhs, source), pd.read_csv(shared("expected/dhs_model/official_child_mortality_errors.csv"))
    assert len(table) == 35
    for row in table.itertuples():
        ours = found.loc[(*DOMAINS[row.domain], row.years), [RATES[row.rate], f"{RATES[row.rate]}_se"]]
        assert (1000 * ours).tolist() == printed([row.value, row.se], 3), row
    table = pd.read_csv(shared("expected/dhs_model/official_child_mortality_tables.csv")).query("table < 8.25")
    table = table[table["row"].isin(DOMAINS)]
    assert len(table) > 75
    for row in table.itertuples():
        assert 1000 * found.loc[(*DOMAINS[row.row], row.years), RATES[row.rate]] == printed(row.value, 0), row


def test_child_mortality_of_earlier_periods_equals_another_programs(dhs):
    found, table = mortality(dhs, "stata_36"), pd.read_csv(shared("expected/dhs_model/reference_child_mortality.csv"))
    for row in table.itertuples():
        ours = found.loc[(*DOMAINS[row.domain], row.years), [RATES[row.rate], f"{RATES[row.rate]}_se"]]
        assert (1000 * ours).tolist() == pytest.approx([row.value, row.se], abs=1e-6), row


def test_earlier_tfrs_follow_from_the_official_rates(dhs):
    """The oldest groups are filled in by hand, as the manual says. The printed rates are whole numbers."""
    table = official("5.3.1").loc[AGES]
    last, middle, first = (table[f"asfr_years_{years}"].to_numpy(copy=True) for years in ("0-4", "5-9", "10-14"))
    middle[6:] = last[6:] * middle[:6].sum() / last[:6].sum()
    first[5:] = middle[5:] * first[:5].sum() / middle[:5].sum()
    query = "FROM results.fertility WHERE source = 'stata_36' AND geo_id = 'ZZ' AND subgroup = 'total'"
    found = dhs.sql(f"{query} AND method = 'birth_history_trend' ORDER BY year")
    assert found["tfr"].tolist() == pytest.approx([each.sum() / 200 for each in (first, middle, last)], abs=7 * 0.0025)
    assert found["year"].tolist() == [2005, 2010, 2015] and found["flags"].notna().tolist() == [True, True, False]
    five_years = results(dhs, "fertility", "stata_60").loc[DOMAINS["Total"]]
    assert found[["tfr", "tfr_se"]].iloc[-1].tolist() == pytest.approx(five_years[["tfr", "tfr_se"]].tolist())


@pytest.mark.slow
def test_the_original_model_with_and_without_the_adolescent_correction(dhs, project):
    row = results(dhs, "bongaarts", "stata_36").query("model == 'original'").loc[DOMAINS["Total"]]
    assert (row["cm"], row["ci"], row["ca"]) == (printed(0.624, 3), printed(20 / (18.5 + 17.84), 3), 1)
    assert row["flags"] == "abortion_assumed_zero; adolescent_rate_corrected"
    project.copy("dhs_model/ZZIR62FL.dta.gz").settings('[bongaarts]\nadolescent_correction = "never"').compute()
    assert project.value(
        "SELECT cm FROM results.bongaarts WHERE model = 'original' AND geo_id = 'ZZ' AND subgroup = 'total'"
    ) == printed(0.523, 3)


@pytest.mark.slow
def test_an_outside_abortion_rate_is_used_and_flagged(project):
    project.copy("dhs_model/ZZIR62FL.dta.gz").write(
        "abortion.csv", "geo_id,year,abortion_rate\nZZ,2015,0.5\n"
    ).compute()
    found = project.sql(
        "FROM results.bongaarts WHERE geo_id = 'ZZ' AND subgroup = 'total' AND model <> 'regression'"
    ).set_index("model")
    assert found.loc["original", "ca"] == printed(4.718 / (4.718 + 0.4 * 1.175 * 0.5), 3)
    assert found.loc["revised", "ca"] == printed(4.718 / (4.718 + 14 / (18.5 + 17.84) * 0.5), 3)
    assert len(found) == 3 and found["flags"].str.contains("combined_sources").all()


def women(count=2000, **changes):
    truth = Round(2015, ["North", "South"], np.array([4.0, 3.0]), np.array([0.3, 0.5]), 10, 20)
    return simulate_round(truth, count, seed=7).assign(**changes)


def stata(records, **options):
    file = io.BytesIO()
    records.to_stata(file, write_index=False, **options)
    return file.getvalue()


@pytest.mark.slow
def test_errors_of_the_indices_equal_deleting_each_cluster_by_hand(project):
    """Each replicate is a survey of its own, and the clusters are not numbered 1..k."""
    records = women(3000).assign(v021=lambda rows: 1000 - 37 * (rows["v001"] % 6))
    clusters = records["v021"].unique()
    project.write("all.dta", stata(records))
    for at, cluster in enumerate(clusters):
        project.write(f"{at}.dta", stata(records[records["v021"] != cluster].assign(v000=f"Y{'ABCDEF'[at]}6")))
    found = project.compute().sql(
        "FROM results.bongaarts WHERE model <> 'regression' AND geo_level = 'country' AND subgroup = 'total'"
    )
    assert len(found) == 3 * 7
    for _, rows in found.groupby("model"):
        whole, without = rows.query("geo_id == 'XS'").iloc[0], rows.query("geo_id != 'XS'")
        for name in ("cm", "cc", "ci", "tf", "tfr_predicted"):
            assert whole[f"{name}_se"] == pytest.approx(np.sqrt(5 / 6 * ((without[name] - whole[name]) ** 2).sum()))


@pytest.mark.parametrize(
    "options",
    [
        {"version": 114},
        {"version": 117},
        {"version": 118},
        {"version": 119},
        {"version": 114, "byteorder": ">"},
        {"version": 118, "byteorder": ">"},
    ],
)
def test_the_stata_reader_equals_what_pandas_wrote(options):
    types = ("int8", "int16", "int32", "float32", "float64")
    records = pd.DataFrame({kind: pd.array([1, None, -7], dtype=kind.capitalize()) for kind in types}).assign(
        text=["é", "", "abc"], skipped=1.0
    )
    columns, labels = StataFile(io.BytesIO(stata(records, value_labels={"int8": {1: "één"}}, **options))).read(
        [*types, "text"]
    )
    for kind in types:
        np.testing.assert_array_equal(columns[kind], [1, np.nan, -7])
    assert (columns["text"].tolist(), labels["int8"], "skipped" in columns) == (["é", "", "abc"], {1: "één"}, False)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


@pytest.mark.slow
def test_every_packaging_gives_the_same_result(tmp_path):
    records = women()
    plain = stata(records)
    pyreadstat.write_sav(records.rename(columns=lambda name: name.upper().replace("_", "$")), tmp_path / "spss")
    men = stata(pd.DataFrame({"mv005": [1]}))
    files = {
        "plain.dta": plain,
        "mislabelled.csv": gzip.compress(plain),
        "download.zip": zipped(**{"XSMR.DTA": men, "XSIR.DO": "do", "../../escaped/XSIR.DTA": plain}),
        "spss.zip": zipped(**{"../escaped.SAV": (tmp_path / "spss").read_bytes()}),
    }
    query = (
        "SELECT geo_id, subgroup, model, round(tfr, 9), round(cc, 9), round(cm_se, 9)"
        " FROM results.bongaarts ORDER BY ALL"
    )
    first, *others = (
        Project(tmp_path / name).write(name, content).compute().sql(query) for name, content in files.items()
    )
    for other in others:
        pd.testing.assert_frame_equal(first, other)
    assert not list(tmp_path.parent.rglob("escaped*"))


@pytest.mark.parametrize(("name", "kind"), [("ZZMR61FL.DTA.gz", "men's file"), ("ZZBR62FL.dta.gz", "births")])
def test_another_recode_says_which_file_is_needed(project, name, kind):
    message = project.copy(f"dhs_model/{name}").refused()
    assert name in message and kind in message and "Individual Recode" in message


@pytest.mark.slow
def test_districts_repeated_labels_and_a_bad_byte(project):
    records = women(sdist=lambda rows: rows["v001"] % 4 + 801)
    labels = {"v024": {1: "north", 2: "south"}, "sdist": {801: "hillQ", 802: "plain", 803: "lake", 804: "plain"}}
    project.write("women.dta", stata(records, value_labels=labels).replace(b"hillQ", b"hill\xe9"))
    project.settings('[[source]]\npath = "women.dta"\ndistrict = "sdist"').compute()
    found = project.sql("FROM results.fertility WHERE geo_level = 'district'")
    assert set(found["geo_id"]) == {"XS-south-hille", "XS-south-lake", "XS-north-plain", "XS-north-plain-804"}
    assert found["tfr_se"].gt(0).all()


@pytest.mark.slow
def test_no_breakdown_comes_near_a_respondents_row(project):
    project.write("women.dta", stata(women(caseid=range(2000)))).settings(
        '[[source]]\npath = "women.dta"\nby = "caseid"'
    ).run()
    assert "protect respondents" in " ".join(project.last.out.split())
    assert project.value("SELECT min(respondents) FROM core.determinants") > 100
    assert project.value("SELECT max(rows) FROM meta.tables") < 2000


@pytest.mark.slow
def test_a_breakdown_without_its_own_all_women_factor_is_flagged(project):
    project.copy("dhs_model/ZZIR62FL_evermarried_derived.dta.gz").settings(
        '[[source]]\npath = "*.gz"\nby = "v130"'
    ).compute()
    found = project.sql("FROM results.fertility")
    assert (found["flags"].str.contains("no_all_women_factor") == found["subgroup"].str.startswith("v130=")).all()
    assert found["subgroup"].str.startswith("v130=").any()


@pytest.mark.slow
def test_small_samples_are_flagged_by_woman_years(project):
    found = project.write("women.dta", stata(women(300))).compute().sql("FROM results.fertility")
    assert (found["flags"].str.contains(r"\bsmall_sample", na=False) == (found["woman_years"] < 250)).all()
    assert found["woman_years"].min() < 250 < found["woman_years"].max()


@pytest.mark.slow
def test_a_file_without_contraception_still_gives_fertility(project):
    project.write("women.dta", stata(women().drop(columns=["v312", "v405"]))).compute()
    row = project.sql("FROM results.bongaarts WHERE model = 'original' AND geo_id = 'XS' AND subgroup = 'total'").iloc[
        0
    ]
    assert row["cm"] > 0 and np.isnan(row["cc"]) and "no_contraception_data; no_insusceptibility_data" in row["flags"]


@pytest.mark.slow
def test_another_calendar_needs_a_date(project):
    project.write("women.dta", stata(women(v000="NP7")))
    assert "own calendar" in project.refused()
    assert (
        project.settings('[[source]]\npath = "women.dta"\ndate = 2016')
        .compute()
        .value("SELECT DISTINCT year FROM results.fertility WHERE method = 'birth_history'")
        == 2016
    )


def test_an_impossible_record_is_named(project):
    records = women()
    records.loc[41, "b3_01"] = 9998
    assert 'women.dta, row 42, column "b3_01"' in project.write("women.dta", stata(records)).refused()
