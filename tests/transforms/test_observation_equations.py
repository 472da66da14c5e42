"""How each source becomes observations, worked one number at a time from docs/combined-model.md."""

from math import exp, hypot, log, nan, sqrt
from statistics import fmean

import numpy as np
import pytest

from fertilis.transforms import uncertainty
from fertilis.transforms.combined import averaging, child_counts, recent_births, reported
from fertilis.transforms.combined import constants as c
from fertilis.transforms.combined.census import AGES_0_TO_6, FIVE_YEAR_AGES, SINGLE_AGES, Counts
from fertilis.transforms.combined.tree import NO_PARTITION, NO_UNIT, Partitions

RANGES = [*((age, age) for age in range(15)), (0, 4), (5, 9), (10, 14), (0, 6)]
RANGES_AT = {SINGLE_AGES: RANGES[:15], FIVE_YEAR_AGES: RANGES[15:18], AGES_0_TO_6: RANGES[18:]}


class Count:
    """One simulated count, and what the manual makes of it."""

    def __init__(self, seed, women, parent=None, heaping=0.05, **settings):
        random = np.random.default_rng(seed)
        self.parent, self.women_15_49 = parent, women
        self.women_then = women * random.uniform(0.8, 1, 15)
        self.births = self.women_then * random.uniform(0.030, 0.031, 15)
        self.usual_births = self.women_then * random.uniform(0.028, 0.033, 15)
        self.expected = self.births * np.linspace(0.95, 0.88, 15)
        self.children = np.round(self.expected * random.uniform(2, 4) * np.exp(random.normal(0, heaping, 15)))
        self.women_10_19, self.women_20_29 = women * random.uniform(0.25, 0.45, 2)
        self.women_15_24 = women * random.uniform(0.3, 0.4)
        self.detail, self.record_weight, self.sample_error = SINGLE_AGES, 1, 0
        self.is_register = self.is_region = self.has_parents_mortality = self.has_own_pattern = False
        self.seen_roughness, self.likely_roughness, self.unevenness = nan, 0.04, 0.004
        self.mortality_error, self.pattern_error = 0.3, 0.02
        self.shows_migration, self.hidden_differences = True, 0.15
        vars(self).update(settings)

    @property
    def top(self):
        return self.parent.top if self.parent else self

    @property
    def is_sparse(self):
        return bool(self.parent) and (self.women_15_49 / self.record_weight < c.SPARSE_WOMEN or 0 in self.expected)

    @property
    def ranges(self):
        details = [self.detail, FIVE_YEAR_AGES if self.is_sparse else SINGLE_AGES, (self.parent or self).detail]
        return RANGES_AT[max(details)]

    def total(self, name, first, last):
        return sum(getattr(self, name)[first : last + 1])

    def own_y(self, *ages):
        return log((self.total("children", *ages) + 0.5 * self.record_weight) / self.total("expected", *ages))

    def y(self, *ages):
        return self.own_y(*ages) - (self.parent.own_y(*ages) if self.parent else 0)

    @property
    def q(self):
        return 1 / (sum(self.children) / self.record_weight / (7 if self.detail == AGES_0_TO_6 else 15) + 0.5)

    def roughness_of(self, y, trimmed=True):
        squares = sorted((y(a - 1, a - 1) - 2 * y(a, a) + y(a + 1, a + 1)) ** 2 for a in range(1, 14))
        variance = min(fmean(squares[:-2]) / (6 * 0.6), fmean(squares[:-4]) / (6 * 0.19))
        return sqrt(max(0, (variance if trimmed else fmean(squares) / 6) - self.q))

    @property
    def measured(self):
        if self.is_sparse:
            return self.top.measured
        if self.detail != SINGLE_AGES:
            return self.likely_roughness
        return sqrt(max(0, self.roughness_of(self.own_y) ** 2 - (2 * self.unevenness) ** 2))

    def stabilise(self, s, f):
        w = 1 if s**2 > 4 * self.q else ((s**2 + f**2) / (s**2 + f**2 + self.q)) ** 2
        return sqrt(w * s**2 + (1 - w) * f**2)

    @property
    def stabilised(self):
        return self.stabilise(self.measured, (self.parent or self).measured)

    @property
    def heaping(self):
        if not self.parent:
            return hypot(self.measured, 0.5 * self.unevenness)
        assumed = 0.5 * self.parent.measured
        if len(self.ranges) < 15:
            return assumed
        return self.stabilise(self.roughness_of(self.y, trimmed=self.top.measured < 0.02), assumed)

    @property
    def draw(self):
        return log((self.women_20_29 + 0.5) / (self.women_10_19 + 0.5))

    @property
    def bulge(self):
        return log((self.women_15_24 + 0.5) / (self.women_10_19 + self.women_20_29 - self.women_15_24 + 0.5))

    @property
    def moves(self):
        return self.shows_migration and not self.is_sparse

    @property
    def reliability(self):
        return max(0, 1 - (self.top.stabilised / 0.07) ** 2) if self.moves else 0

    @property
    def mobility(self):
        return hypot(self.draw - self.parent.draw, self.bulge - self.parent.bulge) if self.parent and self.moves else 0

    def allowance(self, first, last, against):
        if not self.moves:
            return 0
        own, other = (
            log(each.total("usual_births", first, last) / each.total("women_then", first, last))
            for each in (self, against)
        )
        pull, other_pull = (0.1 * max(0, each.draw - self.top.draw) ** 2 for each in (self, against))
        factor = (0 if self.has_own_pattern else 0.071) + 0.1 * (first + last + 1) / 2
        return self.reliability * (factor * (own - other) + pull - other_pull)

    def shortfall(self, first, last):
        seen = self.measured if self.detail == SINGLE_AGES else self.seen_roughness
        profile = fmean(exp(-a / 2.5) for a in range(first, last + 1)) - fmean(exp(-a / 2.5) for a in range(15))
        return 0 if self.parent else 4 * min(seen, 1 - self.expected[4] / self.births[4]) * profile

    def by_count(self):
        scale = 0.5 if self.parent and not self.is_region else 1
        level_sd = 0.025
        if self.parent:
            own, parents = (
                log((each.total("children", 0, 4) + 0.5) / each.total("expected", 0, 4)) for each in (self, self.parent)
            )
            unlikeness = hypot(self.mobility, 0 if self.is_sparse else own - parents)
            level_sd = hypot(0.005, 0.071 * unlikeness, 0 if self.is_register else uncertainty.RELATIVE_OMISSION)
        return {
            "roughness": max(sqrt(self.stabilised * self.top.stabilised), 0.005 if self.is_register else 0.015),
            "shape_scale": scale,
            "level_sd": hypot(level_sd, self.sample_error),
            "migration_sd": self.reliability * hypot(0.0035, 0.02 * self.mobility),
            "level_attenuation": scale * self.hidden_differences if self.parent else 0,
        }

    def by_range(self, first, last):
        ages, width = (first, last), last - first + 1
        if self.is_sparse:
            parents_tfr = self.parent.total("children", *ages) / self.parent.total("expected", *ages)
            m = self.total("expected", *ages) * parents_tfr / self.record_weight
            value = min((self.total("children", *ages) / self.record_weight - m) / m, 4 / sqrt(m))
            poisson_sd = sqrt(width / m)
        else:
            for_heaping = (self.stabilised**2 - (self.parent.stabilised**2 if self.parent else 0)) / 2
            value = self.y(*ages) + self.allowance(*ages, self.parent or self) + self.shortfall(*ages)
            value, poisson_sd = value + (for_heaping if width == 1 else 0), sqrt(self.q)
        survival = self.total("expected", *ages) / self.total("births", *ages)
        mortality_error = min(self.mortality_error, uncertainty.DEFAULT_MORTALITY_ERROR if self.parent else 1)
        return {
            "value": value,
            "poisson_sd": poisson_sd,
            "independent_sd": hypot(self.heaping / width**0.75, 0.002),
            "mortality_sd": hypot((1 / survival - 1) * mortality_error, 0 if self.parent else self.pattern_error),
            "survival_factor": survival if self.parent and self.has_parents_mortality else 1,
        }


