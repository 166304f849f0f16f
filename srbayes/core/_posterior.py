"""The default springs posterior as one compiled function of rows that may be spread over hosts.

The rows stay where they are, and every device has a copy of the scores. The compiler then adds the
sums across devices that each product needs, so there is no code here for communication.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.typing import ArrayLike

from srbayes.core._edges import Edges, as_edges
from srbayes.core._hyperpriors import (
    LOG_ALPHA_MEAN,
    LOG_ALPHA_SD,
    normal_log_alpha_prior,
    profile_beta,
)
from srbayes.core._springs import edge_energy
from srbayes.linalg import _noise, _solver
from srbayes.linalg._factored import ROUGH
from srbayes.linalg._noise import count_simulations
from srbayes.linalg._precondition import own_blocks
from srbayes.linalg._refinement import norms
from srbayes.linalg._system import System, row_forces

_PROBES = 32  # which puts a typical sd within 2%, on a network with a few games an item
_AT_ONCE = 4  # probes; more would multiply the memory that each row takes
_TOLERANCE = 0.02  # in log α
_MAX_ROUNDS, _LONGEST_STEP = 80, 2.0


class Estimates(NamedTuple):
    """The scores and their sds, both about the mean score; and the estimates of α and β."""

    scores: Array
    sd: Array
    alpha: Array
    beta: Array


def posterior(
    first: ArrayLike,
    second: ArrayLike,
    weights: ArrayLike,
    n: int,
    *,
    lengths: ArrayLike | None = None,
    key: Array,
) -> Estimates:
    """Fit as `srbayes.fit` does with items as the only term, from arrays that may be sharded.

    Under `jax.distributed` every process calls it, each holding only its own share of the rows. It
    iterates at any size, works in JAX's default precision, and is not differentiable.

    Parameters
    ----------
    first, second : integer arrays, shape (n_rows,)
        The winner and the loser, from 0 to `n` − 1. Rows need no order, and may repeat.
    weights : array, shape (n_rows,)
        How many comparisons each row stands for. Pad with zeros to split the rows evenly.
    n : int
        The number of items; static under `jit`.
    lengths : array, shape (n_rows,), optional
        Rest lengths: 1 for a win, which is the default; 0 for a tie; or a margin.
    key : JAX random key
        For the estimates of α and of the sds.

    Returns
    -------
    Estimates
        `scores, sd, alpha, beta`. Bad values in the rows, or a failed solve, give all NaN.
    """
    rows = map(_free_to_move, (first, second, weights, 1.0 if lengths is None else lengths))
    return _posterior(*rows, key, n)


def _free_to_move(array: Any) -> Any:
    """Put the same shards on a plain mesh, since explicit axes would refuse our gathers."""
    if isinstance(array, jax.core.Tracer):
        return array
    sharding = getattr(array, "sharding", None)
    if not isinstance(sharding, NamedSharding) or not isinstance(sharding.mesh, Mesh):
        return array
    plain = NamedSharding(
        Mesh(np.array(sharding.mesh.devices), sharding.mesh.axis_names), sharding.spec
    )
    shards = [shard.data for shard in array.addressable_shards]
    return jax.make_array_from_single_device_arrays(array.shape, plain, shards)


def _at(system: System, log_alpha: Array) -> System:
    return system._replace(prior=system.prior._replace(alpha=jnp.exp(log_alpha)))


def _newton_step(edges: Edges, system: System, key: Array) -> tuple[Array, Array]:
    """Return a Newton step in log α up the marginal likelihood, and whether its solves converged.

    The gradient and average information are those of `inference.engine._marginal_likelihood`, for
    the one hyperparameter α.
    """
    design, alpha, factor = system.design, system.prior.alpha, _solver.factorise(system, True)

    def solve(forces: Array) -> tuple[Array, Array]:
        return _solver.solve(system, factor, forces, ROUGH * norms(forces), rough=True)

    count = count_simulations(design.size)
    on_prior, on_rows = _noise.sign_forces(system, factor, key, jnp.arange(count), alpha.dtype)
    simulated = row_forces(design, edges.weights, design.center(on_prior) / alpha) + on_rows
    modes, solved = solve(jnp.column_stack([design.net(edges.weights * edges.lengths), simulated]))
    scores = modes[:, 0]
    response, responded = solve(row_forces(design, edges.weights, modes[:, :1]))

    total_weight, log_posterior = edges.weights.sum(), -edge_energy(edges, scores, alpha)
    beta, _, log_beta_variance, _ = profile_beta(total_weight, log_posterior)
    # The prior's penalty at the real mode, and on average at the modes of simulated data.
    observed = beta * alpha * scores @ scores / 2
    expected = alpha * jnp.sum(modes[:, 1:] ** 2) / count / 2
    slope = expected - observed + jax.grad(normal_log_alpha_prior)(jnp.log(alpha))
    curvature = beta * alpha * scores @ response[:, 0] / 2 - log_beta_variance * observed**2
    curvature = jnp.maximum(curvature, 0) + LOG_ALPHA_SD**-2 + jnp.abs(slope) / (2 * _LONGEST_STEP)
    return slope / curvature, solved & responded


class _Search(NamedTuple):
    log_alpha: Array
    step: Array
    longest: Array  # that the next step may be; halved whenever one overshoots
    sound: Array
    rounds: Array


def _estimate_alpha(edges: Edges, system: System, key: Array) -> tuple[Array, Array]:
    """Return the empirical Bayes estimate of log α, and whether the search converged.

    One hyperparameter needs only clipped Newton steps, which unlike `fit`'s search can be traced.
    """

    def climb(search: _Search) -> _Search:
        step, sound = _newton_step(edges, _at(system, search.log_alpha), key)
        longest = jnp.where(step * search.step < 0, jnp.abs(search.step) / 2, search.longest)
        step = jnp.clip(step, -longest, longest)
        return _Search(search.log_alpha + step, step, longest, sound, search.rounds + 1)

    def unfinished(search: _Search) -> Array:
        is_moving = (search.rounds == 0) | (jnp.abs(search.step) > _TOLERANCE)
        return search.sound & is_moving & (search.rounds < _MAX_ROUNDS)

    numbers = jnp.array([LOG_ALPHA_MEAN, 0, _LONGEST_STEP], edges.weights.dtype)
    start = _Search(numbers[0], numbers[1], numbers[2], jnp.array(True), jnp.int32(0))
    end = lax.while_loop(unfinished, climb, start)
    return end.log_alpha, end.sound & (jnp.abs(end.step) <= _TOLERANCE)


def _variances(system: System, factor: _solver.Factor, key: Array) -> tuple[Array, Array]:
    """Return the scores' variances at β = 1, and whether the solves converged.

    The variance given an item's neighbours is known in closed form, and probes estimate the rest.
    """
    design, alpha, softness = system.design, system.prior.alpha, own_blocks(system).softness

    def squares(start: Array) -> tuple[Array, Array]:
        draws = start + jnp.arange(_AT_ONCE)
        on_prior, on_rows = _noise.sign_forces(system, factor, key, draws, softness.dtype)
        forces = design.center(on_prior + on_rows)
        moves, solved = _solver.solve(system, factor, forces, 1e-4 * norms(forces), rough=True)
        return jnp.sum((moves - softness[:, None] * forces) ** 2, axis=1), solved

    sums, solved = lax.map(squares, jnp.arange(0, _PROBES, _AT_ONCE))
    sizes = jnp.zeros(design.size).at[design.components].add(1)[design.components]
    known = softness * (1 - (2 - alpha * softness) / sizes)
    shifts = (1 / sizes - 1 / design.size) / alpha
    return sums.sum(axis=0) / _PROBES + known + shifts, jnp.all(solved)


@partial(jax.jit, static_argnames="n")
def _posterior(
    first: Array, second: Array, weights: Array, lengths: Array, key: Array, n: int
) -> Estimates:
    edges = as_edges(first, second, jnp.asarray(weights, float), n, jnp.asarray(lengths, float))
    system = edges.system(jnp.ones(()), n, dense=False)
    for_alpha, for_sds = jax.random.bits(key, (2, 2), jnp.uint32)
    log_alpha, estimated = _estimate_alpha(edges, system, for_alpha)

    system, alpha = _at(system, log_alpha), jnp.exp(log_alpha)
    factor, net_wins = _solver.factorise(system), system.design.net(edges.weights * edges.lengths)
    rtol = jnp.maximum(1e-8, 100 * jnp.finfo(alpha.dtype).eps)
    scores, solved = _solver.solve(system, factor, net_wins[:, None], rtol * norms(net_wins)[None])
    beta = profile_beta(edges.weights.sum(), -edge_energy(edges, scores[:, 0], alpha)).beta
    variances, probed = _variances(system, factor, for_sds)
    estimates = Estimates(scores[:, 0], jnp.sqrt(variances / beta), alpha, beta)
    return jax.tree.map(
        lambda values: jnp.where(estimated & solved & probed, values, jnp.nan), estimates
    )
