"""Scale separation reliability: the squared correlation of the scores with the truth.

The usual estimate, (variance − mean squared error) / variance, overstates it where pairs were
chosen from earlier results. A posterior is not fooled by that, so this is an expectation under one.
"""

import numpy as np

from srbayes.inference._view import Scores
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.posterior._propagation import Votes, propagate
from srbayes.predictive._of_fit import predictive_of

# Models with no other terms are checked against a posterior that owes nothing to who met whom.
_PLAIN_TERMS = {"items", "matched", "ties", "venue", "covariates"}
_MOST_ITEMS, _MOST_ROWS = 1024, 2**16  # for dense algebra, in a few seconds


def separation(scores: Scores) -> float:
    """Return the expected squared correlation of the estimated scores with the true ones."""
    fit, shown = scores.fit, scores.mean - scores.mean.mean()
    if np.ptp(shown) < 1e-9:
        return 0.0
    if _is_plain(fit) and (moments := _propagated_posterior(fit)):
        mean, covariance = moments
        return _squared_correlation(
            shown, mean[scores.items], covariance[np.ix_(scores.items, scores.items)]
        )
    spread, error = np.mean(shown**2), np.mean(scores.variances)
    if fit.alpha == 0:  # nothing is shrunk, so the errors are in the spread already
        return float(max(1 - error / spread, 0))
    if len(shown) <= _MOST_ITEMS and not fit.is_large:
        return _squared_correlation(shown, shown, scores.covariance())
    return float(spread / (spread + error))


def _squared_correlation(shown: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> float:
    """Return the squared correlation of centred scores with a truth of this mean and covariance.

    What a few items would share by chance is not counted: any two points lie on a line.
    """
    mean = mean - mean.mean()
    true_spread = mean @ mean + np.trace(covariance) - covariance.sum() / len(mean)
    return float(np.clip((shown @ mean) ** 2 / (shown @ shown * true_spread), 0, 1))


def _is_plain(fit: Fit) -> bool:
    """Return whether the fit is a small Bradley–Terry model, which `propagate` can solve."""
    model, options = fit.model, fit.options
    if fit.data.contests is not None or fit.data.task_name:
        return False
    is_small = fit.data.n_items <= _MOST_ITEMS and len(model.rows.first) <= _MOST_ROWS
    uses_only_winners = predictive_of(fit).is_bradley_terry
    if options.method == "draws":
        return False
    return is_small and uses_only_winners and _PLAIN_TERMS.issuperset(model.names)


@per_fit
def _propagated_posterior(fit: Fit) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the scores' mean and covariance by expectation propagation, if that converges."""
    model, rows = fit.model, fit.model.rows
    offsets = fit.slope * (model.columns(model.games).fixed_effects @ fit.posterior.fixed_effects)
    multipliers = np.ones(len(offsets)) if model.reliabilities is None else model.reliabilities
    votes = Votes(rows.first, rows.second, rows.weights, rows.lengths == 0, offsets, multipliers)
    return propagate(votes, fit.data.n_items)