def simulate_censuses():
    rough = Count(1, 5e6, mortality_error=1.5)
    region = Count(2, 4e5, rough, is_region=True, has_parents_mortality=True, mortality_error=0.6, women_20_29=2.5e5)
    clean = Count(3, 8e6, heaping=0.006, is_register=True, unevenness=0.001)
    city = Count(4, 9e5, clean, heaping=0.004, is_register=True, has_own_pattern=True, unevenness=0.001)
    slightly_rough = Count(17, 1e7, heaping=0.03)
    students = Count(5, 500, region)
    students.expected[10:] = students.births[10:] = students.usual_births[10:] = students.women_then[10:] = 0
    return {
        "a rough country": rough,
        "a region that draws women": region,
        "a district whose roughness is lost in chance": Count(6, 3e3, region, heaping=0.11),
        "a district in five-year groups": Count(7, 2e4, region, detail=FIVE_YEAR_AGES),
        "a district with ages 0-6": Count(8, 2e4, region, detail=AGES_0_TO_6),
        "a sample of the educated": Count(9, 9e4, region, record_weight=20, sample_error=0.03, shows_migration=False),
        "a hamlet": Count(10, 40, region, heaping=0.5),
        "a hamlet in a sample": Count(11, 900, region, heaping=0.3, record_weight=20),
        "a hamlet with a children's home": Count(12, 3, region, children=np.full(15, 4.0)),
        "a hall of students": students,
        "a clean register": clean,
        "a city with its own pattern": city,
        "a smooth part of that city": Count(13, 3e5, city, heaping=0.02),
        "a country whose ages are rougher than its mortality explains": Count(15, 1e6, heaping=0.3),
        "a smooth census": Count(16, 1e7, heaping=0.002),
        "a slightly rough census": slightly_rough,
        "a region of that": Count(18, 1e6, slightly_rough, is_region=True),
        "a country in five-year groups": Count(14, 1e6, detail=FIVE_YEAR_AGES, seen_roughness=0.03),
    }


