"""Telling a publisher's estimates from its projections, and reading years from a file's name."""

import math
import re
from collections.abc import Sequence
from pathlib import PurePosixPath

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.extract import Extract
from fertilis.readers.languages import pieces
from fertilis.schemas.findings import Finding

ESTIMATE = re.compile(r"estima|observ|histor|actual|census|regist|^$", re.IGNORECASE)
PROJECTION = re.compile(r"proje|proye|forecast|variant|^(medium|median|high|low|constant|zero|instant)", re.IGNORECASE)
_LAST_SURE_ESTIMATE = 2020  # in the oldest revision whose layout is read


def year_in_name(file: str) -> int | None:
    """The year from 1900 to 2099 in a file's name, if there is just one."""
    years = set(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", PurePosixPath(file).name))
    return int(years.pop()) if len(years) == 1 else None


def year_made(lines: Sequence[str], file: str) -> int | None:
    """From a note such as "Last Updated: 12/20/2023", or else from a day in the file's name, as in 20200406."""
    of_notes = [line for line in lines if any("updated" in piece.kinds for piece in pieces(line)[:1])]
    years = [int(year) for line in of_notes for year in re.findall(r"(?<!\d)(20\d\d)(?:\d{4})?(?!\d)", line)[:1]]
    in_name = re.findall(r"(?<!\d)(20\d\d)(?:0[1-9]|1[0-2])[0-3]\d(?:\d{6})?(?!\d)", PurePosixPath(file).name)
    return max(years or map(int, in_name), default=None)


def wpp_revision(text: str) -> int | None:
    found = re.search(r"(?:wpp|world population prospects:?(?: the)?)[ _]?(20\d\d)", text, re.IGNORECASE)
    return int(found[1]) if found else None


def last_estimates(variants: Sequence[str], revision: int | None, extract: Extract) -> NDArray[np.float64]:
    """For each variant, the last year that is not a projection. The UN's CSV files call every year "Medium"."""
    observed = np.array([bool(ESTIMATE.search(each)) for each in variants], dtype=bool)
    if observed.any():
        return np.where(observed, np.inf, -np.inf)
    if revision is None:
        message = (
            f"The file does not say where its projection begins. Years after {_LAST_SURE_ESTIMATE} are taken for it."
        )
        remedy = "If it is the UN's, give it back its own name, which begins as WPP2024."
        extract.report([Finding("warning", message, remedy)])
        return np.full(len(variants), _LAST_SURE_ESTIMATE, dtype=float)
    # Revisions in five-year periods estimate up to the next multiple of five. Yearly ones began in 2022.
    last_year = revision - 1 if revision >= 2022 else 5 * math.ceil(revision / 5)
    return np.full(len(variants), last_year, dtype=float)
