"""A source's settings, applied to a cube. A setting names a dimension by its heading, its place or its role."""

from dataclasses import replace

import numpy as np

from fertilis.readers.cubes.roles import FACETS_OF_ROLE, find_roles
from fertilis.readers.extract import Extract
from fertilis.readers.formats.cube import Cube, Dimension
from fertilis.readers.tables.header import key_of
from fertilis.readers.tables.tidy_tables import AREA_ROLES, MEASURES
from fertilis.schemas.findings import listed, refusal

_IN_WORDS = {"q5": "u5mr", "women": "female population"}  # where a measure's own name is not in `languages`


def with_settings(cube: Cube, extract: Extract) -> Cube:
    options = extract.options
    for dimension in cube.dimensions:  # the tidy tables' own labels need no setting
        if role := next((role for role in AREA_ROLES if key_of(role) == key_of(dimension.heading)), None):
            cube = _changed(cube, dimension, role=None if role in options.columns else role)
    for role, name in options.columns.items():
        if role in MEASURES:
            cube = _recoded(cube, cube.dimensions, {name: _IN_WORDS.get(role, role)})
        else:
            cube = _changed(cube, _named(cube, name, "columns", extract), role=role)
        extract.heed_entry("columns", role)
    for name in options.sum:
        cube = _changed(cube, _named(cube, name, "sum", extract), sums_to_whole=True, role="other")
        extract.heed_entry("sum", name)
    for name in options.unused:
        cube = _without(cube, name, extract)
    for name in options.fill_down:
        cube = _filled_down(cube, _named(cube, name, "fill_down", extract))
        extract.heed_entry("fill_down", name)
    for setting in ("keep", "drop"):
        for name in getattr(options, setting):
            cube = _chosen(cube, _named(cube, name, setting, extract), setting, name, extract)
    for name, changes in options.recode.items():
        # Labels that need recoding may be what hides a dimension's role, so a role stands for any dimension.
        is_a_role = name == "header" or name in FACETS_OF_ROLE or name.startswith("geo_")
        dimensions = _matching(cube, name) or (
            cube.dimensions if is_a_role else [_named(cube, name, "recode", extract)]
        )
        present = {label.casefold() for each in dimensions for label in each.labels}
        extract.heed_entry("recode", name, [old for old in changes if old.casefold() in present])
        cube = _recoded(cube, dimensions, changes)
    return cube


def _matching(cube: Cube, name: str) -> list[Dimension]:
    """MEASURE may stand beside Measure, so an exact name comes first."""
    exact = [each for each in cube.dimensions if name in (each.heading, each.place, each.role)]
    return exact or [each for each in cube.dimensions if key_of(name) in (key_of(each.heading), key_of(each.place))]


def _named(cube: Cube, name: str, setting: str, extract: Extract) -> Dimension:
    found = _matching(cube, name)
    if not found and setting != "columns":
        roles = find_roles(cube, extract.options)
        if name in FACETS_OF_ROLE:
            facet = "time" if name in ("year", "date") else name
            by_role = [each.dimension for each in roles.giving(facet)]
        else:
            by_role = sorted(roles.others, key=lambda each: -len(each.labels)) if name.startswith("geo_") else []
        found = [own for each in by_role for own in cube.dimensions if own.place == each.place]
    if not found:
        names = listed((each.name for each in cube.dimensions), 12)
        raise refusal(f'{setting} names the column "{name}", which is not there.', f"The labels are in {names}.")
    return found[0]


def _changed(cube: Cube, dimension: Dimension, **changes: object) -> Cube:
    changed = replace(dimension, **changes)  # type: ignore[arg-type]
    return replace(cube, dimensions=[changed if each is dimension else each for each in cube.dimensions])


def _recoded(cube: Cube, dimensions: list[Dimension], changes: dict[str, str]) -> Cube:
    new = {old.casefold(): label for old, label in changes.items()}
    for dimension in dimensions:
        labels = [new.get(label.casefold(), label) for label in dimension.labels]
        if labels != dimension.labels:
            merged = Dimension.of("", "", labels, dimension.index)
            codes = dimension.codes if len(merged.labels) == len(labels) else None
            cube = _changed(cube, dimension, labels=merged.labels, index=merged.index, codes=codes)
    return cube


def _filled_down(cube: Cube, dimension: Dimension) -> Cube:
    is_filled = np.array([bool(label) for label in dimension.labels])[dimension.index]
    last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(is_filled)), 0))
    filled = dimension.take(last_filled)
    return _changed(cube, dimension, labels=filled.labels, index=filled.index, codes=filled.codes)


def _without(cube: Cube, name: str, extract: Extract) -> Cube:
    """A column of labels, or a column of figures."""
    dimensions = _matching(cube, name)
    columns = cube.figures["column"].dropna().unique()
    is_unused = cube.figures["column"].isin([column for column in columns if key_of(column) == key_of(name)])
    if dimensions or is_unused.any():
        extract.heed_entry("unused", name)
    extract.ledger.pass_over(cube.figures[is_unused], "the setting unused")
    return replace(cube, dimensions=[each for each in cube.dimensions if each not in dimensions]).take(
        ~is_unused.to_numpy()
    )


def _chosen(cube: Cube, dimension: Dimension, setting: str, name: str, extract: Extract) -> Cube:
    pairs = zip(dimension.labels, dimension.codes or dimension.labels, strict=True)
    matches = np.array([extract.matches(setting, name, *texts) for texts in pairs], dtype=bool)[dimension.index]
    wanted = matches if setting == "keep" else ~matches
    if not wanted.any():
        labels = listed(f'"{label}"' for label in dimension.labels)
        raise refusal(f"{setting} leaves no figures.", f"Check keep and drop: {dimension.name} has {labels}.")
    extract.ledger.pass_over(cube.figures[~wanted], f"the setting {setting}")
    return cube.take(wanted)
