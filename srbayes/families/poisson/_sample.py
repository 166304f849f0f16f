"""Fit the Poisson model, by NUTS or by Laplace's method."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from srbayes._errors import counted, warn
from srbayes.data._comparisons import Comparisons
from srbayes.families.poisson._laplace import laplace_sites
from srbayes.families.poisson._likelihood import Counts
from srbayes.families.poisson._sites import poisson_sites
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.nuts._sample import (
    Drawn,
    InitialValues,
    fit_of_draws,
    require_room,
    run_nuts,
)
from srbayes.terms._traits import MissingTraits
from srbayes.utils._order import best_first

_LEAST_AGREEMENT = 0.6  # Spearman's ρ with the ground state


def sample_poisson(model: Model, unobserved: Comparisons | None) -> Fit:
    """Return the fit as posterior draws. Both methods start from the springs' ground state."""
    data, options, kept_draws = model.data, model.options, dict[str, np.ndarray]()
    require_room(model, data.n_items, "Use fewer, or model='springs'.")
    counts, ground = Counts.of(data, unobserved), solve_ground_state(data, 2.0)[0]
    if data.ties:
        warn(f"The Poisson model counts only wins, so it left out {counted(data.ties, 'tie')}.")
    beta = options.beta
    if isinstance(beta, str):
        residuals = ground[counts.first] - ground[counts.second] - 1
        beta = (counts.wins.sum() + 4) / (counts.wins @ residuals**2 + 4)
    if options.method == "laplace":
        estimated = ["sd", "covariance", "score_intervals", "rank_intervals", "prob_top", "predict"]
        sites, kept_draws = laplace_sites(model, counts, {"scores": ground, "beta": beta})
        drawn = Drawn(sites, {}, Diagnostics(estimated=estimated))
    else:
        arguments = {"alpha": options.alpha, "beta": options.beta, "activity": options.activity}
        sites_of = partial(poisson_sites, model, unobserved, **arguments)  # type: ignore[arg-type]
        remedy = "or use model='directions'" if options.activity else "or use activity=True"
        drawn = run_nuts(sites_of, _start_poisson(model, counts, ground, beta), model, remedy)
    agreement = _check_agreement(drawn.sites["scores"].mean(axis=(0, 1)), ground)
    diagnostics = replace(drawn.diagnostics, agreement=agreement)
    fit = fit_of_draws(model, model.samples(drawn.sites, drawn.statistics), diagnostics)
    return replace(fit, kept_draws=kept_draws)


def _start_poisson(model: Model, counts: Counts, ground: np.ndarray, beta: float) -> InitialValues:
    """Return each site's initial value for NUTS, with a guess at its posterior variance."""
    options, n_items, start = model.options, model.data.n_items, InitialValues()
    of_totals, levels = 2 / (model.data.total + 2), ground
    if model.traits is not None:
        values: Any = model.scores(np.arange(n_items), None, None, {}).fixed_effects
        coefficients = np.linalg.lstsq(values, ground)[0]
        levels = ground - values @ coefficients
        start.add("traits", coefficients, (levels.var() + 0.01) / np.sum(values**2, axis=0))
    if (missing := model.term(MissingTraits.name)) is not None:
        sd = missing.hyperparameters[0]
        start.add(sd.name, np.exp(sd.mean), 0.25, positive=True)
        start.add(f"{missing.name}_base", np.zeros(missing.size), 0.5)
    site = "scores" if model.traits is None else "levels"
    start.add(site, levels, 1 / (beta * (counts.degrees + 2)))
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
    """Return Spearman's ρ between the scores and the ground state, and warn if it is low."""
    ranks, ground_ranks = (best_first(values, None)[1] for values in (scores, ground))
    agreement = 1.0
    if min(ranks.std(), ground_ranks.std()) > 0:
        agreement = float(np.corrcoef(ranks, ground_ranks)[0, 1])
    if agreement < _LEAST_AGREEMENT:
        warn(
            f"The Poisson order disagrees with who wins (Spearman {agreement:.2f} with the ground "
            "state). It also explains who meets whom, which misleads when games are scheduled, "
            "as in a league. Use model='directions' or model='springs'."
        )
    return agreement
