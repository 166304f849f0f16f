"""Find held results in any order: for an export that was sorted anew, or a fit with no order."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import bdtrc, gammaln

from srbayes.data._checksums import ROUNDING, Checksums, Shared, is_among, sums_at
from srbayes.data._overlap import (
    DOUBTFUL,
    NOTABLE,
    Overlap,
    frequencies,
    log_odds_of_rematches,
    paired,
)

_POPULARITY = 2  # how many times as common the rare results may have become since the fit
_TINY = np.finfo(float).tiny


def by_containing(sent: Checksums, held: Checksums, shared: Shared) -> Overlap | None:
    """A batch that has all of the fit's results, or all those of its times, and perhaps more."""
    held = held.take(is_among(held.times, sent.times))
    if not len(held):
        return None
    matched = sent.matched_by(held)
    missing = held.counting(held.weights - held.matched_by(sent))

    # An export may begin or end part of the way through a time. Then all it has of it is held.
    partial = np.intersect1d([held.times.min(), held.times.max()], missing.times)
    partial = np.setdiff1d(partial, sent.counting(sent.weights - matched).times)
    whole, missing = (x.take(~is_among(x.times, partial)) for x in (held, missing))
    in_scope = is_among(sent.times, whole.times)
    repeated = sent.take(in_scope).counting(matched[in_scope])
    if not len(repeated):
        return None

    n_edits = missing.weights.sum()
    chance = _log_odds_of_sample(sent.take(in_scope), matched[in_scope])
    chance += n_edits * np.log(whole.weights.sum() + 1)  # any result might be the one edited
    chance = max(chance, log_odds_of_rematches(repeated, n_edits))
    if not len(missing):
        # Exports that only grow are so common that it takes ten times less to suspect one.
        chance = min(chance + DOUBTFUL - NOTABLE, NOTABLE - ROUNDING)
        return Overlap.of(sent.counting(matched), chance, True)
    others = sent.take(matched == 0)
    new, old = paired(others.timed(others.pairings), missing.timed(missing.pairings))
    overlap = Overlap.of(sent.counting(matched), chance, shared.dates)
    return replace(overlap, corrections=others.take(new), outdated=missing.take(old))


def _log_odds_of_sample(sent: Checksums, matched: np.ndarray) -> float:
    """The Bayes factor for a new sample, against the held results followed by a smaller one.

    New results are drawn from a Pólya urn that starts with the held ones. With h held and s sent
    of each kind, and the totals H and S, the factor is

        S! / (S − H)! × Γ(S) / Γ(S + H) × ∏ (s − h)! / s! × Γ(s + h) / Γ(s).

    With times, there may be one urn or one for each time, and the smaller factor is taken.
    """

    def log_factor(s: np.ndarray, h: np.ndarray) -> float:
        return float(np.sum(gammaln(s - h + 1) - gammaln(s + 1) + gammaln(s + h) - gammaln(s)))

    kinds, times, as_one = (
        log_factor(np.bincount(codes, sent.weights), np.bincount(codes, matched))
        for codes in (pd.factorize(sent.keys)[0], pd.factorize(sent.times)[0], 0 * sent.positions)
    )
    return kinds - max(times, as_one)


def by_rare_results(sent: Checksums, held: Checksums, shared: Shared) -> Overlap | None:
    """A batch that has too many of the results which the fit holds only once.

    New games meet those results at a known rate, against results that the fit lacks altogether.
    The usual results say little, as a batch may well be about the most popular items.
    """
    ours, theirs = sent.counted(sent.keys), held.counted(held.keys)
    outcomes = held.counted(held.outcomes)
    is_single = sums_at(outcomes, outcomes) == 1
    is_hit = is_among(ours, theirs[is_single]) & ~pd.Index(ours).duplicated()
    is_miss = ~is_among(ours, theirs)
    if not is_hit.any():
        return None
    odds = _POPULARITY * len(held) * frequencies(outcomes)[is_single][0]
    if odds >= 1:  # the fit has seen most of the results that there are
        return None
    chance = bdtrc(is_hit.sum() - 1, np.sum(is_hit | is_miss), odds / (1 + odds))

    # The same fixtures played again would end otherwise more often than new games can explain.
    is_lone = sums_at(held.fixtures, held.fixtures) == 1
    has_met = is_among(sent.timed(sent.fixtures), held.timed(held.fixtures)[is_lone])
    n_differing = np.sum(has_met & is_miss)
    n_expected = frequencies(held.fixtures)[is_lone].sum() * len(sent) / 2
    rematches = log_odds_of_rematches(sent.take(is_hit), max(0, n_differing - n_expected))

    # Where a fixture never recurs, it is as good as an id.
    never_recur = is_lone.all() and not n_differing and pd.Index(sent.fixtures).is_unique
    repeated = sent.counting(sent.matched_by(held))
    is_exact = never_recur or shared.dates or len(repeated) == len(sent)
    return Overlap.of(repeated, max(np.log(max(chance, _TINY)), rematches), is_exact)


def by_one_end(sent: Checksums, held: Checksums) -> Overlap | None:
    """A batch whose first or last rows are all in the fit, though many of its others are not.

    It cannot be told just where such a stretch ends, as the next rows may match by chance.
    """
    misses = np.flatnonzero(sent.matched_by(held) < sent.weights * (1 - ROUNDING))
    if not len(misses):
        return None
    stretch = max(np.arange(misses[0]), np.arange(misses[-1] + 1, len(sent)), key=len)
    repeated = sent.take(stretch)
    # The chance of so few misses at one end: among the batch's own rows, and by the fit's rate.
    in_batch = np.log1p(-len(misses) / (len(sent) - np.arange(len(stretch)))).sum()
    outcomes = held.counted(held.outcomes)
    coverage = 1 - np.sum(sums_at(outcomes, outcomes) == 1) / (len(held) + 1)  # Good-Turing
    in_fit = len(pd.unique(repeated.outcomes)) * np.log(coverage)
    chance = max(in_batch, in_fit, log_odds_of_rematches(repeated, 0)) + np.log(2)
    return Overlap.of(repeated, chance, False)
