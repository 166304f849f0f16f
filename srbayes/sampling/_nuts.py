"""Run NUTS on a NumPyro model, with chains side by side."""

import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import util
from numpyro.infer.hmc import hmc

from srbayes._errors import ConvergenceError
from srbayes._runtime import float64, progress, random_key

Sites = dict[str, np.ndarray]

_LEGS = 50  # a chain runs on the device, and pauses only this often, for progress and for Ctrl-C
_STATISTICS = {  # by ArviZ's names
    "diverging": lambda state: state.diverging,
    "energy": lambda state: state.energy,
    "lp": lambda state: -state.potential_energy,
    "acceptance_rate": lambda state: state.accept_prob,
    "n_steps": lambda state: state.num_steps,
    "step_size": lambda state: state.adapt_state.step_size,
}


@float64
def run_chains(
    model: Callable[[], Any],
    starts: list[Sites],
    variances: dict[str, Any],
    *,
    warmup: int,
    draws: int,
    seed: int,
) -> tuple[Sites, Sites]:
    """One chain from each start. Returns sites and statistics, shaped (chains, draws, ...).

    `variances` are rough guesses for the unconstrained sites. With them for a first mass matrix,
    warm-up takes a fraction of the steps.

    NumPyro's own driver runs chains in turn unless JAX was started with a device for each. Here
    each has a thread, so they share one compilation and use every core and every device.
    """
    unconstrain = jax.jit(lambda values: util.unconstrain_fn(model, (), {}, values))
    shapes = jax.eval_shape(unconstrain, starts[0])
    masses, unravel = ravel_pytree(
        {name: np.resize(variances[name], x.shape) for name, x in shapes.items()}
    )
    initialise, transition = hmc(
        lambda z: util.potential_energy(model, (), {}, unravel(z)), algo="NUTS"
    )

    @jax.jit
    def begin(values: Sites, key: Any) -> Any:
        key = jax.random.wrap_key_data(key, impl="threefry2x32")
        point = ravel_pytree(unconstrain(values))[0]
        return initialise(point, warmup, step_size=0.1, inverse_mass_matrix=masses, rng_key=key)

    def record(state: Any) -> tuple[Sites, Sites]:
        sites = util.constrain_fn(model, (), {}, unravel(state.z), return_deterministic=True)
        return sites, {name: read(state) for name, read in _STATISTICS.items()}

    @partial(jax.jit, donate_argnums=1)
    def advance(state: Any, kept: Any, start: int, stop: int) -> Any:
        def step(number: Any, carried: Any) -> Any:
            moved, slot = transition(carried[0]), jnp.maximum(number - warmup, 0)
            return moved, jax.tree.map(
                lambda x, new: x.at[slot].set(new), carried[1], record(moved)
            )

        return jax.lax.fori_loop(start, stop, step, (state, kept))

    devices = jax.local_devices()
    states = [
        jax.device_put(begin(start, random_key(seed, 4, chain)), devices[chain % len(devices)])
        for chain, start in enumerate(starts)
    ]
    # Strong types from the first step on, so that the second does not compile again.
    states = [jax.tree.map(_strongly_typed, state) for state in states]
    kinds, stop = jax.eval_shape(record, states[0]), threading.Event()

    @float64
    def run(state: Any) -> Any:
        blank = jax.tree.map(lambda kind: np.zeros((draws, *kind.shape), kind.dtype), kinds)
        kept = jax.device_put(blank, state.z.device)
        for leg in itertools.pairwise(np.linspace(0, warmup + draws, _LEGS + 1).astype(int)):
            if stop.is_set():
                break
            state, kept = jax.block_until_ready(advance(state, kept, *leg))
            bar.update(leg[1] - leg[0])
        return jax.device_get(kept)

    workers = min(len(starts), max(os.cpu_count() or 1, len(devices)))
    with (
        progress("Sampling", len(starts) * (warmup + draws)) as bar,
        ThreadPoolExecutor(workers) as pool,
    ):
        try:
            sites, statistics = _stacked(list(pool.map(run, states)))
        finally:
            stop.set()  # so that Ctrl-C ends the other chains too
    if not all(np.isfinite(values).all() for values in sites.values()):
        raise ConvergenceError("NUTS reached values that are not finite. Fix alpha or beta.")
    return sites, statistics


def _strongly_typed(leaf: Any) -> Any:
    return leaf.astype(leaf.dtype) if getattr(leaf, "weak_type", False) else leaf


def _stacked(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
