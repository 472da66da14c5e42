"""TFR → childbearing indices → Bongaarts indices, by a chain of log-linear equations (Ponnapalli and Kumar)."""

from collections.abc import Mapping
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from fertilis.schemas.fields import BONGAARTS_INDICES
from fertilis.transforms.arrays import Array, built_in_table, checked, log

Equations = Mapping[str, Mapping[str, float]]

# Each may use those before it. MAFB has no equation: it is MALB - MRLS.
CHILDBEARING_CHAIN = ("pcw", "mrls", "malb", "macb", "vacb", "valb", "vafb")


def published_coefficients() -> dict[str, dict[str, float]]:
    """{response: {term: coefficient}}. Edit a copy and pass it to `indices_from_tfr` to use other equations."""
    equations: dict[str, dict[str, float]] = {}
    for row in built_in_table("published_coefficients.csv"):
        equations.setdefault(row["response"], {})[row["term"]] = float(row["coefficient"])
    return equations


def term_values(term: str, known: Mapping[str, Array]) -> Array:
    """A term is "constant", or the logarithm of a known figure: "tfr" is ln TFR, and "tfr^2" is its square."""
    if term == "constant":
        return np.ones_like(known["tfr"])
    name, _, power = term.partition("^")
    if name not in known or power not in ("", "2", "3"):
        raise ValueError(f"the term {term!r} is unknown, or is not yet computed at that point in the chain")
    logarithm = log(known[name])
    if power == "3":
        return logarithm * logarithm * logarithm  # much quicker in numpy than a cube
    return logarithm**2 if power == "2" else logarithm


def indices_from_tfr(tfr: ArrayLike, coefficients: Equations | None = None) -> dict[str, Array]:
    """The eight childbearing indices, cm, cc, ci, ca and the residual tf. Nothing is clipped: Cc passes 1 near 6.7.

    An index that `coefficients` leaves out comes from the whole published chain, because the published
    equations for Cm to Ca only make sense on the childbearing indices that they were fitted to.
    """
    known = {"tfr": checked(tfr, "tfr")}
    equations = published_coefficients() | {name: dict(terms) for name, terms in (coefficients or {}).items()}
    term = cache(partial(term_values, known=known))

    def predict(response: str) -> Array:
        with np.errstate(over="ignore"):
            value = np.exp(sum(coefficient * term(name) for name, coefficient in equations[response].items()))
        return np.where(np.isfinite(value) & (value > 0), value, np.nan)

    for response in CHILDBEARING_CHAIN:
        known[response] = predict(response)
        if response == "malb":
            known["mafb"] = known["malb"] - known["mrls"]
    left_out = [] if coefficients is None else [name for name in BONGAARTS_INDICES if name not in coefficients]
    fallback = indices_from_tfr(tfr) if left_out else {}
    for name in BONGAARTS_INDICES:
        known[name] = fallback[name] if name in left_out else predict(name)
    with np.errstate(over="ignore", divide="ignore"):
        residual = known.pop("tfr") / (known["cm"] * known["cc"] * known["ci"] * known["ca"])
    return known | {"tf": np.where(np.isfinite(residual), residual, np.nan)}
