"""Expectations of the posterior mode, over data simulated from the model.

Over such data, the mode of the random effects has covariance Q⁻¹ − K⁻¹: the prior's less the
posterior's. The gradient of the marginal likelihood needs the trace of that matrix times ∂Q/∂φ. The
dense solver computes the trace exactly. The iterative one estimates it by simulation with random
signs (Hutchinson, 1989).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from srbayes.linalg import _dense, _noise, _solver, _system
from srbayes.linalg._chains import Chain
from srbayes.linalg._factored import ROUGH, Factored
from srbayes.linalg._noise import count_simulations
from srbayes.linalg._precondition import solve_anchored
from srbayes.linalg._system import Design, PriorPrecision, System
from srbayes.utils._runtime import fetched, kernel


class Expected(NamedTuple):
    """Moments under the covariance Q⁻¹ − K⁻¹, at β = 1 and given the fixed effects.

    V is the matrix with a column (∂Q/∂φⱼ)·û for each hyperparameter, where û is the mode.
    """

    stretches: PriorPrecision  # the expected square of each contrast that the prior penalises
    by_prior: np.ndarray  # Q⁻¹·V, with shape (size, n_hyperparameters)
    by_data: np.ndarray  # (Q⁻¹ − K⁻¹)·V, with the same shape
    log_ratio: float  # log det Q − log det K; NaN with the iterative solver
    # These cost a pass over the rows, and are not always wanted.
    row_variances: Callable[[], Any]  # the posterior variance of each row's gap
    level_gaps: Callable[[], Any]  # each row's expected squared gap in levels, if Q has no γ
    simulations: np.ndarray | None = None  # the solutions, as a start for the next round's solves

    def less(self, design: Design, explained: np.ndarray) -> "Expected":
        """Return the moments with explained·explainedᵀ subtracted from the covariance."""

        def level_gaps() -> Any:
            of_levels = _mean_square_gaps(design.of_levels(), explained[: design.n_levels])
            return np.asarray(self.level_gaps()) - explained.shape[1] * np.asarray(of_levels)

        rest = jax.tree.map(np.subtract, self.stretches, stretches(design, explained))
        return self._replace(stretches=rest, level_gaps=level_gaps)


_stretches = kernel(_system.stretches)
_data_forces = kernel(_solver.data_forces)
_level_gap_variances = kernel(_dense.level_gap_variances)


def stretches(design: Design, columns: np.ndarray) -> PriorPrecision:
    """Return the square of each contrast that the prior penalises, summed over the columns."""
    if design.meetings is None:  # so the rows are not needed
        return _system.stretches(design, columns)
    return fetched(_stretches(design, columns))


@kernel
def _mean_square_gaps(design: Design, columns: Any) -> Any:
    return _system.summed_squares(design.gaps, columns) / columns.shape[1]


def _centered_levels(design: Design, values: np.ndarray) -> np.ndarray:
    """Subtract each component's mean from the levels, in NumPy wherever the design is."""
    if design.anchored:
        return values
    return values - _system.component_means(values, np.asarray(design.components))


def _tied_levels(system: System) -> Factored:
    """Factorise the levels' block of Q, αI + γL, for a prior that correlates opponents."""
    design, _, prior = system
    alone = PriorPrecision(prior.alpha, prior.anchors[:0])
    return Factored(System(design.of_few_levels(), _between(system), alone), rough=True)


@kernel
def _between(system: System) -> Any:
    return system.between


def _solve_prior(system: System, rhs: np.ndarray, tied: Factored | None) -> np.ndarray:
    """Return Q⁻¹·rhs, without the components' shifts. `tied` comes from `_tied_levels`."""
    design, _, prior = system
    on_levels, on_rest = rhs[: design.n_levels], rhs[design.n_levels :]
    if tied is None:
        levels = _centered_levels(design, on_levels) / _system.upright(prior.alpha, rhs)
    else:
        levels = tied.solve(on_levels, ROUGH)
    if not len(on_rest):
        return levels
    return np.concatenate([levels, solve_anchored(design, prior, on_rest)])


