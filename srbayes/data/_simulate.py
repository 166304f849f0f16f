"""The paper's generators, and the scores it planted in them."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, check_integer, check_number, check_seed, show
from srbayes.core._gauss import pair_sum
from srbayes.data import _limits
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index
from srbayes.data._rows import Rows, make_rows, merged
from srbayes.utils._runtime import call64, padded, require_memory

_BINS = 1500  # up to this many items each has its own bin, and sampling is direct
_TIER_MEANS, _TIER_VARIANCES = np.array([-4.0, 0.0, 4.0]), np.array([2.0, 0.5, 1.0])
_pair_sum = jax.jit(pair_sum)


def planted_scores(n_items: int, *, kind: str = "gaussian", seed: int = 0) -> pd.Series:
    """Scores to simulate from, as in the paper's two tests.

    `kind="gaussian"` draws standard normals. `"tiers"` draws equal thirds from normals with means
    −4, 0 and 4 and variances 2, ½ and 1.
    """
    n_items = check_integer("n_items", n_items, 2, _limits.MAX_ITEMS)
    check_choice("kind", kind, ("gaussian", "tiers"))
    scores = np.random.default_rng(check_seed(seed)).normal(size=n_items)
    if kind == "tiers":
        tier = np.arange(n_items) * 3 // n_items
        scores = _TIER_MEANS[tier] + np.sqrt(_TIER_VARIANCES[tier]) * scores
    return pd.Series(scores, pd.RangeIndex(n_items, name="item"), name="score")


def as_scores(scores: Any) -> pd.Series:
    """Check scores given as a Series, a mapping, or an array labelled 0 to N − 1."""
    try:
        if isinstance(scores, Mapping):
            scores = pd.Series(list(scores.values()), as_index(scores))
        series = pd.Series(
            scores if isinstance(scores, pd.Series) else np.asarray(scores), dtype=float
        )
    except (TypeError, ValueError) as error:
        raise InputError(f"scores must be one number for each item: {error}.") from error
    finite = np.isfinite(series.to_numpy())
    if not finite.all():
        raise InputError(f"The score of {show(series.index[finite.argmin()])} is not finite.")
    if series.index.has_duplicates:
        raise InputError(f"{show(series.index[series.index.duplicated()][0])} has two scores.")
    return series.rename_axis("item")


def simulate(
    scores: Any, *, beta: float, mean_degree: float, model: str = "poisson", seed: int = 0
) -> Comparisons:
    """Draw a network in which i beats j at a rate c·exp(−β/2·(s_i − s_j − 1)²).

    Parameters
    ----------
    scores : Series, mapping or array
        The planted scores. Every item is kept, even with no comparisons.
    beta : float
        The inverse temperature: 0 gives a random graph, and larger values fewer upsets.
    mean_degree : float
        Sets c so that the expected number of comparisons is `mean_degree` × N.
    model : "poisson" or "bernoulli"
        Whether each ordered pair gets a Poisson count, or at most one win. In the latter a rate
        above 1 is a certainty, and c rises to make up for it.
    """
    planted = as_scores(scores)
    if len(planted) < 2:
        raise InputError("At least two scores are needed.")
    beta = check_number("beta", beta, zero=True)
    expected = check_number("mean_degree", mean_degree) * len(planted)
    check_choice("model", model, ("poisson", "bernoulli"))
    # A stream apart from that of `planted_scores`, so that both can be given one seed.
    random = np.random.default_rng([1, check_seed(seed)])
    values = planted.to_numpy()
    if model == "poisson":
        rows = poisson_rows(values, np.ones(len(values)), beta, expected, random)
    else:
        rows = _bernoulli_rows(values, beta, expected, random)
    return Comparisons(planted.index, rows)


def _log_kernel(gaps: np.ndarray, beta: float) -> np.ndarray:
    return -beta / 2 * (gaps - 1) ** 2


def _shares(scores: np.ndarray, activity: np.ndarray, beta: float) -> np.ndarray:
    """Each ordered pair's share of all comparisons."""
    logs = _log_kernel(scores[:, None] - scores[None, :], beta)
    np.fill_diagonal(logs, -np.inf)
    rates = np.outer(activity, activity) * np.exp(logs - logs.max())
    return rates / rates.sum()


