"""`fertilis plan`: the aggregate model for one area."""

import json
import math
from argparse import Namespace
from typing import Any

from fertilis.transforms import targets
from fertilis.transforms.arrays import floats
from fertilis.transforms.bongaarts import abortion_index, contraception_index


def calculate(options: Namespace) -> str:
    answer = _solve(options)
    return json.dumps(answer, indent=2) if options.format == "json" else _as_table(answer)


def _change_in_other_indices(options: Namespace) -> float:
    """The factor by which the targets for Cm, Ci and Ca multiply the TFR."""
    change = 1.0
    for name in ("cm", "ci", "ca"):
        base, target = getattr(options, name), getattr(options, f"target_{name}")
        if target and not base:
            options.usage_error(f"--target-{name} needs --{name}, the base year's value")
        if target:
            change *= target / base
    return change


def _solve(options: Namespace) -> dict[str, Any]:
    change = _change_in_other_indices(options)
    if options.ca and (options.abortion_rate or options.target_abortion_rate):
        options.usage_error("give either Ca or abortion rates, not both")
    cc = options.cc or float(contraception_index(options.cpr, options.effectiveness, options.sterility))
    if cc <= 0:
        options.usage_error(
            "at this prevalence and effectiveness the model allows no births, so the TFR contradicts it"
        )
    abortions = options.abortion_rate or 0
    later_abortions = abortions if options.target_abortion_rate is None else options.target_abortion_rate
    effectiveness = options.target_effectiveness or options.effectiveness
    # The TFR that the target year would have with no contraception and no abortion.
    potential_tfr = change * options.tfr / (cc * abortion_index(options.tfr, options.cpr, abortions))
    aim = targets.solve_aim(
        floats(options.tfr),
        floats(potential_tfr),
        floats(options.target_tfr),
        floats(options.target_cpr),
        floats(effectiveness),
        floats(later_abortions),
        options.sterility,
    )

    prevalence = None if math.isnan(aim.prevalence) else float(aim.prevalence)
    if options.target_tfr is None:
        solved = {"target_cpr": prevalence, "projected_tfr": float(aim.tfr)}
    else:
        solved = {"target_tfr": options.target_tfr, "required_cpr": prevalence}
    counted = options.married_women is not None and prevalence is not None
    return {
        "status": str(aim.status),
        "tfr": options.tfr,
        "cpr": options.cpr,
        "effectiveness": options.effectiveness,
        **solved,
        "target_effectiveness": effectiveness,
        "lowest_tfr": float(aim.lowest_tfr),
        "users": options.married_women * prevalence if counted else None,
    }


def _as_table(answer: dict[str, Any]) -> str:
    tfr = answer.get("target_tfr", answer.get("projected_tfr"))
    cpr = answer.get("required_cpr", answer.get("target_cpr"))
    prevalence = "over 100%" if cpr is None else f"{cpr:.1%}"
    rows = [
        ("", "Base", "Target"),
        ("TFR", f"{answer['tfr']:.2f}", f"{tfr:.2f}"),
        ("Prevalence", f"{answer['cpr']:.1%}", prevalence),
        ("Effectiveness", f"{answer['effectiveness']:.3f}", f"{answer['target_effectiveness']:.3f}"),
    ]
    if answer["users"] is not None:
        rows.append(("Users", "", f"{answer['users']:,.0f}"))
    verdicts = {
        "projected": f"A prevalence of {prevalence} gives a TFR of {tfr:.2f}.",
        "attainable": f"A TFR of {tfr:.2f} needs a prevalence of {prevalence}.",
        "already_met": f"The TFR is already at or below the target. A prevalence of {prevalence} would hold it there.",
        "unattainable": "The target is unattainable: if every married woman used a method, "
        f"the TFR would be {answer['lowest_tfr']:.2f}.",
    }
    lines = [f"{name:14}{base:>8}{target:>12}" for name, base, target in rows]
    return "\n".join([*lines, "", verdicts[answer["status"]], "Whatever was not given is assumed to stay as it is."])
