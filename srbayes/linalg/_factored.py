"""Solves with K for code outside `jit`: NumPy arrays go in and come out, and a failure raises."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from srbayes._errors import ConvergenceError, InputError
from srbayes.linalg import _solver
from srbayes.linalg._assembled import sooner_than_a_factor
from srbayes.linalg._iterative import IN_CACHE
from srbayes.linalg._precondition import reciprocal
from srbayes.linalg._refinement import norms
from srbayes.linalg._rounds import Rounds
from srbayes.linalg._system import System, link_entries, prior_diagonal, scatter
from srbayes.utils._devices import batch_size, send_beside
from srbayes.utils._runtime import (
    aligned_zeros,
    count_step,
    fetched,
    float64,
    in_this_scope,
    kernel,
    library,
)
from srbayes.utils._threads import in_stretches

ROUGH = 1e-4  # the relative residual of solves that only guide the search for hyperparameters
_WIDTH = 8  # columns of float64 that fill a cache line
_MOST_PRODUCTS = 2**24  # of entries; beyond this, assembling K costs more than it saves

_factorise = kernel(_solver.factorise, static_argnames="rough")
_solve = kernel(_solver.solve, static_argnames="rough")
_variances = kernel(_solver.variances)


@kernel
def _share_felt(system: System) -> Any:
    """Return the share of the rows' stiffness that is left once pair effects are eliminated."""
    felt = _solver.felt_stiffness(system, _solver.pair_softness(system))
    return felt.sum() / system.stiffness.sum()


@kernel
def _given_others(system: System) -> Any:
    """Return each gap's variance, if every unknown were independent with variance 1/K[i, i]."""
    design, stiffness, prior = system
    diagonal = design.degrees(stiffness) + prior_diagonal(design, prior)
    if system.between is not None:
        diagonal = diagonal + design.level_degrees(system.between)
    for index, _ in () if prior.links is None else link_entries(design):
        diagonal = scatter(diagonal, index, prior.links)
    return design.independent_variances(reciprocal(diagonal))


def fine_rtol(size: int) -> float:
    """Return the relative residual to ask of a solve whose result is reported."""
    return 1e-8 if size > IN_CACHE else 1e-11


def solver_failure(system: System) -> Exception:
    """Return the error to raise when a solve could not be trusted."""
    if system.design.dense:
        weights = np.asarray(system.stiffness)
        return InputError(
            f"The counts run from {weights[weights > 0].min(initial=np.inf):g} to "
            f"{weights.max():g}, a range that float64 cannot resolve. Narrow it, or use a larger "
            "alpha."
        )
    return ConvergenceError(
        "The sparse solver did not converge: its residual stayed too large. Use a larger alpha, "
        "narrow the range of the counts, or pass solver='dense'."
    )


