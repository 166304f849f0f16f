"""Grades: the cumulative logit, or proportional odds, model (McCullagh, 1980).

    logit P(grade > k | η) = η − c_k

Here η is the game's gap, so scores are in logits. The cut-points c are symmetric about zero, so
that the two sides are treated alike. The parameters are the positive steps between them.
"""

import copy
from collections.abc import Mapping
from functools import cache, partial
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid
from scipy.special import expit, logit

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.families.base._density import Density
from srbayes.families.base._family import BaseFamily
from srbayes.inference.engine._likelihood import Likelihood
from srbayes.inference.engine._newton import Mode
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._parameters import Parameters
from srbayes.linalg._network import Network
from srbayes.predictive._base import AnyGames
from srbayes.predictive._conditions import Condition
from srbayes.predictive._outcome_table import Outcomes
from srbayes.predictive._tabulated import TabulatedPredictive
from srbayes.terms._term import Details
from srbayes.utils._runtime import importing_numpyro

_MOST_SIZES, _SLIDER_SIZES = 10, 7  # on each side; a finer scale is binned into 7 sizes
_BEYOND = 60.0  # a cut-point that no gap reaches


@cache
def _parameters(count: int) -> Parameters:
    """Return the parameters: `count` steps between cut-points, each with a log-normal prior."""
    with importing_numpyro():
        from numpyro.distributions import LogNormal

    return Parameters({"steps": LogNormal(0.0, 1.5).expand([count])} if count else {})


def _edges(xp: Any, steps: Any, has_middle: bool) -> Any:
    """Return the cut-point below each size of grade from 0 up, and then one above them all."""
    cuts = xp.cumsum(steps)
    start = -cuts[:1] if has_middle else xp.array([-_BEYOND, 0.0])
    return xp.concatenate([start, cuts, cuts[-1:] + _BEYOND if len(cuts) else xp.array([_BEYOND])])


@cache
def _log_density(has_middle: bool) -> Any:
    """Return the log density of a grade. It is cached, so that fits share their compiled code."""

    def log_density(gaps: Any, outcomes: tuple[Any, ...], free: tuple[Any, ...]) -> Any:
        edges = _edges(jnp, jnp.exp(jnp.array(free)), has_middle)
        sizes = jnp.asarray(outcomes[0]).astype(int)
        low, high = edges[sizes], edges[sizes + 1]
        return log_sigmoid(gaps - low) + log_sigmoid(high - gaps) + jnp.log(-jnp.expm1(low - high))

    return log_density


