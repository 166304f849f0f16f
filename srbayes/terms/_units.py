"""Change the unit of raw score in what the terms have worked out from the data."""

from collections.abc import Mapping

import numpy as np

from srbayes.terms._other_outcomes import EVIDENCE
from srbayes.terms._term import Constants


def in_new_unit(
    constants: Mapping[str, Constants], factor: float, beta: float
) -> dict[str, Constants]:
    """Each term's constants, for a model with this `beta` whose scores are `factor` times as large.

    Only two terms hold anything in raw score: `Known`, which has the slope at which it converts
    logits, and the regression of a game's other outcomes on its gap.
    """
    converted = {
        name: {**held, "slope": held["slope"] / factor} if "slope" in held else held
        for name, held in constants.items()
    }
    if held := constants.get(EVIDENCE):
        factors = {
            "loadings": 1 / factor,
            "deviations": factor,
            "venue_sd": factor,
            "variances": factor**2 * beta / held["beta"],  # which are held times β
        }
        scaled = {
            name: np.multiply(held[name], x).tolist() for name, x in factors.items() if name in held
        }
        converted[EVIDENCE] = {**held, **scaled, "beta": beta}
    return converted
