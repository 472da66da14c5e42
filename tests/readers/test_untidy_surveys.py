"""Edits of the DHS model survey such as real surveys and their users make. Each gives the right figure, or none."""

import io
import struct
import zipfile
import zlib

import inflate64
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from model_survey import Read, model, model_labels, stata
from support import Project, printed

EVER_MARRIED = "ZZIR62FL_evermarried_derived.dta.gz"


@pytest.fixture
def read(tmp_path):
    def read(content, labels=None, **settings):
        (tmp_path / "women").write_bytes(content if isinstance(content, bytes) else stata(content, labels))
        return Read(tmp_path / "women", **settings)

    return read


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    (path := tmp_path_factory.mktemp("clean") / "women").write_bytes(stata(model()))
    return Read(path)


def assert_same(found, clean, tables=("tfr", "determinants", "married", "method_mix", "survey_mortality")):
    for name in tables:
        both = found.table(name), clean.table(name)
        key = both[1].columns.intersection(["geo_id", "subgroup", "year", "method", "age", "among", "contraceptive"])
        pd.testing.assert_frame_equal(*(each.set_index(list(key)).sort_index() for each in both), rtol=1e-9)


def blank_in_half(*names):
    women = model()
    women[list(names)] = women[list(names)].where(women["v002"] % 2 == 1)
    return women


def births_within(months):
    women = model()
    dates = women.filter(regex="^b3_")
    for prefix in ("b3", "b5", "b7"):
        names = dates.columns.str.replace("b3", prefix)
        women[names] = women[names].mask((dates.rsub(women["v008"], axis=0) > months).to_numpy())
    return women


def weighted(women, chosen):
    return np.average(chosen, weights=women["v005"])


@pytest.fixture(scope="module")
def edited(tmp_path_factory):
    """The edits whose effect shows only in the models, each as a source of one project."""
    women, later = model(), model()
    later[["v008", "v011", *later.filter(regex="^b3_")]] += 60
    monthly = women.assign(v312=women["v312"].mask((women["v312"] == 3) & (women.index % 2 == 0), 19))
    files = {
        "clean": stata(women),
        "subsample": stata(blank_in_half("v405", "v406", "v528")),
        "monthly": stata(monthly, {"v312": model_labels()["v312"] | {19: "injections (monthly)"}}),
        "four_weeks": stata(women.assign(v528=women["v528"].mask(women["v528"] <= 30, 95)).drop(columns="v536")),
        "first": stata(
            women.assign(v000="YY6"), {"v190": dict(enumerate(["lowest", "second", "middle", "fourth", "highest"], 1))}
        ),
        "second": stata(later.assign(v000="YY6")),
        **{f"state_{region}": stata(women[women["v024"] == region].assign(v000="XX6")) for region in (3, 4)},
        "own_weight": stata(
            women.assign(
                v000="WW6", sv005=women["v005"] * (women["v024"] == 4), v005=women["v005"] * (women["v024"] != 4)
            )
        ),
    }
    project = Project(tmp_path_factory.mktemp("edited"))
    for name, content in files.items():
        project.write(name, content)
    sources = "".join(f'[[source]]\nname = "{name}"\npath = "{name}"\n' for name in list(files)[:4])
    sources += '[[source]]\npath = "own_weight"\n[[source]]\npath = "own_weight"\ncolumns = { weight = "sv005" }'
    return project.settings(sources).compute()


def indices(edited, source):
    query = f"FROM results.bongaarts WHERE source = '{source}' AND geo_id = 'ZZ' AND subgroup = 'total'"
    return edited.sql(query).set_index("model")


@pytest.mark.slow
def test_postpartum_questions_put_to_a_subsample(edited):
    row = edited.sql("FROM results.determinants WHERE source = 'subsample' AND geo_id = 'ZZ' AND subgroup = 'total'")
    assert (row["ppi_months"][0], row["flags"][0]) == (printed(17.93, 2), "subsample")
    found = indices(edited, "subsample")
    assert found.loc["original", "ci"] == printed(0.549, 3) and "subsample" in found.loc["revised", "flags"]
    assert found.loc["revised", "cm"] == pytest.approx(0.863, abs=0.02)  # of half the women