class Grades(BaseFamily, name="grades"):
    """The ordinal family, for verdicts on a scale from "much worse" to "much better"."""

    beta, slope, reads = 0.25, 1.0, Details(margins=True)
    sizes = np.ones(1)  # of the grades that prefer one side
    has_middle = True  # whether there is a grade that prefers neither

    @classmethod
    def is_usual_for(cls, data: Comparisons) -> bool:
        return data.was_read_with("grade")

    def _with_scale(self, sizes: Any, has_middle: bool) -> Self:
        family = copy.copy(self)
        family.sizes, family.has_middle = np.array(sizes, float), has_middle
        family.parameters = _parameters(len(sizes) - (not has_middle))
        return family

    def on(self, data: Comparisons, priors: dict[str, Any]) -> tuple[Self, dict[str, Any]]:
        """Find the data's scale of grades, and start the cut-points at the observed shares."""
        if data.contests is not None or not data.has_margins:
            raise InputError(
                "model='grades' needs two items and a grade. Read the data with grade=."
            )
        rows, levels = data.rows(margins=True), data.grade_levels
        sizes = np.unique(rows.lengths[rows.lengths > 0])
        has_middle = len(levels) < 3 or len(levels) % 2 == 1
        if len(levels) > 2 or not (sizes % 1).any():  # a level that nobody used has its place
            sizes = 1.0 + np.arange(min(max(len(levels) // 2, sizes.max(initial=1)), 10**6))
        if len(sizes) > _MOST_SIZES:
            sizes = sizes.max() * (np.arange(_SLIDER_SIZES) + 0.5) / _SLIDER_SIZES
        family = self._with_scale(sizes, has_middle or bool(data.ties))
        counts = np.bincount(family._steps(rows.lengths), rows.weights, len(sizes) + 1) + 0.5
        counts[0] *= family.has_middle
        cuts = logit((1 + np.cumsum(counts)[:-1] / counts.sum()) / 2)[not family.has_middle :]
        steps = np.log(np.diff(cuts, prepend=0)).tolist()
        family.start = dict(zip(family.parameters.coordinates, steps, strict=True))
        return family, priors

    def _steps(self, margins: np.ndarray) -> np.ndarray:
        """Return 0 for a tie, and otherwise the position of the nearest size, counted from 1."""
        midpoints = (self.sizes[1:] + self.sizes[:-1]) / 2
        return (margins > 0) * (1 + np.searchsorted(midpoints, margins))

    def likelihood(self, model: Model, network: Network | None) -> Likelihood:
        if model.data.ties and not self.has_middle:
            raise InputError(
                "The new results have ties, and this fit's scale has none. Fit afresh."
            )
        steps = model.sender(network)(1.0 * self._steps(model.rows.lengths))
        weights, judged = model.weights_and_reliabilities(network)
        free, density = tuple(self.start.values()), _log_density(self.has_middle)
        return Density(
            weights, (steps,), (1.0,), judged, None, self.beta, free, density, is_log_concave=True
        )

    def fit_link(self, fit: Fit, near: Mode, slope_factor: float) -> Fit:
        return fit.with_slopes(LinkSlopes.alike(1.0))

    def _tabulated(
        self, fit: Fit, gaps: np.ndarray, condition: Condition
    ) -> tuple[Outcomes, np.ndarray]:
        """Return the signed grades, and their log chances with a row for each gap."""
        free = self.parameters.in_condition(fit.model.parameters(fit.hyperparameters), condition)
        cuts = _edges(np, np.exp(free), self.has_middle)[1:-1]
        cuts = np.r_[-np.inf, -cuts[::-1], cuts[not self.has_middle :], np.inf]
        margins = np.r_[-self.sizes[::-1], [0.0] * self.has_middle, self.sizes]
        leads = gaps[:, None] - cuts
        chances = expit(leads[:, :-1]) * expit(-leads[:, 1:]) * -np.expm1(-np.diff(cuts))
        return Outcomes(margins, None, 0 * margins), np.log(np.maximum(chances, 1e-300))

    def predictive(self, fit: Fit) -> "GradesPredictive":
        return GradesPredictive(fit, partial(self._tabulated, fit))

    def density_of(self, fit: Fit) -> str:
        is_binned = not np.isin(fit.model.rows.lengths, [0, *self.sizes]).all()
        return "bins of grades" if is_binned else super().density_of(fit)

    def estimates(self, fit: Fit) -> dict[str, np.ndarray]:
        estimates = super().estimates(fit)
        return {"cuts": np.cumsum(estimates["steps"])} if estimates else {}

    def parameter_draws(self, fit: Fit) -> dict[str, np.ndarray]:
        draws = dict(super().parameter_draws(fit))
        if "steps" in draws:
            draws["cuts"] = np.cumsum(draws.pop("steps"), axis=1)
        return draws

    def saved(self, fit: Fit) -> Any:
        scale = {"sizes": self.sizes.tolist(), "has_middle": self.has_middle}
        return {"built_in": self.name, "start": dict(self.start), **scale}

    def restored(self, header: Mapping[str, Any], data: Comparisons) -> Self:
        family = self._with_scale(header["sizes"], header["has_middle"])
        family.start = header["start"]
        return family

    def outcome_distribution(
        self, model: Model, gaps: Any, own: Any, parameters: Any, beta: Any
    ) -> Any:
        """Return the distribution of one verdict for each row, from 0 for the first's worst."""
        from numpyro.distributions import OrderedLogistic

        cuts = _edges(jnp, jnp.exp(jnp.array(parameters)), self.has_middle)[1:-1]
        judged = 1.0 if model.reliabilities is None else model.reliabilities
        both = jnp.concatenate([-cuts[::-1], cuts[not self.has_middle :]])
        return OrderedLogistic(judged * gaps, both)


class GradesPredictive(TabulatedPredictive):
    """The tabulated predictive, which can also label its outcomes as the data's grades."""

    def grades(self, games: AnyGames) -> tuple[list[Any], np.ndarray]:
        margins, levels = self.outcomes.margins, self.fit.data.grade_levels
        if len(levels) == 2 and not isinstance(levels[0], str):  # the ends of a slider
            margins = levels[0] + (margins + 1) / 2 * (levels[1] - levels[0])
        elif levels:
            signed = np.linspace(-(len(levels) // 2), len(levels) // 2, len(levels))
            names = [levels[at] for at in np.abs(margins[:, None] - signed).argmin(axis=1)]
            return list(levels) if len(levels) == len(margins) else names, self.mixed(games)
        return [int(x) if x % 1 == 0 else round(x, 4) for x in margins.tolist()], self.mixed(games)
