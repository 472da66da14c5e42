"""Settings of a [[source]] that none of its files obeyed."""

import pandas as pd

from fertilis.flows.engine.step import Log, needs, step
from fertilis.schemas import raw
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.project import SETTINGS_FILE

# These only say how a file is written. Where there is nothing for them to do, no figure is other than was meant.
_HARMLESS = {"sheet", "encoding", "delimiter", "decimal", "day_first", "dash_is_zero", "set_aside_faults", "unused"}


@step(writes=())
def idle_settings(log: Log, rows: pd.DataFrame = needs(raw.SETTINGS)) -> None:
    """A name with a space in it is one entry of a setting, such as one of its columns."""
    for _, entry in rows.groupby("entry", sort=False):
        idle: list[str] = []
        for setting, own in entry.groupby("setting", sort=False):
            files = listed(own["file"][~own["obeyed"]].unique(), 3)
            if own["obeyed"].all() or setting.startswith(tuple(f"{each} " for each in idle)):
                continue
            if not own["obeyed"].any():
                idle.append(setting)
                log.report([_finding(setting, files)])
            elif " " not in setting:
                log.report([Finding("note", f"{setting} does not apply to {files}.", file=SETTINGS_FILE)])


def _finding(setting: str, files: str) -> Finding:
    remedy = "Correct it, or remove it from that [[source]]."
    if " " in setting or setting in _HARMLESS:
        return Finding("warning", f"{setting} has no effect on {files}.", remedy, SETTINGS_FILE)
    return Finding("error", f"{setting} cannot be obeyed in reading {files}.", remedy, SETTINGS_FILE)