@pytest.mark.slow
def test_a_method_with_a_code_of_its_own_is_read_by_its_label(edited):
    found = edited.sql("FROM results.determinants WHERE geo_id = 'ZZ' AND subgroup = 'total'").set_index("source")
    assert found.loc["monthly", "cpr_modern"] == printed(0.1619, 4)
    assert found.loc["monthly", "effectiveness"] == pytest.approx(found.loc["clean", "effectiveness"])


def test_sex_within_the_last_four_weeks_is_recent(edited):
    assert indices(edited, "four_weeks").loc["revised", "cm"] == printed(0.863, 3)


def test_quintiles_pair_under_either_set_of_labels(edited):
    query = "SELECT DISTINCT subgroup FROM results.decomposition WHERE geo_id = 'YY' AND subgroup LIKE 'wealth%'"
    assert len(edited.sql(query)) == 5


def test_files_of_one_region_each_give_the_regions_and_no_country(edited):
    found = edited.sql("FROM results.fertility WHERE source = 'dhs_xx_2015' AND method = 'birth_history'")
    totals = found[found["subgroup"] == "total"].set_index("geo_id")["tfr"]
    assert totals.to_dict() == {"XX-region-3": printed(3.079, 3), "XX-region-4": printed(5.5, 3)}
    assert set(found["geo_id"]) == set(totals.index) and "residence=urban" in set(found["subgroup"])


@pytest.mark.slow
def test_a_region_with_a_weight_of_its_own(edited, read):
    query = "FROM results.fertility WHERE source = 'dhs_ww_2015' AND method = 'birth_history' AND subgroup = 'total'"
    found = edited.sql(query).set_index("geo_id")
    assert found.loc["WW-region-4", "tfr"] == printed(5.5, 3) and pd.isna(found.loc["WW-region-4", "flags"])
    women = model()
    without = read(women.assign(v005=women["v005"] * (women["v024"] != 4)))
    row = without.row("tfr", "ZZ-region-4")
    assert np.isnan([row["tfr"], row["tfr_se"]]).all() and row["flags"] == "no_weight"
    others = read(women[women["v024"] != 4]).row("tfr")
    assert without.row("tfr")["tfr_se"] == pytest.approx(others["tfr_se"]) and others["flags"] == "regions_missing"


@pytest.mark.parametrize("name", ["v312", "v502"])
def test_a_proportion_is_of_those_who_were_asked(read, name):
    women = blank_in_half(name)
    asked = women.dropna(subset=name)
    row, wives = read(women).row("determinants"), asked[asked["v502"] == 1]
    assert row["cpr"] == pytest.approx(weighted(wives, wives["v312"] > 0)) and row["flags"] == "subsample"
    base = women.dropna(subset="v502")
    assert row["married"] == pytest.approx(weighted(base, base["v502"] == 1))


def test_a_birth_history_of_a_subsample(read):
    women = blank_in_half("v201", "v208", *model().filter(regex="^b"))
    found, expected = read(women).row("tfr"), read(women.dropna(subset="v201")).row("tfr")
    assert (found["tfr"], found["flags"]) == (pytest.approx(expected["tfr"]), "subsample")


def test_a_question_that_cannot_apply_is_no_subsample(read, clean):
    women = model()
    women[["v405", "v406"]] = women[["v405", "v406"]].where(women["v201"] > 0)
    assert_same(read(women), clean)


def test_what_only_wives_were_asked_says_nothing_of_all_women(read, clean):
    women = model()
    found = read(women.assign(v312=women["v312"].where(women["v502"] == 1)))
    assert set(found.table("method_mix")["among"]) == {"married"} and found.table("married")["exposed"].isna().all()
    assert found.row("determinants")["cpr"] == clean.row("determinants")["cpr"] and "Wives" in found.warnings


