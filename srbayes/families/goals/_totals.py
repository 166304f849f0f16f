"""The family of `total ~ ...`: how many goals a game has, beyond what its gap explains.

A side's log rate is a mean, plus its attack, less the other's defence. With strength = attack +
defence and tempo = (attack − defence)/2, the log of a game's expected total is

    mean + the two tempos + log cosh(gap / 2)

So a team's tempo is its effect in `total ~ (1 | item)`.
"""

import numpy as np
from scipy.special import gammaln

from srbayes.families.base._family import BaseFamily
from srbayes.families.goals._likelihood import Total, mismatch, scores_of
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.linalg._network import Network
from srbayes.terms._term import Details

TOTAL = "total"


def mismatch_factors(fit: Fit) -> np.ndarray:
    """Return the factor by which each row's fitted gap raises its expected total."""
    return np.exp(mismatch(fit.posterior.mean(fit.model.columns(fit.model.games))))


class Totals(BaseFamily):
    """Each game's total is Poisson, around what a fit's gap and the `usual` total lead to."""

    name, reads = TOTAL, Details(margins=True, totals=True)
    methods = ("laplace",)  # an effect is in so many goals that its mode is its mean

    def __init__(self, fit: Fit, usual: float) -> None:
        totals, expected = scores_of(fit.model).sum(axis=1), usual * mismatch_factors(fit)
        self._rows = totals, expected, totals * np.log(expected) - gammaln(totals + 1)

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        return Total(*map(model.sender(network), (model.rows.weights, *self._rows)))
