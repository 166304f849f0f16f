"""The springs model: the paper's ground state, and the exact Gaussian posterior around it."""

import dataclasses
import math
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_number, warn
from srbayes._runtime import call64, padded
from srbayes.core import _evidence
from srbayes.core._evidence import LOG_ALPHA_MEAN, LOG_ALPHA_SD, PSEUDO_COMPARISONS
from srbayes.core._metrics import best_slope
from srbayes.data._comparisons import Comparisons, Pairs, Rows
from srbayes.inference._beta import choose_beta
from srbayes.inference._components import Components
from srbayes.inference._exact import DenseLaplacian
from srbayes.inference._gaussian import HOME, Gaussian, solve_bordered
from srbayes.inference._laplacian import (
    Inverse,
    Laplacian,
    make_laplacian,
    net,
    net_wins,
    sample_rows,
)
from srbayes.inference._search import settle_alpha
from srbayes.inference._state import Options, State, spring_rows
from srbayes.io._read import read


def ground_state(data: Any, *, alpha: float = 0.0, solver: str = "auto") -> pd.Series:
    """The paper's scores, by label: the solution of (L + αI) s = wins − losses.

    Higher is better, and each connected component has mean zero. A tie is a spring of length 0.
    `alpha=0` is the paper's default, so these differ from `fit(data).scores`. `solver` is as in
    `fit`.
    """
    alpha = check_number("alpha", alpha, zero=True)
    data = read(data)
    scores, inverse = relax(data, alpha, solver)
    note_limits(data, inverse, "The ground state")
    return pd.Series(scores, data.labels, name="score")


def relax(data: Comparisons, alpha: float, solver: str = "auto") -> tuple[np.ndarray, Inverse]:
    """The ground state, and the inverse that found it."""
    rows = data.rows()
    inverse = make_laplacian(rows, data.n_items, solver).inverse(alpha)
    return inverse.solve(net_wins(rows, inverse.laplacian)), inverse


def note_limits(data: Comparisons, inverse: Inverse, subject: str) -> None:
    """Warn of what the paper's own calculations cannot see."""
    warn_of_groups(inverse.components, inverse.alpha)
    if data.has_venues:
        warn(f"{subject} treats every venue as neutral. srbayes.fit estimates home advantage.")


def warn_of_groups(components: Components, alpha: float) -> None:
    if components.count > 1:
        sizes = ", ".join(f"{size:,}" for size in components.sizes[:4]) + ", ..." * (
            components.count > 4
        )
        consequence = (
            "Only the prior links their scores."
            if alpha > 0
            else "Each is centred and ranked on its own; nothing is known across them."
        )
        warn(
            f"The items form {components.count:,} groups that never met (connected components of "
            f"sizes {sizes}). {consequence}"
        )


class _System:
    """The linear system for one data set, to be solved at any α."""

    def __init__(self, rows: Rows, laplacian: Laplacian, options: Options) -> None:
        self.rows, self.laplacian, self.seed = rows, laplacian, options.seed
        self.total = float(rows.weights.sum())
        self.fixed_beta = None if isinstance(options.beta, str) else options.beta
        self.names = (HOME,) * options.home_advantage
        self.venues = rows.venues[:, None][:, : len(self.names)]
        self.net_wins = net_wins(rows, laplacian)
        self.net_home = np.zeros((laplacian.n_items, len(self.names)))
        if self.names:
            self.net_home[:, 0] = net(rows, rows.weights * rows.venues, laplacian.n_items)

    def posterior(self, alpha: float, *, rough: bool = False) -> Gaussian:
        first, second, weights, lengths, _ = self.rows
        inverse = self.laplacian.inverse(alpha, seed=self.seed, rough=rough)
        weighted = self.venues.T * weights
        corner = np.eye(len(self.names)) + weighted @ self.venues
        solution = solve_bordered(
            inverse,
            self.net_wins,
            weighted @ lengths,
            self.net_home,
            corner,
            1e-4 if rough else None,
        )
        scores, home = solution[:2]
        stretch = scores[first] - scores[second] - lengths
        stretch += self.venues @ home if self.names else 0
        misfit = float(weights @ stretch**2 + alpha * scores @ scores + home @ home)
        freedom = self.total + PSEUDO_COMPARISONS
        if alpha == 0:
            freedom -= len(scores) - inverse.components.count
        beta = self.fixed_beta or freedom / (misfit + PSEUDO_COMPARISONS)
        return Gaussian(inverse, solution, self.names, beta)

    def best_alpha(self) -> float:
        if isinstance(self.laplacian, DenseLaplacian):
            return self._alpha_from_spectrum(self.laplacian.matrix)
        return settle_alpha(self._evidence_slope, math.exp(LOG_ALPHA_MEAN), tolerance=0.02)

    def _alpha_from_spectrum(self, matrix: np.ndarray) -> float:
        first, second, weights, lengths, venues = self.rows
        targets = np.column_stack([lengths, venues * bool(self.names)])
        rhs = padded(np.column_stack([self.net_wins, self.net_home.sum(axis=1)]), len(matrix))
        spectrum = call64(_evidence.decompose, matrix, rhs)
        residuals = targets - spectrum.fitted[first] + spectrum.fitted[second]
        misfits = residuals.T * weights @ residuals
        return float(call64(_evidence.best_alpha, spectrum, misfits, self.total, self.fixed_beta))

    def _evidence_slope(self, alpha: float) -> tuple[float, ...]:
        """The terms of d(evidence)/d(log α), with the trace estimated from fixed probes."""
        belief = self.posterior(alpha, rough=True)
        return *prior_forces(belief), (LOG_ALPHA_MEAN - math.log(alpha)) / LOG_ALPHA_SD**2


