"""Tasks: the two-parameter logistic item response model (Birnbaum, 1968).

    logit P(item i passes task j) = discriminationⱼ · (scoreᵢ − difficultyⱼ)

An "item" here is whoever takes the test, and a "task" is what item response theory calls an item.
The model is fitted as Bradley–Terry, in which each task is both the item's opponent and the game's
judge. Its reliability as a judge is its discrimination.

Repeated attempts by one item at one task, which make up a *cell*, are not independent. Where they
vary, the log-odds have an item-by-task random effect, called luck. Where they nearly always agree,
the sd of that effect has no finite estimate, so they are taken as copies and count once. So do a
few stray repeats.
"""

import copy
import math
from collections.abc import Mapping
from functools import cache
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._repeats import Repeats, cells_of, for_each_cell, once_for_each_cell, totals_in
from srbayes.families.base._moments import log_odds_variances
from srbayes.families.directions._family import Directions
from srbayes.families.tasks._likelihood import Attempts, Discounted, capped, grid_size
from srbayes.families.tasks._predictive import CERTAIN, CopiesPredictive, LuckPredictive
from srbayes.families.tasks._spread import log_spread
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.judges._weighing import judge_codes
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._parameters import Parameters
from srbayes.inference.model._priors import (
    bounds,
    describe,
    is_distribution,
    pack_prior,
    unpack_prior,
)
from srbayes.linalg._network import Network
from srbayes.predictive._logistic import LogisticPredictive
from srbayes.utils._runtime import importing_numpyro

LUCK_SD = "luck_sd"
INDEPENDENT, COPIES, LUCKY = "independent", "copies", "lucky"  # how repeated attempts are taken
_MOST_LUCK = 100.0  # in logits; the grid grows with it
_FEW_ITEMS = 4  # with more, the Gaussian fit finds the tasks' sd well enough
_SURELY = 2.0  # standard errors


@cache
def _usual_parameters() -> Parameters:
    """Return the sd of luck as a parameter, with the wide prior of any other random effect."""
    with importing_numpyro():
        from numpyro.distributions import LogNormal

    return Parameters({LUCK_SD: LogNormal(math.log(0.6), 1.5)})


def _largest_luck(repeats: Repeats) -> float:
    """Return a rough upper bound on the sd of luck, by which to size the grid.

    With a large sd, repeats differ about 1.8/sd times as often as different items do.
    """
    return 2 / max(1 - repeats.correlation, 0.2)


def _check_luck_prior(prior: Any) -> None:
    if prior is None:
        return
    if is_distribution(prior):
        is_valid = bounds(prior) == (0, math.inf) and not prior.shape()
    else:
        is_valid = np.ndim(prior) == 0 and 0 <= prior <= _MOST_LUCK
    if not is_valid:
        raise InputError(
            f"The site {LUCK_SD!r} takes one number from 0 to {_MOST_LUCK:g}, or a distribution on "
            f"all the positive numbers, such as HalfNormal; got {describe(prior)}."
        )


