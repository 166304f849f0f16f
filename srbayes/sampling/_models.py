"""The NumPyro models, published as `srbayes.models`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import check_flag
from srbayes._runtime import require_memory
from srbayes.core._gauss import pair_rates
from srbayes.data._comparisons import Comparisons
from srbayes.inference._beta import aligned_scores
from srbayes.inference._model import Model
from srbayes.inference._options import Options, check_options
from srbayes.inference._recipe import Recipe
from srbayes.io._read import read
from srbayes.io._traits import read_traits
from srbayes.sampling import _poisson, _priors
from srbayes.sampling._outcomes import outcome_sites, with_offset
from srbayes.sampling._pointwise import observe
from srbayes.terms._items import ITEMS
from srbayes.terms._traits import MissingTraits, Traits


def poisson(
    data: Any,
    *,
    alpha: Any = "auto",
    beta: Any = "auto",
    density: Any = "auto",
    activity: bool = True,
    traits: Any = None,
    scores: Any = None,
    unobserved: Comparisons | None = None,
    observed: bool = True,
) -> Array:
    """Wins of i over j are Poisson, with rate c·a_i·a_j·exp(−β/2·(s_i − s_j − 1)²).

    The likelihood costs O(N + M). Its site, `comparisons`, has a point for every pair that could
    have met. Ties and venues play no part. Returns the scores.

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
    traits
        As in `srbayes.fit`. `scores` is then the site `levels` plus the traits' part, whose
        coefficients are the site `traits`.
    scores
        Your own scores, in place of the sites `scores` and `prior_sd`: an array in the order of
        `data.labels`, or a Series by label.
    unobserved : Comparisons
        Pairs of the same items whose counts are unknown, rather than zero.
    observed
        False draws the N×N site `wins`, for `Predictive`, in place of conditioning on the data.
    """
    data = read(data)
    table = None if traits is None else read_traits(traits, data.labels)
    model = Model.of(data, Recipe(Options(model="poisson"), table))
    settings = {"alpha": alpha, "beta": beta, "density": density, "activity": activity}
    return poisson_sites(
        model, unobserved, **settings, given=by_label(data, scores), observed=observed
    )


def poisson_sites(
    model: Model,
    unobserved: Comparisons | None,
    *,
    alpha: Any,
    beta: Any,
    activity: bool,
    density: Any = "auto",
    given: Any = None,
    observed: bool = True,
) -> Array:
    """`poisson`, once its terms are made."""
    n_items, counts = model.data.n_items, _poisson.Counts.of(model.data, unobserved)
    fixed = None if _priors.is_auto("beta", beta) else beta
    beta = _priors.site(model, "beta", dist.LogNormal(0, _poisson.LOG_BETA_SD), fixed)
    found = _priors.unknowns(model, alpha, beta, _level_site(model), given)
    scores = _with_traits(model, found, given)
    log_activity = jnp.zeros(n_items)
    if activity:
        log_activity = _priors.log_activity(model, counts.degrees)
        numpyro.deterministic("activity", jnp.exp(log_activity))
    exposure = counts.exposure(scores, log_activity, beta)
    if _priors.is_auto("density", density):
        total = _priors.site(model, "expected_total", dist.LogNormal(*counts.total_prior))
        density = numpyro.deterministic("density", total / exposure)
    else:
        density = numpyro.deterministic("density", jnp.asarray(density, float))
        numpyro.deterministic("expected_total", density * exposure)
    if observed:
        at = scores, log_activity, beta, density
        total = counts.log_likelihood(*at, exposure)
        observe("comparisons", total, lambda: counts.by_pair(*at), counts.n_pairs)
    else:
        require_memory(4 * n_items**2, "A matrix of all wins", "Use srbayes.simulate.")
        rates = density * pair_rates(scores, jnp.exp(log_activity), beta)
        numpyro.sample("wins", dist.Poisson(rates).to_event(2))
    return scores


def directions(
    data: Any,
    *,
    alpha: Any = "auto",
    home_advantage: bool = True,
    covariates: bool = True,
    groups: bool = True,
    drift: bool = False,
    traits: Any = None,
    pair_effects: bool = False,
    matched: bool = False,
    scores: Any = None,
    offset: Any = None,
    observed: bool = True,
) -> Array:
    """Given a winner, i beats j with probability sigmoid(2·gap), where the gap is s_i − s_j plus
    any other terms.

    This is the paper's P_ij with the site `beta` fixed at 1: Bayesian Bradley–Terry. If the data
    has ties, win, tie and loss are in the ratio e^gap : ν : e^−gap, with the site `log_ties`,
    log ν ~ N(0, 2²). The site `comparisons` has a point for each pair that met. Races and teams
    follow Plackett–Luce, with a point for each. Returns the scores.

    Parameters
    ----------
    data, alpha, traits, scores
        As in `poisson`.
    home_advantage
        If the data has venues, add the site `home_advantage`, h ~ N(0, 1).
    covariates, groups, drift, pair_effects, matched : bool
        The terms of `srbayes.fit`. Each adds sites that begin with its name.
    offset
        Added to the gaps. Either a value for each of `data.rows()`, in favour of its `first`; or a
        function that returns one for each row of a DataFrame of games. That has `first` and
        `second` as positions, `venue`, and every kept column and covariate. Races and teams take
        a value for each side, and the DataFrame is `data.to_frame()`.
    observed
        False draws the site `outcomes`, for `Predictive`: the first item's wins, ties and losses
        on each of `data.rows()`, or on each distinct comparison if a term tells more apart.
    """
    data = read(data)
    given = {"model": "directions", "home_advantage": home_advantage, "covariates": covariates}
    given["judges"] = False
    flags = {"groups": groups, "drift": drift, "pair_effects": pair_effects, "matched": matched}
    given |= {name: check_flag(name, flag) for name, flag in flags.items()}
    # The terms need know only whether α is given, for its value may be traced.
    given["alpha"] = "auto" if _priors.is_auto("alpha", alpha) else 1.0
    table = None if traits is None else read_traits(traits, data.labels)
    model = Model.of(data, Recipe(check_options(data, given), table))
    model, offsets = with_offset(model, offset)
    beta, levels = numpyro.deterministic("beta", jnp.ones(())), by_label(data, scores)
    found = _priors.unknowns(model, alpha, beta, _level_site(model), levels)
    scores = _with_traits(model, found, levels)
    outcome_sites(model, found, beta, offsets, observed)
    return scores


def by_label(data: Comparisons, scores: Any) -> Any:
    return aligned_scores(data, scores) if hasattr(scores, "keys") else scores


def _level_site(model: Model) -> str:
    return "scores" if model.traits is None else "levels"


def _with_traits(model: Model, found: _priors.Unknowns, given: Any) -> Array:
    if model.traits is None:
        return found.levels
    plain = model.keeping([ITEMS, Traits.name, MissingTraits.name])
    local = [found.local[model.local_places(term.name)] for term in plain.terms]
    start = model.effect_place(Traits.name) or 0
    loadings = plain.scores(np.arange(model.data.n_items), None, None, found.scales)
    scores = loadings.at(jnp.concatenate(local), found.effects[start : start + len(plain.effects)])
    return scores if given is not None else numpyro.deterministic("scores", scores)
