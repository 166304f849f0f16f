"""An overlap between a fit and a batch of results, and the chance that it is a coincidence.

Every way of finding an overlap ends in that one number, which then decides what is done.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from srbayes.data._checksums import Checksums, sums_at

CERTAIN = np.log(1e-6)  # below this chance, the results are left out
DOUBTFUL = np.log(1e-3)  # below this, the batch is refused
NOTABLE = np.log(1e-2)  # below this, it is added with a warning
RARE = 0.05  # a date and a pair, or a number, name a game only if they recur less often
_EDITED = 0.01  # the share of an export's rows that may have been corrected or removed


@dataclass(frozen=True)
class Overlap:
    """One reading of a batch: that the fit holds some of its results already."""

    repeated: Checksums  # of the batch, with as much of each count as is held
    corrections: Checksums  # of the batch
    outdated: Checksums  # of the fit, which the corrections replace
    log_chance: float  # that a batch of new results would look this much like the fit
    is_exact: bool  # whether it is clear which results those are, if they are any
    remark: str = ""  # to end the error with, if it is doubtful

    @classmethod
    def of(cls, repeated: Checksums, log_chance: float, is_exact: bool) -> "Overlap":
        """An overlap with no corrections."""
        nothing = repeated.take(np.zeros(0, int))
        return cls(repeated, nothing, nothing, log_chance, is_exact)

    @property
    def is_certain(self) -> bool:
        return self.is_exact and self.log_chance < CERTAIN


def frequencies(checksums: np.ndarray) -> np.ndarray:
    """For each entry, the chance that a new one has the same checksum.

    That is its share of the entries. A checksum that comes only once is rarer than that, and gets
    the Good-Turing estimate 2 N₂ / (N₁ N), where Nₖ checksums come k times. To be on the safe
    side, N₂ is raised by one, and then by its standard error.
    """
    codes = pd.factorize(checksums)[0]
    counts = np.bincount(codes)
    twice = np.sum(counts == 2) + 1
    lone = min(1, 2 * (twice + np.sqrt(twice)) / max(np.sum(counts == 1), 1))
    return np.where(counts == 1, lone, counts)[codes] / len(codes)


def log_chances(held: Checksums) -> np.ndarray:
    """For each held result, the log of the chance that a new game is the same, at any time."""
    outcomes = held.counted(held.outcomes)
    overall = np.log(frequencies(outcomes))
    # A finishing order among the usual field is rarer than a few races can show.
    as_rematch = np.log(frequencies(held.fixtures)) + held.log_repeats
    return np.where(sums_at(outcomes, outcomes) == 1, np.minimum(overall, as_rematch), overall)


def log_odds_of_rematches(agreeing: Checksums, n_edits: float) -> float:
    """The likelihood ratio of the same fixtures played again, against a copy with a few edits.

    A league or a benchmark repeats its fixtures by design, so only the outcomes count here.
    """
    of_agreements = np.sum(agreeing.log_repeats - np.log1p(-_EDITED))
    if not n_edits:
        return float(of_agreements)
    differing = 1 - np.exp(agreeing.log_repeats).mean() if len(agreeing) else 1
    return float(of_agreements + n_edits * np.log(differing / _EDITED))


def paired(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of equal checksums, where the k-th of ours pairs with the k-th of theirs."""

    def numbered(checksums: np.ndarray) -> np.ndarray:
        turns = pd.Series(checksums).groupby(checksums).cumcount()
        return checksums + turns.to_numpy(np.uint64)

    partners = pd.Index(numbered(theirs)).get_indexer(numbered(ours))
    return np.flatnonzero(partners >= 0), partners[partners >= 0]