COUNTS = simulate_censuses()


def observe_all():
    counts = list(COUNTS.values())
    arrays = {name: np.array([getattr(each, name) for each in counts]) for name in vars(counts[0]) if name != "parent"}
    parent_row = np.array([counts.index(each.parent) if each.parent else NO_UNIT for each in counts])
    return child_counts.observe(Counts(parent_row=parent_row, **arrays))


@pytest.mark.parametrize("name", COUNTS)
def test_each_entry_of_a_child_count(name):
    terms, row, count = observe_all(), list(COUNTS).index(name), COUNTS[name]
    assert {key: values[row] for key, values in terms.by_count.items()} == pytest.approx(count.by_count(), abs=1e-12)

    with_mothers = [ages for ages in count.ranges if count.total("expected", *ages) > 0]
    assert [ages for ages, is_given in zip(RANGES, terms.is_observed[row], strict=True) if is_given] == with_mothers
    for ages in with_mothers:
        found = {key: values[row, RANGES.index(ages)] for key, values in terms.by_range.items()}
        assert found == pytest.approx(count.by_range(*ages), abs=1e-12)

    largest_allowance = max(abs(count.allowance(*ages, count.top)) for ages in RANGES)
    assert terms.has_notable_allowance[row] == (largest_allowance >= 0.02)


def reported_row(tfr, **given):
    unknown = dict.fromkeys(["parent_tfr", "tfr_se", "woman_years", "women_in_register"], nan)
    marks = ["is_survey", "is_root", "is_small_sample", "is_recalled", "is_coarse", "boundary_changed"]
    entries = {"tfr": tfr} | unknown | dict.fromkeys(marks, False) | given
    return reported.Reported(**{name: np.array([value]) for name, value in entries.items()})


# Each case has the SDs of sampling, rounding and recall. A step of 0.01 at a TFR of 4 gives 0.01 / 3.4641 / 4.
ROUNDING = 0.00072169
ERRORS = {
    "a standard error": ({"tfr_se": 0.2}, [0.2 / 4, ROUNDING]),
    "a standard error beside the parent's TFR": ({"tfr_se": 0.3, "parent_tfr": 9}, [0.3 / 6, ROUNDING]),
    "a standard error under its floor": ({"tfr_se": 0.01, "woman_years": 750}, [0.8 / 10, ROUNDING]),
    "woman-years, below the parent": ({"woman_years": 500, "parent_tfr": 9}, [1.3 / 10, ROUNDING]),
    "woman-years, above the parent": ({"woman_years": 3000, "parent_tfr": 1}, [1.3 / 10, ROUNDING]),
    "a national survey": ({"is_survey": True, "is_root": True}, [0.03, ROUNDING]),
    "a region of a survey": ({"is_survey": True}, [0.06, ROUNDING]),
    "a small sample": ({"is_survey": True, "is_small_sample": True}, [0.15, ROUNDING]),
    "a national series with one decimal": ({"is_coarse": True, "is_root": True}, [0.0072169]),
    "an earlier period": ({"tfr_se": 0.2, "is_recalled": True}, [0.05, ROUNDING, 0.08]),
    "an earlier period, relative": (
        {"tfr_se": 0.2, "parent_tfr": 4, "is_recalled": True},
        [0.05, ROUNDING, 0.02],
    ),
}