def prior_forces(belief: Gaussian) -> tuple[float, float]:
    """How a Gaussian evidence pulls on log α: up by half the number of directions that the data
    determine, and down by the prior's energy.
    """
    alpha, scores = belief.inverse.alpha, belief.mean
    determined = len(scores) - belief.components.count - alpha * belief.within_variances.sum()
    return determined / 2, -alpha * belief.beta * (scores @ scores) / 2


def _held_out_slope(belief: Gaussian, rows: Rows, seed: int) -> float:
    """Fit the slope on the gap that each win would have had, were it left out."""
    wins = np.flatnonzero(rows.lengths > 0)
    chosen, factor = sample_rows(len(wins), seed)
    first, second, weights, lengths, venues = rows.take(wins[chosen])
    (gaps,), (variances,) = belief.gaps(first, second, venues)
    leverage = variances * belief.beta * np.minimum(weights, 1)
    bridge = leverage > 1 - 1e-9  # without it, nothing is known about its gap
    rest = np.where(bridge, 1, 1 - leverage)
    arrays = (gaps - leverage * lengths) / rest, variances / rest, factor * weights * ~bridge
    return float(call64(best_slope, *map(padded, arrays)))


def fit_springs(data: Comparisons, options: Options) -> State:
    rows, margin_scale = spring_rows(data, options.margins)
    system = _System(rows, make_laplacian(rows, data.n_items, options.solver), options)
    alpha = system.best_alpha() if isinstance(options.alpha, str) else options.alpha
    belief = system.posterior(alpha)
    if isinstance(options.beta, str) and options.beta != "auto":
        belief = dataclasses.replace(belief, beta=_papers_beta(data, belief, options.beta))
    if not belief.beta > 0:
        raise InputError(
            f"beta={options.beta!r} gives no positive beta for this data, so the posterior has no "
            "finite width. Use the default alpha and beta, or pass a number as beta."
        )
    slope = (
        _held_out_slope(belief, rows, options.seed) if options.beta == "auto" else 2 * belief.beta
    )
    diagnostics = {"margin_scale": margin_scale} if options.margins else {}
    return State(data, options, belief, alpha, belief.beta, slope, diagnostics)


def _papers_beta(data: Comparisons, belief: Gaussian, objective: str) -> float:
    pairs, home = data._pairs, belief.parameter(HOME)
    advantage = 0.0
    if home is not None:  # a pair's games at each venue then have their own gap
        rows = data.rows().take(data.rows().lengths > 0)
        forward = rows.first < rows.second
        low, high = np.sort(rows[:2], axis=0)
        keys = np.column_stack([low, high, np.where(forward, rows.venues, -rows.venues)]).astype(
            int
        )
        keys, group = np.unique(keys, axis=0, return_inverse=True)
        wins, losses = (np.bincount(group, rows.weights * side) for side in (forward, ~forward))
        pairs, advantage = Pairs(keys[:, 0], keys[:, 1], wins, losses), home * keys[:, 2]
    return choose_beta(
        belief.mean[pairs.first] - belief.mean[pairs.second] + advantage, pairs, objective
    )
