"""The Laplace posterior of the Poisson model: a Gaussian at the mode, with a dense precision.

The unknowns are the levels, the log activities, any traits' coefficients, and log c. β and the two
prior sds are not among them, for a joint mode shrinks the scores to nothing: they maximise the
Laplace evidence. The precision is the prior's plus the Fisher information which, unlike the
Hessian of this many-peaked likelihood, never comes near to singular.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from srbayes._errors import ConvergenceError, InputError
from srbayes.core._gauss import pair_rates
from srbayes.families.poisson._likelihood import ACTIVITY_PRIOR, LOG_BETA_SD, Counts
from srbayes.inference.laplace._uncertainty import even_normals, root_of_inverse
from srbayes.inference.model._family import SCALE_PRIOR
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.linalg._dense import covariance_root
from srbayes.linalg._noise import normal_columns
from srbayes.utils._runtime import call64, progress, random_key

MAX_ITEMS = 2048
_DRAWS = (4, 1000)
_STEP = 0.1  # in the log of a setting
Sites = dict[str, np.ndarray]

Settings = dict[str, float]  # beta, prior_sd and, with activity, activity_sd


class _JointPosterior:
    """The posterior over one flat vector, given the settings. Each search starts from the last."""

    def __init__(self, model: Model, counts: Counts, scores: np.ndarray) -> None:
        self.counts, self.activity, self.n_items = counts, model.options.activity, len(scores)
        self.trait_values: Any = model.scores(np.arange(len(scores)), None, None, {}).fixed_effects
        self.trait_sds = np.array([effect.prior_sd for effect in model.fixed_effects])
        log_density = np.log(counts.wins.sum() / self.n_items**2)
        rest = np.zeros(self.n_items * self.activity + len(self.trait_sds))
        self.point = np.concatenate([scores, rest, [log_density]])
        self._descent, self._factor = jax.jit(jax.value_and_grad(self._energy)), jax.jit(self._root)

    def unpack(self, point: Array) -> tuple[Array, Array, Array]:
        """The scores, log activities and c."""
        n = self.n_items
        log_activity = point[n : 2 * n] if self.activity else jnp.zeros(n)
        return point[:n] + self.trait_values @ self.traits(point), log_activity, jnp.exp(point[-1])

    def traits(self, point: Array) -> Array:
        return point[len(point) - 1 - len(self.trait_sds) : -1]

    def _precisions(self, settings: Settings) -> Array:
        names = ("prior_sd", "activity_sd")[: 1 + self.activity]
        sds = jnp.repeat(jnp.array([settings[name] for name in names]), self.n_items)
        return jnp.append(jnp.concatenate([sds, self.trait_sds]) ** -2, 0)

    def _energy(self, point: Array, settings: Settings) -> Array:
        scores, log_activity, density = self.unpack(point)
        beta, precisions = jnp.asarray(settings["beta"]), self._precisions(settings)
        exposure = self.counts.exposure(scores, log_activity, beta)
        prior = (jnp.sum(jnp.log(precisions[:-1])) - precisions @ point**2) / 2
        return -prior - self.counts.log_likelihood(scores, log_activity, beta, density, exposure)

    def _root(self, point: Array, settings: Settings) -> Array:
        """The Cholesky factor of the prior's precision plus Σ rate·∇log rate·∇log rateᵀ."""
        scores, log_activity, density = self.unpack(point)
        rates = density * pair_rates(scores, jnp.exp(log_activity), settings["beta"])
        rates = rates.at[*self.counts.hidden].set(0)
        slopes = -settings["beta"] * (scores[:, None] - scores - 1)

        def gathered(terms: Array, mirror: int, across: int) -> Array:
            both = terms + mirror * terms.T
            return jnp.diag(both.sum(axis=1)) + across * both

        on_scores, mixed = gathered(rates * slopes**2, 1, -1), gathered(rates * slopes, -1, 1)
        on_activity = gathered(rates, 1, 1)
        edge = [jnp.diag(mixed), jnp.diag(on_activity)][: 1 + self.activity]
        block = (
            jnp.block([[on_scores, mixed], [mixed.T, on_activity]]) if self.activity else on_scores
        )
        border = jnp.concatenate(edge)[:, None]
        information = jnp.block([[block, border], [border.T, rates.sum()[None, None]]])
        for _ in range(2):  # a trait's coefficient acts through the scores: add its row and column
            through = self.trait_values.T @ information[: self.n_items]
            information = jnp.vstack([information[:-1], through, information[-1:]]).T
        return jnp.linalg.cholesky(information + jnp.diag(self._precisions(settings)))

    def mode(self, settings: Settings) -> tuple[np.ndarray, float]:
        """Move to the mode. Returns the precision's factor there, and the log evidence."""
        units = 1 / np.linalg.norm(call64(self._factor, self.point, settings), axis=1)

        def descent(step: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = call64(self._descent, self.point + units * step, settings)
            return float(value), units * gradient

        limits = {"ftol": 1e-15, "gtol": 1e-6, "maxiter": 5000, "maxcor": 20}
        found = optimize.minimize(descent, 0 * units, jac=True, method="L-BFGS-B", options=limits)
        if not np.abs(found.jac).max() < 1e-2:
            raise ConvergenceError("The Poisson model's mode was not found. Use method='nuts'.")
        self.point = self.point + units * found.x
        lower = call64(self._factor, self.point, settings)
        return lower, -found.fun - np.log(np.diag(lower)).sum()


def _best_settings(
    problem: _JointPosterior, options: Options, start: dict[str, Any]
) -> tuple[Settings, Sites]:
    """And for those that were learnt, the peak followed by draws."""
    guesses = {"beta": start["beta"]} if options.beta == "auto" else {}
    guesses |= {"prior_sd": start["scores"].std() + 0.2} if options.alpha == "auto" else {}
    guesses |= {"activity_sd": 0.4} if options.activity else {}

    def settings(logs: np.ndarray) -> Settings:
        found: dict[str, Any] = {"beta": options.beta} | dict(
            zip(guesses, np.exp(logs), strict=True)
        )
        if not isinstance(options.alpha, str):
            found["prior_sd"] = (options.alpha * found["beta"]) ** -0.5
        return {name: float(value) for name, value in found.items()}

    def loss(logs: np.ndarray) -> float:
        widths = {"prior_sd": SCALE_PRIOR, "activity_sd": ACTIVITY_PRIOR}
        priors = (
            -((x / LOG_BETA_SD) ** 2) / 2
            if name == "beta"
            else x - (np.exp(x) / widths[name]) ** 2 / 2
            for name, x in zip(guesses, logs, strict=True)
        )
        bar.update()
        return -problem.mode(settings(logs))[1] - sum(priors)

    logs, drawn = np.log(list(guesses.values())), {}
    if guesses:
        radii = {"initial_tr_radius": 0.3, "final_tr_radius": 3e-3}
        with progress("Maximising the evidence") as bar:
            found = optimize.minimize(loss, logs, method="COBYQA", options=radii)
            if not found.success:
                raise ConvergenceError(
                    "The evidence was not maximised. Fix beta, or use method='nuts'."
                )
            logs, root = found.x, root_of_inverse(_curvature(loss, found.x))
        values = np.exp(logs + even_normals(root))
        drawn = dict(zip(guesses, values.T, strict=True))
    return settings(logs), drawn


def _curvature(loss: Callable[[np.ndarray], float], at: np.ndarray) -> np.ndarray:
    """By second differences along each axis, and along the sum of each two."""
    steps, least = _STEP * np.eye(len(at)), loss(at)
    along = np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        step = steps[i] + (i != j) * steps[j]
        along[i, j] = along[j, i] = (loss(at + step) + loss(at - step) - 2 * least) / _STEP**2
    own = np.diag(along)
    return np.where(np.eye(len(at), dtype=bool), along, (along - np.add.outer(own, own)) / 2)


def laplace_sites(model: Model, counts: Counts, start: dict[str, Any]) -> tuple[Sites, Sites]:
    """Independent draws from the Laplace posterior, moved so that their mean is the mode; and the
    draws of the hyperparameters.
    """
    options = model.options
    if len(counts.degrees) > MAX_ITEMS:
        raise InputError(
            f"The Poisson model's Laplace posterior is limited to {MAX_ITEMS:,} items. Use "
            "method='nuts', or model='directions'."
        )
    problem = _JointPosterior(model, counts, start["scores"])
    settings, kept_draws = _best_settings(problem, options, start)
    lower, _ = problem.mode(settings)

    def sites(point: Array, total: Array) -> dict[str, Any]:
        scores, log_activity, _ = problem.unpack(point)
        log_activity -= log_activity.mean()
        exposure = counts.exposure(scores, log_activity, jnp.asarray(settings["beta"]))
        found = {
            "scores": scores - scores.mean(),
            "expected_total": total,
            "density": total / exposure,
        }
        if options.activity:
            found["activity"] = jnp.exp(log_activity)
        if model.traits is not None:
            levels = point[: problem.n_items]
            found |= {"levels": levels - levels.mean(), "traits": problem.traits(point)}
        return settings | found

    @jax.jit
    def draw(lower: Array, key: Array, totals: Array) -> dict[str, Array]:
        normals = normal_columns(key, jnp.arange(len(totals)), len(lower)).astype(lower.dtype)
        moves = (covariance_root(lower) @ normals).T
        points = problem.point + moves - moves.mean(axis=0)
        return jax.lax.map(lambda pair: sites(*pair), (points, totals))

    # Given the rest, the expected total is exactly Gamma(M); a Gaussian in log c would overshoot.
    totals = np.random.default_rng(options.seed).gamma(counts.wins.sum(), size=np.prod(_DRAWS))
    drawn = call64(draw, lower, random_key(options.seed, 5), totals)
    return {
        name: values.reshape(*_DRAWS, *values.shape[1:]) for name, values in drawn.items()
    }, kept_draws
