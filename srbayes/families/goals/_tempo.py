"""Tempo: how many goals a team's games have, beyond what the gap in strength explains.

A side's log rate is a mean, plus its attack, less the other's defence. With strength = attack +
defence and tempo = attack − defence, the log of a game's expected total is

    mean + (the two tempos) / 2 + log cosh(gap / 2)

So beside the fit of strength, tempo is a second latent Gaussian model, of the same rows.
"""

import math
from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.families.base._family import BaseFamily
from srbayes.families.goals._likelihood import Total, mismatch, scores_of
from srbayes.families.goals._link import GoalsLink
from srbayes.inference._update import PASSING, carried_over
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.laplace._empirical_bayes import ROUGHLY, estimate_hyperparameters
from srbayes.inference.laplace._mode import gaussian_at, posterior_mode
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._second_predictor import SecondPredictor
from srbayes.inference.model._specification import Specification
from srbayes.linalg._network import Network
from srbayes.linalg._system import Entry
from srbayes.terms._design import DesignMatrix
from srbayes.terms._drift import DRIFT, Drift
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._items import ALPHA, Items
from srbayes.terms._term import (
    FixedEffect,
    Hyperparameter,
    Hyperparameters,
    RandomEffect,
    Term,
    TermContext,
)

_PINNED = 1e8  # α: a difference between the two sides is no part of a total
_USUAL_SD = 0.15


class _Tempos(RandomEffect):
    """A random effect for each item. A game's predictor has the mean of its two items' effects."""

    name, piece = "tempo", "(1 | tempo)"

    def _prepare(self, context: TermContext) -> None:
        self.size = context.data.n_items
        sd = Hyperparameter(f"{self.name}_sd", math.log(_USUAL_SD), 1.0, is_sd=True)
        self.hyperparameters = (sd,)

    def score_slots(self, items: np.ndarray, games: Games) -> list[Entry]:
        return [Entry(np.where(items < self.size, items, UNSEEN), 1.0)]

    def gap_slots(self, games: Games) -> list[Entry]:
        return [Entry(self.score_slots(items, games)[0].index, 0.5) for items in games.members]

    def index(self, data: Comparisons) -> pd.Index:
        return data.labels


class _Era(RandomEffect):
    """One effect that all games share. Its drift follows the rate of scoring through time."""

    name, piece, size = "era", "(1 | era)", 1

    def _prepare(self, context: TermContext) -> None:
        sd = Hyperparameter(f"{self.name}_sd", math.log(_USUAL_SD / 3), 1.0, is_sd=True)
        self.hyperparameters = (sd,)

    def gap_slots(self, games: Games) -> list[Entry]:
        return [Entry(np.zeros(len(games.first), np.int32), 1.0)]

    def index(self, data: Comparisons) -> pd.Index:
        return pd.Index([self.name])


class _Mean(Term):
    """The intercept, and a fixed effect of having a host.

    A host scores more and its guest no less, so a hosted game has more goals than a neutral one.
    """

    name, fixed_effects = "mean", (FixedEffect("mean", 1.0), FixedEffect("hosted", 0.2))

    def _prepare(self, context: TermContext) -> None:
        venues = np.abs(context.games.venues)
        self._usual = float(np.average(venues, weights=context.weights))

    def gaps(self, games: Games, at: Hyperparameters) -> DesignMatrix:
        hosted = np.abs(games.venues) - self._usual
        return DesignMatrix(fixed_effects=np.column_stack([np.ones(len(hosted)), hosted]))


def mismatch_factors(fit: Fit) -> np.ndarray:
    """Return the factor by which each row's fitted gap raises its expected total."""
    return np.exp(mismatch(fit.posterior.mean(fit.model.columns(fit.model.games))))


def tempo_model(fit: Fit, usual_total: float) -> Model:
    """Return the latent Gaussian model of the totals, given the fitted gaps."""
    family = _Totals(scores_of(fit.model).sum(axis=1), usual_total * mismatch_factors(fit))
    model, terms = fit.model, [Items(), _Tempos(), _Mean()]
    constants = {}
    if model.drifts:  # drift's effects must come first, and here use the time bins of strength
        terms[1:1] = [Drift(of).called(f"{of.name}_drift") for of in (_Tempos(), _Era())]
        constants = {term.name: model.term(DRIFT).constants for term in terms[1:3]}
    options = replace(model.options, family=family, alpha=_PINNED, judges=False, method="laplace")
    specification = Specification(options, terms, constants=constants, also=model.details)
    return Model.of(model.data, specification)


class _Totals(BaseFamily):
    """The family of the tempo model, in which each row's total is Poisson."""

    name = "tempo"

    def __init__(self, totals: np.ndarray, expected: np.ndarray) -> None:
        self._rows = totals, expected

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        return Total(*map(model.sender(network), (model.rows.weights, *self._rows)))


def estimate_tempo(fit: Fit, model: Model) -> SecondPredictor:
    """Estimate the hyperparameters of `tempo_model`. Tempo forgets as fast as strength does."""
    memories = [x.name for x in model.hyperparameters if x.name.endswith("_memory")]
    memory = fit.hyperparameters.get("drift_memory", 0.0)
    fixed = {ALPHA: math.log(_PINNED)} | dict.fromkeys(memories, memory)
    optimum = estimate_hyperparameters(model, fixed, fixed, 5 * ROUGHLY)
    return SecondPredictor(optimum.hyperparameters)


@per_fit
def tempo_fit(fit: Fit, earlier: Fit | None = None, model: Model | None = None) -> Fit:
    """Return the posterior of tempo, at the hyperparameters that the fit keeps.

    The tempo of an `earlier` fit, to less of the same data, starts a rougher and quicker solve.
    `model` saves making the tempo's model again.
    """
    assert fit.second_predictor is not None
    if model is None:
        assert isinstance(fit.link, GoalsLink)
        model = tempo_model(fit, fit.link.usual_total)
    at = {x.name: fit.second_predictor.hyperparameters[x.name] for x in model.hyperparameters}
    start, rtol = (None, 1e-5) if earlier is None else (carried_over(earlier, model), PASSING)
    posterior = gaussian_at(model, at, posterior_mode(model, at, start, rtol=rtol), 1.0)
    return Fit(model, at, posterior, posterior.alpha, 1.0)
