"""Notice when a fit is misleading, or when another would serve better."""

import numpy as np

from srbayes._errors import listing, warn
from srbayes.data._comparisons import Comparisons
from srbayes.inference.laplace._ground import level_inverse
from srbayes.inference.model._model import Model
from srbayes.terms._effects import Covariates

_EXPLAINED = 1e-6  # the share of a covariate that the items must leave unexplained


def warn_of_item_covariates(model: Model) -> None:
    """Warn of a covariate that is collinear with the items, as a difference of their values is.

    Each covariate is regressed on the items by weighted least squares, to see what is left of it.
    """
    if Covariates.name not in model.names or model.data.contests is not None:
        return
    term = model.term(Covariates.name)
    rows, values, n_items = model.rows, term.columns(model.games).fixed_effects, model.data.n_items
    if len(rows.first) < 2 * n_items:  # so few rows can explain anything
        return
    weighted = rows.weights[:, None] * values
    totals = np.zeros((n_items, values.shape[1]))
    np.add.at(totals, rows.first, weighted)
    np.subtract.at(totals, rows.second, weighted)
    inverse = level_inverse(model.network.of_levels(), model.problem.likelihood.weights, 0.0)
    by_item = inverse.solve(totals, 1e-6)
    unexplained = 1 - np.sum(totals * by_item, axis=0) / np.sum(weighted * values, axis=0)
    names = [term.covariates[at] for at in np.flatnonzero(unexplained < _EXPLAINED)]
    if names:
        warn(
            f"The covariate {listing(names)} is collinear with the items: it depends only on who "
            "plays. Only the prior tells its effect from their skill, and the scores leave it out. "
            "To count it in the scores, give it to traits=."
        )


def warn_of_small_counts(data: Comparisons) -> None:
    """Warn of counts that look like shares, since each is taken as a number of comparisons."""
    if data.contests is None and data.total < data.n_items / 2:
        warn(
            f"The counts add up to {data.total:g}, for {data.n_items:,} items. Each is taken as a "
            "number of independent comparisons, so counts scaled down give wider intervals."
        )
