"""The paper's two ways to choose β for given scores."""

from typing import Any

import numpy as np

from srbayes._errors import BetaWarning, InputError, check_choice, show, warn
from srbayes.core._metrics import BETA_RANGE, best_beta
from srbayes.data._comparisons import Comparisons, PairCounts
from srbayes.data._labels import find
from srbayes.data._simulate import as_scores
from srbayes.io._read import read
from srbayes.utils._runtime import call64, padded

OBJECTIVES = ("likelihood", "accuracy")


def fit_beta(data: Any, scores: Any, *, objective: str = "likelihood") -> float:
    """Return the β for which P(i beats j) = sigmoid(2β(s_i − s_j)) best fits the wins in `data`.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes. Ties and venues play no part.
    scores
        A Series or mapping by label, or an array in the order of the data's labels.
    objective : "likelihood" or "accuracy"
        Maximise σ_L, giving β_L, or σ_a, giving β_a.

    Returns
    -------
    float
        With a warning, 0 if the scores predict nothing, or 100 over the root mean square gap if
        the best β is infinite, as it is with no upsets.
    """
    check_choice("objective", objective, OBJECTIVES)
    data = read(data)
    values = aligned_scores(data, scores)
    pairs = data.pair_counts
    return choose_beta(values[pairs.first] - values[pairs.second], pairs, objective)


def aligned_scores(data: Comparisons, scores: Any) -> np.ndarray:
    """Return the scores as an array in the order of the data's labels."""
    series = as_scores(scores)
    if not hasattr(scores, "keys"):
        if len(series) != data.n_items:
            raise InputError(f"There are {len(series)} scores for {data.n_items} items.")
        return series.to_numpy()
    positions = find(series.index, data.labels)
    if (positions < 0).any():
        raise InputError(f"There is no score for {show(data.labels[positions.argmin()])}.")
    return series.to_numpy()[positions]


def choose_beta(gaps: np.ndarray, pairs: PairCounts, objective: str) -> float:
    """Return the β that maximises the `objective`, given the gap on each row of `pairs`."""
    name = f"beta ({objective})"
    counts = pairs.wins + pairs.losses
    size = np.sqrt(np.average(gaps**2, weights=counts)) if len(gaps) else 0
    if size > 1e-12:
        arrays = gaps / size, pairs.wins / counts.sum(), pairs.losses / counts.sum()
        beta, capped = call64(best_beta, *map(padded, arrays), objective=objective)
        if capped:
            cap = float(BETA_RANGE[1] / size)
            cause = "the fit only improves as beta grows"
            if objective == "likelihood":
                cause += " (no upsets)"
            message = f"{name} was capped at {cap:.4g}: {cause}, so its best value is infinite."
            warn(BetaWarning(message, objective, capped=True))
            return cap
        if beta > 1.01 * BETA_RANGE[0]:
            return float(beta / size)
    message = f"{name} is 0: the scores predict the winners no better than a coin."
    warn(BetaWarning(message, objective))
    return 0.0
