"""The Laplace posterior of the Poisson model: a Gaussian at the mode, with a dense precision.

The latent vector holds the levels, the log activities, any traits' coefficients, and log c. The
hyperparameters, β and the two prior sds, are not in it, because a joint mode shrinks the scores to
nothing. They maximise Laplace's approximation to the marginal likelihood, times their priors.

The precision is the prior's plus the Fisher information. Unlike the Hessian of this multimodal
likelihood, that never comes near to singular.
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
from srbayes.inference.laplace._differences import root_of_inverse
from srbayes.inference.laplace._uncertainty import stratified_normals
from srbayes.inference.model._family import SCALE_PRIOR
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.linalg._dense import covariance_root
from srbayes.linalg._noise import normal_columns
from srbayes.utils._runtime import call64, progress, random_key

MAX_ITEMS = 2048
_DRAWS = (4, 1000)
_STEP = 0.1  # of finite differences, in the log of a hyperparameter
Sites = dict[str, np.ndarray]

# β, prior_sd and any activity_sd by name. They are the values themselves, and not their logs.
HyperparameterValues = dict[str, float]


class _JointPosterior:
    """The posterior of the flat latent vector `point`, given the hyperparameters.

    Each search for the mode starts from the last one's result.
    """

    def __init__(self, model: Model, counts: Counts, scores: np.ndarray) -> None:
        self.counts, self.activity, self.n_items = counts, model.options.activity, len(scores)
        self.trait_values: Any = model.scores(np.arange(len(scores)), None, None, {}).fixed_effects
        self.trait_sds = np.array([effect.prior_sd for effect in model.fixed_effects])
        log_density = np.log(counts.wins.sum() / self.n_items**2)
        rest = np.zeros(self.n_items * self.activity + len(self.trait_sds))
        self.point = np.concatenate([scores, rest, [log_density]])
        self._descent, self._factor = jax.jit(jax.value_and_grad(self._energy)), jax.jit(self._root)

    def unpack(self, point: Array) -> tuple[Array, Array, Array]:
        """Return the scores, the log activities and c."""
        n = self.n_items
        log_activity = point[n : 2 * n] if self.activity else jnp.zeros(n)
        return point[:n] + self.trait_values @ self.traits(point), log_activity, jnp.exp(point[-1])

    def traits(self, point: Array) -> Array:
        return point[len(point) - 1 - len(self.trait_sds) : -1]

    def _precisions(self, at: HyperparameterValues) -> Array:
        """Return the diagonal of the prior precision. The last entry is 0, as log c is flat."""
        names = ("prior_sd", "activity_sd")[: 1 + self.activity]
        sds = jnp.repeat(jnp.array([at[name] for name in names]), self.n_items)
        return jnp.append(jnp.concatenate([sds, self.trait_sds]) ** -2, 0)

    def _energy(self, point: Array, at: HyperparameterValues) -> Array:
        """Return the negative log joint density of the data and the latent vector."""
        scores, log_activity, density = self.unpack(point)
        beta, precisions = jnp.asarray(at["beta"]), self._precisions(at)
        exposure = self.counts.exposure(scores, log_activity, beta)
        prior = (jnp.sum(jnp.log(precisions[:-1])) - precisions @ point**2) / 2
        return -prior - self.counts.log_likelihood(scores, log_activity, beta, density, exposure)

    def _root(self, point: Array, at: HyperparameterValues) -> Array:
        """Return the Cholesky factor of the prior precision plus Σ rate·∇log rate·∇log rateᵀ."""
        scores, log_activity, density = self.unpack(point)
        rates = density * pair_rates(scores, jnp.exp(log_activity), at["beta"])
        rates = rates.at[*self.counts.hidden].set(0)
        slopes = -at["beta"] * (scores[:, None] - scores - 1)

        def gathered(terms: Array, mirror: int, across: int) -> Array:
            both = terms + mirror * terms.T
            return jnp.diag(both.sum(axis=1)) + across * both

        on_scores, mixed = gathered(rates * slopes**2, 1, -1), gathered(rates * slopes, -1, 1)
        on_activity = gathered(rates, 1, 1)
        edge = [jnp.diag(mixed), jnp.diag(on_activity)][: 1 + self.activity]
        block = on_scores
        if self.activity:
            block = jnp.block([[on_scores, mixed], [mixed.T, on_activity]])
        border = jnp.concatenate(edge)[:, None]
        information = jnp.block([[block, border], [border.T, rates.sum()[None, None]]])
        for _ in range(2):  # a trait's coefficient acts through the scores: add its row and column
            through = self.trait_values.T @ information[: self.n_items]
            information = jnp.vstack([information[:-1], through, information[-1:]]).T
        return jnp.linalg.cholesky(information + jnp.diag(self._precisions(at)))

    def mode(self, at: HyperparameterValues) -> tuple[np.ndarray, float]:
        """Move to the mode, and return the precision's factor and the log marginal likelihood."""
        units = 1 / np.linalg.norm(call64(self._factor, self.point, at), axis=1)

        def descent(step: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = call64(self._descent, self.point + units * step, at)
            return float(value), units * gradient

        limits = {"ftol": 1e-15, "gtol": 1e-6, "maxiter": 5000, "maxcor": 20}
        result = optimize.minimize(descent, 0 * units, jac=True, method="L-BFGS-B", options=limits)
        if not np.abs(result.jac).max() < 1e-2:
            raise ConvergenceError("The Poisson model's mode was not found. Use method='nuts'.")
        self.point = self.point + units * result.x
        lower = call64(self._factor, self.point, at)
        return lower, -result.fun - np.log(np.diag(lower)).sum()


def _estimate_hyperparameters(
    problem: _JointPosterior, options: Options, start: dict[str, Any]
) -> tuple[HyperparameterValues, Sites]:
    """Return the empirical Bayes estimates of the hyperparameters, and draws around them.

    Only those that were estimated have draws, and the first of each is the estimate.
    """
    guesses = {"beta": start["beta"]} if options.beta == "auto" else {}
    guesses |= {"prior_sd": start["scores"].std() + 0.2} if options.alpha == "auto" else {}
    guesses |= {"activity_sd": 0.4} if options.activity else {}

    def values_at(logs: np.ndarray) -> HyperparameterValues:
        at: dict[str, Any] = {"beta": options.beta}
        at.update(zip(guesses, np.exp(logs), strict=True))
        if not isinstance(options.alpha, str):
            at["prior_sd"] = (options.alpha * at["beta"]) ** -0.5
        return {name: float(value) for name, value in at.items()}

    def loss(logs: np.ndarray) -> float:
        widths = {"prior_sd": SCALE_PRIOR, "activity_sd": ACTIVITY_PRIOR}
        priors = (
            -((x / LOG_BETA_SD) ** 2) / 2
            if name == "beta"
            else x - (np.exp(x) / widths[name]) ** 2 / 2
            for name, x in zip(guesses, logs, strict=True)
        )
        bar.update()
        return -problem.mode(values_at(logs))[1] - sum(priors)

    logs, drawn = np.log(list(guesses.values())), {}
    if guesses:
        radii = {"initial_tr_radius": 0.3, "final_tr_radius": 3e-3}
        with progress("Maximising the marginal likelihood") as bar:
            result = optimize.minimize(loss, logs, method="COBYQA", options=radii)
            if not result.success:
                raise ConvergenceError(
                    "The marginal likelihood was not maximised. Fix beta, or use method='nuts'."
                )
            logs, root = result.x, root_of_inverse(_curvature(loss, result.x))
        values = np.exp(logs + stratified_normals(root))
        drawn = dict(zip(guesses, values.T, strict=True))
    return values_at(logs), drawn


def _curvature(loss: Callable[[np.ndarray], float], at: np.ndarray) -> np.ndarray:
    """Return the Hessian of `loss`, by second differences along each axis and pair of axes."""
    steps, least = _STEP * np.eye(len(at)), loss(at)
    along = np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        step = steps[i] + (i != j) * steps[j]
        along[i, j] = along[j, i] = (loss(at + step) + loss(at - step) - 2 * least) / _STEP**2
    own = np.diag(along)
    return np.where(np.eye(len(at), dtype=bool), along, (along - np.add.outer(own, own)) / 2)


def laplace_sites(model: Model, counts: Counts, start: dict[str, Any]) -> tuple[Sites, Sites]:
    """Return draws from the Laplace posterior, and draws of the hyperparameters.

    The first are independent draws, shifted so that their mean is the mode.
    """
    options = model.options
    if len(counts.degrees) > MAX_ITEMS:
        raise InputError(
            f"The Poisson model's Laplace posterior is limited to {MAX_ITEMS:,} items. Use "
            "method='nuts', or model='directions'."
        )
    problem = _JointPosterior(model, counts, start["scores"])
    at, kept_draws = _estimate_hyperparameters(problem, options, start)
    lower, _ = problem.mode(at)

    def sites(point: Array, total: Array) -> dict[str, Any]:
        scores, log_activity, _ = problem.unpack(point)
        log_activity -= log_activity.mean()
        exposure = counts.exposure(scores, log_activity, jnp.asarray(at["beta"]))
        by_site = {
            "scores": scores - scores.mean(),
            "expected_total": total,
            "density": total / exposure,
        }
        if options.activity:
            by_site["activity"] = jnp.exp(log_activity)
        if model.traits is not None:
            levels = point[: problem.n_items]
            by_site |= {"levels": levels - levels.mean(), "traits": problem.traits(point)}
        return at | by_site

    @jax.jit
    def draw(lower: Array, key: Array, totals: Array) -> dict[str, Array]:
        normals = normal_columns(key, jnp.arange(len(totals)), len(lower)).astype(lower.dtype)
        moves = (covariance_root(lower) @ normals).T
        points = problem.point + moves - moves.mean(axis=0)
        return jax.lax.map(lambda pair: sites(*pair), (points, totals))

    # Given the rest, the expected total is exactly Gamma(M); a Gaussian in log c would overshoot.
    totals = np.random.default_rng(options.seed).gamma(counts.wins.sum(), size=np.prod(_DRAWS))
    drawn = call64(draw, lower, random_key(options.seed, 5), totals)
    by_chain = {name: x.reshape(*_DRAWS, *x.shape[1:]) for name, x in drawn.items()}
    return by_chain, kept_draws