def _prior_variances(system: System, tied: Factored | None) -> tuple[PriorPrecision, float]:
    """Return the prior variance of each contrast that the prior penalises, and log det Q."""
    design, _, prior = system
    of_gamma = None
    if tied is None:
        components = np.asarray(design.components)
        free = np.ones(design.n_levels)
        if not design.anchored:
            free -= 1 / np.bincount(components)[components]
        of_levels, log_det = free / prior.alpha, np.sum(free * np.log(prior.alpha))
    else:
        moments = tied.variances()
        of_levels, log_det = moments.springs.alpha, moments.log_det
        of_gamma = np.asarray(design.meetings) @ np.asarray(moments.rows)

    variances, pivots, of_links = 1 / prior.anchors, prior.anchors.copy(), None
    if count := design.n_chained:
        chain = Chain.of(prior.anchors[:count], prior.links)
        alone, with_next = chain.covariances()
        variances[:count], pivots[:count] = alone, chain.pivots
        of_links = alone + np.roll(alone, -1) - 2 * with_next
    return PriorPrecision(of_levels, variances, of_links, of_gamma), log_det + np.log(pivots).sum()


def exactly(factored: Factored, prior_changes: np.ndarray) -> Expected:
    """Compute the moments from a dense factor of K. `prior_changes` is the V of `Expected`."""
    system = factored.system
    tied = None if system.prior.gamma is None else _tied_levels(system)
    posterior = factored.variances()
    prior_variances, log_det = _prior_variances(system, tied)
    by_prior = _solve_prior(system, prior_changes, tied)

    def level_gaps() -> Any:
        remaining = _level_gap_variances(system.design, posterior.levels)
        return 2 / system.prior.alpha - np.asarray(remaining)

    return Expected(
        stretches=jax.tree.map(np.subtract, prior_variances, posterior.springs),
        by_prior=by_prior,
        by_data=factored.solve(np.asarray(_data_forces(system, None, by_prior)), ROUGH),
        log_ratio=float(log_det - posterior.log_det),
        row_variances=lambda: posterior.rows,
        level_gaps=level_gaps,
    )


@kernel
def _sign_forces(system: System, factor: Any, key: Any, draws: Any) -> tuple[Any, Any]:
    return _noise.sign_forces(system, factor, key, draws, np.dtype(float))


def by_simulation(
    factored: Factored, prior_changes: np.ndarray, key: np.ndarray, start: np.ndarray | None
) -> Expected:
    """Estimate the moments by simulating random effects and data, and solving for their modes.

    `prior_changes` is the V of `Expected`. The random numbers are the same at every φ, so the last
    round's solutions are a good `start`. A simulated truth less its mode has the posterior's
    covariance, which gives the variances of the rows' gaps.
    """
    system, design = factored.system, factored.system.design
    count = count_simulations(design.size)
    # A factor on the device holds the rows in a layout, which is quicker there.
    factor = factored.factor if isinstance(design.components, jax.Array) else None
    on_prior, on_rows = fetched(_sign_forces(system, factor, key, np.arange(count)))
    tied = None if system.prior.gamma is None else _tied_levels(system)
    truths = _solve_prior(system, np.hstack([on_prior, prior_changes]), tied)
    rhs = np.array(_data_forces(system, factor, truths))
    rhs[:, :count] += on_rows
    del on_prior, on_rows
    # These are averaged over, and so can be rougher than the real mode.
    modes = factored.solve(rhs, 10 * ROUGH, start)

    simulated = modes[:, :count]
    return Expected(
        stretches=jax.tree.map(lambda total: total / count, stretches(design, simulated)),
        by_prior=truths[:, count:],
        by_data=modes[:, count:],
        log_ratio=np.nan,
        row_variances=lambda: _mean_square_gaps(design, truths[:, :count] - simulated),
        level_gaps=lambda: _mean_square_gaps(design.of_levels(), simulated[: design.n_levels]),
        simulations=modes,
    )
