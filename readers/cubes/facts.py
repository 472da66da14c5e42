"""Each figure's date, age, sex and residence: from its labels, else from the settings, else from the titles."""

import calendar
import datetime
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from fertilis.readers.cubes.context import Context, Obstacle
from fertilis.readers.cubes.meanings import OTHER_MEASURE, meaning_of
from fertilis.readers.cubes.roles import Described
from fertilis.readers.cubes.times import DateStyle, day_among, time_in
from fertilis.readers.languages import kinds_in, pieces
from fertilis.readers.tables.ages import EVERY_AGE, parse_age
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.labels import parse_sex, parse_subgroup
from fertilis.readers.tables.variants import year_in_name, year_made
from fertilis.schemas.dates import When, on_day
from fertilis.schemas.findings import listed, refusal

NO_DATE = "YYYY"  # which the run refuses, so that it cannot be pasted and forgotten
ANY_DATE = 2000
_IN_WORDS = {"time": "date", "age": "age", "sex": "sex", "subgroup": "residence", "measure": "measure", "unit": "unit"}
# Where two dimensions give a facet, these give way to any other value.
_WEAK = ("both", "total", EVERY_AGE, "persons")
_PARSERS: dict[str, Callable[[Any], Any]] = {"sex": parse_sex, "subgroup": parse_subgroup, "age": parse_age}
_MOST_LABELS = 30


def described_rows(context: Context) -> pd.DataFrame:
    """A facet that nothing gives is null. Figures whose labels are not understood are left out."""
    rows = context.cube.figures.assign(flags=None)
    for facet in ("sex", "subgroup", "measure", "unit"):
        values, index = _facet(context, facet)
        rows[facet] = pd.Categorical(values).take(index)
    ages, index = _facet(context, "age")
    rows["age"], rows["age_end"] = (_part(ages, name)[index] for name in ("start", "end"))
    rows = _with_dates(rows, *_facet(context, "time"))
    for described in context.roles.described:
        gives = [
            word for facet, word in _IN_WORDS.items() if facet in described.facets and _is_in_many(described, facet)
        ]
        if gives:
            in_words = " and ".join(filter(None, [", ".join(gives[:-1]), gives[-1]]))
            context.told.append(f"{described.dimension.name} gives the {in_words}")
        rows = _without_unknown_labels(rows, described, context)
    return rows


def _is_in_many(described: Described, facet: str) -> bool:
    return any(value not in (None, OTHER_MEASURE, "persons") for value in described.values_of(facet))


def _part(values: list[Any], attribute: str) -> Any:
    return np.array([getattr(value, attribute, None) for value in values], dtype=float)


def _with_dates(rows: pd.DataFrame, dates: list[When | None], index: Any) -> pd.DataFrame:
    year, midpoint, exact = (_part(dates, name)[index] for name in ("year", "midpoint", "exact"))
    return rows.assign(year=year, ref_date=midpoint, exact=exact == 1)


def _facet(context: Context, facet: str) -> tuple[list[Any], Any]:
    """The facet's values, and each figure's position among them."""
    values: list[Any] = [None]
    index = np.zeros(len(context.cube.figures), dtype=np.intp)
    if (constant := _constant(context, facet)) is not None:
        return [constant], index
    for described in context.roles.giving(facet):
        own = described.dimension.index + len(values)
        values += described.values_of(facet)
        strength = np.array(
            [0 if each is None else 1 if each in _WEAK else 3 if each == OTHER_MEASURE else 2 for each in values]
        )
        index = np.where(strength[own] > strength[index], own, index)
    return values, index


def _constant(context: Context, facet: str) -> Any:
    options, extract = context.options, context.extract
    name = facet if facet != "time" else "date" if "date" in options.constants else "year"
    given = options.date if facet == "time" and options.date else options.constants.get(name)
    if given is None or facet not in (*_PARSERS, "time"):
        return None
    if facet == "time" and options.date:
        extract.heed("date")
    else:
        extract.heed_entry("constants", name)
    try:
        return parse_when(given, options.day_first) if facet == "time" else _PARSERS[facet](given)
    except ValueError as error:
        raise refusal(f'The {name} "{given}" in fertilis.toml {error.args[0]}', error.args[1]) from None


def _without_unknown_labels(rows: pd.DataFrame, described: Described, context: Context) -> pd.DataFrame:
    """An unknown indicator is passed over. An unknown age or sex would lose people, unless a total can show that."""
    dimension, unknown = described.dimension, described.not_understood
    is_unknown = np.isin(dimension.index[rows.index], unknown)
    if not is_unknown.any():
        return rows
    labels = [f'"{dimension.labels[at][:60]}"' for at in unknown]
    counts = {facet: sum(value is not None for value in described.values_of(facet)) for facet in _IN_WORDS}
    main = max(counts, key=counts.__getitem__)
    if main in ("measure", "unit") or dimension.role == "measure":
        return context.ledger.without(rows, is_unknown, f"indicators that are not used: {listed(labels, 3)}")

    message = f"In {dimension.name}, these labels give no {_IN_WORDS[main]}: {listed(labels, _MOST_LABELS)}."
    example = f'recode = {{ "{dimension.name}" = {{ {labels[0]} = "..." }} }}'
    remedy = f"Translate them in a [[source]], as in {example}, or leave them out with drop."
    if main == "time" and any(re.search(r"\d/\d+/\d{4}", label) for label in labels):
        remedy = "If the day or the month could be first, set day_first = true or false in a [[source]]."
    is_across = dimension.place.startswith("row")
    has_a_total = main != "time" and any(each.is_total and not each.rest for each in described.meanings)
    if has_a_total or (is_across and (main == "time" or counts["measure"])):
        context.say("warning", f"{message} Their figures are passed over.", remedy)
    else:
        first = rows["row"][is_unknown].iloc[0]
        context.obstacles.append(
            Obstacle(message, remedy, None, None if pd.isna(first) else int(first), dimension.heading)
        )
    return context.ledger.without(rows, is_unknown, f"labels that are not understood: {listed(labels, 3)}")


