"""Labels that join several dimensions, such as "North Citizens 2011", "North Citizens 2021", "North Foreigners 2011".

Words can be told apart by their meaning only where they are known. But such labels run through every combination in
order, so each round of them shares the same opening or closing words, whatever those are.
"""

import re
from itertools import takewhile

from fertilis.readers.formats.cube import Dimension

_WORD = re.compile(r"[^\s;|_]+[\s;|_]*")


def common_start(lists: list[list[str]]) -> list[str]:
    return [words[0] for words in takewhile(lambda words: len({*words}) == 1, zip(*lists, strict=False))]


def factors_of(dimension: Dimension) -> tuple[Dimension, Dimension] | None:
    """The part that changes slowly and the part that changes fast, if the labels are all their combinations."""
    count = len(dimension.labels)
    forwards = [_WORD.findall(f"{label} ") for label in dimension.labels]
    for period in (period for period in range(count // 2, 1, -1) if count % period == 0):
        for step in (1, -1):  # the slow part comes first in the label, or last
            words = [each[::step] for each in forwards]
            slow = [common_start(words[start : start + period]) for start in range(0, count, period)]
            fast = [each[len(slow[at // period]) :] for at, each in enumerate(words)]
            if all(slow) and fast == fast[:period] * len(slow):
                texts = [["".join(each[::step]).strip(" ;|_,-") for each in part] for part in (slow, fast[:period])]
                indices = divmod(dimension.index, period)
                one, other = (Dimension.of("", dimension.name, *each) for each in zip(texts, indices, strict=True))
                return one, other
    return None
