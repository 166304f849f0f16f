"""What the ground state of data simulated from the model looks like, on average.

It has covariance Q⁻¹ − K⁻¹. The dense solver forms that, and the iterative one simulates.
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
    """All at β = 1, and with the effects held fixed."""

    stretches: PriorPrecision  # squared, of each of the prior's springs
    by_prior: np.ndarray  # Q⁻¹·pulls
    by_data: np.ndarray  # (Q⁻¹ − K⁻¹)·pulls
    log_ratio: float  # log det Q − log det K; NaN with the iterative solver
    # These cost a pass over the rows, and are not always wanted.
    row_variances: Callable[[], Any]  # of each row's gap, in the posterior
    level_gaps: Callable[[], Any]  # squared, between each row's levels; for a prior with no γ
    simulations: np.ndarray | None = None  # from which to start next time

    def less(self, design: Design, explained: np.ndarray) -> "Expected":
        """Without a part whose covariance is explained·explainedᵀ."""

        def level_gaps() -> Any:
            of_levels = _mean_square_gaps(design.of_levels(), explained[: design.n_levels])
            return np.asarray(self.level_gaps()) - explained.shape[1] * np.asarray(of_levels)

        rest = jax.tree.map(np.subtract, self.stretches, stretches(design, explained))
        return self._replace(stretches=rest, level_gaps=level_gaps)


_stretches = kernel(_system.stretches)
_data_forces = kernel(_solver.data_forces)
_level_gap_variances = kernel(_dense.level_gap_variances)


def stretches(design: Design, columns: np.ndarray) -> PriorPrecision:
    if design.meetings is None:  # so the rows are not needed
        return _system.stretches(design, columns)
    return fetched(_stretches(design, columns))


@kernel
def _mean_square_gaps(design: Design, columns: Any) -> Any:
    return (design.gaps(columns) ** 2).mean(axis=1)


def _centered_levels(design: Design, values: np.ndarray) -> np.ndarray:
    """On the host, wherever the design is."""
    if design.anchored:
        return values
    return values - _system.component_means(values, np.asarray(design.components))


def _tied_levels(system: System) -> Factored:
    """Q among the levels, for a prior that ties opponents together."""
    design, _, prior = system
    alone = PriorPrecision(prior.alpha, prior.anchors[:0])
    return Factored(System(design.of_few_levels(), _between(system), alone), rough=True)


@kernel
def _between(system: System) -> Any:
    return system.between


def _solve_prior(system: System, rhs: np.ndarray, tied: Factored | None) -> np.ndarray:
    """Q⁻¹·rhs with the shifts left out."""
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
    """With no data: the variance across each of the prior's springs, and log det Q."""
    design, _, prior = system
    of_gamma = None
    if tied is None:
        components = np.asarray(design.components)
        free = np.ones(design.n_levels)
        if not design.anchored:
            free -= 1 / np.bincount(components)[components]
        of_levels, log_det = free / prior.alpha, np.sum(free * np.log(prior.alpha))
    else:
        found = tied.variances()
        of_levels, log_det = found.springs.alpha, found.log_det
        of_gamma = np.asarray(design.meetings) @ np.asarray(found.rows)

    variances, pivots, of_links = 1 / prior.anchors, prior.anchors.copy(), None
    if count := design.n_chained:
        chain = Chain.of(prior.anchors[:count], prior.links)
        alone, with_next = chain.covariances()
        variances[:count], pivots[:count] = alone, chain.pivots
        of_links = alone + np.roll(alone, -1) - 2 * with_next
    return PriorPrecision(of_levels, variances, of_links, of_gamma), log_det + np.log(pivots).sum()


def exactly(factored: Factored, pulls: np.ndarray) -> Expected:
    """`pulls` has a column of forces for each scale."""
    system = factored.system
    tied = None if system.prior.gamma is None else _tied_levels(system)
    posterior = factored.variances()
    before, log_det = _prior_variances(system, tied)
    by_prior = _solve_prior(system, pulls, tied)

    def level_gaps() -> Any:
        remaining = _level_gap_variances(system.design, posterior.levels)
        return 2 / system.prior.alpha - np.asarray(remaining)

    return Expected(
        stretches=jax.tree.map(np.subtract, before, posterior.springs),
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
    factored: Factored, pulls: np.ndarray, key: np.ndarray, start: np.ndarray | None
) -> Expected:
    """The random numbers are the same at all scales, so the last round's solutions are a good
    `start`. A simulated truth less its ground state is a posterior draw.
    """
    system, design = factored.system, factored.system.design
    count = count_simulations(design.size)
    # A factor on the device holds the rows in a layout, which is quicker there.
    factor = factored.factor if isinstance(design.components, jax.Array) else None
    on_prior, on_rows = fetched(_sign_forces(system, factor, key, np.arange(count)))
    tied = None if system.prior.gamma is None else _tied_levels(system)
    truths = _solve_prior(system, np.hstack([on_prior, pulls]), tied)
    forces = np.array(_data_forces(system, factor, truths))
    forces[:, :count] += on_rows
    del on_prior, on_rows
    # These are averaged over, and so can be rougher than the real ground state.
    fits = factored.solve(forces, 10 * ROUGH, start)

    simulated = fits[:, :count]
    return Expected(
        stretches=jax.tree.map(lambda total: total / count, stretches(design, simulated)),
        by_prior=truths[:, count:],
        by_data=fits[:, count:],
        log_ratio=np.nan,
        row_variances=lambda: _mean_square_gaps(design, truths[:, :count] - simulated),
        level_gaps=lambda: _mean_square_gaps(design.of_levels(), simulated[: design.n_levels]),
        simulations=fits,
    )