def with_titles(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Fills in what no label gives. What the titles do not give either is a total."""
    meanings = [meaning_of(title) for title in context.titles]
    for facet, total in (("sex", "both"), ("subgroup", "total")):
        named = {meaning.facets.get(facet) for meaning in meanings} - {None, "other", total}
        applies = (
            len(named) == 1 and rows[facet].isna().all() and (facet != "sex" or "population" in {*rows["measure"]})
        )
        if applies:
            context.told.append(f"the title gives the {_IN_WORDS[facet]}")
        rows[facet] = rows[facet].astype("str").fillna(named.pop() if applies else total).astype("category")
    has_no_age = rows["age"].isna()
    rows["age"], rows["age_end"] = rows["age"].fillna(EVERY_AGE.start), rows["age_end"].mask(has_no_age, EVERY_AGE.end)
    if rows["year"].isna().all():
        rows = _with_dates(rows, [_date_of_table(context)], np.zeros(len(rows), dtype=int))
    rows = context.ledger.without(rows, rows["year"].isna(), "figures of no one date")
    _move_to_stated_day(rows, context)
    context.extract.year_made = year_made([*context.cube.notes, *context.cube.titles], context.extract.file)
    return rows


def _date_of_table(context: Context) -> When:
    style = DateStyle(context.options.day_first)
    titles = [title for title in context.cube.titles if "note" not in kinds_in(title)]
    dates = [found[0] for title in titles if (found := time_in(title, style)) and found[0].midpoint > found[0].year - 3]
    if len({when.year for when in dates}) == 1:
        context.told.append("the title gives the date")
        return max(dates, key=lambda when: when.exact)
    if year := year_in_name(context.extract.file):
        context.extract.date_by_name(year)
        return parse_when(year)
    context.obstacles.append(Obstacle("It gives no date.", "Set date in a [[source]].", {"date": NO_DATE}))
    return parse_when(ANY_DATE)  # so that the other obstacles are found too


def _move_to_stated_day(rows: pd.DataFrame, context: Context) -> None:
    """For a population whose labels give only years, under a title such as "Population on 1 January"."""
    only_years = (rows["measure"] == "population") & ~rows["exact"] & (rows["ref_date"] % 1 == 0.5)
    titles = [title for title in context.titles if "note" not in kinds_in(title)]
    days = {found[:2] for title in titles if (found := day_among(pieces(title))) and found[1] in (1, 30, 31)}
    if context.options.day:
        found = day_among(pieces(context.options.day))
        if not found:
            raise refusal(
                f'The day "{context.options.day}" in fertilis.toml cannot be read.', 'Write it as "31 December".'
            )
        days = {found[:2]}
    if only_years.any() and len(days) == 1:
        context.extract.heed("day")
        month, day = days.pop()
        day = min(day, calendar.monthrange(2001, month)[1])
        years = rows["year"][only_years]
        midpoints = {year: on_day(datetime.date(int(year), month, day)).midpoint for year in years.unique()}
        rows.loc[only_years, "ref_date"] = years.map(midpoints)
        rows.loc[only_years, "exact"] = True
        context.told.append(f"the day is {day} {calendar.month_name[month]}")


def one_date_a_year(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A population keeps the date nearest to the end of June, and a rate or births that of the whole year."""
    is_population = rows["measure"].isin(["population", "women"])
    series = [rows["measure"], rows["year"], rows["area"]]
    has_several = rows["ref_date"].groupby(series).transform("nunique") > 1
    rows = context.ledger.without(rows, has_several & rows["exact"] & ~is_population, "months or quarters")
    # A database may label a whole year with its first or last day.
    is_a_year = rows["exact"] & ~is_population[rows.index] & ~(rows["ref_date"] % 1).between(0.001, 0.997)
    rows = rows.assign(ref_date=rows["ref_date"].mask(is_a_year, rows["year"] + 0.5))
    distance = (rows["ref_date"] - rows["year"] - 0.49).abs()
    rows = context.ledger.without(rows, (rows["measure"] == "births") & (distance > 0.5), "births of several years")
    distance = distance[rows.index]
    is_further = distance > distance.groupby([rows["measure"], rows["year"], rows["area"]]).transform("min")
    if is_further.any():
        context.told.append("of several dates in a year, the nearest to its middle is used")
    return context.ledger.without(rows, is_further, "other dates in the same year")
