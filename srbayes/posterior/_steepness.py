"""How steep the hierarchy is: de Vries's measure, on the model's win probabilities."""

import numpy as np
from scipy.special import expit

from srbayes.beliefs._samples import Samples
from srbayes.inference._nearby import nearby_fits
from srbayes.inference._view import Scores, View

_DRAWS = 2000
_PAIRS = 2**26  # win probabilities, over all draws
_MOST_RIVALS = 256  # beyond this, a sum over rivals is taken over their evenly spaced quantiles


def of_draws(logits: np.ndarray) -> np.ndarray:
    """For each row of scores in log-odds: the slope of summed win probabilities against rank."""
    ordered, n_items = np.sort(logits, axis=1), logits.shape[1]
    if n_items > _MOST_RIVALS:
        ordered = ordered[:, (np.arange(_MOST_RIVALS) * 2 + 1) * n_items // (2 * _MOST_RIVALS)]
    places = np.arange(ordered.shape[1]) - (ordered.shape[1] - 1) / 2
    sums = np.array([expit(np.subtract.outer(row, row)).sum(axis=1) for row in ordered])
    return sums @ places / (places @ places)


def steepness_draws(scores: Scores, view: View) -> np.ndarray:
    state, n_items = scores.state, len(scores.items)
    belief = state.belief
    count = int(np.clip(_PAIRS // max(min(n_items, _MOST_RIVALS) ** 2, 8 * n_items), 20, _DRAWS))
    if isinstance(belief, Samples):
        betas = belief.flat["beta"][:, None]
        logits = state.slope * (betas / betas.mean()) * scores.stored
        return of_draws(logits[:: max(len(logits) // count, 1)])
    # Steepness is mostly a matter of the prior's scale, whose own uncertainty the fit leaves out.
    parts = []
    for number, (near, share) in enumerate(nearby_fits(state)):
        if wanted := round(share * count):
            key = state.key(state.options.seed, 8, number)
            drawn = Scores.of(near, view).draws(wanted, key, rough=True)
            parts.append(of_draws(near.slope * drawn))
    return np.concatenate(parts)
