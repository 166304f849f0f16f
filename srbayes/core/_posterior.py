"""The default springs posterior as one compiled function of rows that may be spread over hosts.

The rows stay where they are, and every device has a copy of the scores. The compiler then adds the
sums across devices that each product needs, so there is no code here for communication.
"""

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh, NamedSharding
from jax.tree_util import Partial
from jax.typing import ArrayLike

from srbayes.core._edges import as_edges
from srbayes.engine._newton import find_mode
from srbayes.engine._problem import Names, Problem
from srbayes.engine._scales import learn_scales
from srbayes.likelihoods._springs import LOG_ALPHA_MEAN, Springs
from srbayes.linalg import _noise, _solver
from srbayes.linalg._iterative import norms
from srbayes.linalg._precondition import own_blocks
from srbayes.linalg._system import Prior, System

_PROBES = 32  # which puts a typical sd within 2%, on a network with a few games an item
_AT_ONCE = 4  # probes; more would multiply the memory that each row takes
_TOLERANCE = 0.02  # in log α


class Estimates(NamedTuple):
    """The scores and their sds, both about the mean score; and the learnt α and β."""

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
    """What `srbayes.fit` gives with items as the only term, from arrays that may be sharded.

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
    """A mesh with explicit axes would refuse our gathers. The same shards go on a plain one."""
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


def _anchor(prior: Prior, scales: Mapping[str, Array]) -> Prior:
    return prior._replace(alpha=jnp.exp(scales["alpha"]))


def _variances(system: System, factor: _solver.Factor, key: Array) -> tuple[Array, Array]:
    """At β = 1: the known part given each item's neighbours, and the rest from probes."""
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
    design, none = edges.system(jnp.ones(()), n, dense=False).design, jnp.zeros(0)
    problem = Problem(
        design=design,
        weights=edges.weights,
        lengths=edges.lengths,
        columns=jnp.zeros((len(first), 0)),
        effect_precisions=none,
        likelihood=Springs(edges.weights.sum()),
        springs=(Partial(_anchor),),
        scale_names=Names(["alpha"]),
        scale_means=jnp.zeros(1),
        scale_precisions=jnp.zeros(1),
    )
    for_scales, for_sds = jax.random.bits(key, (2, 2), jnp.uint32)
    start = jnp.full(1, LOG_ALPHA_MEAN, none.dtype)
    learnt = learn_scales(problem, start, jnp.ones(1), jnp.array(_TOLERANCE), for_scales)
    prior, near = problem.prior(learnt.proposal), learnt.mode
    rtol = jnp.maximum(1e-8, 100 * jnp.finfo(none.dtype).eps)
    mode, factor = find_mode(problem, prior, near.point, near.coupling, rtol, rough=False)
    variances, solved = _variances(System(design, mode.stiffness, prior), factor, for_sds)
    found = Estimates(mode.point.local, jnp.sqrt(variances / mode.beta), prior.alpha, mode.beta)
    sound = learnt.converged & mode.solved & mode.converged & solved
    return jax.tree.map(lambda values: jnp.where(sound, values, jnp.nan), found)
