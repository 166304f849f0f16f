"""The NumPyro models, published as `srbayes.models`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import InputError, check_number
from srbayes._runtime import require_memory
from srbayes.core._gauss import pair_rates
from srbayes.core._outcomes import LOG_TIES_SD, SCALE_PRIOR, log_probability
from srbayes.data._comparisons import Comparisons
from srbayes.inference import _poisson
from srbayes.inference._gaussian import HOME, TIES
from srbayes.io._read import read


def _parameter(name: str, value: Any, prior: dist.Distribution) -> Array:
    """Sample a positive site if `value` is "auto", and otherwise record the value."""
    if _is_auto(name, value):
        return jnp.asarray(numpyro.sample(name, prior))
    return jnp.asarray(numpyro.deterministic(name, jnp.asarray(value, float)))


def _is_auto(name: str, value: Any) -> bool:
    """Traced values, from a larger model, pass unchecked."""
    return not isinstance(value, Array) and check_number(name, value, words=("auto",)) == "auto"


def _scores(n_items: int, alpha: Any, beta: Array, given: Any) -> Array:
    if given is not None:
        if jnp.shape(given) != (n_items,) or not _is_auto("alpha", alpha):
            raise InputError(f"scores= must have shape ({n_items},), and leaves no use for alpha=.")
        return jnp.asarray(given, float)
    fixed = "auto" if _is_auto("alpha", alpha) else 1 / jnp.sqrt(alpha * beta)
    prior_sd = _parameter("prior_sd", fixed, dist.HalfNormal(SCALE_PRIOR))
    # The likelihood ignores a common shift, which would otherwise mix slowly.
    return jnp.asarray(numpyro.sample("scores", dist.ZeroSumNormal(prior_sd, (n_items,))))


def _log_activity(degrees: np.ndarray) -> Array:
    """log a ~ N(0, τ) less its mean, which c absorbs; sampled in units that suit any τ.

    For small τ the units are τ, which removes the funnel. For large τ they are the width that an
    item's own comparisons allow, which keeps τ from dragging every item with it.
    """
    spread = numpyro.sample("activity_sd", dist.HalfNormal(_poisson.ACTIVITY_PRIOR))
    width = jnp.sqrt(1 + spread**2 * degrees)
    units = spread / width
    logs = units * numpyro.sample("activity_base", dist.Normal(0, width).to_event(1))
    # Nothing depends on the mean, so its prior can be swapped for a narrow one that mixes well.
    wide = dist.Normal(0, spread / len(degrees) ** 0.5)
    narrow = dist.Normal(0, jnp.linalg.norm(units) / len(degrees))
    numpyro.factor("activity_mean", narrow.log_prob(logs.mean()) - wide.log_prob(logs.mean()))
    return logs - logs.mean()


def poisson(
    data: Any,
    *,
    alpha: Any = "auto",
    beta: Any = "auto",
    density: Any = "auto",
    activity: bool = True,
    scores: Any = None,
    unobserved: Comparisons | None = None,
    observed: bool = True,
) -> Array:
    """Wins of i over j are Poisson, with rate c·a_i·a_j·exp(−β/2·(s_i − s_j − 1)²).

    The likelihood costs O(N + M). Ties and venues play no part. Returns the scores.

    Parameters
    ----------
    data : Comparisons
    alpha
        "auto" gives the scores' sd, site `prior_sd`, a HalfNormal(2) prior. A number fixes it at
        1/√(αβ). The site `scores` sums to zero.
    beta
        The site `beta`: LogNormal(0, 1.5), or fixed.
    density
        The site `density`, c. With "auto" it follows from the site `expected_total`, the expected
        number of comparisons, which is LogNormal(log 10N, 3) and nearly independent of the rest.
    activity
        Give each item an activity a, site `activity`, with zero-sum log a ~ N(0, τ) and τ, site
        `activity_sd`, HalfNormal(1). False sets every a to 1: the paper's model exactly.
    scores
        Your own scores, with shape (N,), in place of the sites `scores` and `prior_sd`.
    unobserved : Comparisons
        Pairs of the same items whose counts are unknown, rather than zero.
    observed
        False draws the N×N site `wins`, for `Predictive`, in place of conditioning on the data.
    """
    data = read(data)
    counts = _poisson.Counts.of(data, unobserved)
    beta = _parameter("beta", beta, dist.LogNormal(0, _poisson.LOG_BETA_SD))
    scores = _scores(data.n_items, alpha, beta, scores)
    log_activity = _log_activity(counts.degrees) if activity else jnp.zeros(data.n_items)
    if activity:
        numpyro.deterministic("activity", jnp.exp(log_activity))
    exposure = counts.exposure(scores, log_activity, beta)
    if _is_auto("density", density):
        total = numpyro.sample("expected_total", dist.LogNormal(*counts.total_prior))
        density = numpyro.deterministic("density", total / exposure)
    else:
        density = numpyro.deterministic("density", jnp.asarray(density, float))
        numpyro.deterministic("expected_total", density * exposure)
    if observed:
        numpyro.factor(
            "comparisons", counts.log_likelihood(scores, log_activity, beta, density, exposure)
        )
    else:
        require_memory(4 * data.n_items**2, "A matrix of all wins", "Use srbayes.simulate.")
        rates = density * pair_rates(scores, jnp.exp(log_activity), beta)
        numpyro.sample("wins", dist.Poisson(rates).to_event(2))
    return scores


def directions(
    data: Any,
    *,
    alpha: Any = "auto",
    home_advantage: bool = True,
    scores: Any = None,
    observed: bool = True,
) -> Array:
    """Given a winner, i beats j with probability sigmoid(2(s_i − s_j + h·venue)).

    This is the paper's P_ij with the site `beta` fixed at 1: Bayesian Bradley–Terry. If the data
    has ties, win, tie and loss are in the ratio e^gap : ν : e^−gap, with the site `log_ties`,
    log ν ~ N(0, 2²). Returns the scores.

    Parameters
    ----------
    data, alpha, scores
        As in `poisson`.
    home_advantage
        If the data has venues, add the site `home_advantage`, h ~ N(0, 1).
    observed
        False draws the site `outcomes`, for `Predictive`: the first item's wins, ties and losses
        on each of `data.rows()`.
    """
    data = read(data)
    rows = data.rows()
    beta = jnp.asarray(numpyro.deterministic("beta", jnp.ones(())))
    scores = _scores(data.n_items, alpha, beta, scores)
    gaps = scores[rows.first] - scores[rows.second]
    if home_advantage and data.has_venues:
        gaps += numpyro.sample(HOME, dist.Normal(0, 1)) * rows.venues
    log_ties = jnp.asarray(numpyro.sample(TIES, dist.Normal(0, LOG_TIES_SD))) if data.ties else None
    if observed:
        terms = log_probability(gaps, log_ties, jnp.asarray(rows.lengths))
        numpyro.factor("comparisons", jnp.sum(rows.weights * terms))
    else:
        logits = jnp.stack(
            [gaps, jnp.full_like(gaps, -jnp.inf if log_ties is None else log_ties), -gaps], -1
        )
        counts = data._whole_counts("Drawing outcomes")
        outcomes = dist.Multinomial(
            jnp.asarray(counts), logits=logits, total_count_max=int(counts.max())
        )
        numpyro.sample("outcomes", outcomes.to_event(1))
    return scores


def weak_directions(data: Comparisons, home_advantage: bool) -> None:
    """`directions`, with scores in units of their sd: weak data otherwise makes a funnel."""
    prior_sd = _parameter("prior_sd", "auto", dist.HalfNormal(SCALE_PRIOR))
    base = numpyro.sample("scores_base", dist.ZeroSumNormal(1.0, (data.n_items,)))
    directions(
        data, home_advantage=home_advantage, scores=numpyro.deterministic("scores", prior_sd * base)
    )
