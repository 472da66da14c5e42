"""The samples that a file turned out to have: for each, its source's name, its date, its areas and its residences."""

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.extract import Extract
from fertilis.readers.formats.ddi import Ddi
from fertilis.readers.persons.areas import Areas, areas_of, label_or_blank
from fertilis.readers.persons.reader import PersonReader, labels_met
from fertilis.readers.persons.variables import NUMBER, plain_code
from fertilis.readers.surveys.scope import joined_labels
from fertilis.readers.surveys.survey import country_with_own_calendar
from fertilis.readers.tables.dates import parse_when
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.labels import RESIDENCE_WORDS
from fertilis.readers.tables.variants import year_in_name
from fertilis.schemas.countries.world import nation_coded, nation_named
from fertilis.schemas.dates import When, over_years
from fertilis.schemas.findings import Finding, listed, refusal
from fertilis.schemas.names import words
from fertilis.schemas.publishers import DHS_MEMBERS_LAYOUT, IPUMS_LAYOUT

_PUERTO_RICO = re.compile("PRCS|Puerto Rico")  # in the name of a sample of IPUMS USA
_STATE_OF_PUERTO_RICO = "72"


class Sample(NamedTuple):
    source: str
    when: When
    places: np.ndarray  # their numbers
    areas: Areas
    residences: pd.Series  # by place: a subgroup such as residence=urban, or ""
    narrowed: list[str]  # such as religion=hindu, where keep or drop left out the others


def samples_in(reader: PersonReader, ddi: Ddi | None, people: np.ndarray, dates: np.ndarray) -> Iterator[Sample]:
    """`people` and `dates` are each place's sums of weights, and of weights times dates of interview."""
    codes, extract = reader.places.codes, reader.extract
    described = pd.DataFrame({"label": _sample_labels(reader, ddi), "year": _labels(reader, "year")}, codes.index)
    described["country"] = _countries(reader, described["label"], ddi)
    groups = list(described.groupby(["country", "year", "label"]))
    if len(groups) > 1 and (extract.options.date is not None or "geo_id" in extract.options.constants):
        _check_shared_settings(described, extract)
    narrowed, names = _narrowed(reader), set()
    for (country, year, label), own in groups:
        places = own.index.to_numpy()
        mean_date = dates[places].sum() / people[places].sum()
        when = _when(reader, str(country), str(year), str(label), mean_date, reader.places.first_rows[places[0]])
        name = _name(reader.layout.name, str(country), when.year, str(label))
        name = f"{name}_{country}".lower() if name in names else name
        names.add(name)
        suffix = "_" + name.partition("_")[2] if len(groups) > 1 else ""
        source = extract.source(name, reader.layout.name, suffix, ddi.citation if ddi else None)
        residences = _residences(reader, places)
        yield Sample(source, when, places, areas_of(reader, places, str(country)), residences, narrowed)


def _labels(reader: PersonReader, role: str) -> pd.Series:
    """Of each place."""
    codes = reader.places.codes
    if role not in reader.layout.variables:
        return pd.Series("", codes.index)
    (name,) = reader.layout.variables[role]
    return codes[name].map(reader.variables[name].label)


def _sample_labels(reader: PersonReader, ddi: Ddi | None) -> pd.Series:
    labels = _labels(reader, "sample")
    if ddi and len(ddi.samples) == 1 and labels.nunique() == 1 and not re.search("[A-Za-z]", labels.iloc[0]):
        return pd.Series(ddi.samples[0], labels.index)
    return labels


def _countries(reader: PersonReader, sample_labels: pd.Series, ddi: Ddi | None) -> pd.Series:
    """For each place, an ISO code or DHS's own code; or a name that is no country's; or "" if the file does not say."""
    layout, labels = reader.layout, _labels(reader, "country")
    if layout.name == DHS_MEMBERS_LAYOUT:
        return labels.str[:2].str.upper()
    if "country" in layout.variables:
        codes = reader.places.codes[layout.variables["country"][0]]
        return pd.Series([_country(code, label, layout.name) for code, label in zip(codes, labels, strict=True)])
    if layout.name != IPUMS_LAYOUT:
        return labels
    # A sample of IPUMS International is named after its country. Those of IPUMS USA are not.
    named = sample_labels.map(lambda label: nation_named(re.split(r" \d{4}", label)[0]))
    of_codebook = {nation_named(name) for name in ddi.countries} if ddi else set()
    usual = of_codebook.pop() if len(of_codebook) == 1 else None
    is_of_usa = sample_labels.str.contains(r"ACS|PRCS|^\d{4} .*%") | ("STATEFIP" in map(str.upper, reader.variables))
    countries = named.map(lambda nation: nation.iso2 if nation else usual.iso2 if usual else "")
    countries = countries.mask((countries == "") & is_of_usa, "US")
    in_puerto_rico = sample_labels.str.contains(_PUERTO_RICO)
    for name in (name for name in reader.places.codes if name.upper() == "STATEFIP"):
        in_puerto_rico |= reader.places.codes[name].map(plain_code) == _STATE_OF_PUERTO_RICO
    return countries.mask(in_puerto_rico, "PR")


