"""What each refinement of the benchmarked method is worth, on a simulation and on India's states held out from SRS."""

import numpy as np
import pandas as pd
from common import DATA

from fertilis.flows.demo.census import simulate_country
from fertilis.schemas.countries.india import INDIA
from fertilis.transforms import reverse_survival
from fertilis.transforms.benchmark import benchmark_levels, mortality_spread, smoothed_tfr
from fertilis.transforms.life_tables import model_standard, q5_from_infant_mortality, q45_15_from_q5

WPP = pd.read_csv(DATA / "wpp/wpp2019_asfr_by_country_period.csv")


def errors(people, group, truth, years_before, shared_q5, own_q5, family, schedules):
    """Each variant's mean error, with each group's true mean as the benchmark. `people` is (area, sex, age)."""
    children, women = people[..., :15].sum(axis=1), people[:, 1, 10:65].reshape(-1, 11, 5).sum(axis=-1)
    weights, groups = women[:, 1:8].sum(axis=1), group.max() + 1
    shapes = schedules.filter(like="asfr").pipe(lambda rates: rates.div(rates.sum(axis=1), axis=0))

    def projected(q5, pattern=None):
        pattern = shapes.mean() if pattern is None else pattern
        return reverse_survival(
            children, women, q5, q45_15_from_q5(q5, model_standard(family)), pattern, standard=family
        )

    def means(values):
        return np.stack(
            [np.average(values[group == each], axis=0, weights=weights[group == each]) for each in range(groups)]
        )

    def error(census, spread=1.0):
        census = np.broadcast_to(census.reshape(len(group), -1), truth.shape)
        level, _ = benchmark_levels(
            np.concatenate([census, means(census)]),
            np.concatenate([weights, np.bincount(group, weights)]),
            np.concatenate([group + len(group), np.full(groups, -1)]),
            np.concatenate([np.full(truth.shape, np.nan), means(truth)]),
            np.concatenate([np.broadcast_to(spread, len(group)), np.ones(groups)]),
        )
        return 100 * np.abs(level[: len(group)] / truth - 1).mean()

    plain = projected(shared_q5)
    smoothed = smoothed_tfr(plain, years_before)
    spread = mortality_spread(plain.survival.mean(axis=1))
    gap = np.log(smoothed.tfr / means(smoothed.tfr)[group])
    shrunk = means(smoothed.tfr)[group] * np.exp(gap * gap.var() / (gap.var() + 1 / smoothed.children))
    level = plain.pooled(0, 9).tfr
    by_level = np.stack(
        [np.polyval(np.polyfit(schedules["tfr"], shapes[age], 1), level) for age in shapes], axis=1
    ).clip(min=0)
    return {
        "age 0, scaled": error(plain.tfr[:, 0]),
        "ages 0-4, scaled": error(plain.pooled(0, 4).tfr),
        "ages 0-14, weighted towards the year": error(smoothed.tfr),
        "and mortality rising with fertility (the default)": error(smoothed.tfr, spread),
        "or each area's own mortality (used if given)": error(smoothed_tfr(projected(own_q5), years_before).tfr),
        "default, and small areas shrunk (not kept)": error(shrunk, spread),
        "default, and patterns by level (not kept)": error(
            smoothed_tfr(projected(shared_q5, by_level), years_before).tfr, spread
        ),
    }


def simulated():
    country = simulate_country(4, regions=30, per_region=20)
    region = country.districts["region"].to_numpy()
    own = country.q5[:, [-3, -8, -13]]
    shared = np.stack([own[region == each].mean(axis=0) for each in region])
    schedules = WPP[WPP["period"] == "2005-2010"]
    return errors(
        country.counted[2020], region, country.tfr[:, -8:], np.arange(7.5, 0, -1), shared, own, "un_general", schedules
    )


def states():
    tfr, imr = (
        pd.read_csv(DATA / f"india/srs/srs_state_{name}.csv").pivot(index="geo_id", columns="year", values=name)
        for name in ("tfr", "imr")
    )
    truth = tfr.loc[:, 2004:2013].dropna()
    sheets = (pd.read_excel(DATA / f"india/c13/DDW-{state[3:]}00C-13.xls", engine="calamine") for state in truth.index)
    people = np.stack([sheet.iloc[1:101, 6:8].to_numpy(dtype=float).T for sheet in sheets])
    recent = q5_from_infant_mortality(
        imr.loc[truth.index, 2006:2010].mean(axis=1).to_numpy() / 1000, model_standard("un_south_asian")
    )
    own = recent[:, None] * np.array(INDIA.census.q5) / np.array(INDIA.census.q5)[0]
    years_before = 2011.16 - (truth.columns.to_numpy() + 0.5)
    india = WPP[WPP["name"] == "India"]
    return errors(
        people,
        np.zeros(len(truth), dtype=int),
        truth.to_numpy(),
        years_before,
        np.array(INDIA.census.q5),
        own,
        "un_south_asian",
        india,
    )


if __name__ == "__main__":
    print(pd.DataFrame({"600 simulated districts": simulated(), "20 states, 2004-13": states()}).round(2).to_string())
