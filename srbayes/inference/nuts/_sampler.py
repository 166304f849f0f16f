"""Run NUTS on a NumPyro model, with chains side by side."""

import itertools
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro.infer import util
from numpyro.infer.hmc import hmc

from srbayes._errors import ConvergenceError
from srbayes.inference.nuts._program import Program
from srbayes.utils._devices import usable_devices
from srbayes.utils._runtime import float64, progress, quick_to_compile, random_key

Sites = dict[str, np.ndarray]

_LEGS = 50  # a chain runs on the device, and pauses only this often, for progress and for Ctrl-C
_HOPELESS = 1e12  # a potential energy
_GOLDEN = (5**0.5 - 1) / 2  # whose multiples fill the unit interval evenly
_STATISTICS = {  # by ArviZ's names
    "diverging": lambda state: state.diverging,
    "energy": lambda state: state.energy,
    "lp": lambda state: -state.potential_energy,
    "acceptance_rate": lambda state: state.accept_prob,
    "n_steps": lambda state: state.num_steps,
    "step_size": lambda state: state.adapt_state.step_size,
}


class _Sampler:
    """NUTS, compiled. Its methods take the constants of the three programs."""

    def __init__(
        self,
        unconstrain: Program,
        potential: Program,
        constrain: Program,
        warmup: int,
        accept: float,
    ) -> None:
        self._unconstrain, self._constrain, self._warmup = unconstrain, constrain, warmup
        self._accept = accept
        self._initialise, self._transition = hmc(
            potential_fn_gen=lambda constants: partial(potential, constants), algo="NUTS"
        )
        options = quick_to_compile() if usable_devices()[0].platform == "cpu" else None
        self.begin = jax.jit(self._begin, compiler_options=options)
        self.advance = jax.jit(self._advance, donate_argnums=2, compiler_options=options)

    def _begin(self, constants: Any, values: Sites, masses: Any, key: Any) -> Any:
        # A start that seems hopeless is left at the first step of warm-up. That spares compiling
        # the model's gradient a second time, only to evaluate it there.
        point = self._unconstrain(constants[0], values)
        state = self._initialise(
            util.ParamInfo(point, jnp.array(_HOPELESS), jnp.zeros_like(point)),
            self._warmup,
            step_size=0.1,
            target_accept_prob=self._accept,
            inverse_mass_matrix=masses,
            model_args=(constants[1],),
            rng_key=jax.random.wrap_key_data(key, impl="threefry2x32"),
        )
        # Strong types from the first step on, so that the second does not compile again.
        return jax.tree.map(_strongly_typed, state)

    def record(self, constants: Any, state: Any) -> tuple[Sites, Sites]:
        statistics = {name: read(state) for name, read in _STATISTICS.items()}
        return self._constrain(constants[2], state.z), statistics

    def _advance(
        self, constants: Any, state: Any, kept: Any, start: int, stop: int, stride: int
    ) -> Any:
        def move(_: Any, state: Any) -> Any:
            # On a round posterior, some step sizes come full circle at every doubling, and so
            # never see a U-turn. Once it is tuned, the size is therefore varied a little.
            tuned, is_tuning = state.adapt_state, state.i < self._warmup
            share = jnp.where(is_tuning, 1, 0.85 + 0.25 * (state.i * _GOLDEN % 1))
            varied = state._replace(adapt_state=tuned._replace(step_size=share * tuned.step_size))
            moved = self._transition(varied, model_args=(constants[1],))
            size = jnp.where(is_tuning, moved.adapt_state.step_size, tuned.step_size)
            return moved._replace(
                adapt_state=moved.adapt_state._replace(step_size=size),
                diverging=moved.diverging | state.diverging,
            )

        def step(number: Any, carried: Any) -> Any:
            fresh = carried[0]._replace(diverging=jnp.array(False))
            moved = jax.lax.fori_loop(0, jnp.where(number < self._warmup, 1, stride), move, fresh)
            slot, draw = jnp.maximum(number - self._warmup, 0), self.record(constants, moved)
            return moved, jax.tree.map(lambda x, new: x.at[slot].set(new), carried[1], draw)

        return jax.lax.fori_loop(start, stop, step, (state, kept))


_sampler = lru_cache(maxsize=8)(_Sampler)


@float64
def run_chains(
    model: Callable[[], Any],
    starts: list[Sites],
    variances: dict[str, Any],
    *,
    warmup: int,
    draws: int,
    stride: int,
    target_accept: float,
    seed: int,
) -> tuple[Sites, Sites]:
    """Run a chain from each start. Return sites and statistics, shaped (chains, draws, ...).

    `variances` are rough guesses for the unconstrained sites. With them for a first mass matrix,
    warm-up takes a fraction of the steps. Each draw that is kept is `stride` transitions on, and
    counts as divergent if any of them was.

    NumPyro's own driver runs chains in turn unless JAX was started with a device for each. Here
    each has a thread, so they share one compilation and use every core and every device.
    """
    unconstrain = partial(util.unconstrain_fn, model, (), {})
    shapes = jax.eval_shape(unconstrain, starts[0])
    masses, unravel = ravel_pytree(
        {name: np.resize(variances[name], x.shape) for name, x in shapes.items()}
    )

    def constrain(point: Any) -> Sites:
        return util.constrain_fn(model, (), {}, unravel(point), return_deterministic=True)

    programs, constants = zip(
        Program.of(lambda values: ravel_pytree(unconstrain(values))[0], starts[0]),
        Program.of(lambda point: util.potential_energy(model, (), {}, unravel(point)), masses),
        Program.of(constrain, masses),
        strict=True,
    )
    sampler = _sampler(*programs, warmup, target_accept)

    devices = usable_devices()
    states = []
    for chain, start in enumerate(starts):
        state = sampler.begin(constants, start, masses, random_key(seed, 4, chain))
        states.append(jax.device_put(state, devices[chain % len(devices)]))
    kinds, stop = jax.eval_shape(sampler.record, constants, states[0]), threading.Event()

    @float64
    def run(state: Any) -> Any:
        blank = jax.tree.map(lambda kind: np.zeros((draws, *kind.shape), kind.dtype), kinds)
        kept, arrays = jax.device_put((blank, constants), state.z.device)
        for leg in itertools.pairwise(np.linspace(0, warmup + draws, _LEGS + 1).astype(int)):
            if stop.is_set():
                break
            state, kept = jax.block_until_ready(sampler.advance(arrays, state, kept, *leg, stride))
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
