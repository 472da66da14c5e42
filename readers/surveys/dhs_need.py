"""A DHS file's need for family planning, and its ideal number of children.

The DHS Program works out each woman's need from some fifteen questions, and stores it in v626a. Older files have only
v626 or v624, which follow earlier definitions. Nothing else depends on these variables, so a fault in one of them
leaves out its own figures with a warning, and does not refuse the file.
"""

import numpy as np
from numpy.typing import NDArray

from fertilis.readers.surveys import codebooks
from fertilis.readers.surveys.records import Records, standard_name
from fertilis.readers.surveys.survey import with_few_non_responses
from fertilis.schemas.findings import DataError, Finding
from fertilis.schemas.women import Answers, Need, Women

_OLDER = ("v626", "v624")
ROLES = {"need": ("v626a", *_OLDER), "ideal_children": ("v613",)}
_FEW = 0.01  # of the women may contradict themselves
_NO_NUMBER = 90  # the codes from here on are answers such as "up to God"
_IDEAL_IN_WORDS = {"^(none|no child)": 0, r"^\D": np.inf}


def need_of(records: Records, using: Answers) -> Need | None:
    if "need" not in records:
        return None
    variable = records["need"]
    try:
        need = variable.meanings(codebooks.NEED)
    except DataError as error:
        _leave_out(records, error.findings[0], "unmet need")
        return None
    # As in DHS's tables, the few women whose need is missing stay in the denominator.
    asked = with_few_non_responses(Answers(need == "using", need.notna()), variable).asked & (need != "not asked")
    differs = need.notna() & (need != "not asked") & using.asked & ((need == "using") != using.yes)
    if differs.sum() > _FEW * len(records):
        message = f"For {differs.sum():,} women, {records['method'].name} disagrees on any use."
        row = int(records.rows[differs][0])
        fault = Finding("error", message, "Use the file as downloaded.", row=row, column=variable.name)
        _leave_out(records, fault, "unmet need")
        return None
    if not using.asked.any():
        message = "Without the methods that women use, their need is left out."
        records.warn(message, "If you removed v312, use the file as downloaded.", variable.name)
        return None
    spacing, limiting = ((need == kind) & ~using.yes for kind in ("spacing", "limiting"))
    return Need(spacing, limiting, asked, older_definition=standard_name(variable.name) in _OLDER)


def ideal_children(records: Records, women: Women, reach: float) -> NDArray[np.float64] | None:
    if "ideal_children" not in records:
        return None
    variable = records["ideal_children"]
    if np.isfinite(reach) or np.isnan(women.births.died_at).all():
        message = "The wanted TFR is left out, since it needs every birth and whether the child died."
        records.warn(message, "If you removed births or deaths, use the file as downloaded.", variable.name)
        return None
    try:
        ideal = variable.numbers(_IDEAL_IN_WORDS).astype(float)
        variable.refuse(ideal < 0)
    except DataError as error:
        _leave_out(records, error.findings[0], "the wanted TFR")
        return None
    missing = variable.each(lambda code: variable.label_of(code).lower() in ("99", "missing"), blank=False)
    asked = with_few_non_responses(Answers(variable.given, variable.given & ~missing), variable).asked
    return np.where(asked, np.where(ideal < _NO_NUMBER, ideal, np.inf), np.nan)


def _leave_out(records: Records, fault: Finding, what: str) -> None:
    message = f"{fault.message} So {what} is left out."
    records.extract.report([Finding("warning", message, fault.remedy, row=fault.row, column=fault.column)])
