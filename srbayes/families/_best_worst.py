"""Best–worst scaling, or MaxDiff, in its sequential form (Marley and Louviere, 2005).

The best of a set S is a multinomial logit choice by the strengths s. The worst is then a choice
among the rest, by −s:

    P(best b, worst w) = exp(s_b) / Σ_{j ∈ S} exp(s_j) · exp(−s_w) / Σ_{j ∈ S, j ≠ b} exp(−s_j)
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families.directions._family import Directions
from srbayes.families.directions._likelihood import LOGISTIC_BETA, BradleyTerry
from srbayes.families.directions._variational import tempering
from srbayes.inference.engine._likelihood import Expansion, GapPosterior, Likelihood
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.linalg._chains import accumulate
from srbayes.linalg._network import Network
from srbayes.linalg._system import gather, scatter
from srbayes.terms._term import Term
from srbayes.utils._runtime import row_kernel

_TINY = 1e-100  # whose square, in a derivative, is still above 0
_WIDEST = 100.0  # in log worth, from a set's best


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Picks(BradleyTerry):
    """The likelihood of best and worst picks, with a value in each array for each side.

    The sides are listed set by set, and each set starts with its best.
    """

    has_next: Any  # 1 unless it is the last of its set
    bests: Any  # the first side of its set
    is_worst: Any

    is_exact = is_elementwise = False
    expand = row_kernel(BradleyTerry.expand)  # its rows are written for JAX alone

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        """Return each side's part of the log-likelihood, its slope and its rough curvature."""
        is_rest = jnp.roll(self.has_next, 1)
        is_best = self.has_next * (1 - is_rest)

        def over_set(values: Array) -> Array:
            # Rows of padding point at side 0, and must not join its set.
            totals = scatter(jnp.zeros_like(values), self.bests, (is_best + is_rest) * values)
            return gather(totals, self.bests)

        log_worths = jnp.clip(predictors - gather(predictors, self.bests), -_WIDEST, _WIDEST)
        worths, inverses = jnp.exp(log_worths), is_rest * jnp.exp(-log_worths)
        as_best, as_worst = worths / over_set(worths), inverses / over_set(inverses)
        value = is_best * jnp.log(as_best) - self.is_worst * (
            log_worths + jnp.log(over_set(inverses))
        )
        as_worst = as_worst * over_set(self.is_worst)
        # The best's own contrast is exact. The rest share one set of contrasts between the two
        # picks, scaled to have their true total curvature.
        others, both = over_set(is_rest * as_best) + _TINY, is_rest * (as_best + as_worst)
        exact = over_set(is_rest * as_best * (1 - as_best / others) + as_worst * (1 - as_worst))
        shared = over_set(both * (1 - both / (over_set(both) + _TINY)))
        behind = self.has_next * jnp.roll(accumulate(both, self.has_next, backwards=True), -1)
        leads = (both + _TINY) / (both + behind + _TINY)
        curvature = jnp.where(
            is_best > 0, as_best * others, behind * leads * exact / (shared + _TINY)
        )
        return Expansion(
            value=value,
            slope=is_best - as_best - self.is_worst + as_worst,
            curvature=curvature,
            leads=jnp.where(self.has_next > 0, jnp.where(is_best > 0, 0.5, leads), 1),
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _TemperedPicks(_Picks):
    """The picks' likelihood averaged over the posterior, as that of a race's tied sides is."""

    tempering: Any  # τ² − 1, at β = 1

    @property
    def is_variational(self) -> bool:
        return True

    def averaged_over(self, gaps: GapPosterior) -> Self:
        is_side = np.maximum(self.has_next, np.roll(self.has_next, 1))
        return replace(self, tempering=tempering(gaps, self.bests, is_side))

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        reliabilities = 1.0 if self.reliabilities is None else self.reliabilities
        temperatures = jnp.sqrt(1 + reliabilities**2 * self.tempering / LOGISTIC_BETA)
        rows = super()._expand_one(predictors / temperatures, log_ties)
        return rows._replace(
            value=temperatures * rows.value, curvature=rows.curvature / temperatures
        )


class BestWorst(Directions, name="best_worst"):
    """The MaxDiff family. It is Bradley–Terry for a set of two, and has no ties."""

    title = "the best-worst model"

    @property
    def terms(self) -> list[Term]:
        return []

    @classmethod
    def is_usual_for(cls, data: Comparisons) -> bool:
        return data.picks == "best and worst" and data.contests is not None

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple["BestWorst", dict[str, Any]]:
        contests = data.contests
        if contests is None or (contests.tie_sizes[contests.starts[:-1]] > 1).any():
            raise InputError("model='best_worst' needs sets with one best each. See chosen=.")
        return self, priors

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        observed, send = model.observed, model.sender(network)
        assert isinstance(observed, ObservedContests)
        weights, reliabilities = model.weights_and_reliabilities(network)
        is_worst = (observed.contests.places == observed.sizes) & (observed.sizes > 2)
        by_side = 1.0 * (observed.ahead < observed.sizes - 1), observed.firsts, 1.0 * is_worst
        exact = _Picks(weights, np.float64(1), reliabilities, False, *map(send, by_side))
        if network is None or not self.averages_contests(model):
            return exact
        return _TemperedPicks(**vars(exact), tempering=send(np.zeros(observed.n_rows)))
