"""Run NUTS on a NumPyro model, with chains side by side, and judge whether they converged."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from jax.flatten_util import ravel_pytree
from numpyro import diagnostics
from numpyro.infer import util
from numpyro.infer.hmc import hmc

from srbayes._errors import ConvergenceError, counted, warn
from srbayes._runtime import float64, progress, random_key

Sites = dict[str, np.ndarray]

_MAX_R_HAT = 1.02
_LEAST_ESS = 200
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

    advance = jax.jit(transition)

    @jax.jit
    def record(state: Any) -> tuple[Sites, Sites]:
        sites = util.constrain_fn(model, (), {}, unravel(state.z), return_deterministic=True)
        return sites, {name: read(state) for name, read in _STATISTICS.items()}

    devices = jax.devices()
    states = [
        jax.device_put(begin(start, random_key(seed, 4, chain)), devices[chain % len(devices)])
        for chain, start in enumerate(starts)
    ]
    # Strong types from the first step on, so that the second does not compile again.
    states = [jax.tree.map(_strongly_typed, state) for state in states]
    stop = threading.Event()

    @float64
    def run(state: Any) -> Any:
        kept = []
        for step in range(warmup + draws):
            if stop.is_set():
                break
            state = advance(state)
            if step >= warmup:
                kept.append(jax.device_get(record(state)))
            state.z.block_until_ready()
            bar.update()
        return _stacked(kept)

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
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees) if trees else None


def check_convergence(sites: Sites, statistics: Sites, remedy: str) -> dict[str, Any]:
    """The worst split R-hat and effective sample size over all that was sampled, with a warning
    if they, or any divergence, cast doubt on the run.
    """
    r_hats, sizes = {}, {}
    for name, values in sites.items():
        if np.ptp(values) > 0 or name == "scores":
            with np.errstate(divide="ignore", invalid="ignore"):  # a stuck chain has no variance
                r_hat = diagnostics.split_gelman_rubin(values)
                size = diagnostics.effective_sample_size(values)
            r_hats[name] = float(np.nan_to_num(r_hat, nan=1e9, posinf=1e9).max())
            sizes[name] = float(np.where(size > 0, size, 0).min())
    worst, slowest = max(r_hats, key=r_hats.__getitem__), min(sizes, key=sizes.__getitem__)
    divergences = int(statistics["diverging"].sum())
    problems = []
    if r_hats[worst] > _MAX_R_HAT:
        problems.append(f"R-hat is {r_hats[worst]:.3f} for {worst}, over {_MAX_R_HAT}")
    if sizes[slowest] < _LEAST_ESS:
        problems.append(f"the effective sample size is only {sizes[slowest]:.0f} for {slowest}")
    if divergences:
        problems.append(counted(divergences, "divergence"))
    if problems:
        warn(
            f"NUTS may not have converged: {'; '.join(problems)}. Raise warmup and draws, {remedy}."
        )
    return {
        "converged": not problems,
        "r_hat": r_hats[worst],
        "ess": sizes[slowest],
        "scores_r_hat": r_hats["scores"],
        "scores_ess": sizes["scores"],
        "divergences": divergences,
    }