def test_a_region_that_was_not_asked_has_no_figure(read):
    women = model()
    women[["v312", "v405", "v406"]] = women[["v312", "v405", "v406"]].mask(women["v024"] == 2)
    row = read(women).row("determinants", "ZZ-region-2")
    assert np.isnan([row["cpr"], row["cpr_se"], row["ppi_months"], row["ppi_median"]]).all() and row["married"] > 0


def twice(women):
    later = women.copy()
    later[["v008", "v011", *women.filter(regex="^b3_")]] += 60
    return pd.concat([women, later.assign(v007=2020)])


def without_the_dead(women):
    return women.mask(
        (women.filter(regex="^b5_") == 0).rename(columns=lambda name: f"b3{name[2:]}").reindex_like(women).eq(True)
    )


REFUSED = {
    "no history": (lambda w: w.assign(**dict.fromkeys(w.filter(regex="^b3_"), np.nan)), "history is empty"),
    "last birth alone": (lambda w: w.drop(columns=w.filter(regex="^b3_").columns[1:]), 'column "v208"'),
    "the same, unstated": (
        lambda w: w.drop(columns=[*w.filter(regex="^b3_").columns[1:], "v208", "v201"]),
        "whole for only 0 months",
    ),
    "dead children removed": (lambda w: without_the_dead(w).drop(columns="v208"), 'column "v201"'),
    "two rounds": (twice, "Nobody was interviewed between 2015-10 and 2020-06"),
    "women twice": (lambda w: pd.concat([w, w]), "an earlier row has the same"),
    "only mothers": (lambda w: w[w["v201"] > 0], "the childless are missing"),
    "only wives": (lambda w: w[w["v502"] == 1], "no all-women factor"),
    "weights on two scales": (lambda w: w.assign(v005=w["v005"] / np.where(w["v024"] == 1, 1e6, 1)), "two scales"),
    "no weights": (lambda w: w.assign(v005=0), 'row 1, column "v005"'),
    "ages and dates": (lambda w: w.assign(v011=w["v011"] - 60), 'column "v012"'),
    "use and its kind": (lambda w: w.assign(v313=w["v313"].to_numpy()[::-1]), "v313 disagrees on any use"),
    "an unknown answer": (lambda w: w.assign(v405=w["v405"] + 1), 'column "v405": The meaning of "2" cannot be'),
    "another calendar": (
        lambda w: w.assign(**{name: w[name] + 680 for name in w.filter(regex="v008|v011|^b3_")}),
        "own calendar",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_contradicts_itself_is_refused(read, name):
    edit, message = REFUSED[name]
    assert message in read(edit(model())).errors


def test_one_of_two_rounds_can_be_kept(read, clean):
    assert_same(read(twice(model()), keep={"v007": "2015"}), clean)


def test_a_history_of_six_years_serves_a_short_window_alone(read):
    women = stata(births_within(71))
    assert "whole for only 71 months, and the window is 120" in read(women, window_months=120).errors
    found = read(women)
    assert found.row("tfr")["tfr"] == printed(4.718, 3) and "earlier periods are left out" in found.warnings
    assert set(found.table("survey_trend")["years_before"]) == {0}
    assert not any(map(len, found.extract.tables["raw.survey_mortality"]))


def test_the_first_columns_of_a_history_serve_the_recent_past(read, clean):
    found = read(model().filter(regex=r"^[av]|_0[1-6]$"))
    assert found.row("tfr")["tfr"] == clean.row("tfr")["tfr"] and 10 not in set(
        found.table("survey_trend")["years_before"]
    )


def test_all_women_factors_apply_without_v020_and_one_may_be_blank(read):
    found = read(model(EVER_MARRIED).drop(columns="v020").assign(awfactw=np.nan, v190=np.nan)).row("tfr")
    assert (found["tfr"], found["flags"]) == (printed(4.328, 3), "ever_married_sample")


@pytest.mark.slow
def test_a_filter_is_obeyed_and_never_gives_the_countrys_figure(read, clean):
    women = stata(model())
    found = read(women, keep={"v024": "region 3"}, by="v130")
    assert set(found.table("tfr")["geo_id"]) == {"ZZ-region-3"} and not found.warnings.count("v024")
    assert [found.row("tfr", "ZZ-region-3", each)["tfr"] for each in ("total", "v130=religion 1")] == printed(
        [3.079, 2.122], 3
    )
    urban = read(women, drop={"residence": "2"})
    assert urban.row("tfr", subgroup="residence=urban") == pytest.approx(
        clean.row("tfr", subgroup="residence=urban"), nan_ok=True
    )
    assert urban.table("tfr")["subgroup"].str.endswith("residence=urban").all()
    two = read(women, keep={"region": ["region 1", "region 2"]}).table("tfr").query("geo_id == 'ZZ'")
    assert two["subgroup"].str.endswith("region=region 1 or region 2").all()
    assert "The variable has region 1, region 2" in read(women, keep={"v024": "north"}).errors


def as_factors(women):
    """As pandas reads it by default."""
    return pd.read_stata(io.BytesIO(stata(women)))


@pytest.mark.slow
def test_renumbered_codes_are_read_by_their_labels(read, clean):
    factors, file = as_factors(model()), io.BytesIO()
    with pytest.warns(pd.errors.ValueLabelTypeMismatch):
        factors.to_stata(file, write_index=False)
    assert_same(read(file.getvalue()), clean)
    labelled = factors.select_dtypes("category")
    numbered = factors.assign(**{name: (labelled[name].cat.codes + 1).replace(0, np.nan) for name in labelled})
    labels = {name: dict(enumerate(map(str, labelled[name].cat.categories), 1)) for name in labelled}
    assert_same(read(numbered, labels), clean)
    assert "cannot be confirmed" in read(numbered, dict.fromkeys(labels)).errors


@pytest.mark.slow
def test_strata_and_clusters_as_some_surveys_number_them(read):
    women = model()
    anew = women.groupby("v024")["v021"].rank(method="dense")
    found = read(women.assign(v023=0, v021=anew, v001=anew), {"v023": None})
    assert (found.row("determinants")["cpr_se"], found.row("tfr")["tfr_se"]) == (
        printed(0.00922, 5),
        printed(0.2170, 4),
    )
    row = read(women.drop(columns=["v022", "v023"])).row("determinants")
    assert (row["cpr_se"], row["flags"]) == (printed(0.010, 3), "strata_assumed")


def test_a_survey_names_its_own_variables(read, clean):
    names = {"weight": "v005", "cluster": "v021", "stratum": "v023", "region": "v024", "v502": "v502"}
    women = model().rename(columns={name: f"my_{name}" for name in names.values()}).drop(columns=["v001", "v101"])
    labels = {f"my_{name}": model_labels()[name] for name in ("v024", "v502")}
    assert_same(read(women, labels, columns={role: f"MY_{name}" for role, name in names.items()}), clean)


def test_labels_that_differ_in_a_sign_are_different_groups(read):
    labels = {"stay": {0: "<5 years", 1: "5 years", 2: ">5 years"}}
    found = read(model().assign(stay=lambda women: women.index % 3), labels, by="stay").table("tfr")["subgroup"]
    assert set(found[found.str.startswith("stay")]) == {"stay=<5 years", "stay=5 years", "stay=>5 years"}


def test_a_tfr_is_as_small_as_the_smallest_rate_behind_it(clean):
    assert [clean.row("tfr", subgroup=each)["flags"] for each in ("education=higher", "total")] == [
        "very_small_sample",
        "",
    ]


def test_no_rate_is_zero_for_want_of_births_or_deaths(read):
    women = model()
    found = read(women.assign(few=(women["v201"] == 0) & (women.index < 100)), by="few")
    row, deaths = found.row("tfr", subgroup="few=1"), found.table("survey_mortality").query("subgroup == 'few=1'")
    assert np.isnan([row["tfr"], row["tfr_se"], row["gfr"], *deaths["q5"]]).all() and "no_events" in row["flags"]
    assert not (found.table("survey_mortality")[["neonatal", "imr", "q5", "q5_se"]] == 0).any(axis=None)


def test_deaths_without_an_age_give_no_mortality(read):
    found = read(model().assign(b7_01=np.nan))
    assert "637 children" in found.warnings and "raw.survey_mortality" not in found.extract.tables


def test_one_bad_byte_in_spss_harms_no_other_label(read, tmp_path):
    labels = {"v024": {1: "São Tomé", 2: "b", 3: "c", 4: "d"}, "v130": {1: "religiQn"}}
    pyreadstat.write_sav(model(), tmp_path / "sav", variable_value_labels=labels)
    assert "ZZ-sao-tome" in set(
        read((tmp_path / "sav").read_bytes().replace(b"giQn", b"gi\xf3n")).table("tfr")["geo_id"]
    )


def deflate64(**members):
    """zipfile stores the packed bytes, and the method, checksum and size are then put right."""
    file, facts = io.BytesIO(), []
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            deflater = inflate64.Deflater()
            archive.writestr(name, packed := deflater.deflate(content) + deflater.flush())
            info = archive.getinfo(name)
            info.compress_type, info.CRC, info.file_size = 9, zlib.crc32(content), len(content)
            facts.append((info.header_offset + 8, struct.pack("<H4xIII", 9, info.CRC, len(packed), len(content))))
    data = bytearray(file.getvalue())
    for at, header in facts:
        data[at : at + len(header)] = header
    return bytes(data)


def notes():
    pd.DataFrame({"Notes on the survey": ["Read the guide first."]}).to_excel(file := io.BytesIO(), index=False)
    return file.getvalue()


PACKAGINGS = {
    "deflate64 with notes": lambda w: deflate64(**{"notes.xlsx": notes(), "ZZIR62FL.DTA": stata(w)}),
    "csv of labels": lambda w: as_factors(w).to_csv(na_rep="NA", sep=";").encode("utf-16"),
    "parquet of labels": lambda w: as_factors(w).astype("str").to_parquet(),
    "v101 and v102": lambda w: stata(w.drop(columns=["v024", "v025"])),
}


@pytest.mark.parametrize("name", PACKAGINGS)
def test_other_packagings_give_the_same(read, clean, name):
    assert_same(read(PACKAGINGS[name](model())), clean)


def test_a_csv_of_codes_and_a_damaged_archive(read, clean):
    names = {"region": {str(number): f"region {number}" for number in range(1, 5)}}
    assert_same(read(model().to_csv(index=False).encode(), recode=names), clean)
    packed = bytearray(deflate64(**{"ZZIR62FL.DTA": stata(model())}))
    packed[len(packed) // 2] ^= 0xFF
    assert "damaged" in read(bytes(packed)).errors


@pytest.mark.slow
def test_chance_in_tiny_districts_is_not_taken_for_a_difference(project):
    """Women are dealt at random to districts of about 25, so each district's true TFR is its region's."""
    women = model().drop(columns=["v106", "v190", "v025"])
    women["sdist"] = 1000 * women["v024"].astype(int) + np.random.default_rng(101).integers(0, 83, len(women))
    project.write("women.dta", stata(women)).settings('[[source]]\npath = "women.dta"\ndistrict = "sdist"').compute()
    rows = project.sql(
        """SELECT d.*, r.tfr AS truth FROM results.fertility d JOIN core.geography g USING (geo_id)
        JOIN results.fertility r ON (r.geo_id, r.year, r.method) = (g.parent_id, d.year, d.method)
        WHERE d.geo_level = 'district' AND d.method = 'combined'"""
    )
    assert rows["geo_id"].nunique() > 300 and (rows["tfr"] / rows["truth"]).between(2 / 3, 3 / 2).all()
    assert rows["truth"].between(rows["tfr_low"], rows["tfr_high"]).mean() > 0.95
