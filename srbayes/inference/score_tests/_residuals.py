"""The residuals of each row of a fit, from which its next term is tested."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from srbayes.data._rows import by_side
from srbayes.inference.laplace._empirical_bayes import Optimum
from srbayes.inference.laplace._ground import level_inverse
from srbayes.linalg import _solver
from srbayes.linalg._system import System
from srbayes.terms._games import Games
from srbayes.utils._runtime import float64, kernel

LevelSolver = Callable[[np.ndarray], np.ndarray]  # solves for the levels alone, at α = 0


class RowResiduals(NamedTuple):
    """What a fit leaves unexplained. Arrays by row may be padded, and on a device."""

    first: Any
    second: Any
    weights: Any
    slopes: Any  # of each row's log-likelihood, at β = 1
    curvatures: Any  # of each row's log-likelihood, in the difference of its two levels
    between: Any  # the prior's precision along each row, if it has any
    information: np.ndarray  # by item: the total curvature of its rows
    levels: np.ndarray
    alpha: float
    beta: float
    # In a ground state of simulated data, at β = 1: the levels' sum of squares, and the square of
    # each row's difference between two levels.
    usual_squares: float
    usual_gaps: Callable[[], Any]
    solve_levels: LevelSolver
    degrees: np.ndarray  # by item: how many comparisons it had
    games: Games


@kernel
def _marginal_curvatures(system: System) -> np.ndarray:
    """Return each row's curvature in the levels, with the pair effects integrated out."""
    return _solver.felt_stiffness(system, _solver.pair_softness(system))


@float64
def row_residuals(optimum: Optimum) -> RowResiduals:
    """Return the residuals at an optimum's mode, with all that the score tests need of it."""
    model, system = optimum.model, optimum.mode.factored.system
    expected = optimum.marginal.expected
    design, n_items, likelihood = system.design, model.data.n_items, model.problem.likelihood
    curvatures = _marginal_curvatures(system) if design.only_pairs else system.stiffness
    information = model.data.tally.degrees
    if curvatures is not likelihood.weights:
        information = np.add(*by_side(design.first, design.second, curvatures, size=n_items))
    between = None if design.meetings is None else system.prior.gamma * np.asarray(design.meetings)
    # Not quite α = 0, for a steep hierarchy has rows with next to no curvature.
    nearly_free = level_inverse(model.network.of_levels(), curvatures, 5e-10 * information.mean())
    return RowResiduals(
        first=design.first,
        second=design.second,
        weights=likelihood.weights,
        slopes=optimum.mode.rows.slopes,
        curvatures=curvatures,
        between=between,
        information=information,
        levels=optimum.mode.point.random_effects[:n_items],
        alpha=float(np.median(np.atleast_1d(system.prior.alpha)[:n_items])),
        beta=optimum.marginal.beta,
        usual_squares=float(expected.stretches.alpha.sum()),
        usual_gaps=float64(expected.level_gaps),
        solve_levels=nearly_free.solve_roughly,
        degrees=model.data.tally.degrees,
        games=model.games,
    )
