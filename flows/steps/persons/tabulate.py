"""One pass over a file of persons, and then the rows of each of its samples."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fertilis.flows.steps.persons.population_rows import add_linked_children, add_population
from fertilis.flows.steps.persons.units import TOTAL, Units, units_of
from fertilis.flows.steps.persons.women_rows import add_answers
from fertilis.readers.extract import Extract
from fertilis.readers.persons.areas import Area
from fertilis.readers.persons.files import PersonsFile
from fertilis.readers.persons.households import NotInOrder
from fertilis.readers.persons.layouts import layout_of
from fertilis.readers.persons.reader import PersonReader
from fertilis.readers.persons.samples import Sample, samples_in
from fertilis.schemas.findings import Finding, refusal
from fertilis.transforms.persons import links
from fertilis.transforms.persons.tallies import Tally, levels_of_persons

_LINKS = {"mother_line": links.mothers_by_line, "relationship": links.mothers_by_relationship}


class _Pass(NamedTuple):
    reader: PersonReader
    tallies: dict[str, Tally]  # for TOTAL, and for each breakdown
    link: str | None  # the role by which children were linked to their mothers

    def by_place(self, name: str) -> np.ndarray:
        total = self.tallies[TOTAL]
        sums = total.counts[name].reshape(len(total.places), -1).sum(axis=1)
        return np.bincount(total.places, sums)

    def has_links(self, sample: Sample) -> bool:
        return bool(self.by_place("linked")[sample.places].any())


def tabulate_persons(persons: PersonsFile, extract: Extract, scratch: Path | None) -> None:
    layout = layout_of(persons.layout, persons.file, extract)
    ways = [role for role in _LINKS if role in layout.variables and "household" in layout.variables]
    passes: dict[str | None, _Pass] = {}
    is_in_order = True

    def linked_by(link: str | None) -> _Pass:
        nonlocal is_in_order
        while link not in passes:
            try:
                passes[link] = _count(PersonReader(persons.file, layout, extract), link, scratch, not is_in_order)
            except NotInOrder:
                if not is_in_order:
                    raise refusal("The households cannot be told apart.", "Check the columns that name them.") from None
                is_in_order = False
        return passes[link]

    first = linked_by(ways[0] if ways else None)
    has_rows = False
    for sample in samples_in(first.reader, persons.ddi, first.by_place("people"), first.by_place("dates")):
        # A variable may be blank for all of one sample. The file is then read again, and linked in the next way.
        best = next((each for each in map(linked_by, ways) if each.has_links(sample)), first)
        link = best.link if best.has_links(sample) else None
        if ways and not link:
            message = f"In {sample.source}, no child is linked to a mother, so there is no own-children estimate."
            extract.report([Finding("warning", message, column=layout.variables[ways[0]][0])])
        if units := units_of(sample, best.tallies, best.reader, link):
            has_rows |= _add_rows(units, sample, best.reader)
    extract.findings = list(dict.fromkeys(extract.findings))  # each pass and each sample may report the same
    if not has_rows:
        raise refusal("Nothing can be tabulated from this file.", "See the warnings about it.")


def _count(reader: PersonReader, link: str | None, scratch: Path | None, sort: bool) -> _Pass:
    tallies = {name: Tally() for name in (TOTAL, *reader.levels)}
    for persons in reader.read(scratch, sort):
        mothers = _LINKS[link](persons) if link else None
        tallies[TOTAL].add(persons, mothers, np.zeros_like(persons.place))
        for name, own in persons.levels.items():
            tallies[name].add(persons, mothers, levels_of_persons(own, persons, mothers))
    return _Pass(reader, tallies, link)


def _add_rows(units: Units, sample: Sample, reader: PersonReader) -> bool:
    """Whether there were any."""
    extract = reader.extract
    has_population = add_population(units, sample, reader)
    add_linked_children(units.of(has_population), reader)
    has_answers = add_answers(units, sample, reader)
    if not has_population.any() and not has_answers:
        return False
    extract.add("samples", dict(units.rows.items()))
    used = set(units.rows["geo_id"])
    for _ in range(2):  # their regions, and then their country
        used |= {sample.areas.known[geo_id].parent_id for geo_id in used & sample.areas.known.keys()}
    areas = [area for area in sample.areas.known.values() if area.geo_id in used]
    extract.add_areas(sample.source, {field: [getattr(area, field) for area in areas] for field in Area._fields})
    return True
