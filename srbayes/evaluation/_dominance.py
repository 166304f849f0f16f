"""`srbayes.dominance`: the measures of an animal hierarchy that ethologists report."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special

from srbayes._errors import InputError, SrbayesWarning, check_seed, counted, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import whole_if_possible
from srbayes.evaluation._folds import splits
from srbayes.evaluation._ratings import david, half_wins
from srbayes.inference.laplace._ground import ground_state
from srbayes.io._read import read

MEANINGS = {
    "steepness": "slope of normalised David's scores: 0 is equal, 1 despotic",
    "linearity": "de Vries's h': 1 is a perfect line",
    "linearity_p": "how often random relations are as linear",
    "transitivity": "t_tri: 0 is random, 1 has no cycles",
    "consistency": "directional consistency: 1 if no pair has wins both ways",
    "unknown_pairs": "share of pairs that never met",
    "repeatability": "Spearman correlation between the ranks from random halves",
}
_RANDOMISATIONS = 10_000  # de Vries's number
_MOST_RANDOMISED = 100  # items; with more, the normal limit is as good and costs no N² per draw
_MOST_PATHS = 2e9  # two-step paths to search for triangles: about a minute's work
_PATHS_AT_ONCE = 1e7
_HALVINGS = 100  # on small data; large data varies less between halvings, and gets fewer
_SHRINKAGE = 2.0  # Colley's, which also orders items that a half leaves unconnected


class _Undefined(Exception):
    """A measure has no value on this data. The message says why."""


@dataclass(frozen=True)
class Dominance:
    """How steep, linear and well sampled a hierarchy is.

    Attributes
    ----------
    steepness
        The slope of normalised David's scores, from plain shares of wins, against rank (de Vries,
        Stevens and Vervaecke, 2006). Pairs that never met lower it.
    linearity, linearity_p
        de Vries's (1995) h′, and the one-sided p-value of his two-step randomisation test.
    transitivity
        Shizuka and McDonald's (2012) t_tri, over triangles in which each pair has a dominant side.
    consistency
        The directional consistency index: Σ|A_ij − A_ji| over pairs, divided by M.
    unknown_pairs
        The share of pairs that never met.
    repeatability
        The mean Spearman correlation between the ranks from two random halves of the comparisons.
    n_items, total
        N and M.
    notes
        By name, why each measure that is NaN has no value.
    """

    steepness: float
    linearity: float
    linearity_p: float
    transitivity: float
    consistency: float
    unknown_pairs: float
    repeatability: float
    n_items: int
    total: float
    notes: dict[str, str]

    def __repr__(self) -> str:
        lines = [f"{counted(self.n_items, 'item')}, {counted(self.total, 'comparison')}"]
        for name, meaning in MEANINGS.items():
            lines.append(f"{name:14}{getattr(self, name):7.4f}  {self.notes.get(name, meaning)}")
        return "\n".join(lines)


def dominance(data: Any, seed: int = 0) -> Dominance:
    """Measure a dominance hierarchy. A measure that is undefined is NaN, with a reason in `notes`.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes. A tie is half a win for each side, with a warning.
    seed
        For the test of linearity, and the halves.
    """
    random = np.random.default_rng(check_seed(seed))
    data = read(data)
    if data.ties == data.total:
        raise InputError("Every comparison is a tie, so there is no hierarchy to measure.")
    if data.ties:
        warn("The dominance measures count a tie as half a win for each side.")
    wins = half_wins(data)
    met = sparse.triu(wins + wins.T, format="coo")
    relations = (wins - wins.T).sign()  # +1 where the row dominates the column, −1 the reverse
    relations.eliminate_zeros()
    n_pairs = math.comb(data.n_items, 2)

    measures: dict[str, Callable[[], float]] = {
        "steepness": lambda: _steepness(wins),
        "linearity": lambda: _linearity(relations, n_pairs - met.nnz),
        "linearity_p": lambda: _linearity_p(relations, met, random),
        "transitivity": lambda: _transitivity(relations),
        "consistency": lambda: abs(wins - wins.T).sum() / (2 * data.total),
        "unknown_pairs": lambda: 1 - met.nnz / n_pairs,
        "repeatability": lambda: _repeatability(data, random),
    }
    values, notes = {}, {}
    for name, measure in measures.items():
        try:
            values[name] = float(measure())
        except _Undefined as reason:
            values[name], notes[name] = math.nan, str(reason)
    return Dominance(**values, n_items=data.n_items, total=data.total, notes=notes)


def _steepness(wins: sparse.csr_array) -> float:
    """Return the slope of the normalised David's scores against rank."""
    n_items = wins.shape[0]
    normalised = np.sort(david(wins)) / n_items  # but for a constant, which leaves the slope alone
    return np.polyfit(np.arange(n_items), normalised, 1)[0]


def _leads(relations: sparse.csr_array) -> np.ndarray:
    """Return how many others each item dominates, less the mean. A level or unknown pair is ½."""
    if relations.shape[0] < 3:
        raise _Undefined("undefined for fewer than three items")
    return relations.sum(axis=1) / 2


