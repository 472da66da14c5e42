"""The children of a survey without a birth history, as rows of the table that a census's questions fill."""

import numpy as np

from fertilis.flows.steps.frames import spread
from fertilis.flows.steps.surveys.sample_rows import Domains, add_rows, subsample_flags
from fertilis.readers.surveys.survey import Survey
from fertilis.schemas.defaults import AGE_GROUPS
from fertilis.schemas.findings import Finding, listed
from fertilis.schemas.flagging import flag, united
from fertilis.schemas.women import Children
from fertilis.transforms.survey_children import children_by_age
from fertilis.transforms.survey_tallies import Asked

_FEWEST_WOMEN = 10  # in every age group. The methods compare the groups, so one without women spoils them all
_HALF_A_MONTH = 1 / 24


def add_children(survey: Survey, children: Children, breakdowns: list[Domains]) -> None:
    answered = ~np.isnan(children.born)
    if not answered.any():
        return
    too_small = []
    for domains in breakdowns:
        counts = children_by_age(survey.women, children, domains.of_woman)
        enough = counts.pop("respondents").min(axis=1) >= _FEWEST_WOMEN
        units, subsample = domains.units, subsample_flags(domains, Asked(np.ones_like(answered), answered))
        flags = united(units["flags"], subsample, flag("no_birth_history"))
        units = units.assign(ref_date=units["interviewed"] + _HALF_A_MONTH, flags=flags)
        rows = spread(units, "age", AGE_GROUPS, counts, where=enough[:, None])
        add_rows(survey.records.extract, "children", rows.assign(age_end=rows["age"] + 5))
        too_small += units["subgroup"].mask(units["subgroup"] == "total", units["geo_id"])[~enough].tolist()
    if too_small:
        message = f"With under {_FEWEST_WOMEN} women at some age, {listed(too_small)} get no fertility or mortality."
        survey.records.extract.report([Finding("warning", message)])
