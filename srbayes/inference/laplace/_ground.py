"""The paper's ground state: the scores that minimise the springs' energy."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from srbayes._errors import DisconnectedWarning, check_number, warn
from srbayes.data._comparisons import Comparisons
from srbayes.inference.posteriors._inverse import Inverse
from srbayes.inference.posteriors._pairs import make_inverse
from srbayes.io._read import read
from srbayes.linalg import _solver
from srbayes.linalg._components import Components
from srbayes.linalg._factored import fine_rtol
from srbayes.linalg._network import Network
from srbayes.linalg._products import in_slots, net_forces
from srbayes.linalg._refinement import norms
from srbayes.linalg._system import PriorPrecision, System
from srbayes.linalg._tiles import Tiles
from srbayes.utils._runtime import compiled, float64

_RTOL = 1e-8


def ground_state(data: Any, *, alpha: float = 0.0, solver: str = "auto") -> pd.Series:
    """Return the paper's scores, by label: the solution of (L + αI) s = wins − losses.

    Higher is better, and each connected component has mean zero. A tie is a spring of length 0.
    A large network is solved to a relative residual of 1e-8 or less.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    alpha : float
        Shrinkage. 0 is the paper's default, so these differ from `fit(data).scores`.
    solver : "auto", "dense" or "sparse"
        As in `fit`.
    """
    alpha = check_number("alpha", alpha, zero=True)
    data = read(data)
    scores, inverse = solve_ground_state(data, alpha, solver)
    note_limits(data, inverse, "The ground state")
    return pd.Series(scores, data.labels, name="score")


@float64
def level_inverse(network: Network, weights: Any, alpha: float) -> Inverse:
    """Return a solver for L + αI, where L is the Laplacian with these padded row weights."""
    system = System(network.design, weights, PriorPrecision(np.float64(alpha), np.zeros(0)))
    return make_inverse(network, network.send(system))


@compiled
def _solve_normal_equations(system: System, lengths: Array, rtol: Array) -> tuple[Array, Array]:
    """Return the solution of (L + αI) s = net wins, and whether the solve can be trusted."""
    design, weighted = system.design, system.stiffness * lengths
    if design.layout is None:
        net_wins = design.net(weighted)[:, None]
    else:
        slots = in_slots(design.layout, weighted)
        net_wins = net_forces(design.layout, slots, lambda _, x: x, jnp.zeros(design.size))[:, None]
    factor = _solver.factorise(system)
    scores, trusted = _solver.solve(system, factor, net_wins, rtol * norms(net_wins))
    return jnp.ravel(scores), trusted


@float64
def solve_ground_state(
    data: Comparisons, alpha: float, solver: str = "auto", *, wide: bool = False
) -> tuple[np.ndarray, Inverse]:
    """Return the ground state, with shape (n_items,), and a solver for the same matrix.

    Pass `wide` if that solver will be given many right-hand sides at once.
    """
    rows = data.rows()
    network = Network.of(rows.first, rows.second, data.n_items, solver=solver, wide=wide)
    design, weights = network.design, rows.weights
    if not network.is_padded:
        inverse = level_inverse(network, weights, alpha)
        return inverse.solve(design.net(weights * rows.lengths)), inverse

    rtol = fine_rtol(design.size)
    if isinstance(design.layout, Tiles):
        # Where items are well linked, the error is little more than the residual; unless a few
        # large counts make up most of what it is measured against.
        rtol = max(rtol, _RTOL * weights.min() / np.sqrt(weights @ weights / len(weights)))
        if np.array_equal(narrow := weights.astype(np.float32), weights):
            weights = narrow  # which halves the memory that each product must read
    inverse = level_inverse(network, network.send_rows(weights), alpha)
    lengths = network.send_rows(rows.lengths) if data.ties else np.float32(1)
    scores, trusted = jax.device_get(_solve_normal_equations(inverse.system, lengths, rtol))
    inverse.factored.require(trusted)
    return network.unpad(scores), inverse


def note_limits(data: Comparisons, inverse: Inverse, subject: str) -> None:
    """Warn of what the paper's own calculations cannot see."""
    warn_of_components(inverse.network.components, float(inverse.system.prior.alpha))
    if data.has_venues:
        warn(f"{subject} treats every venue as neutral. srbayes.fit estimates home advantage.")


def warn_of_components(components: Components, alpha: float) -> None:
    """Warn if the network of comparisons is not connected."""
    if components.count == 1:
        return
    sizes = ", ".join(f"{size:,}" for size in components.sizes[:4])
    if components.count > 4:
        sizes += ", ..."
    consequence = "Only the prior links their scores."
    if alpha == 0:
        consequence = "Each is centred and ranked on its own; nothing is known across them."
    message = (
        f"The items form {components.count:,} groups that never met (connected components of "
        f"sizes {sizes}). {consequence}"
    )
    warn(DisconnectedWarning(message))
