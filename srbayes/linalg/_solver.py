"""One interface to both solvers: `factorise` a system, then `solve` with it. All traceable.

Offsets of pairs are eliminated first, when the items are the only other unknowns. An offset with
prior precision p, under rows of total stiffness c, leaves each of them the share p/(p + c) of its
stiffness. Pairs then cost no more than plain items.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.linalg import _dense, _iterative
from srbayes.linalg._dense import Cholesky
from srbayes.linalg._iterative import Iteration
from srbayes.linalg._precondition import solve_anchored
from srbayes.linalg._system import Design, Prior, System, gather, row_forces, scatter, upright

T = TypeVar("T")


class Factor(NamedTuple):
    """What is worked out once for each K."""

    inner: Cholesky | Iteration  # of the reduced system
    softness: Array | None  # of each eliminated offset: 1/(p + c)


def _offset_totals(design: Design, values: Array) -> Array:
    """Add up rows by their pair."""
    zeros = jnp.zeros((design.size - design.n_levels, *values.shape[1:]), values.dtype)
    return scatter(zeros, design.entries[0].index - design.n_levels, values)


def _by_row(design: Design, offsets: Array) -> Array:
    return gather(offsets, design.entries[0].index - design.n_levels)


def reduced(system: System, softness: Array | None) -> System:
    """The system that is left for a solver. Among levels alone, slack springs join the rows."""
    design, stiffness, prior = system
    if softness is not None:
        stiffness = stiffness * _by_row(design, prior.anchors * softness)
    elif design.entries:
        return system
    if prior.slack is not None:
        stiffness = stiffness + prior.slack
    return System(design.of_levels(), stiffness, Prior(prior.alpha, prior.anchors[:0]))


def offset_softness(system: System) -> Array | None:
    design, stiffness, prior = system
    if not design.only_offsets:
        return None
    return 1 / (prior.anchors + _offset_totals(design, stiffness))


@partial(jax.jit, static_argnames="rough")
def factorise(system: System, rough: bool = False) -> Factor:
    """A `rough` factor serves only rough solves."""
    softness = offset_softness(system)
    if system.design.dense:
        return Factor(_dense.factorise(reduced(system, softness)), softness)
    return Factor(_iterative.factorise(reduced(system, softness), rough), softness)


def is_laid_out(system: System, factor: Factor) -> bool:
    """Whether the factor holds the rows' own stiffness in a layout, with nothing else mixed in."""
    is_plain = not system.design.entries and system.prior.slack is None
    return is_plain and isinstance(factor.inner, Iteration) and factor.inner.slots is not None


def data_forces(system: System, factor: Factor, columns: Array) -> Array:
    """XᵀCX·columns, as exactly as the factor holds C."""
    if not is_laid_out(system, factor):
        return row_forces(system.design, system.stiffness, columns)
    assert isinstance(factor.inner, Iteration)
    return _iterative.laplacian_product(system, factor.inner, columns)


def _offsets_given(system: System, softness: Array, levels: Array) -> Array:
    """Where the eliminated offsets settle, if the levels are held and nothing else pulls."""
    design = system.design
    signed = upright(system.stiffness * design.entries[0].value, levels)
    pulls = _offset_totals(design, signed * design.level_gaps(levels))
    return -upright(softness, pulls) * pulls


@partial(jax.jit, static_argnames="rough")
def solve(
    system: System,
    factor: Factor,
    rhs: Array,
    goal: Array,
    start: Array | None = None,
    rough: bool = False,
) -> tuple[Array, Array]:
    """K⁻¹·rhs with the shifts left out, for columns; and whether it can be trusted.

    The iterative solver begins at `start`, and stops when the norm of each column's residual is
    under its `goal`. A `rough` goal, of four digits or fewer, is reached in one round and not
    checked again. The dense solver needs none of these.
    """
    design, softness = system.design, factor.softness
    inner, n_levels = reduced(system, softness), design.n_levels
    if softness is not None:
        alone = softness[:, None] * rhs[n_levels:]
        signed = (system.stiffness * design.entries[0].value)[:, None]
        rhs = rhs[:n_levels] - inner.design.net(signed * _by_row(design, alone))
        start = None if start is None else start[:n_levels]
        # Loose offsets leave the levels soft, and a rough goal could then miss them whole.
        if rough:
            goal = goal * jnp.minimum(inner.stiffness.sum() / system.stiffness.sum(), 1)
    if isinstance(factor.inner, Cholesky):
        solution, trusted = _dense.solve(inner.design, factor.inner, rhs), factor.inner.resolved
    else:
        solution, trusted = _iterative.solve(inner, factor.inner, rhs, goal, start, rough)
    if softness is not None:
        solution = jnp.concatenate([solution, alone + _offsets_given(system, softness, solution)])
    return solution, trusted


def if_slack(prior: Prior, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """Skip the work that slack springs need if there are none, or they are too faint to matter."""
    if prior.slack is None:
        return otherwise()
    return jax.lax.cond(jnp.max(prior.slack) > 1e-20 * prior.alpha, then, otherwise)


def slack_system(design: Design, prior: Prior) -> System:
    """Q among the levels, for a prior with slack springs."""
    assert prior.slack is not None
    return System(design.of_levels(), prior.slack, Prior(prior.alpha, prior.anchors[:0]))


def solve_prior(design: Design, prior: Prior, rhs: Array, rtol: float) -> tuple[Array, Array]:
    """Q⁻¹·rhs with the shifts left out, roughly. Only slack springs call for a solver."""
    on_levels = rhs[: design.n_levels]

    def independent() -> tuple[Array, Array]:
        return design.of_levels().center(on_levels) / prior.alpha, jnp.array(True)

    def linked() -> tuple[Array, Array]:
        system, goal = slack_system(design, prior), rtol * _iterative.norms(on_levels)
        return solve(system, factorise(system, True), on_levels, goal, rough=True)

    solution, trusted = if_slack(prior, linked, independent)
    rest = solve_anchored(design, prior, rhs[design.n_levels :])
    return jnp.concatenate([solution, rest]), trusted


class Spread(NamedTuple):
    """What the evidence needs of a dense K, with the shifts left out."""

    springs: Prior  # the variance across each spring that a prior could have
    rows: Array  # the variance of each row's gap
    log_det: Array


@jax.jit
def spread(system: System, factor: Factor) -> Spread:
    assert isinstance(factor.inner, Cholesky)
    design, softness = system.design, factor.softness
    inner = reduced(system, softness).design
    covariance = _dense.inverse(inner, _dense.covariance_root(factor.inner.lower))
    springs, rows = _dense.expected_stretches(inner, covariance)
    if softness is None:
        return Spread(springs, rows, factor.inner.log_det)
    following = softness**2 * _offset_totals(design, system.stiffness)
    offsets = softness + following * _offset_totals(design, system.stiffness * rows)
    kept = _by_row(design, system.prior.anchors * softness)
    rows = kept**2 * rows + _by_row(design, softness)
    log_det = factor.inner.log_det - jnp.sum(jnp.log(softness))
    return Spread(springs._replace(anchors=offsets), rows, log_det)
