"""A simulated sample of the persons in a census of Simuland, in their households.

Each woman lives through her district's true fertility of every year, which her education and residence raise or lower.
She and her children die at the true rates. Some children then live with another family, and the orphans always do.
The adults have the ages at which the census counted them, and no age is misreported beyond that.
"""

import numpy as np
import pandas as pd

from fertilis.flows.demo.census import AGES, Country, schedule, survivors
from fertilis.transforms.arrays import Array, Integers, floats

# Each level's share of the women, and its fertility as a multiple of the district's. The multiples average to 1.
EDUCATION = {"primary": (0.6, 1.2), "secondary": (0.4, 0.7)}
RESIDENCE = {"rural": (0.75, 1.1), "urban": (0.25, 0.7)}
_YEARS_LIVED = 50  # for which births are drawn
_LIVING_WITH_ELDERS = 0.4  # of the women under 30


def simulate_persons(
    country: Country, year: int, weight: float = 100, unlinked: float = 1 / 6, seed: int = 0
) -> pd.DataFrame:
    """One person in `weight` is drawn. `unlinked` is the share of children who do not live with their mothers."""
    random = np.random.default_rng(seed)
    frames = []
    for at, district in enumerate(country.districts.itertuples()):
        known = country.all_years <= year
        tfr, q5 = (values[at, known][::-1][:_YEARS_LIVED] for values in (country.all_tfr, country.all_q5))
        persons = _district(country.counted[year][at] / weight, tfr, q5, unlinked, random)
        frames.append(persons.assign(region=district.parent_id, district=district.geo_id))
    persons = pd.concat(frames, ignore_index=True)
    persons["household"] = (persons["line"] == 1).cumsum()
    columns = "region district residence household line mother_line relationship sex age education marital_status"
    return persons[[*columns.split(), "children_born", "children_surviving", "births"]].assign(weight=weight)


def _drawn(levels: dict[str, tuple[float, float]], count: int, random: np.random.Generator) -> tuple[Array, Array]:
    """A level for each of so many people, and its multiple of fertility."""
    shares, multiples = np.array(list(levels.values())).T
    chosen = random.choice(len(levels), count, p=shares)
    return np.array(list(levels))[chosen], multiples[chosen]


def _district(people: Array, tfr: Array, q5: Array, unlinked: float, random: np.random.Generator) -> pd.DataFrame:
    """`people` has the axes (sex, age). `tfr` and `q5` run backwards from the year before the census."""
    women, children = _women_and_children(people[1], tfr, q5, random)
    is_guest = (women["age"] < 30) & (random.random(len(women)) < _LIVING_WITH_ELDERS)
    is_head = women["is_alive"] & ~is_guest
    elders = women[is_head & (women["age"] >= 45)]
    women["household"] = np.where(is_guest, _one_of(elders, women, random), women.index)
    women["relationship"] = np.where(is_guest, "child", "head")

    mothers = women.loc[children["mother"]].set_axis(children.index)
    orphans = 1 - mothers["is_alive"].mean()
    is_at_home = mothers["is_alive"] & (random.random(len(children)) < (1 - unlinked) / (1 - orphans))
    children = children.assign(
        residence=mothers["residence"],
        sex=random.choice(["male", "female"], len(children), p=[1.05 / 2.05, 1 / 2.05]),
        mother=children["mother"].where(is_at_home),
        household=np.where(is_at_home, mothers["household"], _one_of(women[is_head], mothers, random)),
        relationship=np.select(
            [~is_at_home, mothers["relationship"] == "head"], ["not related", "child"], "grandchild"
        ),
    )
    men = pd.DataFrame({"sex": "male", "age": np.repeat(AGES[15:], random.poisson(people[0, 15:]))})
    men["residence"], _ = _drawn(RESIDENCE, len(men), random)
    men["education"], _ = _drawn(EDUCATION, len(men), random)
    men = men.assign(household=_one_of(women[is_head], men, random), relationship="other relative")

    persons = pd.concat([women[women["is_alive"]].reset_index(names="number"), men, children], ignore_index=True)
    persons = persons.assign(is_not_head=persons["relationship"] != "head").sort_values(["household", "is_not_head"])
    persons["line"] = persons.groupby("household").cumcount() + 1
    line_of_woman = persons.dropna(subset="number").set_index("number")["line"]
    persons["mother_line"] = persons["mother"].map(line_of_woman).fillna(0).astype(int)
    return persons.astype(dict.fromkeys(["children_born", "children_surviving", "births"], "Int64"))


def _women_and_children(
    counted: Array, tfr: Array, q5: Array, random: np.random.Generator
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The women who were alive 15 years ago and would now be 15 or over, and their living children under 15."""

    def women_alive_at(ages: Array) -> Array:
        return survivors(q5[[7]], np.maximum(ages, 0).ravel()).reshape(ages.shape)  # as half-way through the 15 years

    middle = floats(AGES[15:] + 0.5)
    number = random.poisson(counted[15:] * women_alive_at(middle - 15) / women_alive_at(middle))
    age = np.repeat(AGES[15:], number) + random.random(number.sum())
    frailty = random.random(len(age)) * women_alive_at(age - 15)  # she is alive while the survivors are more than this
    education, by_education = _drawn(EDUCATION, len(age), random)
    residence, by_residence = _drawn(RESIDENCE, len(age), random)

    # The next arrays have the axes (woman, year before the census).
    years = np.arange(_YEARS_LIVED)
    years_ago = years + random.random((len(age), _YEARS_LIVED))
    age_then = age[:, None] - years_ago
    chance = schedule(tfr)[years, np.maximum(age_then, 0).astype(int)] * (by_education * by_residence)[:, None]
    is_born = (random.random(chance.shape) < chance) & (women_alive_at(age_then) > frailty[:, None])
    survives = is_born & (random.random(chance.shape) < _cohort_survival(q5))

    is_married = is_born.any(axis=1) | (random.normal(22, 4, len(age)) < age)
    women = pd.DataFrame(
        {
            "sex": "female",
            "age": age.astype(int),
            "is_alive": women_alive_at(age) > frailty,
            "education": education,
            "residence": residence,
            "marital_status": np.where(is_married, "married", "never married"),
            "children_born": is_born.sum(axis=1),
            "children_surviving": survives.sum(axis=1),
            "births": is_born[:, 0].astype(int),
        }
    )
    mother, childs_age = np.nonzero(survives[:, :15])
    return women, pd.DataFrame({"mother": mother, "age": childs_age})


def _cohort_survival(q5: Array) -> Array:
    """Of those born in each year before the census. At each age they meet the mortality of that year."""
    lived = survivors(q5, floats(np.arange(len(q5)) + 0.5))  # (year, age)
    from_age_before = lived / np.column_stack([np.ones(len(q5)), lived[:, :-1]])
    return floats([from_age_before[born - np.arange(born + 1), np.arange(born + 1)].prod() for born in range(len(q5))])


def _one_of(hosts: pd.DataFrame, guests: pd.DataFrame, random: np.random.Generator) -> Integers:
    """For each guest, the number of a host with the same residence."""
    chosen = np.zeros(len(guests), dtype=np.int64)
    for residence in RESIDENCE:
        own, of_residence = (each["residence"] == residence for each in (guests, hosts))
        chosen[own] = random.choice(hosts.index[of_residence] if of_residence.any() else hosts.index, own.sum())
    return chosen
