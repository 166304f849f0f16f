"""The Poisson model as NumPyro sites, and its fit."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax import Array

from srbayes._errors import InputError, counted, warn
from srbayes._order import best_first
from srbayes._runtime import require_memory
from srbayes.core._gauss import pair_rates
from srbayes.data._comparisons import Comparisons
from srbayes.inference._ground import relax
from srbayes.inference._model import Model
from srbayes.inference._state import State
from srbayes.sampling import _poisson, _priors
from srbayes.sampling._levels import by_label, level_site
from srbayes.sampling._pointwise import observe
from srbayes.sampling._poisson import Counts
from srbayes.sampling._poisson_laplace import laplace_sites
from srbayes.sampling._priors import with_traits
from srbayes.sampling._sampled import Drawn, Start, require_room, run_nuts, state_of
from srbayes.terms._traits import MissingTraits

_LEAST_AGREEMENT = 0.6  # Spearman's ρ with the ground state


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
    """`srbayes.models.poisson`, once its terms are made."""
    n_items, counts = model.data.n_items, _poisson.Counts.of(model.data, unobserved)
    fixed = None if _priors.is_auto("beta", beta) else beta
    beta = _priors.site(model, "beta", dist.LogNormal(0, _poisson.LOG_BETA_SD), fixed)
    found = _priors.unknowns(model, alpha, beta, level_site(model), given)
    scores = with_traits(model, found, given)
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


def as_function(fitted: Model) -> Callable[..., Array]:
    def model(*, scores: Any = None, offset: Any = None, observed: bool = True) -> Array:
        """The fitted model. The arguments are as in `srbayes.models.poisson`."""
        if offset is not None:
            raise InputError("offset does not apply to the Poisson model.")
        options, given = fitted.options, by_label(fitted.data, scores)
        settings: Any = {"beta": options.beta, "activity": options.activity, "observed": observed}
        alpha = options.alpha if given is None else "auto"
        return poisson_sites(fitted, None, alpha=alpha, given=given, **settings)

    return model


def sample_poisson(model: Model, unobserved: Comparisons | None) -> State:
    data, options, extras = model.data, model.options, dict[str, np.ndarray]()
    require_room(model, data.n_items, "Use fewer, or model='springs'.")
    counts, ground = Counts.of(data, unobserved), relax(data, 2.0)[0]
    if data.ties:
        warn(f"The Poisson model counts only wins, so it left out {counted(data.ties, 'tie')}.")
    beta = options.beta
    if isinstance(beta, str):
        stretch = ground[counts.first] - ground[counts.second] - 1
        beta = (counts.wins.sum() + 4) / (counts.wins @ stretch**2 + 4)
    if options.method == "laplace":
        estimated = ["sd", "covariance", "score_intervals", "rank_intervals", "prob_top", "predict"]
        sites, extras = laplace_sites(model, counts, {"scores": ground, "beta": beta})
        drawn = Drawn(sites, {}, {"estimated": estimated})
    else:
        settings = {"alpha": options.alpha, "beta": options.beta, "activity": options.activity}
        sites_of = partial(poisson_sites, model, unobserved, **settings)  # type: ignore[arg-type]
        remedy = "or use model='directions'" if options.activity else "or use activity=True"
        drawn = run_nuts(sites_of, _start_poisson(model, counts, ground, beta), model, remedy)
    drawn.diagnostics["agreement"] = _check_agreement(
        drawn.sites["scores"].mean(axis=(0, 1)), ground
    )
    state = state_of(model, model.samples(drawn.sites, drawn.statistics), drawn.diagnostics)
    return replace(state, extras=extras)


def _start_poisson(model: Model, counts: Counts, ground: np.ndarray, beta: float) -> Start:
    options, n_items, start = model.options, model.data.n_items, Start()
    of_totals, levels = 2 / (model.data.total + 2), ground
    if model.traits is not None:
        values: Any = model.scores(np.arange(n_items), None, None, {}).effects
        coefficients = np.linalg.lstsq(values, ground)[0]
        levels = ground - values @ coefficients
        start.add("traits", coefficients, (levels.var() + 0.01) / np.sum(values**2, axis=0))
    if (missing := model.term(MissingTraits.name)) is not None:
        start.add(missing.scales[0].name, np.exp(missing.scales[0].mean), 0.25, positive=True)
        start.add(f"{missing.name}_base", np.zeros(missing.size), 0.5)
    start.add(
        "scores" if model.traits is None else "levels", levels, 1 / (beta * (counts.degrees + 2))
    )
    start.add("expected_total", counts.wins.sum(), of_totals, positive=True)
    if options.beta == "auto":
        start.add("beta", beta, of_totals, positive=True)
    if options.alpha == "auto":
        start.add("prior_sd", levels.std() + 0.1, 1 / n_items, positive=True)
    if options.activity:
        busyness = np.log(counts.degrees + 1)
        start.add("activity_sd", busyness.std() + 0.1, 1 / n_items, positive=True)
        start.add("activity_base", (busyness - busyness.mean()) * np.sqrt(counts.degrees), 1.0)
    return start


def _check_agreement(scores: np.ndarray, ground: np.ndarray) -> float:
    ours, theirs = (best_first(values, None)[1] for values in (scores, ground))
    agreement = float(np.corrcoef(ours, theirs)[0, 1]) if min(ours.std(), theirs.std()) > 0 else 1.0
    if agreement < _LEAST_AGREEMENT:
        warn(
            f"The Poisson order disagrees with who wins (Spearman {agreement:.2f} with the ground "
            "state). It also explains who meets whom, which misleads when games are scheduled, "
            "as in a league. Use model='directions' or model='springs'."
        )
    return agreement
