"""Estimate what a game's other outcomes, such as shots, say of its gap.

Each outcome's lead is regressed on the gaps of a fit to the results alone. Its slope on the gap is
its loading, as in factor analysis.
"""

from dataclasses import replace

import numpy as np

from srbayes._errors import InputError
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.laplace._ground import level_inverse
from srbayes.inference.laplace._mode import beta_at, gaussian_at, posterior_mode
from srbayes.inference.link._held_out import skip_probes
from srbayes.inference.link._left_out_votes import each_vote
from srbayes.inference.model._model import Model
from srbayes.terms._names import VENUE
from srbayes.terms._other_outcomes import EVIDENCE, LeadRegression, OtherOutcomes
from srbayes.terms._term import Hyperparameters
from srbayes.utils._runtime import float64

_LEAST_GAMES = 20
_SURE = 2.0  # standard errors, by which a loading must differ from 0 to count
_PRIOR_TEAMS, _PRIOR_SD = 2.0, 0.1  # as if so many teams deviated by this, in the family's unit
_ROUNDS = 8


@float64
def with_loadings(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> Model:
    """Return the model with its other outcomes, such as shots, regressed on the gaps.

    `mode` is that of the model while those outcomes say nothing.
    """
    term, games = model.term(EVIDENCE), model.games
    beta = beta_at(model, hyperparameters, mode)
    posterior = skip_probes(gaussian_at(model, hyperparameters, mode, beta))

    # A game's own result would make its gap agree with its shots by luck, so that is left out.
    left_out = each_vote(model, hyperparameters, posterior, beta)
    coefficients = _regressed(term, left_out.gaps, games.venues, left_out.weights)
    regression = LeadRegression(*coefficients, beta, term.paddings)
    if (place := model.fixed_effect_index(VENUE)) is not None:
        regression = regression._replace(venue_sd=float(posterior.effect_summary(0.9)[1][place]))

    # Compare the gaps that the leads imply with those that the results do, team by team.
    gaps = posterior.mean(model.columns(games))
    rows = model.expand(gaps, hyperparameters, posterior.fixed_effects)
    by_results = gaps + rows.slope / np.maximum(rows.curvature, 1e-12)
    by_leads = term.implied_gaps(regression)
    deviations, variances = _deviations(model, by_leads, by_results, beta * rows.curvature)
    regression = regression._replace(
        deviations=deviations.tolist(), variances=(beta * variances).tolist()
    )

    # Those gaps' own errors passed for noise in the leads, and for a part of them that the results
    # explain. The informed gaps have far smaller errors, so regress again on those.
    informed = _informed(model, regression)
    informed_mode = posterior_mode(
        informed, hyperparameters, Start(mode.point, mode.coupling), rtol=1e-3
    )
    posterior = skip_probes(gaussian_at(informed, hyperparameters, informed_mode, beta))
    sharper = each_vote(informed, hyperparameters, posterior, beta)
    gaps = sharper.gaps + deviations[games.first] - deviations[games.second]
    loadings, given, covariance = _regressed(term, gaps, games.venues, sharper.weights)
    return _informed(
        model, regression._replace(loadings=loadings, given=given, covariance=covariance)
    )


def _informed(model: Model, regression: LeadRegression) -> Model:
    """Return the model in which the other outcomes inform the gaps, through this regression."""
    informed = model.remade(constants=model.constants() | {EVIDENCE: regression})
    return replace(informed.keeping(model.names), like=model.network)


def _regressed(
    term: OtherOutcomes, gaps: np.ndarray, venues: np.ndarray, weights: np.ndarray
) -> tuple[list[float], list[list[float]], list[list[float]]]:
    """Regress each outcome's lead on the gap, the venue and the result, by least squares.

    Return the loadings on the gap, the other two slopes, and the residual covariance. A loading
    within two standard errors of 0 is set to 0.
    """
    design, coefficients, residuals = np.column_stack([gaps, venues, term.results]), [], []
    for leads in term.leads.T:
        used = weights * ~np.isnan(leads)
        if used.sum() < _LEAST_GAMES:
            raise InputError(
                f"A column of evidence or odds is filled for only {used.sum():g} games, and needs "
                f"{_LEAST_GAMES}. Leave it out."
            )
        inverse = np.linalg.pinv((design.T * used) @ design)
        slopes = inverse @ (design.T * used) @ np.nan_to_num(leads)
        residuals.append(np.nan_to_num(leads - design @ slopes))
        loading_variance = inverse[0, 0] * (used @ residuals[-1] ** 2) / used.sum()
        slopes[0] *= slopes[0] ** 2 > _SURE**2 * loading_variance
        coefficients.append(slopes)
    errors, is_there = np.array(residuals), ~np.isnan(term.leads.T) * np.sqrt(weights)
    sds = np.sqrt(errors**2 @ weights / np.sum(is_there**2, axis=1))
    products = (errors * weights) @ errors.T
    sizes = np.sqrt(np.maximum(np.diag(products), 1e-300))
    # A ridge keeps two columns that say the same from saying it infinitely well.
    correlations = 0.99 * products / np.outer(sizes, sizes) + 0.01 * np.eye(len(errors))
    sds = np.maximum(sds, 1e-3 * np.nanstd(term.leads, axis=0) + 1e-9)
    loadings, *given = np.transpose(coefficients).tolist()
    covariance = (correlations * np.outer(sds, sds)).tolist()
    return loadings, given, covariance


def _deviations(
    model: Model, evidence: tuple[np.ndarray, np.ndarray], gaps: np.ndarray, precisions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each team's deviation, by which its other outcomes flatter it, and its variance.

    The deviations are a random effect on the difference between a game's two estimates of its gap:
    from the other outcomes, and from the result. The true gap is in both, and cancels.
    """
    targets, of_evidence = evidence
    of_evidence, n_items = of_evidence * model.rows.weights, model.data.n_items
    weights = precisions * of_evidence / np.maximum(precisions + of_evidence, 1e-300) + 1e-12
    first, second = model.games.members
    weighted, network = weights * (targets - gaps), model.network.of_levels()
    totals = np.bincount(first, weighted, n_items) - np.bincount(second, weighted, n_items)
    information = np.bincount(first, weights, n_items) + np.bincount(second, weights, n_items)
    variance = usual = (_PRIOR_SD * model.family.unit) ** 2
    for _ in range(_ROUNDS):  # MacKay's updates of their variance
        inverse = level_inverse(network, network.send_rows(weights), 1 / variance)
        deviations = inverse.solve(totals[:, None], 1e-4)[:, 0]
        determined = information / (information + 1 / variance)
        variances = variance * (1 - determined)
        variance = (deviations @ deviations + _PRIOR_TEAMS * usual) / (
            determined.sum() + _PRIOR_TEAMS
        )
    shares = np.average(of_evidence / np.maximum(precisions + of_evidence, 1e-300))
    return deviations, shares**2 * variances
