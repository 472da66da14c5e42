"""One country under its several codes and names."""

import pandas as pd
import pytest

from fertilis.schemas.countries.world import nation_coded, nation_in_dhs, nation_named
from support import census, shared

WORLD = "Entity,Code,Year,Fertility rate\n" + "".join(
    f"{name},{code},2010,{tfr}\n"
    for name, code, tfr in (
        ("Kenya", "KEN", 4.4),
        ("Niger", "NER", 7.5),
        ("Nicaragua", "NIC", 2.6),
        ("Canada", "CAN", 1.6),
        ("Georgia", "GEO", 2),
    )
)
DHS = "IndicatorId,Value,SurveyId,SurveyYear,DHS_CountryCode,CountryName,CharacteristicCategory,CharacteristicLabel\n"
DHS += (
    "FE_FRTR_W_TFR,7.6,NI2012DHS,2012,NI,Niger,Total,Total\nFE_FRTR_W_TFR,8.5,NI2012DHS,2012,NI,Niger,Region,Zinder\n"
)


def ids_by_tfr(project):
    return dict(project.compute().sql("SELECT tfr, geo_id FROM core.tfr").to_numpy())


@pytest.mark.parametrize(
    ("role", "given", "kept"), [("geo_id", "KEN", "KEN"), ("geo_id", "404", "404"), ("geo_name", "Kenya", "kenya")]
)
def test_a_publishers_country_takes_the_users_id(project, role, given, kept):
    project.write("census.csv", census(given).rename(columns={"geo_id": role})).write("world.csv", WORLD)
    project.write("q5.csv", "geo_id,year,q5\nKE,2008,0.06")
    assert ids_by_tfr(project)[4.4] == kept
    flags = project.sql(f"FROM results.fertility WHERE geo_id = '{kept}' AND method = 'child_0_6'")["flags"].item()
    assert "mortality_inferred" not in flags and "unmatched" not in flags


@pytest.mark.slow
def test_a_dhs_code_is_not_the_country_with_that_iso_code(project):
    found = ids_by_tfr(project.write("dhs.csv", DHS).write("world.csv", WORLD))
    assert [found[tfr] for tfr in (7.6, 8.5, 7.5, 2.6)] == ["NI", "NI-zinder", "NI", "NIC"]
    found = ids_by_tfr(project.write("mine.csv", "geo_id,year,tfr\nNI,2011,2.5"))
    assert [found[tfr] for tfr in (7.6, 8.5, 7.5, 2.6, 2.5)] == ["NE", "NE-zinder", "NE", "NI", "NI"]
    assert "NI is Nicaragua in your table" in project.warnings()
    found = ids_by_tfr(project.write("mine.csv", "geo_id,geo_name,year,tfr\nNI,Niger,2011,7.4"))
    assert [found[tfr] for tfr in (7.6, 7.5, 7.4, 2.6)] == ["NI", "NI", "NI", "NIC"]


@pytest.mark.parametrize(
    "states", ["geo_id,year,tfr\nCA,2010,1.9\nTX,2010,2.2", "geo_name,year,tfr\nGeorgia,2010,1.9\nTexas,2010,2.2"]
)
def test_a_state_is_not_the_country_of_its_code_or_name(project, states):
    found = ids_by_tfr(project.write("states.csv", states).write("world.csv", WORLD))
    assert len(set(found.values())) == 7 and found[1.9] in ("CA", "georgia")


@pytest.mark.slow
def test_two_ids_of_the_users_own_are_kept_until_an_alias_joins_them(project):
    project.write("a.csv", "geo_id,year,tfr\nKE,2000,5").write("b.csv", "geo_id,year,tfr\nKEN,2010,4")
    assert ids_by_tfr(project) == {5: "KE", 4: "KEN"} and "row KEN,KE" in project.warnings()
    assert ids_by_tfr(project.write("aliases.csv", "alias,geo_id\nKEN,KE")) == {5: "KE", 4: "KE"}
    assert "two ids" not in project.warnings()


def test_every_country_of_the_un_and_of_dhs_is_known():
    un = pd.read_csv(shared("data/wpp/wpp2024_country_defaults.csv"), dtype=str, keep_default_na=False).drop_duplicates(
        "m49"
    )
    assert [(nation_coded(row.m49).iso2, nation_coded(row.iso3).iso2) for row in un.itertuples()] == [
        (each, each) for each in un["iso2"]
    ]
    assert [row.name for row in un.itertuples() if getattr(nation_named(row.name), "iso2", None) != row.iso2] == []
    dhs = pd.read_csv(shared("data/wpp/dhs_country_codes.csv"), keep_default_na=False)
    assert [nation_in_dhs(code).iso2 for code in dhs["dhs"]] == dhs["iso2"].tolist()


STATES = {"IN": "Indiana", "OH": "Ohio", "MI": "Michigan", "TX": "Texas", "NY": "New York"}


@pytest.mark.slow
@pytest.mark.parametrize("named", [True, False])
def test_indiana_is_not_india(project, named):
    """The date is that of India's census, so that all its built-in figures would apply."""
    states = [census(geo_id, **({"geo_name": name} if named else {})) for geo_id, name in STATES.items()]
    project.write("states.csv", pd.concat(states)).compute()
    rates = project.sql("FROM results.fertility WHERE method = 'combined' AND year = 2010").set_index("geo_id")
    assert rates["tfr"].tolist() == pytest.approx([rates.loc["OH", "tfr"]] * 5, rel=1e-9)
    assert rates.loc["IN", "geo_name"] == ("Indiana" if named else "IN") and "not for India" in project.warnings()


def test_indiana_with_its_counties_is_no_country(project):
    rows = "geo_id,geo_name,parent_id,year,tfr\nIN,Indiana,,2020,1.7\n18097,Marion,IN,2020,1.9\n"
    levels = project.write("rates.csv", rows).compute().sql("SELECT geo_name, geo_level FROM core.geography")
    assert dict(levels.to_numpy()) == {"Indiana": "region", "Marion": "district"}


@pytest.mark.parametrize("rows", ["IN,,2020,2", "IN,All India,2020,2", "IN,Bharat,2020,2", "IN,,2020,2\nKE,,2020,3"])
def test_india_stays_india(project, rows):
    project.write("rates.csv", f"geo_id,geo_name,year,tfr\n{rows}\n").compute()
    assert project.value("SELECT geo_name FROM core.geography WHERE geo_id = 'IN'") == "India"
