"""A user's function as a log density, and the table of outcomes that forecasts sum over."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from srbayes._errors import InputError
from srbayes.inference.model._parameters import Parameters
from srbayes.predictive._outcome_table import Outcomes
from srbayes.utils._runtime import call64, compiled, padded

OUTCOMES = ("win", "margin", "grade", "scores")
_MOST_MARGINS, _MOST_SCORES = 4001, 400  # whole numbers to list, for a margin and for one score
_CELLS = np.sinh(np.linspace(0, 9, 700)) / 20  # in typical margins: ever wider, out to 200


@dataclass(frozen=True)
class LogDensity:
    """The function (gaps, outcomes, unconstrained parameters) → log p(outcomes | gaps).

    Instances compare by value, so equal ones share their compiled code.
    """

    function: Callable[..., Any]
    outcome: str
    parameters: Parameters
    columns: tuple[str, ...] = ()  # of the game, whose values follow the outcomes

    def split(self, seen: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """Return the outcomes themselves, and the values of the columns that follow them."""
        count = len(seen) - len(self.columns)
        return seen[:count], seen[count:]

    def distribution(
        self,
        gaps: Any,
        free: tuple[Any, ...],
        columns: tuple[Any, ...],
        shifts: Mapping[str, Any] | None = None,
    ) -> Any:
        """Return the distribution of the first side's outcome.

        For scores, each side's strength is measured from the mean of the two, and so is ±gap/2.
        """
        predictors = (gaps / 2, -gaps / 2) if self.outcome == "scores" else (gaps,)
        values = (jnp.broadcast_to(x, jnp.shape(gaps)) for x in columns)
        by_name = dict(zip(self.columns, values, strict=True))
        return self.function(*predictors, **self.parameters.values(free, shifts), **by_name)

    def n_categories(self, distribution: Any) -> int:
        """Return the number of results or grades if they are numbered from 0, or else 0."""
        support = distribution.support
        is_numbered = support.is_discrete and hasattr(support, "upper_bound")
        is_numbered &= self.outcome in ("win", "grade")
        return int(np.max(support.upper_bound)) + 1 if is_numbered else 0

    def __call__(
        self,
        gaps: Any,
        seen: tuple[Any, ...],
        free: tuple[Any, ...],
        shifts: Mapping[str, Any] | None = None,
    ) -> Any:
        if not shifts:
            return self._log_density(gaps, seen, free, None)

        # A game at a time, so that the function may still take each parameter as one number.
        def of_one(gap: Any, seen: tuple[Any, ...], shifts: Mapping[str, Any]) -> Any:
            return self._log_density(gap[None], seen, free, shifts)[0]

        by_row = jax.tree.map(lambda x: jnp.broadcast_to(x, gaps.shape), (seen, dict(shifts)))
        return jax.vmap(of_one)(gaps, *by_row)

    def _log_density(
        self, gaps: Any, seen: tuple[Any, ...], free: tuple[Any, ...], shifts: Any
    ) -> Any:
        outcomes, columns = self.split(seen)
        distribution = self.distribution(gaps, free, columns, shifts)
        value, *other = jnp.broadcast_arrays(*outcomes, gaps)[:-1]
        if count := self.n_categories(distribution):
            if self.outcome == "win":
                return distribution.log_prob(value.astype(int))
            value = value + count // 2 - (value > 0) * (1 - count % 2)  # an even scale has no 0
            is_possible = (value >= 0) & (value < count) & (value % 1 == 0)
            is_possible &= (outcomes[0] != 0) | (count % 2 == 1)
            places = jnp.where(is_possible, value, 0).astype(int)
            return jnp.where(is_possible, distribution.log_prob(places), -jnp.inf)
        if not other:
            return _log_prob(distribution, value)
        if distribution.shape() == (*jnp.shape(gaps), 2):  # of both scores at once
            both = jnp.stack([value, *other], -1)
            return _log_prob(distribution, both).reshape(len(gaps), -1).sum(axis=1)
        of_second = self.distribution(-gaps, free, columns, shifts)
        return _log_prob(distribution, value) + _log_prob(of_second, *other)


def _log_prob(distribution: Any, value: Any) -> Any:
    return jnp.where(distribution.support(value), distribution.log_prob(value), -jnp.inf)


def as_outcomes(
    kind: str, margins: np.ndarray, totals: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    """Convert margins and totals to the outcomes that a density of this kind takes."""
    if kind == "scores":
        assert totals is not None
        return np.round((totals + margins) / 2, 9), np.round((totals - margins) / 2, 9)
    return (margins,) if kind != "win" else (np.sign(margins) / 2 + 0.5,)


def possible_outcomes(kind: str, n_grades: int, seen: tuple[np.ndarray, ...]) -> Outcomes:
    """Return the outcomes to tabulate: whole numbers if those `seen` are, or else a fine grid.

    A tie is among them only if there was one, or if it is a grade.
    """
    totals, values = None, np.concatenate(seen)
    is_whole, widths = not (values % 1).any(), np.ones(1)
    if kind == "win":
        margins = np.array([-1.0, 1.0])
    elif n_grades:
        margins = np.arange(-(n_grades // 2), n_grades // 2 + 1.0)
    elif kind == "scores":
        reach = np.ptp(values) + 5 * is_whole
        low, high = values.min() - reach, values.max() + reach
        is_whole &= high - low < _MOST_SCORES
        if is_whole:
            scores = np.arange(low, high + 1)
        else:
            scores = np.linspace(low, high, _MOST_SCORES // 2).round(6)
            widths = np.diff(scores[:2]) ** 2
        margins = np.subtract.outer(scores, scores).ravel()
        totals = np.add.outer(scores, scores).ravel()
    elif is_whole and (reach := 4 * np.abs(values).max() + 10) < _MOST_MARGINS / 2:
        margins = np.arange(-reach, reach + 1)
    else:
        edges = np.sqrt(np.mean(values**2)) * np.r_[-_CELLS[:0:-1], _CELLS]
        margins, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)

    if n_grades:
        has_ties = bool(n_grades % 2)
    else:
        has_ties = bool(is_whole and (seen[0] == (seen[1] if seen[1:] else 0)).any())
    kept = np.argsort(margins, kind="stable")
    kept = kept[(margins[kept] != 0) | has_ties]
    log_widths = np.log(np.broadcast_to(widths, margins.shape))
    return Outcomes(margins[kept], None if totals is None else totals[kept], log_widths[kept])


@partial(compiled, static_argnames="density")
def _on_a_grid(
    gaps: Any, outcomes: tuple[Any, ...], free: tuple[Any, ...], density: LogDensity
) -> Any:
    return jax.lax.map(lambda gap: density(jnp.full(len(outcomes[0]), gap), outcomes, free), gaps)


def log_chances(
    density: LogDensity,
    outcomes: Outcomes,
    gaps: np.ndarray,
    free: tuple[float, ...],
    columns: tuple[float, ...],
) -> np.ndarray:
    """Return the outcomes' normalised log chances, with shape (n_gaps, n_outcomes).

    A gap at which the function breaks down takes the row of the nearest gap at which it works.
    """
    given = as_outcomes(density.outcome, outcomes.margins, outcomes.totals)
    seen = (*map(padded, given), *map(np.float64, columns))
    arguments = gaps, seen, tuple(map(np.float64, free))
    logs = call64(_on_a_grid, *arguments, density=density)[:, : len(given[0])] + outcomes.log_widths
    with np.errstate(invalid="ignore", divide="ignore"):
        totals = logsumexp(logs, axis=1)
    sound = np.flatnonzero(np.isfinite(totals))
    if not len(sound):
        raise InputError("The family gives no outcome a chance, at any gap.")
    nearest = sound[np.abs(np.arange(len(gaps))[:, None] - sound).argmin(axis=1)]
    return logs[nearest] - totals[nearest, None]