class Factored:
    """K, factorised on first use. A `rough` one serves only solves of four digits or fewer."""

    def __init__(self, system: System, rough: bool = False) -> None:
        self.system, self._rough = system, rough
        self.is_vast = not system.design.dense and system.design.n_factored > IN_CACHE

    def __getstate__(self) -> dict[str, Any]:
        """JAX would unpickle float64 as float32. The factor is made again on use."""
        return vars(Factored(fetched(self.system), self._rough))

    @cached_property
    @float64
    def sent(self) -> System:
        """The system where its solver runs. Iterations always run on a device."""
        return self.system if self.system.design.dense else send_beside(self.system)

    @cached_property
    @float64
    def factor(self) -> _solver.Factor:
        return _factorise(self.sent, rough=self._rough and self.is_vast)

    @cached_property
    def _rounds(self) -> Rounds | None:
        """The solver for K as one assembled sparse matrix, or None where that does not pay."""
        design = self.system.design
        is_long = design.layout is not None and design.layout.ordering is not None
        is_sent = library(design.components) is not np
        if design.only_pairs or is_long or self.is_vast or is_sent:
            return None
        return Rounds(self.system) if design.n_products <= _MOST_PRODUCTS else None

    def require(self, trusted: Any) -> None:
        if not np.all(trusted):
            raise solver_failure(self.system)

    def variances(self) -> _solver.Variances:
        """Return the posterior variances and log det K. The system must be dense."""
        moments = _variances(self.system, self.factor)
        return fetched(moments._replace(rows=None))._replace(rows=moments.rows)

    def row_variances(self) -> Any:
        """Return the posterior variance of each row's gap, at β = 1.

        The iterative solver uses each unknown's variance given all the others, which is a little
        too small but costs no solve.
        """
        return self.variances().rows if self.system.design.dense else _given_others(self.system)

    def solve(self, rhs: np.ndarray, rtol: float, start: np.ndarray | None = None) -> np.ndarray:
        """Return K⁻¹·rhs without the shifts, to a relative residual of `rtol` in each column."""
        return self.solve_to(rhs, rtol * norms(rhs), start)

    @float64
    def solve_to(
        self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None = None
    ) -> np.ndarray:
        """Return K⁻¹·rhs without the shifts, with each column's residual norm under its goal."""
        count_step()
        if self.system.design.dense:
            solution, trusted = fetched(_solve(self.system, self.factor, rhs, goals))
            self.require(trusted)
            return solution
        if self._rounds is not None:
            solution, trusted = self._rounds.solve(rhs, goals, start)
            self.require(trusted)
            return solution
        if self._rough and self.system.design.only_pairs:
            # Loose pair effects leave the levels soft, and a rough goal could miss them whole.
            goals = goals * min(float(_share_felt(self.system)), 1)
        return self._iterate(rhs, goals, start)

    def solve_once(self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None) -> Any:
        """Solve as `solve_to` does, but skip the dense factor if iterating once is quicker."""
        design = self.system.design
        is_on_host = design.dense and library(design.first) is np
        solution = sooner_than_a_factor(self.system, rhs) if is_on_host else None
        return self.solve_to(rhs, goals, start) if solution is None else solution

    def _loop_for(self, count: int) -> tuple[Callable[..., Any], int]:
        """Return the compiled iteration for `count` columns, and how many it takes at once."""
        solve = partial(_solve, self.sent, self.factor, rough=self._rough and self.is_vast)
        if self.is_vast or (count == 1 and not self.system.design.entries):
            return solve, 1  # XLA's gathers are quickest on a vector once columns outgrow the cache
        return solve, batch_size(_WIDTH)

    @property
    def _leaves_cores_idle(self) -> bool:
        """Whether a solve uses one CPU core, as XLA's scatters and chains for further terms do."""
        design = self.sent.design
        is_on_one_cpu = not design.accelerated and len(design.first.devices()) == 1
        return design.has_terms and is_on_one_cpu

    def _iterate(self, rhs: np.ndarray, goals: np.ndarray, start: np.ndarray | None) -> np.ndarray:
        """Solve iteratively in batches of one width, so that one compiled loop serves them all."""
        count = rhs.shape[1]
        solve, width = self._loop_for(count)
        if start is None and not self.is_vast:
            start = np.zeros(rhs.shape)

        def batch(values: np.ndarray, places: range) -> np.ndarray:
            part = values[..., places.start : places.stop]
            full_width = aligned_zeros((len(values), width), float)
            full_width[:, : part.shape[1]] = part
            return full_width

        def solve_batch(places: range) -> Any:
            columns, goal = batch(rhs, places), batch(goals[None], places)[0]
            return solve(columns, goal, None if start is None else batch(start, places))

        if self._leaves_cores_idle:
            finish_batch = in_this_scope(lambda places: fetched(solve_batch(places)))
            results = in_stretches(finish_batch, count, width)
        else:
            results = [solve_batch(range(at, at + width)) for at in range(0, count, width)]
        solutions, trusted = zip(*fetched(results), strict=True)
        self.require(trusted)
        joined = solutions[0] if len(solutions) == 1 else np.hstack(solutions)
        return joined[:, :count]
