"""Which of a row's flags a reader is told of, and in what words.

Nearly every row of the results rests on some assumption, and a caution that nearly every row has tells nothing. So the
dashboard keeps the flags that can change a conclusion, and a few more that set a figure apart from its neighbours.
"""

import pandas as pd

from fertilis.schemas.flagging import only
from fertilis.schemas.flags import MAJOR, MEANINGS

_WORTH_KNOWING = (
    "simulated",
    "provisional",
    "unit_assumed",
    "measure_assumed",
    "other_population",
    "small_sample",
    "parts_missing",
    "marriage_scaled",
    "traditional_use_borrowed",
)
# The column `basis` says where an area follows its parent, and the interval allows for it.
_TOLD = {*MAJOR, *_WORTH_KNOWING} - {"extrapolated"}


def add_notes(rows: pd.DataFrame) -> pd.DataFrame:
    """Keeps only the flags that a reader is told of, and adds their sentences as `note`, the gravest first."""
    flags = pd.Series(only(rows["flags"], *_TOLD), rows.index, dtype="category")
    notes = {text: _write_note(text.split("; ")) for text in flags.cat.categories}
    return rows.assign(flags=flags, note=flags.map(notes))


def _write_note(names: list[str]) -> str:
    return " ".join(MEANINGS[name] for name in sorted(names, key=lambda name: name not in MAJOR))
