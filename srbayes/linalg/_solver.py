"""One interface to both solvers: `factorise` a system, then `solve` with it. All traceable.

Pair effects are eliminated first, when the items are the only other unknowns. An effect with prior
precision p, under rows of total stiffness c, leaves each of them the share p/(p + c) of its
stiffness. Pairs then cost no more than plain items.
"""

from typing import Any, NamedTuple

from srbayes.linalg import _dense, _iterative
from srbayes.linalg._dense import Cholesky
from srbayes.linalg._iterative import Iteration
from srbayes.linalg._system import (
    Design,
    PriorPrecision,
    System,
    gather,
    row_forces,
    scatter,
    upright,
    zeros_for,
)
from srbayes.utils._runtime import library


class Factor(NamedTuple):
    """The Cholesky factor or preconditioner of one K, which every solve with it reuses."""

    inner: Cholesky | Iteration  # of the reduced system
    softness: Any  # of each eliminated pair effect: 1/(p + c)


def _pair_totals(design: Design, values: Any) -> Any:
    """Add up rows by their pair."""
    zeros = zeros_for(design.size - design.n_levels, values)
    return scatter(zeros, design.entries[0].index - design.n_levels, values)


def _by_row(design: Design, of_pairs: Any) -> Any:
    return gather(of_pairs, design.entries[0].index - design.n_levels)


def pair_softness(system: System) -> Any:
    """Return 1/(p + c) for each pair effect that is to be eliminated, or None."""
    design, stiffness, prior = system
    if not design.only_pairs:
        return None
    return 1 / (prior.anchors + _pair_totals(design, stiffness))


def felt_stiffness(system: System, softness: Any) -> Any:
    """Return each row's stiffness once its pair effect is eliminated: the share p/(p + c) of it."""
    if softness is None:
        return system.stiffness
    return system.stiffness * _by_row(system.design, system.prior.anchors * softness)


def reduced(system: System, softness: Any) -> System:
    """Return the system left once pair effects are eliminated. With only levels, γL joins C."""
    design, _, prior = system
    if softness is None and design.entries:
        return system
    stiffness = felt_stiffness(system, softness)
    if system.between is not None:
        stiffness = stiffness + system.between
    return System(design.of_levels(), stiffness, PriorPrecision(prior.alpha, prior.anchors[:0]))


def factorise(system: System, rough: bool = False) -> Factor:
    """Factorise K for the design's solver. A `rough` factor serves only rough solves."""
    softness = pair_softness(system)
    if system.design.dense:
        return Factor(_dense.factorise(reduced(system, softness)), softness)
    return Factor(_iterative.factorise(reduced(system, softness), rough), softness)


def is_laid_out(system: System, factor: Factor) -> bool:
    """Whether the factor holds the rows' own stiffness in a layout, with nothing else mixed in."""
    is_plain = not system.design.entries and system.prior.gamma is None
    return is_plain and isinstance(factor.inner, Iteration) and factor.inner.slots is not None


def data_forces(system: System, factor: Factor | None, columns: Any) -> Any:
    """Return XᵀCX·columns, to the precision in which the factor holds C."""
    if factor is None or not is_laid_out(system, factor):
        return row_forces(system.design, system.stiffness, columns)
    assert isinstance(factor.inner, Iteration)
    return _iterative.laplacian_product(system, factor.inner, columns)


def _pairs_given(system: System, softness: Any, levels: Any) -> Any:
    """Return the conditional mean of the pair effects given the levels, with no other force."""
    design = system.design
    signed = upright(system.stiffness * design.entries[0].value, levels)
    pulls = _pair_totals(design, signed * design.level_gaps(levels))
    return -upright(softness, pulls) * pulls


def solve(
    system: System, factor: Factor, rhs: Any, goal: Any, start: Any = None, rough: bool = False
) -> tuple[Any, Any]:
    """Return K⁻¹·rhs with the shifts left out, for columns, and whether it can be trusted.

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
    if isinstance(factor.inner, Cholesky):
        solution, trusted = _dense.solve(inner.design, factor.inner, rhs), factor.inner.resolved
    else:
        solution, trusted = _iterative.solve(inner, factor.inner, rhs, goal, start, rough)
    if softness is not None:
        of_pairs = alone + _pairs_given(system, softness, solution)
        solution = library(solution).concatenate([solution, of_pairs])
    return solution, trusted


class Variances(NamedTuple):
    """What the marginal likelihood needs of a dense K, with the shifts left out."""

    springs: PriorPrecision  # across each spring that a prior could have
    rows: Any  # of each row's gap
    levels: Any  # the covariance of the levels
    log_det: Any


def variances(system: System, factor: Factor) -> Variances:
    """Return the posterior variances and log det K, with any eliminated pair effects put back."""
    assert isinstance(factor.inner, Cholesky)
    design, softness = system.design, factor.softness
    inner = reduced(system, softness).design
    covariance = _dense.inverse(inner, _dense.covariance_root(factor.inner.lower))
    springs, rows = _dense.spring_variances(design, covariance), inner.row_variances(covariance)
    levels = covariance[: design.n_levels, : design.n_levels]
    if softness is None:
        return Variances(springs, rows, levels, factor.inner.log_det)
    following = softness**2 * _pair_totals(design, system.stiffness)
    of_pairs = softness + following * _pair_totals(design, system.stiffness * rows)
    kept = _by_row(design, system.prior.anchors * softness)
    rows = kept**2 * rows + _by_row(design, softness)
    log_det = factor.inner.log_det - library(softness).log(softness).sum()
    return Variances(springs._replace(anchors=of_pairs), rows, levels, log_det)
