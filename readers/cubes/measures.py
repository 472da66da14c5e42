"""What each figure counts, and its value in the stored unit.

A figure's own labels come first, then the settings, the titles, the headings and the file's name. Whole numbers by sex
and age with no word for them are taken as a population, and flagged.
"""

from itertools import takewhile
from pathlib import PurePosixPath

import numpy as np
import pandas as pd

from fertilis.readers.cubes.context import Context, Obstacle
from fertilis.readers.cubes.meanings import MEASURES, OTHER_MEASURE, meaning_of
from fertilis.readers.formats.numerals import read_numeral
from fertilis.readers.formats.sheet import text_of
from fertilis.readers.languages import kinds_in, pieces
from fertilis.readers.tables.numbers import NOT_A_NUMBER, read_numbers
from fertilis.readers.tables.units import DIVISORS, check_stated_unit, in_stored_unit, may_be_percent, suits
from fertilis.schemas.defaults import HIGHEST_TFR
from fertilis.schemas.findings import Finding, Severity, capped, listed
from fertilis.schemas.flagging import add_flag, add_flags
from fertilis.schemas.project import Unit

COUNTS = ("population", "women", "births")
RATES = ("tfr", "asfr", "gfr", "cbr", "q5", "imr", "cpr")
MEASURE_OF_TABLE = {"mortality": "q5"} | {name: name for name in ("population", "births", "tfr", "asfr")}
_USUAL_TFRS = 0.5, 9.5
_MOST_OLD_PEOPLE = 0.55  # no country has this share aged 60 or more, and nearly every table of deaths has
_SAMPLE = 200
_SHORT_TITLE = 8  # words
_MOST_EXACT_FIRST = [*MEASURES[: MEASURES.index("births")], OTHER_MEASURE, "births", "population"]
_RARE = 0.001  # with no larger a share of damaged cells, the rest of a download is still read