@pytest.mark.parametrize("name", ERRORS)
def test_the_independent_error_of_a_reported_tfr(name):
    given, parts = ERRORS[name]
    assert reported.estimate_independent_sd(reported_row(4, **given)) == pytest.approx([hypot(*parts)], rel=1e-5)


def test_a_reported_tfr_is_relative_where_its_source_has_the_parents():
    assert reported_row(4).value == pytest.approx([1.3862944])
    assert reported_row(4, parent_tfr=5).value == pytest.approx([-0.2231436])


def test_the_bias_of_a_source():
    assert reported.choose_bias_sd(reported_row(4)) == [0.015]
    assert reported.choose_bias_sd(reported_row(4, is_survey=True)) == [0.025]
    assert reported.choose_bias_sd(reported_row(4, is_survey=True, boundary_changed=True)) == [0.04]


def test_the_noise_of_a_series_without_standard_errors():
    def noise(scatter, differences, **given):
        return reported.assume_noise_sd(reported_row(4, **given), np.array([scatter]), np.array([differences]))[0]

    # 60 % of a normal variable lies within 0.841621 SDs of its mean, and sqrt(6) is 2.449490.
    assert noise(0.02, 6) == pytest.approx(1.25 * 0.02 / (2.449490 * 0.841621), rel=1e-5)
    assert noise(0.0, 6) == 0.002
    assert noise(0.02, 5) == 0.03
    assert noise(nan, 0, women_in_register=75_000) == pytest.approx(0.01)  # 10,000 births
    assert noise(0.02, 6, tfr_se=0.1) == 0
    assert noise(0.02, 6, is_survey=True) == 0


def test_which_tfrs_have_one_decimal():
    assert reported.has_one_decimal(np.array([2.3, 2.35, 2.3 + 1.5e-9, 4])).tolist() == [True, False, False, True]


def test_last_years_births_make_one_observation():
    sampling, systematic = recent_births.split_error(np.array([4.0]), np.array([0.5]), np.array([0.3]))
    assert [*sampling, *systematic] == pytest.approx([0.075, 0.1])

    # Absolute, the precisions are 1 / 0.05 and 1 / 0.1. Relative, they are 1 / 0.0025 and 1 / 0.01.
    value, sd = recent_births.pool_methods(
        observation=np.array([0, 0, 1, 1]),
        value=np.array([1.0, 1.3, 0.1, 0.2]),
        sampling_sd=np.array([0.1, 0.1, 0.04, 0.08]),
        systematic_sd=np.array([0.2, 0.3, 0.05, 0.1]),
        is_relative=np.array([False, False, True, True]),
    )
    assert value == pytest.approx([(20 * 1.0 + 10 * 1.3) / 30, (400 * 0.1 + 100 * 0.2) / 500])
    assert sd == pytest.approx([sqrt(1 / 30), hypot(0.6 * 0.08, 0.04)])  # the second is at its floor


def test_the_tangent_of_the_averaging_constraint():
    # A quarter of the women have a TFR of 2 and the rest one of 6, so the mean is 5. One member has no women.
    partitions = Partitions(np.array([NO_PARTITION, 0, 0, 0]), np.array([[0], [0.25], [0.75], [0]]))
    log_tfr = np.log([[5.0], [2.0], [6.0], [3.0]])
    tangent = averaging.linearised(log_tfr, partitions)
    assert tangent.weight.ravel() == pytest.approx([0, 0.1, 0.9, 0])
    assert tangent.offset.ravel() == pytest.approx([0, 0.1 * log(0.1 / 0.25), 0.9 * log(0.9 / 0.75), 0])
    assert (tangent.weight * log_tfr - tangent.offset).sum() == pytest.approx(log(5))
