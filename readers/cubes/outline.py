"""One column of labels that holds several dimensions, because some of its rows are headings of the rows below.

    Nairobi              Males                 <- a heading may have figures, which are then its totals
      0-4                  0-4
      5-9                  5-9
    Mombasa              Females

Headings of sex, of residence and of dates are known by their words. Others are told apart by their depth: of two
headings in a row, the first is the outer. The level with fewer headings contains the level with more.
"""

from collections import Counter

from fertilis.readers.cubes.meanings import meaning_of

Level = tuple[str, int]  # the facet that its headings give, or "" and their depth
_FACETS = ("age", "sex", "subgroup", "time")
_MOSTLY = 0.6


def _facet_of(label: str) -> str:
    meaning = meaning_of(label)
    return next((facet for facet in _FACETS if facet in meaning.facets and not meaning.rest), "")


def split_outline(labels: list[str], has_figures: list[bool]) -> tuple[list[str], dict[Level, list[str]]]:
    """Each row's own label, and its heading at each level. A heading's own label is blank, which means a total."""
    is_heading = _headings(labels, has_figures)
    level_of = _levels(labels, is_heading)
    outer_first = [level for level, _ in sorted(Counter(level_of.values()).items(), key=lambda each: each[1])]
    current = dict.fromkeys(outer_first, "")
    headings: dict[Level, list[str]] = {level: [] for level in outer_first}
    for row, label in enumerate(labels if outer_first else []):
        if row in level_of:
            current |= dict.fromkeys(outer_first[outer_first.index(level_of[row]) :], "")
            current[level_of[row]] = label
        for level, heading in current.items():
            headings[level].append(heading)
    return ["" if heading else label for label, heading in zip(labels, is_heading, strict=True)], headings


def _headings(labels: list[str], has_figures: list[bool]) -> list[bool]:
    of_data = Counter(label for label, is_data in zip(labels, has_figures, strict=True) if is_data and label)
    facets = {label: _facet_of(label) for label in {*labels}}
    rows_by_facet = Counter[str]()
    for label, count in of_data.items():
        rows_by_facet[facets[label]] += count
    main = max(_FACETS, key=rows_by_facet.__getitem__)
    is_main = rows_by_facet[main] >= _MOSTLY * max(of_data.total(), 1)

    # A row with no figures is no heading if it is like the rows that have them.
    is_heading = [
        not is_data and bool(label) and label not in of_data and not (is_main and facets[label] == main)
        for label, is_data in zip(labels, has_figures, strict=True)
    ]
    if is_main and any(count > 1 for label, count in of_data.items() if facets[label] == main):
        odd = {label for label in of_data if facets[label] != main and not _belongs_with(main, label)}
        if _each_opens_a_section(labels, odd, facets, main):
            return [heading or label in odd for heading, label in zip(is_heading, labels, strict=True)]
    return is_heading


def _belongs_with(facet: str, label: str) -> bool:
    """A total, an unknown age or a median stands among ages, and heads nothing."""
    meaning = meaning_of(label)
    is_plain_total = meaning.is_total and not meaning.rest and not meaning.facets
    names_a_rate = meaning.facets.get("measure") not in (None, "population", "persons", "births")
    return is_plain_total or names_a_rate or "not_stated" in meaning.kinds or facet in meaning.facets


def _each_opens_a_section(labels: list[str], odd: set[str], facets: dict[str, str], main: str) -> bool:
    """Whether different odd labels are followed by the same first label, as areas are by the youngest age."""
    first_label = next(label for label in labels if facets[label] == main)
    openers, waiting = set(), set()
    for label in labels:
        if label in odd:
            waiting.add(label)
        elif facets[label] == main:
            if waiting and label != first_label:
                return False
            openers |= waiting
            waiting = set()
    return len(openers) > 1 and not waiting


def _levels(labels: list[str], is_heading: list[bool]) -> dict[int, Level]:
    """By row. A "Total" takes the level of the next heading that is as far above its rows."""
    levels: dict[int, Level] = {}
    level_at_height: dict[int, Level] = {}
    height = others_below = 0
    for row in reversed(range(len(labels))):
        if not is_heading[row]:
            height = others_below = 0
            continue
        facet, meaning = _facet_of(labels[row]), meaning_of(labels[row])
        level = (facet, 0) if facet else ("", others_below)
        if meaning.is_total and not meaning.rest and not facet:
            level = level_at_height.get(height, level)
        levels[row] = level_at_height[height] = level
        height, others_below = height + 1, others_below + (not level[0])
    return dict(sorted(levels.items()))
