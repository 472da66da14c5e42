"""The tree that codes spell: AT11 is in AT1, 0114 is in 01, and 1401000 is in 1400000.

Serial numbers look like that too: 11 is not in 1. So the tree is believed only if the counts bear it out. With no
counts, nearly every code must take part, and they must not be a plain run of numbers.
"""

import re
from collections import defaultdict

import pandas as pd

Parents = dict[str, str]

_ROUNDING = 0.01
_NEARLY_ALL = 0.85
_SERIAL = 0.6  # serial numbers fill this share of their range, or more


def parents_from_codes(codes: list[str], sizes: pd.Series | None) -> Parents:
    if sum(any(char.isdecimal() or char in "-._" for char in code) for code in codes) < len(codes) / 2:
        return {}  # these are words, as Niger and Nigeria are
    is_padded = all(code.isdecimal() for code in codes) and len({*map(len, codes)}) == 1
    parents = _by_zeros(codes) if is_padded else _by_prefix(codes)
    if not parents:
        return {}
    if sizes is not None:
        summed = sizes.groupby(sizes.index.map(parents)).sum()
        share = (summed / sizes).dropna()
        adds_up = ((share - 1).abs() <= _ROUNDING).mean() > 0.5
        return parents if adds_up else {}
    take_part = len({*parents, *parents.values()}) >= _NEARLY_ALL * len(codes)
    return parents if take_part and not _are_serial(codes) else {}


def _by_prefix(codes: list[str]) -> Parents:
    known = set(codes)
    parents = {}
    for code in codes:
        prefix = next((code[:length] for length in range(len(code) - 1, 0, -1) if code[:length] in known), None)
        if prefix:
            parents[code] = prefix
    return parents


def _by_zeros(codes: list[str]) -> Parents:
    """A parent's code ends in zeros where its parts have their own digits. Which digits those are must be found."""
    known = set(codes)

    def zeros_of(code: str) -> int:
        return len(code) - len(code.rstrip("0"))

    parents: Parents = {}
    for width in range(len(codes[0]), 1, -1):
        links = {code: code[:-width] + "0" * width for code in codes if zeros_of(code) < width}
        links = {code: parent for code, parent in links.items() if parent in known}
        # In the middle of a group of digits, the tenth area looks like a parent of the next nine.
        to_higher_parents = sum(zeros_of(parent) > width for parent in links.values())
        with_one_digit = sum(zeros_of(code) == width - 1 for code in links)
        if to_higher_parents < 0.25 * len(links) and with_one_digit <= 0.8 * len(links):
            parents |= links
    return parents


def _are_serial(codes: list[str]) -> bool:
    numbers = defaultdict(list)
    for code in codes:
        if found := re.fullmatch(r"(\D*)(\d{1,12})", code):
            numbers[found[1]].append(int(found[2]))
    in_runs = sum(
        len(own) for own in numbers.values() if len(own) > 9 and len(own) >= _SERIAL * (max(own) - min(own) + 1)
    )
    return in_runs > len(codes) / 2
