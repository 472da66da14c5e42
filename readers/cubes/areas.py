"""Which dimensions of a cube are places, and the id of each figure's area.

Places may take several dimensions: a code beside a name, and a region beside its districts. Each such level is a
*tier*. A figure's area is the last tier in which its label is not a total. With totals in every tier, it is the
*whole*. Tiers that share one column are sorted out later, with all the files at hand, by the step `geography`.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fertilis.readers.cubes.context import Context, Obstacle
from fertilis.readers.cubes.further import FACTS, PARTS, dividing
from fertilis.readers.cubes.meanings import meaning_of
from fertilis.readers.cubes.roles import AREA_ROLES, is_coded
from fertilis.readers.formats.cube import Dimension
from fertilis.readers.languages import kinds_in, pieces
from fertilis.schemas.countries.subdivisions import country_of_parts
from fertilis.schemas.countries.world import nation_named

NO_AREA = "AREA"
_NOT_PLACES = frozenset({"breakdown", "measure", "unit", "status", "level", "time", "age", "sex"})  # headings
_NUMBERED_AREA = re.compile(r"[^\W\d]+ ?# ?(\S+) (.+)")  # as REDATAM prints "AREA # 01 Kep"
_CODE_FIRST = re.compile(r"(\d{1,12}|[A-Z]{1,3}-?\d{1,10}[A-Z]?)(?: ?[-:–] ?| )(\D.*)")  # "0114 Väsby", "42001-Abejar"
_CODE_LAST = re.compile(r"(.+?) ?[-(\[](\d{1,12}|[A-Z]{1,3}\d{1,10})[)\]]?")  # "Adana-1", "Seoul (1100000000)"
_INDENT = re.compile(r"[.>-]* ?")
_FOOTNOTE_MARK = re.compile(r"(?: ?\*+| \d\d?\)| [a-z\d]/)$")
_MOSTLY = 0.75


class Tier(NamedTuple):
    names: Dimension  # with its codes, if it has any
    made_from: list[Dimension]


def tiers_of(rows: pd.DataFrame, context: Context) -> list[Tier]:
    """From the largest areas to the smallest. None are looked for if the settings name the one area."""
    if context.options.constants.keys() & {"geo_id", "geo_name"}:
        return []
    others = context.roles.others
    present = {each: each.take(rows.index.to_numpy()) for each in others}
    by_setting = [each for each in others if each.role in AREA_ROLES]
    chosen = by_setting + [each for each in others if not each.role and _is_of_places(present[each])]
    if not any(len(present[each].labels) > 1 for each in chosen) and not by_setting:
        chosen += _guessed(rows, present, has_an_area=bool(chosen), context=context)

    tiers: list[Tier] = []
    for dimension in chosen:
        if not any(dimension in tier.made_from for tier in tiers):
            tiers.append(_tier(dimension, present, [each for tier in tiers for each in tier.made_from]))
    tiers.sort(key=lambda tier: (tier.made_from[0].role not in ("parent_id", "parent_name"), len(tier.names.labels)))
    nested = [tier for tier in tiers if tier is tiers[-1] or not _cross(tier.names, tiers[-1].names)]
    if len(nested) < len(tiers):  # as places of residence and of birth do: the first in the file is taken
        first = min(
            (tier for tier in tiers if len(tier.names.labels) > 1), key=lambda tier: chosen.index(tier.made_from[0])
        )
        nested = [tier for tier in tiers if tier is first or not _cross(tier.names, first.names)]
    return nested


def _is_of_places(dimension: Dimension) -> bool:
    heading, labels = kinds_in(dimension.heading), [label for label in dimension.labels if label]
    if not labels or is_of_kinds(dimension) or heading & _NOT_PLACES - {"time", "age", "sex"}:
        return False
    if "area" in heading:
        return True
    if heading & _NOT_PLACES:
        return False
    if sum(bool(_NUMBERED_AREA.fullmatch(label)) for label in labels) >= len(labels) / 2:
        return True
    if is_coded(dimension):
        return False
    names = _with_codes_apart(dimension).labels
    return sum(bool(nation_named(name)) for name in names) >= _MOSTLY * len(names) or bool(country_of_parts(names))


def is_of_kinds(dimension: Dimension) -> bool:
    """Whether its labels are such as "Region" and "Metropolitan District", and recur over many areas."""
    if dimension.role or "level" in kinds_in(dimension.heading):
        return dimension.role == "geo_level" or (not dimension.role and "area" in kinds_in(dimension.heading))
    only_a_kind = [all("area" in piece.kinds for piece in pieces(label)) for label in dimension.labels if label]
    return len(dimension.labels) < 20 and sum(only_a_kind) >= min(2, max(len(only_a_kind), 1))


def _guessed(
    rows: pd.DataFrame, present: dict[Dimension, Dimension], has_an_area: bool, context: Context
) -> list[Dimension]:
    """Where no heading and no label shows a place: a column called Name or Code, or else the longest list of names."""
    possible = [
        each
        for each, own in present.items()
        if not each.role and not kinds_in(each.heading) & _NOT_PLACES and not is_of_kinds(own) and any(own.labels)
        if not any(kinds_in(label) & PARTS for label in own.labels[:20])
    ]

    def is_called(dimension: Dimension, kind: str) -> bool:
        heading = pieces(dimension.heading)
        return any(kind in piece.kinds for piece in heading) and all(piece.kinds for piece in heading)

    for kind in ("name", "code"):
        called = [
            each for each in possible if is_called(each, kind) and (len(present[each].labels) > 1 or not has_an_area)
        ]
        if called:
            return [max(called, key=lambda each: len(present[each].labels))]
    needed = [each for each in dividing(rows, FACTS, list(present)) if each in possible]
    if has_an_area or not needed:
        return []
    best = max(needed, key=lambda each: len(present[each].labels))
    examples = ", ".join(f'"{label[:30]}"' for label in present[best].labels[:3])
    message = f"Nothing says which labels are areas, so those of {best.name} are taken for them: {examples}."
    remedy = f'To confirm it, set columns = {{ geo_name = "{best.name}" }} in a [[source]].'
    context.say("warning", message, f"{remedy} If the table is of one area, name that in constants.")
    return [each for each in needed if each is best or not _cross(present[each], present[best])]


def _cross(one: Dimension, other: Dimension) -> bool:
    """Whether nearly every label of one occurs with every label of the other. Districts do not, with regions."""
    pairs = len(np.unique(one.index * len(other.labels) + other.index))
    return min(len(one.labels), len(other.labels)) > 1 and pairs >= 0.9 * len(one.labels) * len(other.labels)


def _tier(dimension: Dimension, present: dict[Dimension, Dimension], taken: list[Dimension]) -> Tier:
    """Joins the dimensions that say the same: a code, a name, and the name in another language."""
    own = present[dimension]

    def is_same(other: Dimension) -> bool:
        if dimension.role and other.role and dimension.role[:3] != other.role[:3]:  # an area and its parent
            return False
        fewer, more = sorted([own, present[other]], key=lambda each: len(each.labels))
        if len(more.labels) == 1:  # all constants determine each other
            return other.role in ("geo_id", "geo_name") or (
                _are_neighbours(dimension, other) and is_coded(own) != is_coded(present[other])
            )
        has_namesakes = is_coded(more) and len(fewer.labels) >= 0.8 * len(more.labels)
        return (len(fewer.labels) == len(more.labels) or has_namesakes) and more.determines(fewer)

    free = [each for each in present if each is not dimension and each not in taken and not is_of_kinds(present[each])]
    same = [dimension, *(each for each in free if not kinds_in(each.heading) & _NOT_PLACES and is_same(each))]
    coded = [
        each for each in same if each.role in ("geo_id", "parent_id") or (is_coded(present[each]) and not each.role)
    ]
    named = [each for each in same if each not in coded]
    if not named:
        return Tier(replace(own, codes=own.codes or own.labels), same)
    name = max(named, key=lambda each: (each.role is not None, _is_of_places(present[each]), each.place != "sheet"))
    # Other codes, such as Statistics Canada's DGUID, change from table to table, and the name is the better id.
    usable = [
        each
        for each in coded
        if each.role or kinds_in(each.heading) & {"code", "area"} or _are_neighbours(each, name, before=True)
    ]
    if not usable:
        return Tier(_with_codes_apart(present[name]), same)
    codes, names = present[usable[0]], present[name]
    if not codes.determines(names):
        return Tier(_with_codes_apart(names), same)
    labels = [names.labels[at] for at in codes.partners_in(names)]
    return Tier(_with_plain_names(replace(codes, heading=name.name, labels=labels, codes=codes.labels)), same)


def _are_neighbours(one: Dimension, other: Dimension, before: bool = False) -> bool:
    numbers = [re.fullmatch(r"(column|row) (\d+)", each.place) for each in (one, other)]
    if not (numbers[0] and numbers[1]) or numbers[0][1] != numbers[1][1]:
        return False
    step = int(numbers[1][2]) - int(numbers[0][2])
    return step == 1 or (step == -1 and not before)


def is_whole(label: str) -> bool:
    meaning = meaning_of(label, frozenset())
    return not label or label in ("_T", "_Z") or (meaning.is_total and not meaning.rest)


def _with_codes_apart(dimension: Dimension) -> Dimension:
    """Takes the code out of labels such as "0114 Upplands Väsby", if nearly all have one."""
    labels = [label[len(indent_of(label)) :] for label in dimension.labels]
    for pattern in (_NUMBERED_AREA, _CODE_FIRST, _CODE_LAST):
        found = [pattern.fullmatch(label) for label in labels]
        if sum(map(bool, found)) >= _MOSTLY * max(sum(not is_whole(label) for label in labels), 1):
            order = (2, 1) if pattern is _CODE_LAST else (1, 2)
            pairs = [each.group(*order) if each else ("", label) for each, label in zip(found, labels, strict=True)]
            codes = [code for code, _ in pairs]
            if len({*codes} - {""}) == sum(map(bool, codes)):
                dimension = replace(dimension, labels=[name for _, name in pairs], codes=dimension.codes or codes)
                break
    return _with_plain_names(dimension)


def indent_of(label: str) -> str:
    found = _INDENT.match(label)
    return found[0] if found else ""


def _with_plain_names(dimension: Dimension) -> Dimension:
    """Without footnote marks, and without an ending that all share, as in "Yukon, place of residence"."""
    labels = [_FOOTNOTE_MARK.sub("", label[len(indent_of(label)) :]) for label in dimension.labels]
    labels = [_without_kind(label) for label in labels]
    endings = {label.rpartition(", ")[2] if ", " in label else None for label in labels}
    if len(labels) > 1 and len(endings) == 1 and None not in endings:
        labels = [label.rpartition(", ")[0] for label in labels]
    return replace(dimension, labels=labels)


def _without_kind(label: str) -> str:
    """ "Kep" from "Province: Kep"."""
    opening, _, name = label.partition(":")
    return name.strip() if name.strip() and len(pieces(opening)) <= 2 and "area" in kinds_in(opening) else label


def area_of_titles(context: Context) -> str | None:
    """From a title that is a country's name, or such as "Area: Kep". Otherwise the lack of an area is an obstacle."""
    for title in reversed(context.cube.titles):  # the lowest names the smallest area
        if numbered := _NUMBERED_AREA.fullmatch(title):
            return numbered[2]
        name = _without_kind(title)
        is_a_list_of_kinds = "," in name and "area" in kinds_in(name)  # as in "Geography: Canada, Province"
        if nation_named(title) or (name != title and not is_a_list_of_kinds and not is_whole(name)):
            coded = _CODE_FIRST.fullmatch(name)
            return coded[2] if coded else name
    settings = {"constants": context.options.constants | {"geo_id": NO_AREA}}
    remedy = 'Name it in a [[source]]: constants = { geo_id = "..." }.'
    context.obstacles.append(Obstacle("It names no area.", remedy, settings))
    return None