def with_measures(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Only the figures that can be used, each with one of COUNTS or RATES."""
    options = context.options
    measure = rows["measure"].astype("str")
    is_counted, measure = measure == "persons", measure.mask(measure == "persons")
    chosen = options.value or MEASURE_OF_TABLE.get(options.table or "")
    if any(meaning_of(label).facets.get("measure") == OTHER_MEASURE for label in _lone_labels(context)):
        measure = measure.fillna(OTHER_MEASURE)
    in_titles = chosen or next(iter(_measure_of_titles(context) or ()), None)
    if (
        in_titles not in (None, OTHER_MEASURE, *COUNTS)
        and set(measure.dropna()) == {"population"}
        and rows["age"].isna().all()
    ):
        measure = measure.mask(measure.notna())  # "urban population" says whose rate it is
    has_males = (rows["sex"] == "male").any()
    if measure.isin(["births", "fertility_rate"]).any() and not has_males:
        measure = measure.mask(measure.isna() & (rows["sex"] == "female"), "population")
    if measure.isna().any():
        of_table = chosen or _measure_of_table(context) or _assumed(rows[measure.isna()], is_counted.any(), context)
        add_flag(rows, "measure_assumed", measure.isna() & (of_table == "assumed"))
        measure = measure.fillna({"assumed": "population", None: OTHER_MEASURE}.get(of_table, of_table))
    rows = _without_other_measures(rows.assign(measure=measure), context)
    return _with_exact_measures(rows, context) if len(rows) else rows


def _named_by(text: str) -> str | None:
    """In "Deaths by age of the population", only the words before "by" say what is counted."""
    words = takewhile(lambda piece: "by" not in piece.kinds or "per" in piece.kinds, pieces(text))
    named = meaning_of("".join(piece.text for piece in words) or text).facets.get("measure")
    return None if named == "persons" else named


def _measure_of_titles(context: Context) -> tuple[str, str] | None:
    """The measure and its title. A title such as "Theme: Population" may stand above one that is more exact."""
    named = [(measure, title) for title in context.cube.titles if (measure := _named_by(title))]
    # Beyond the first, a long line that mentions something else is more likely a remark.
    named = [
        each for each in named if each is named[0] or each[0] != OTHER_MEASURE or len(pieces(each[1])) <= _SHORT_TITLE
    ]
    return min(named, key=lambda each: _MOST_EXACT_FIRST.index(each[0]), default=None)


def _measure_of_table(context: Context) -> str | None:
    headings = [each.heading for each in context.cube.dimensions]
    of_mothers = any("mother" in kinds_in(text) for text in (*headings, *context.titles))
    stem = PurePosixPath(context.extract.file).name.partition(".")[0]
    # A label or a heading that mentions something else need not describe the figures.
    in_labels = ((_named_by(text), text) for text in (*context.roles.context, *(() if of_mothers else headings)))
    in_order = (
        _measure_of_titles(context),
        *(each for each in in_labels if each[0] != OTHER_MEASURE),
        (_named_by(stem), stem),
    )
    for named, text in filter(None, in_order):
        if named:
            context.told.append(f'"{text[:60]}" gives the measure')
            return named
    if of_mothers:
        context.told.append("figures by the mother's age are taken as births, or as rates if they have decimals")
        return "fertility_rate" if (_sample(context.cube.figures) % 1 > 0).mean() > 0.5 else "births"
    return None


def _lone_labels(context: Context) -> list[str]:
    """The one label of a header row or of a column of indicators."""
    lone = [each for each in context.roles.others if len(each.labels) == 1]
    return [each.labels[0] for each in lone if each.place.startswith("row") or "measure" in kinds_in(each.heading)]


def _sample(rows: pd.DataFrame) -> np.ndarray:
    """Some of the figures, roughly read."""
    numerals = [read_numeral(cell) for cell in rows["content"].iloc[:: max(len(rows) // _SAMPLE, 1)]]
    values = np.array([np.fmin(each.with_point, each.with_comma) for each in numerals])
    return values[values > 0] if (values > 0).any() else np.zeros(1)


def _assumed(rows: pd.DataFrame, is_counted: bool, context: Context) -> str | None:
    """ "assumed" for a population. Anything else is only guessed at, for the user to confirm."""
    if (rows["age"] == 0).any() and rows["sex"].notna().any():
        return "assumed"
    if len(rows) < len(context.cube.figures) / 2:  # a few columns beside those that say what they are
        return None
    values, guess = _sample(rows), None
    if rows["age"].between(15, 49).any():
        guess = "asfr" if (values % 1 > 0).mean() > 0.5 and not is_counted else "births"
    elif (values % 1 > 0).any() and _USUAL_TFRS[0] <= values.min() and values.max() <= _USUAL_TFRS[1]:
        guess = "tfr"
    remedy = f"Say so in a [[source]]: value = one of {', '.join(('population', 'births', *RATES))}."
    settings = {"value": guess} if guess else None
    context.obstacles.append(Obstacle("It does not say what the figures are.", remedy, settings))
    return guess


def _without_other_measures(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    is_other = rows["measure"] == OTHER_MEASURE
    labels = [
        f'"{label[:60]}"'
        for described in context.roles.giving("measure")
        for label, measure in zip(described.dimension.labels, described.values_of("measure"), strict=True)
        if measure == OTHER_MEASURE
    ]
    return context.ledger.without(
        rows, is_other, f"indicators that are not used: {listed(labels or context.titles, 3)}"
    )


def _with_exact_measures(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """A "fertility rate" is one of three, by its age and its size. Counts are of use only by age."""
    ledger, measure = context.ledger, rows["measure"]
    has_age = (rows["age"] >= 0) & ~((rows["age"] <= 15) & (rows["age_end"] >= 45))
    is_rate_by_age = measure.isin(["tfr", "asfr", "gfr", "fertility_rate", "birth_rate"]) & has_age
    is_unnamed = measure.isin(["asfr", "fertility_rate"]) & ~has_age
    measure = measure.mask(is_rate_by_age, "asfr").replace("birth_rate", "cbr")
    if is_unnamed.any():
        typical = np.median(_sample(rows[is_unnamed]))
        is_a_tfr = _USUAL_TFRS[0] < typical < _USUAL_TFRS[1] or typical > 1000 * _USUAL_TFRS[0]
        has_own_tfr = (measure == "tfr").any()
        measure = measure.mask(is_unnamed, "tfr" if is_a_tfr and not has_own_tfr else OTHER_MEASURE)
    rows = ledger.without(
        rows.assign(measure=measure), measure == OTHER_MEASURE, "fertility rates of all ages together"
    )
    rows = ledger.without(
        rows,
        rows["measure"].isin(["q5", "imr", "cbr", "cpr"]) & (rows["age"] > 0) & has_age[rows.index],
        "rates other than fertility by age",
    )

    is_count = rows["measure"].isin(COUNTS)
    rows = ledger.without(
        rows, is_count & rows["unit"].notna() & ~rows["unit"].isin(["thousands", "millions"]), "shares and ratios"
    )
    for name in ("population", "births"):
        own = rows["measure"] == name
        rows = ledger.without(rows, own & (not (rows["age"][own] >= 0).any()), f"{name} not by age")
    people = rows["measure"] == "population"
    only_women = (rows["sex"][people] == "female").all()
    if only_women and rows["measure"].isin(["births", "asfr"]).any():
        rows.loc[people, "measure"] = "women"
    return rows


def with_values(rows: pd.DataFrame, context: Context) -> pd.DataFrame:
    """Adds `value` and `is_dash`. A cell that cannot be read is reported."""
    rows = rows.assign(value=np.nan, is_dash=False, unit=rows["unit"].astype("str"))
    parts = []
    for measure, own in rows.groupby("measure"):
        contents = own["content"].to_numpy()
        numbers = read_numbers(contents, context.options, context.cube.delimiter, measure in COUNTS)
        for fault in numbers.faults:
            if fault.message == NOT_A_NUMBER and fault.where.sum() <= _RARE * len(own):
                report_cells(own[fault.where], "is not a number, and is left out.", "Correct it.", context, "warning")
            elif "% sign" not in fault.message:  # here a figure with one has a unit of its own
                report_cells(own[fault.where], fault.message, fault.remedy, context)
        shown = own.get("shown_as_percent", False)
        own = own.assign(value=numbers.values * np.where(shown, 100, 1), is_dash=numbers.dash)
        own["unit"] = own["unit"].mask(numbers.percent | shown, "percent")
        add_flags(own, numbers.flags())
        parts += [_in_stored_unit(each, str(measure), context) for _, each in own.groupby("unit", dropna=False)]
    context.extract.heed("decimal", "dash_is_zero", "day_first")
    return pd.concat(parts).sort_index()


def report_cells(rows: pd.DataFrame, message: str, remedy: str, context: Context, severity: Severity = "error") -> None:
    def finding(row: pd.Series) -> Finding:
        number = None if pd.isna(row["row"]) else int(row["row"])
        column = row["column"] if number else _labels_at(int(str(row.name)), context)
        return Finding(severity, f'"{text_of(row["content"])[:60]}" {message}', remedy, row["file"], number, column)

    context.extract.report(capped((finding(row) for _, row in rows.iterrows()), len(rows)))


def _labels_at(figure: int, context: Context) -> str:
    """For a format that has no rows."""
    return ", ".join(each.labels[each.index[figure]] for each in context.cube.dimensions if len(each.labels) > 1)


def _unit_of_titles(measure: str, values: np.ndarray, context: Context) -> Unit | None:
    headings = [each.heading for each in context.cube.dimensions]
    units = dict.fromkeys(meaning_of(text).facets.get("unit") for text in (*context.titles, *headings))
    return next((unit for unit in units if suits(measure, values, unit)), None)


def _in_stored_unit(rows: pd.DataFrame, measure: str, context: Context) -> pd.DataFrame:
    """For rows of one measure, whose labels all give the same unit or none."""
    values, in_label = rows["value"].to_numpy(), rows["unit"].iloc[0]
    context.extract.heed_entry("units", measure)
    chosen = context.options.units.get(measure)
    stated = chosen or (in_label if pd.notna(in_label) else _unit_of_titles(measure, values, context))
    if measure == "tfr" and chosen:
        return rows.assign(value=values / DIVISORS[chosen])
    if measure == "tfr":
        # Several offices give a TFR per 1,000 women. Others give it in a table whose unit is that of the rates by age.
        is_per_1000 = np.isfinite(values).any() and np.nanmedian(values) > 10 * HIGHEST_TFR
        add_flag(rows, "unit_assumed", bool(is_per_1000 and stated != "per_1000"))
        return rows.assign(value=values / 1000 if is_per_1000 else values)
    if (
        measure in RATES
        and not chosen
        and stated in ("thousands", "millions", "per_woman")
        and not suits(measure, values, stated)
    ):
        stated = None
    try:
        if stated and not chosen:
            check_stated_unit(measure, values, stated)
        stored = in_stored_unit(measure, values, stated)
    except ValueError as error:
        report_cells(rows.nlargest(1, "value"), f"is the largest {measure}. {error.args[0]}", error.args[1], context)
        return rows
    if not stated and may_be_percent(measure, values):
        add_flag(rows, "unit_assumed")
    return rows.assign(value=np.round(stored, 12))


def check_assumed_population(rows: pd.DataFrame, may_assume: bool, context: Context) -> None:
    by_age = rows[(rows["age"] >= 0) & (rows["age_end"].fillna(0) - rows["age"] <= 10)]
    remedy = 'If they are one, set value = "population" in a [[source]].'
    if not may_assume or by_age["value"][by_age["age"] >= 60].sum() > _MOST_OLD_PEOPLE * by_age["value"].sum():
        context.obstacles.append(
            Obstacle("It does not say what the figures are, and they are unlike a population.", remedy)
        )
    else:
        context.say("warning", "It does not say what the figures are, and they are taken as a population.", remedy)