def _counted_rows(counts: np.ndarray) -> Rows:
    first, second = np.nonzero(counts)
    return make_rows(first, second, counts[first, second])


def poisson_rows(
    scores: np.ndarray,
    activity: np.ndarray,
    beta: float,
    expected: float,
    random: np.random.Generator,
) -> Rows:
    """A Poisson network with `expected` comparisons on average."""
    if expected > 1e15:
        raise InputError(f"{expected:g} comparisons are too many to simulate.")
    if len(scores) <= _BINS:
        return _counted_rows(random.poisson(expected * _shares(scores, activity, beta)))
    return merged(make_rows(*_draw_pairs(scores, activity, beta, random.poisson(expected), random)))


def _draw_pairs(
    scores: np.ndarray, activity: np.ndarray, beta: float, count: int, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Exact rejection sampling in O(N + M): bin the scores, and bound the rate between two bins."""
    require_memory(12 * count, f"Simulating {count:,} comparisons", "Lower mean_degree.")
    order = np.argsort(scores)
    scores, reach = scores[order], np.concatenate([[0], np.cumsum(activity[order])])
    even = np.searchsorted(scores, np.linspace(scores[0], scores[-1], _BINS // 2, endpoint=False))
    starts = np.union1d(even, np.arange(_BINS // 2) * len(scores) // (_BINS // 2))
    ends = np.append(starts[1:], len(scores))
    low, high, mass = scores[starts], scores[ends - 1], reach[ends] - reach[starts]
    bounds = _log_kernel(np.clip(1, low[:, None] - high, high[:, None] - low), beta)
    shares = (np.outer(mass, mass) * np.exp(bounds - bounds.max())).ravel()

    found = [np.empty((2, 0), np.intp)]
    tried, missing = 0, count
    while missing > 0:
        if tried > 200 * (count - missing) + 10**6:
            raise InputError(
                f"beta={beta:g} is too large to simulate from scores spread like these."
            )
        size = int(1.1 * missing) + 1000
        cells = np.repeat(np.arange(len(shares)), random.multinomial(size, shares / shares.sum()))
        bins = np.stack(np.divmod(cells, len(starts)))
        spots = reach[starts][bins] + mass[bins] * random.random(bins.shape)
        pairs = np.minimum(np.searchsorted(reach, spots, "right") - 1, len(scores) - 1)
        chance = np.exp(
            _log_kernel(scores[pairs[0]] - scores[pairs[1]], beta) - bounds.ravel()[cells]
        )
        accepted = np.flatnonzero((random.random(size) < chance) & (pairs[0] != pairs[1]))
        found.append(pairs[:, random.permutation(accepted)[:missing]])
        tried, missing = tried + size, missing - found[-1].shape[1]
    first, second = order[np.concatenate(found, axis=1)]
    return first, second


def _bernoulli_rows(
    scores: np.ndarray, beta: float, expected: float, random: np.random.Generator
) -> Rows:
    n_items = len(scores)
    too_dense = InputError(
        "mean_degree is too high for at most one win a pair. Use model='poisson'."
    )
    if n_items <= _BINS:
        shares = _shares(scores, np.ones(n_items), beta)
        # With the k likeliest pairs certain, the rest share what is left. Take the least such k.
        ranked = np.sort(shares[shares > 1e-300])[::-1]
        densities = (expected - np.arange(len(ranked))) / np.cumsum(ranked[::-1])[::-1]
        fits = densities * ranked <= 1 + 1e-12
        if not fits.any():
            raise too_dense
        return _counted_rows(random.random(shares.shape) < densities[fits.argmax()] * shares)
    total = float(n_items * (n_items - 1))
    if beta > 0:
        total = call64(_pair_sum, padded(scores, fill=scores[0]), padded(np.ones(n_items)), beta)
    density = expected / total
    if not 0 < density < 1:
        raise too_dense
    # A Poisson count of rate −log(1 − p) is positive with probability p. Overshoot, then thin.
    excess = -np.log1p(-density) / density
    first, second = _draw_pairs(
        scores, np.ones(n_items), beta, random.poisson(excess * expected), random
    )
    chance = density * np.exp(_log_kernel(scores[first] - scores[second], beta))
    keep = random.random(len(first)) * excess * chance <= -np.log1p(-chance)
    rows = merged(make_rows(first[keep], second[keep]))
    return make_rows(rows.first, rows.second)
