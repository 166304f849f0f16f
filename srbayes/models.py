"""The paper's generative model and its model of directions, as plain NumPyro models.

Run them under your own `NUTS`, `SVI` or `Predictive`, or call them inside a larger model. They
follow JAX's precision, so use `with jax.enable_x64(True):` for float64. Entries of `scores` are in
the order of `data.labels`.
"""

from typing import Any

import jax.numpy as jnp
import numpyro
from jax import Array

from srbayes._errors import check_flag
from srbayes.data._comparisons import Comparisons
from srbayes.families import family_for
from srbayes.families.poisson._sites import poisson_sites
from srbayes.inference.model._model import Model
from srbayes.inference.nuts import _priors
from srbayes.inference.nuts._levels import by_label, level_site
from srbayes.inference.nuts._outcomes import outcome_sites, with_offset
from srbayes.inference.nuts._priors import with_traits
from srbayes.io._read import read
from srbayes.specification._specify import specify

__all__ = ["directions", "poisson"]


def _model(data: Comparisons, family: str, traits: Any, given: dict[str, Any]) -> Model:
    given = {**given, "judges": False, **({} if traits is None else {"traits": traits})}
    return Model.of(data, specify(data, family_for(family), given))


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
    """Declare the paper's generative model as NumPyro sites, and return the scores.

    Wins of i over j are Poisson, with rate c·a_i·a_j·exp(−β/2·(s_i − s_j − 1)²). The likelihood
    costs O(N + M). Its site, `comparisons`, has a point for every pair that could have met. Ties
    and venues play no part.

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
    plain = dict.fromkeys(("home_advantage", "covariates", "groups"), False)
    model = _model(data, "poisson", traits, plain)
    settings = {"alpha": alpha, "beta": beta, "density": density, "activity": activity}
    return poisson_sites(
        model, unobserved, **settings, given=by_label(data, scores), observed=observed
    )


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
    """Declare the Bayesian Bradley–Terry model as NumPyro sites, and return the scores.

    Given a winner, i beats j with probability sigmoid(gap), where the gap is s_i − s_j plus any
    other terms. So scores and effects are in log-odds. If the data has ties, win, tie and loss are
    in the ratio e^(gap/2) : ν : e^(−gap/2), with the site `log_ties`, log ν ~ N(0, 2²). The site
    `comparisons` has a point for each pair that met. Races and teams follow Plackett–Luce, with a
    point for each.

    Parameters
    ----------
    data, traits, scores
        As in `poisson`.
    alpha
        "auto" gives the scores' sd, site `prior_sd`, a HalfNormal(4) prior. A number fixes it at
        2/√α, for the site `beta` is 1/4.
    home_advantage
        If the data has venues, add the site `home_advantage`, h ~ N(0, 2²).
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
    flags = {"home_advantage": home_advantage, "covariates": covariates, "groups": groups}
    flags |= {"drift": drift, "pair_effects": pair_effects, "matched": matched}
    given: dict[str, Any] = {name: check_flag(name, flag) for name, flag in flags.items()}
    # The terms need know only whether α is given, for its value may be traced.
    given["alpha"] = "auto" if _priors.is_auto("alpha", alpha) else 1.0
    model = _model(data, "directions", traits, given)
    model, offsets = with_offset(model, offset)
    beta = numpyro.deterministic("beta", jnp.asarray(model.family.beta))
    levels = by_label(data, scores)
    latent = _priors.sample_latent(model, alpha, beta, level_site(model), levels)
    scores = with_traits(model, latent, levels)
    outcome_sites(model, latent, beta, offsets, observed)
    return scores
