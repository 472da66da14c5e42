"""Areas of several tiers in one column. All the figures are simulated."""

import random

import numpy as np
import pandas as pd
import pytest

from fertilis.flows.steps.areas.tree_from_codes import parents_from_codes
from fertilis.flows.steps.areas.tree_from_counts import parents_from_counts
from support import GROUPS, ROUNDS

PARENTS = "SELECT geo_id, parent_id FROM core.geography WHERE parent_id NOTNULL"


def parents(project):
    return dict(project.compute().sql(PARENTS).to_numpy())


def rates(*areas, columns="geo_id"):
    return f"{columns},year,tfr\n" + "".join(f"{area},2020,1.5\n" for area in areas)


@pytest.mark.parametrize(
    ("codes", "expected"),
    [
        ("AT AT1 AT11 AT12 AT2 AT21", {"AT1": "AT", "AT11": "AT1", "AT12": "AT1", "AT2": "AT", "AT21": "AT2"}),
        ("01 0114 0115 03 0305", {"0114": "01", "0115": "01", "0305": "03"}),
        ("01000 01202 01203 02000 02201", {"01202": "01000", "01203": "01000", "02201": "02000"}),
        (" ".join(map(str, range(1, 40))), {}),
        (" ".join(f"D{number}" for number in range(1, 120)), {}),
        (" ".join(f"{number:03}" for number in range(1, 300)), {}),
        ("4 8 12 24 31 32 36 40 44 48 50 400", {}),
        ("Niger Nigeria Guinea", {}),
    ],
)
def test_codes_with_no_counts(codes, expected):
    assert parents_from_codes(codes.split(), None) == expected


def test_the_tenth_district_is_not_the_parent_of_the_next_nine():
    districts = [f"14{number:02}000" for number in range(1, 39)]
    assert parents_from_codes(["1400000", *districts], None) == dict.fromkeys(districts, "1400000")


@pytest.mark.parametrize("order", ["before", "after", "by level"])
def test_counts_give_back_a_random_tree(order):
    for seed in range(10 * ROUNDS):
        chance, counts, truth, depths = random.Random(seed), {}, {}, {}

        def grow(name, depth, chance=chance, counts=counts, truth=truth, depths=depths):
            depths[name] = depth
            if depth == 3:
                counts[name] = np.array([chance.randint(0, 40) for _ in range(20)])
                return [name]
            parts = [f"{name}{letter}" for letter in "abcd"[: chance.randint(2, 4)]]
            below = [area for part in parts for area in grow(part, depth + 1)]
            counts[name] = sum(counts[part] for part in parts)
            truth.update(dict.fromkeys(parts, name))
            return [*below, name] if order == "after" else [name, *below]

        areas = grow("x", 0)
        areas = sorted(areas, key=depths.get) if order == "by level" else areas
        table = pd.DataFrame([counts[area] for area in areas], areas)
        assert parents_from_counts(table, [(area, None) for area in areas]) == truth


def test_many_small_villages_give_no_tree_by_chance():
    table = pd.DataFrame(np.random.default_rng(1).poisson(np.geomspace(0.3, 5, 1500)[:, None], (1500, 34)))
    assert parents_from_counts(table.sample(frac=1, random_state=1), [(str(at), None) for at in range(1500)]) == {}


def test_a_column_of_kinds(project):
    areas = "E,country NE,region D,unitary H,unitary TW,county "
    areas += "G,district S,district N,district NW,region B,unitary C,unitary"
    project.write("rates.csv", rates(*areas.split(), columns="geo_id,geo_level"))
    in_region = {"NE": "E", "NW": "E", "D": "NE", "H": "NE", "TW": "NE", "B": "NW", "C": "NW"}
    assert parents(project) == in_region | dict.fromkeys("GSN", "TW")


def test_a_country_among_its_parts_but_not_georgia_among_the_states(project):
    project.write("rates.csv", rates("Alberta", "Canada", "Manitoba", "Ontario", "Quebec", columns="geo_name"))
    assert parents(project) == dict.fromkeys(["alberta", "manitoba", "ontario", "quebec"], "canada")
    project.write("rates.csv", rates("Georgia", "Alabama", "Ohio", "Texas", "Utah", columns="geo_name"))
    assert parents(project) == {} and "in a flat list" in project.run().told


def test_a_stated_parent_stands_and_the_search_can_be_turned_off(project):
    project.write("rates.csv", rates("AT", "AT1", "AT11", "AT12"))
    project.write("other.csv", "geo_id,parent_id,year,q5\nAT12,AT,2020,0.004\n")
    assert parents(project) == {"AT1": "AT", "AT11": "AT1", "AT12": "AT"}
    assert parents(project.settings("[areas]\nfind_tree = false")) == {"AT12": "AT"}


def office(areas, year):
    rows = (f"{area},{year},{age},{count},{count}" for area, count in areas.items() for age in GROUPS)
    return "\n".join(["Population", "Region,Year,Age,Male,Female", *rows, ""])


def test_totals_are_one_area_only_if_their_parts_are_the_same(project):
    project.write("a.csv", office({"Total": 30, "Aa": 10, "Ab": 20}, 2001))
    project.write("b.csv", office({"Whole country": 32, "Aa": 11, "Ab": 21}, 2011))
    project.write("c.csv", office({"Total": 70, "Ca": 30, "Cb": 40}, 2012))
    assert parents(project) == {"aa": "total", "ab": "total", "ca": "total-2", "cb": "total-2"}


def test_a_city_that_is_its_own_region_and_names_that_meet_codes(project):
    areas = [("Total", 100), ("Nord", 30), ("Na", 10), ("Nb", 20), ("Stadt", 70), ("Stadt ", 70)]
    coded = office(
        {f"{'XYZ'[at % 3]}{at * 7} {name}".replace("X0 ", ""): count for at, (name, count) in enumerate(areas)}, 2011
    )
    project.write("a.csv", coded).write("b.csv", "Region,Year,TFR\nNa,2011,1.5\nNb,2011,1.6\nStadt,2011,1.2\n")
    assert parents(project) == {"Y7": "total", "Z14": "Y7", "X21": "Y7", "Y28": "total", "Z35": "Y28"}
    assert project.sql("SELECT geo_id FROM core.tfr WHERE tfr > 1.4 ORDER BY tfr")["geo_id"].tolist() == ["Z14", "X21"]


@pytest.mark.slow
def test_ids_that_are_taken_for_countries_are_listed_and_a_setting_says_no(project):
    project.write("states.csv", rates("GA", "AL", "TN", "SC"))
    header = "Country Name,Country Code,Indicator Name,Indicator Code,2019\n"
    project.write(
        "bank.csv", header + "Gabon,GAB,Fertility,SP.DYN.TFRT.IN,3.9\nAlbania,ALB,Fertility,SP.DYN.TFRT.IN,1.6\n"
    )
    assert "AL for Albania, GA for Gabon" in project.compute().warnings()
    project.settings('[areas]\nnot_countries = ["GA", "AL", "TN", "SC"]').compute()
    assert (
        project.value("SELECT geo_id FROM core.tfr WHERE tfr = 3.9") == "GAB" and "taken for" not in project.warnings()
    )