class Tasks(Directions, name="tasks"):
    """The item response family. `repeats` says how it treats repeated attempts."""

    repeats = INDEPENDENT
    luck_prior: Any = None  # the user's: a distribution, or a number that fixes the sd

    @classmethod
    def is_usual_for(cls, data: Comparisons) -> bool:
        return data.task_name is not None

    def _taking(self, repeats: str, luck_prior: Any) -> Self:
        """Return the family that treats repeats in this way, with this prior on the sd of luck."""
        if repeats == self.repeats and luck_prior is self.luck_prior:
            return self
        family = copy.copy(self)
        family.repeats, family.luck_prior = repeats, luck_prior
        family.parameters, family.start = Parameters({}), {}
        if repeats == LUCKY:
            usual = luck_prior is None
            family.parameters = _usual_parameters() if usual else Parameters({LUCK_SD: luck_prior})
            family.start = dict.fromkeys(family.parameters.coordinates, 0.0)
        return family

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Check that the data is a table of tasks, and choose how to treat its repeats."""
        if data.task_name is None:
            raise InputError("model='tasks' needs a table of attempts: item=, task= and passed=.")
        prior, repeats = priors.get(LUCK_SD, self.luck_prior), Repeats.of(data)
        _check_luck_prior(prior)
        if repeats is None or (not is_distribution(prior) and prior == 0):
            taken = INDEPENDENT
        else:
            taken = COPIES if repeats.count_once and prior is None else LUCKY
        others = {site: x for site, x in priors.items() if site != LUCK_SD}
        return self._taking(taken, prior), others

    def for_more(self, data: Comparisons) -> Self:
        return self.on(data, {})[0]

    @property
    def remark(self) -> str:
        if self.repeats == COPIES:
            return "repeated attempts count once, as they are few or nearly always agree"
        if self.repeats == LUCKY:
            sd = "" if self.parameters.learnt else f" (sd {describe(self.luck_prior)}, fixed)"
            return f"repeated attempts share the item's luck with the task{sd}"
        return ""

    @property
    def has_correlated_repeats(self) -> bool:
        return self.repeats != INDEPENDENT

    def is_variational(self, model: Model) -> bool:
        # Luck is integrated out on a grid already, which makes a cell's likelihood nearly normal.
        return super().is_variational(model) and self.repeats != LUCKY

    def first_guess(self, model: Model) -> dict[str, float]:
        if len(model.hyperparameters) != 2 or model.estimated_apart:
            return super().first_guess(model)
        sds = np.sqrt(log_odds_variances(model.data)) / self.unit
        pairs = zip(model.hyperparameters, sds, strict=True)
        return {h.name: math.log(sd) / h.power for h, sd in pairs}

    def estimated_apart(self, model: Model) -> dict[str, float]:
        """With few items and no other terms, the tasks' sd comes from `log_spread`."""
        n_items, prior = len(model.data.labels_by_role[0]), model.terms[1].hyperparameters[0]
        is_plain = len(model.hyperparameters) == 2 and prior.name not in model.specification.priors
        if n_items > _FEW_ITEMS or not (is_plain and self.is_variational(model)):
            return {}
        first, second, weights, *_ = model.rows
        if self.has_correlated_repeats:
            weights = once_for_each_cell(model.rows)
        counts = np.zeros((2, model.data.n_items - n_items, n_items))
        cells = 1 * (first > second), np.maximum(first, second) - n_items, np.minimum(first, second)
        np.add.at(counts, cells, weights)
        return {prior.name: log_spread(counts[0], counts[1], prior, self.unit)}

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        repeats = Repeats.of(model.data) if self.has_correlated_repeats else None
        if repeats is None:
            return super().likelihood(model, network)
        rows, games = model.rows, model.games
        discounts = repeats.discount(totals_in(cells_of(rows), rows.weights))
        send, (weights, judged) = model.sender(network), model.weights_and_reliabilities(network)
        if self.repeats == COPIES:
            return Discounted(weights, send(discounts), judged)

        # Times, groups or covariates can give one pair several gaps. Each then has a cell of its
        # own, and the cells are weighed down until together they are worth what the pair is.
        passed, times = rows.first < rows.second, [] if games.times is None else [games.times]
        covariates = np.where(passed, games.covariates.T, -games.covariates.T) + 0.0  # never −0
        cells = cells_of(rows, [*times, *games.columns.values(), *covariates])
        attempts, passes = totals_in(cells, rows.weights), totals_in(cells, rows.weights * passed)
        shares = discounts / repeats.discount(attempts) / attempts
        wins, tries = capped(np.where(passed, passes, attempts - passes), attempts)

        sd = 1.0 if self.parameters.learnt else float(self.luck_prior)
        size = grid_size(max(sd, _largest_luck(repeats)), attempts.max())
        return Attempts(weights, send(shares), send(wins), send(tries), judged, math.log(sd), size)

    def luck_sd(self, fit: Fit) -> float:
        """Return the sd of an item's luck with a task, in logits, or 0 if the fit has none."""
        if self.repeats != LUCKY:
            return 0.0
        return float(self.estimates(fit)[LUCK_SD] if self.parameters.learnt else self.luck_prior)

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        if self.repeats == LUCKY:  # a slope that was fitted to forecasts would count the luck again
            return fit.with_slopes(LinkSlopes.alike(self.slope))
        return super().fit_link(fit, near, slope_factor)

    def predictive(self, fit: Fit) -> LogisticPredictive:
        if self.repeats == LUCKY:
            return LuckPredictive(fit, self.luck_sd(fit))
        return CopiesPredictive(fit) if self.repeats == COPIES else LogisticPredictive(fit)

    def saved(self, fit: Fit) -> Any:
        if self.repeats == INDEPENDENT and self.luck_prior is None:
            return super().saved(fit)
        prior = None if self.luck_prior is None else pack_prior(LUCK_SD, self.luck_prior)
        return {"built_in": self.name, "repeats": self.repeats, "luck_prior": prior}

    def restored(self, header: Mapping[str, Any], data: Comparisons) -> Self:
        prior = header["luck_prior"]
        return self._taking(header["repeats"], None if prior is None else unpack_prior(prior))

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Sample each cell's luck, and return the distribution of the results given it."""
        import numpyro
        from numpyro import distributions

        if self.has_correlated_repeats:
            noise: Any = distributions.Logistic()
            if self.repeats == LUCKY:
                noise = distributions.Normal(0, self.parameters.values(parameters)[LUCK_SD])
            luck = numpyro.sample("luck", noise.expand([cells_of(model.rows).max() + 1]).to_event())
            discrimination = 1.0 if model.reliabilities is None else model.reliabilities
            logits = discrimination * gaps + for_each_cell(model.rows, luck)
            if self.repeats != LUCKY:  # copies all have the same result
                logits = jnp.copysign(CERTAIN, logits)
            gaps = logits / discrimination
        return super().outcome_distribution(model, gaps, own, parameters, beta)

    def contrary_judges(self, model: Model, levels: np.ndarray) -> np.ndarray:
        """Tell for each task whether passing it is clearly negatively correlated with the scores.

        With a wrong answer key, a task that most fail looks merely hard, and its own difficulty
        then hides that the best items fail it most. So each task is tested alone.
        """
        first, second, weights, *_ = model.rows
        if self.has_correlated_repeats:
            weights = once_for_each_cell(model.rows)
        tasks, passed = judge_codes(model), first < second
        scores, totals = levels[np.minimum(first, second)], np.bincount(tasks, weights) + 1e-300

        def means(values: np.ndarray) -> np.ndarray:
            return np.bincount(tasks, weights * values) / totals

        rates, centres = means(passed), means(scores)
        covariances = means(passed * scores) - rates * centres
        by_chance = rates * (1 - rates) * np.maximum(means(scores**2) - centres**2, 0) / totals
        return covariances < -_SURELY * np.sqrt(by_chance) - 1e-12