def _linearity(relations: sparse.csr_array, n_unknown: int) -> float:
    """Return de Vries's h′: Landau's h, averaged over every way to decide the unknown pairs."""
    n_items = relations.shape[0]
    return 12 * (np.sum(_leads(relations) ** 2) + n_unknown / 2) / (n_items**3 - n_items)


def _linearity_p(
    relations: sparse.csr_array, met: sparse.coo_array, random: np.random.Generator
) -> float:
    """Return how often a random tournament is as linear as the data.

    The data's unknown pairs are decided by coins, afresh for each comparison of the two.
    """
    leads = _leads(relations)
    n_items = len(leads)
    if n_items > _MOST_RANDOMISED:
        return max(_normal_linearity_p(leads, met), 1 / (1 + _RANDOMISATIONS))
    first, second = np.triu_indices(n_items, 1)
    unknown = met.toarray()[first, second] == 0
    units = np.eye(n_items, dtype=np.float32)  # halves and their squares are exact in float32
    every_pair = units[first] - units[second]

    def tossed(pairs: np.ndarray, count: int) -> np.ndarray:
        coins = random.integers(0, 2, (count, len(pairs)), np.int8)
        return (coins - np.float32(0.5)) @ pairs

    hits, batch = 0, 1000
    for _ in range(_RANDOMISATIONS // batch):
        observed = np.sum((leads + tossed(every_pair[unknown], batch)) ** 2, axis=1)
        by_chance = np.sum(tossed(every_pair, batch) ** 2, axis=1)
        hits += int(np.sum(by_chance >= observed))
    return (1 + hits) / (1 + _RANDOMISATIONS)


def _normal_linearity_p(leads: np.ndarray, met: sparse.coo_array) -> float:
    """Return the normal approximation to `_linearity_p`, for many items.

    It uses the exact mean and variance of the difference between the two sums of squared leads.
    """
    n_items = len(leads)
    strangers = n_items - 1.0 - np.bincount(np.r_[met.row, met.col], minlength=n_items)
    # A tossed pair adds ½ to the mean. Variance comes from the leads at its two ends, and from
    # each two tossed pairs that share an item.
    excess = np.sum(leads**2) - met.nnz / 2
    from_leads = n_items * np.sum(leads**2) - np.sum((leads[met.row] - leads[met.col]) ** 2)
    sharing = np.sum(special.comb(strangers, 2)) + n_items * special.comb(n_items - 1, 2)
    return special.ndtr(-excess / np.sqrt(from_leads + sharing / 4))


def _transitivity(relations: sparse.csr_array) -> float:
    """Return 4(P − ¾), where P is the share of triangles with no cycle, which is ¾ by chance."""
    # With the busiest items last, few paths i < j < k pass through a hub.
    order = np.argsort(np.diff(relations.indptr), kind="stable")
    signs = sparse.triu(relations[order][:, order], format="csr")
    links = abs(signs)
    paths = np.cumsum(links @ np.diff(links.indptr))
    if paths[-1] > _MOST_PATHS:
        raise _Undefined("not computed: the network has too many triangles to count")
    stops = np.searchsorted(paths, np.arange(_PATHS_AT_ONCE, paths[-1], _PATHS_AT_ONCE))
    down, up = (links + signs) / 2, (links - signs) / 2
    triangles = cycles = 0.0
    for start, stop in zip([0, *stops], [*stops, len(order)], strict=True):
        block = slice(start, stop)
        triangles += ((links[block] @ links) * links[block]).sum()
        cycles += ((down[block] @ down) * up[block]).sum() + ((up[block] @ up) * down[block]).sum()
    if not triangles:
        raise _Undefined("undefined: no triangle has a dominant side in each of its pairs")
    return 1 - 4 * cycles / triangles


def _repeatability(data: Comparisons, random: np.random.Generator) -> float:
    """Return the mean Spearman correlation between the scores from two random halves."""
    if whole_if_possible(data.rows().weights).dtype.kind != "i" or data.total >= 10**9:
        raise _Undefined("undefined: halves need whole counts, adding up to under a billion")
    too_few = _Undefined("undefined: too few comparisons for both halves to order three items")
    if data.total < 4:
        raise too_few
    halvings = int(np.clip(2e5 // len(data.rows().first), 2, _HALVINGS))
    plain = data.with_rows(data.rows())  # times and groups play no part
    correlations = []
    for _ in range(halvings):
        one, other = next(splits(plain, 2, "comparisons", random))
        scores = pd.DataFrame({"one": _scores(one), "other": _scores(other)}).dropna()
        if len(scores) >= 3 and scores.nunique().min() > 1:
            correlations.append(scores.corr("spearman").iloc[0, 1])
    if len(correlations) < halvings / 2:
        raise too_few
    return float(np.mean(correlations))


def _scores(half: Comparisons) -> np.ndarray:
    """Return a half's scores, with NaN for the items that it lacks."""
    with warnings.catch_warnings():  # halving cuts links that the data has
        warnings.simplefilter("ignore", SrbayesWarning)
        scores = ground_state(half, alpha=_SHRINKAGE).to_numpy()
    seen = np.bincount(np.concatenate(half.rows()[:2]), minlength=half.n_items) > 0
    return np.where(seen, scores.round(9), np.nan)  # rounded, so that equal scores share a rank
