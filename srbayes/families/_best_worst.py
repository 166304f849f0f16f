"""Best and worst of a set: the best is picked by its worth, and then the worst by the inverse."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families.directions._family import Directions
from srbayes.families.directions._likelihood import BradleyTerry
from srbayes.inference.engine._likelihood import Expansion, Likelihood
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
    """Every array has a value for each side, from the first set's best."""

    has_next: Any  # 1 unless it is the last of its set
    bests: Any  # the first side of its set
    is_worst: Any

    is_exact = False
    expand = row_kernel(BradleyTerry.expand)  # its rows are written for JAX alone

    def _expand_one(self, predictors: Array, log_ties: Array | None) -> Expansion:
        is_rest = jnp.roll(self.has_next, 1)
        is_best = self.has_next * (1 - is_rest)

        def over_set(values: Array) -> Array:
            # Rows of padding point at side 0, and must not join its set.
            totals = scatter(jnp.zeros_like(values), self.bests, (is_best + is_rest) * values)
            return gather(totals, self.bests)

        logs = jnp.clip(predictors - gather(predictors, self.bests), -_WIDEST, _WIDEST)
        worths, flaws = jnp.exp(logs), is_rest * jnp.exp(-logs)
        as_best, as_worst = worths / over_set(worths), flaws / over_set(flaws)
        value = is_best * jnp.log(as_best) - self.is_worst * (logs + jnp.log(over_set(flaws)))
        as_worst = as_worst * over_set(self.is_worst)
        # The best's own contrast is exact. The rest share one set of contrasts between the two
        # picks, scaled to have their true total curvature.
        others, both = over_set(is_rest * as_best) + _TINY, is_rest * (as_best + as_worst)
        true = over_set(is_rest * as_best * (1 - as_best / others) + as_worst * (1 - as_worst))
        shared = over_set(both * (1 - both / (over_set(both) + _TINY)))
        behind = self.has_next * jnp.roll(accumulate(both, self.has_next, backwards=True), -1)
        leads = (both + _TINY) / (both + behind + _TINY)
        curvature = jnp.where(
            is_best > 0, as_best * others, behind * leads * true / (shared + _TINY)
        )
        return Expansion(
            value=value,
            slope=is_best - as_best - self.is_worst + as_worst,
            curvature=curvature,
            leads=jnp.where(self.has_next > 0, jnp.where(is_best > 0, 0.5, leads), 1),
        )


class BestWorst(Directions, name="best_worst"):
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
        weights, judged = model.weights_and_reliabilities(network)
        is_worst = (observed.contests.places == observed.sizes) & (observed.sizes > 2)
        by_side = 1.0 * (observed.ahead < observed.sizes - 1), observed.firsts, 1.0 * is_worst
        return _Picks(weights, np.float64(1), judged, False, *map(send, by_side))
