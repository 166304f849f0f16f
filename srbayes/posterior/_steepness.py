"""How steep the hierarchy is: de Vries's measure, on the model's win probabilities."""

from collections.abc import Callable

import numpy as np

from srbayes.inference._view import Scores, View
from srbayes.inference.laplace._uncertainty import fits_across_alpha
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.predictive._of_fit import predictive_of

_DRAWS = 2000
_PAIRS = 2**26  # win probabilities, over all draws
_MOST_RIVALS = 256  # beyond this, a sum over rivals is taken over their evenly spaced quantiles


def of_draws(scores: np.ndarray, curve: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Return, for each row of scores, the slope of summed win probabilities against rank."""
    ordered, n_items = np.sort(scores, axis=1), scores.shape[1]
    if n_items > _MOST_RIVALS:
        ordered = ordered[:, (np.arange(_MOST_RIVALS) * 2 + 1) * n_items // (2 * _MOST_RIVALS)]
    places = np.arange(ordered.shape[1]) - (ordered.shape[1] - 1) / 2
    sums = np.array([curve(np.subtract.outer(row, row)).sum(axis=1) for row in ordered])
    return sums @ places / (places @ places)


def steepness_draws(scores: Scores, view: View) -> np.ndarray:
    """Return posterior draws of the steepness among these items."""
    fit, n_items = scores.fit, len(scores.items)
    posterior = fit.posterior
    count = int(np.clip(_PAIRS // max(min(n_items, _MOST_RIVALS) ** 2, 8 * n_items), 20, _DRAWS))
    if isinstance(posterior, SampledPosterior):
        drawn = predictive_of(fit).draw_slopes * scores.stored
        return of_draws(drawn[:: max(len(drawn) // count, 1)], predictive_of(fit).curve)
    # Steepness is mostly a matter of the prior sd, whose uncertainty an empirical Bayes fit leaves
    # out. So the draws come from a mixture of fits at nearby values of it.
    parts = []
    for number, (nearby_fit, share) in enumerate(fits_across_alpha(fit)):
        if wanted := round(share * count):
            key = fit.key(fit.options.seed, 8, number)
            drawn = Scores.of(nearby_fit, view).among(scores.items).draws(wanted, key, rough=True)
            parts.append(of_draws(drawn, predictive_of(fit).curve))
    return np.concatenate(parts)