def _country(code: str, label: str, layout: str) -> str:
    """An office's own numbers need not be the UN's."""
    has_standard_code = layout == IPUMS_LAYOUT or not NUMBER.fullmatch(code)
    nation = nation_named(label) or (nation_coded(plain_code(code)) if code and has_standard_code else None)
    return nation.iso2 if nation else label


def _check_shared_settings(described: pd.DataFrame, extract: Extract) -> None:
    several_countries = described["country"].nunique() > 1
    if extract.options.date is not None or several_countries:
        setting = "constants" if extract.options.date is None else "date"
        remedy = "Give each sample a [[source]] of its own, and choose it there with keep."
        raise refusal(f"The file has several samples, so one {setting} setting cannot be right for all.", remedy)


def _when(reader: PersonReader, country: str, year: str, label: str, mean_date: float, row: int) -> When:
    extract, remedy = reader.extract, "Give its date in a [[source]], such as date = 2011-03-01."
    if extract.options.date is not None:
        extract.heed("date", "day_first")
        return parse_when(extract.options.date, extract.options.day_first)
    if reader.layout.name == DHS_MEMBERS_LAYOUT and (name := country_with_own_calendar(country)):
        raise refusal(f"Surveys of {name} may use the country's own calendar.", remedy)
    if mean_date:
        if not 1500 < mean_date < datetime.date.today().year + 1:
            raise refusal(f"The interviews are dated {mean_date:.0f}, perhaps by another calendar.", remedy)
        return When(int(mean_date), mean_date, exact=True)
    if span := re.match(r"(\d{4})-(\d{4})", label):  # several years of a continuous survey
        return over_years(int(span[1]), int(span[2]))
    in_label = re.search(r"(?<!\d)\d{4}(?!\d)", label)
    if in_label and "year" not in reader.layout.variables:
        year = in_label[0]
    if in_label or "year" in reader.layout.variables:
        try:
            return parse_when(year)
        except ValueError as error:
            column = reader.layout.variables.get("year", [None])[0]
            raise refusal(f'"{year[:60]}" {error.args[0]}', error.args[1], row, column) from None
    if in_name := year_in_name(extract.file):
        if not extract.dated_by_name:
            extract.date_by_name(in_name)
        return over_years(in_name, in_name)
    raise refusal("The file does not say when its persons were counted.", remedy)


def _name(layout: str, country: str, year: int, label: str) -> str:
    if layout == DHS_MEMBERS_LAYOUT:
        return f"dhs_{country.lower()}_{year}_members"
    is_named = bool(re.search("[A-Za-z]", label))
    return "_".join([layout, *words(label if is_named else f"{country} {label or year}")])


def _residences(reader: PersonReader, places: np.ndarray) -> pd.Series:
    if "residence" not in reader.layout.variables:
        return pd.Series("", places)
    variable = reader.variables[reader.layout.variables["residence"][0]]
    labels = reader.places.codes.loc[places, variable.name].map(lambda code: label_or_blank(variable, code))
    found = sorted(set(labels) - {""})
    if any(NUMBER.fullmatch(label) for label in found):
        message = f"The residences have no labels, so they are known by their codes: {listed(found)}."
        remedy = f'Name them in a [[source]]: recode = {{ residence = {{ "{found[0]}" = "urban" }} }}.'
        reader.extract.report([Finding("warning", message, remedy, column=variable.name)])
    elif len(found) == 1 and not any(each.variable is variable for each in reader.filters.values()):
        message = f"Everyone's residence is {found[0]}, but the figures are given as those of the whole area."
        remedy = f'If they are not, set keep = {{ residence = "{found[0]}" }} in a [[source]].'
        reader.extract.report([Finding("warning", message, remedy, column=variable.name)])
    return labels.map(lambda label: label and RESIDENCE_WORDS.get(key_of(label), f"residence={label.lower()}"))


def _narrowed(reader: PersonReader) -> list[str]:
    """Figures of only some kinds of people are never those of the whole. Samples and areas are chosen freely."""
    layout, subgroups = reader.layout, {}
    of_who_is_counted = [name for role in ("weight", "age", "sex") for name in layout.variables.get(role, ())]
    for (_, key), decoder in reader.filters.items():
        name = decoder.variable.name
        is_residence = (name,) == layout.variables.get("residence")
        left_out = [
            label for label in labels_met(decoder, lambda kept: not kept) if label_or_blank(decoder.variable, label)
        ]
        if name in (*layout.of_samples, *layout.of_areas, *of_who_is_counted) or not (left_out or is_residence):
            continue
        named = joined_labels([label or "not stated" for label in labels_met(decoder, bool)])
        subgroup = f"{'residence' if is_residence else key.lower()}={named}"
        subgroups[name] = RESIDENCE_WORDS.get(key_of(named), subgroup) if is_residence else subgroup
    return list(subgroups.values())
