"""The Laplace posterior of the Poisson model: a Gaussian at the mode, with a dense Hessian.

The unknowns are the scores, the log activities, log β and the log of the expected total. The prior
sds are not among them, for a joint mode has both at zero: they maximise the Laplace evidence.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.linalg import solve_triangular

from srbayes._errors import ConvergenceError, InputError
from srbayes._runtime import call64, float64, random_key
from srbayes.core import _dense
from srbayes.core._optimise import maximise
from srbayes.core._outcomes import SCALE_PRIOR
from srbayes.inference._poisson import ACTIVITY_PRIOR, LOG_BETA_SD, Counts
from srbayes.inference._state import Options

MAX_ITEMS = 1000
_DRAWS = (4, 1000)


class _Unknowns(NamedTuple):
    scores: Any
    log_activity: Any
    beta: Any
    total: Any


class _Problem:
    """The negative log posterior as a function of one flat vector."""

    def __init__(self, counts: Counts, options: Options) -> None:
        self.counts, self.options, self.n_items = counts, options, len(counts.degrees)
        # Which learnt prior sd governs each entry: 0 the scores', 1 the activities', −1 none.
        self.blocks = np.repeat(
            [0 if options.alpha == "auto" else -1, 1, -1],
            [self.n_items, self.n_items * options.activity, 1 + (options.beta == "auto")],
        )
        self.value_and_grad = jax.jit(jax.value_and_grad(self.energy))
        self.hessian = jax.jit(self._hessian)
        self.next_sds = jax.jit(self._next_sds)

    def unpack(self, point: Array) -> _Unknowns:
        n = self.n_items
        beta = jnp.exp(point[-2]) if self.options.beta == "auto" else jnp.asarray(self.options.beta)
        log_activity = point[n : 2 * n] if self.options.activity else jnp.zeros(n)
        return _Unknowns(point[:n], log_activity, beta, jnp.exp(point[-1]))

    def precisions(self, log_sds: Array) -> Array:
        return jnp.where(self.blocks >= 0, jnp.exp(-2 * log_sds)[self.blocks], 0)

    def energy(self, point: Array, log_sds: Array) -> Array:
        scores, log_activity, beta, total = self.unpack(point)
        exposure = self.counts.exposure(scores, log_activity, beta)
        center, width = self.counts.total_prior
        penalty = self.precisions(log_sds) @ point**2 + ((point[-1] - center) / width) ** 2
        penalty += (jnp.log(beta) / LOG_BETA_SD) ** 2
        if not isinstance(self.options.alpha, str):
            penalty += self.options.alpha * beta * scores @ scores - (self.n_items - 1) * jnp.log(
                beta
            )
        return penalty / 2 - self.counts.log_likelihood(
            scores, log_activity, beta, total / exposure, exposure
        )

    def _hessian(self, point: Array, log_sds: Array) -> Array:
        _, product = jax.linearize(lambda at: jax.grad(self.energy)(at, log_sds), point)
        return jax.lax.map(product, jnp.eye(len(point)), batch_size=32)

    def _next_sds(self, point: Array, hessian: Array, log_sds: Array) -> Array:
        """Hold the likelihood's Gaussian approximation fixed, and maximise the evidence over each
        prior sd in turn, within a factor of e.
        """
        pull, likelihood = hessian @ point, hessian - jnp.diag(self.precisions(log_sds))

        def evidence(trial: Array) -> Array:
            precisions = self.precisions(trial)
            lower = jnp.linalg.cholesky(likelihood + jnp.diag(precisions))
            fit = jnp.sum(solve_triangular(lower, pull, lower=True) ** 2) / 2
            volume = jnp.sum(jnp.log(jnp.where(precisions > 0, precisions, 1))) / 2 - jnp.sum(
                jnp.log(jnp.diag(lower))
            )
            prior = jnp.sum(
                trial - jnp.exp(2 * trial) / jnp.array([SCALE_PRIOR, ACTIVITY_PRIOR]) ** 2 / 2
            )
            return jnp.nan_to_num(fit + volume + prior, nan=-jnp.inf)

        for block in np.unique(self.blocks[self.blocks >= 0]):
            place = log_sds.at[block]
            grid = log_sds[block] + jnp.linspace(-1, 1, 5)
            log_sds = place.set(
                maximise(lambda x, place=place: evidence(place.set(x)), grid, steps=12)
            )  # type: ignore[misc]
        return log_sds


@jax.jit
def _damped_step(hessian: Array, gradient: Array, damping: float) -> Array:
    scale = jnp.diag(jnp.abs(jnp.diag(hessian)) + 1e-8)
    return -_dense.solve(jnp.linalg.cholesky(hessian + damping * scale), gradient)


def _mode(problem: _Problem, point: np.ndarray, log_sds: np.ndarray) -> tuple[np.ndarray, Array]:
    """Levenberg–Marquardt steps, as the posterior is not log-concave. Returns the Hessian too."""
    damping = 0.0
    for _ in range(200):
        value, gradient = call64(problem.value_and_grad, point, log_sds)
        hessian = problem.hessian(point, log_sds)
        for _ in range(40):
            step = call64(_damped_step, hessian, gradient, damping)
            if damping == 0 and -step @ gradient < 1e-9 * (1 + 1e-3 * abs(value)):
                return point + step, hessian
            if (
                np.isfinite(step).all()
                and call64(problem.value_and_grad, point + step, log_sds)[0] <= value
            ):
                point, damping = point + step, damping / 10 if damping > 1e-4 else 0.0
                break
            damping = max(10 * damping, 1e-4)
    raise ConvergenceError("The search for the Poisson model's mode failed. Use method='nuts'.")


@float64
def laplace_sites(
    counts: Counts, options: Options, start: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """Draws from the Laplace posterior, in mirrored pairs so that their mean is the mode."""
    problem = _Problem(counts, options)
    if problem.n_items > MAX_ITEMS:
        raise InputError(
            f"The Poisson model's Laplace posterior is limited to {MAX_ITEMS:,} items. Use "
            "method='nuts', or model='directions'."
        )
    point = np.zeros(len(problem.blocks))
    point[: problem.n_items], point[-1] = start["scores"], np.log(start["expected_total"])
    if options.beta == "auto":
        point[-2] = np.log(start["beta"])
    log_sds = np.log([0.5, 0.5])
    for _ in range(50):
        point, hessian = _mode(problem, point, log_sds)
        updated = call64(problem.next_sds, point, hessian, log_sds)
        if np.abs(updated - log_sds).max() < 5e-3:
            break
        log_sds = updated
    else:
        raise ConvergenceError("The prior sds did not settle. Fix alpha, or use method='nuts'.")

    def sites(at: Array) -> dict[str, Array]:
        scores, log_activity, beta, total = problem.unpack(at)
        log_activity -= log_activity.mean()
        prior_sd = (
            jnp.exp(log_sds[0])
            if isinstance(options.alpha, str)
            else (options.alpha * beta) ** -0.5
        )
        found = {
            "scores": scores - scores.mean(),
            "beta": beta,
            "prior_sd": prior_sd,
            "expected_total": total,
        }
        found["density"] = total / counts.exposure(scores, log_activity, beta)
        if options.activity:
            found |= {"activity": jnp.exp(log_activity), "activity_sd": jnp.exp(log_sds[1])}
        return found

    @jax.jit
    def draw(hessian: Array, key: Array) -> dict[str, Array]:
        half = _dense.sample(jnp.linalg.cholesky(hessian), key, jnp.arange(np.prod(_DRAWS) // 2)).T
        return jax.lax.map(sites, point + jnp.concatenate([half, -half]))

    drawn = call64(draw, hessian, random_key(options.seed, 5))
    return {name: values.reshape(*_DRAWS, *values.shape[1:]) for name, values in drawn.items()}
