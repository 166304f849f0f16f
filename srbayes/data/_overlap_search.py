"""Look for a batch's results in a fit: by id, by order, by time, and then by their counts."""

from dataclasses import dataclass, field

import numpy as np

from srbayes.data._checksums import ROUNDING, Checksums, Shared, is_among, sums_at
from srbayes.data._overlap import DOUBTFUL, NOTABLE, Overlap
from srbayes.data._overlap_by_time import TimeEvidence, by_time, corrected_at_times
from srbayes.data._overlap_in_counts import by_containing, by_one_end, by_rare_results
from srbayes.data._overlap_in_order import by_order


@dataclass
class OverlapSearch:
    """`sent` and `held` are the results of a batch and of a fit that are not yet accounted for.

    The `rule` says what to do with an overlap that is not certain. "auto" notes the doubt, "skip"
    accepts its repeated results, and "replace" accepts its corrections too.
    """

    sent: Checksums
    held: Checksums
    shared: Shared
    rule: str
    accepted: list[Overlap] = field(default_factory=list)
    _doubts: list[tuple[Overlap, float]] = field(default_factory=list)  # and the size found before

    def use_ids(self, overlap: Overlap | None) -> bool:
        """Take what the ids show. Returns whether they were trusted."""
        if overlap is None or not self._consider(overlap):
            return False
        # Two games with different ids are different games, however alike they are.
        sent_has_id, held_has_id = self.sent.ids != 0, self.held.ids != 0
        self.sent = self.sent.take(~sent_has_id | (not held_has_id.all()))
        self.held = self.held.take(~held_has_id | (not sent_has_id.all()))
        return True

    def use_results(self) -> None:
        """Compare the results themselves. Each step sees what the earlier ones have left."""
        if self._is_over:
            return
        whole, shared = self.sent, self.shared
        calendar = TimeEvidence.of(self.sent, self.held, shared) if shared.times else None
        is_in_order = self._consider(by_order(self.sent, self.held, shared))
        # Beyond the end of a run, a game like a held one is a rematch, if the data has any.
        if calendar and not self._is_over and not (is_in_order and calendar.repeats):
            self._consider(by_time(self.sent, self.held, calendar))
        for find in (by_containing, by_rare_results):
            if not self._is_over:
                self._consider(find(self.sent, self.held, shared))
        if not self._found:
            is_in_order = self._consider(by_one_end(self.sent, self.held))
        if self.rule != "auto" and not is_in_order and not self._is_over:
            matched = self.sent.counting(self.sent.matched_by(self.held))
            self._accept(Overlap.of(matched, -np.inf, True))
        if calendar and not self._is_over:
            # A run would have shown its own corrections, so it says nothing of the rest.
            repeated = whole.take((self.left_out(whole) > 0) & (not is_in_order))
            for overlap in corrected_at_times(self.sent, self.held, repeated, calendar, shared):
                self._consider(overlap)

    def left_out(self, results: Checksums) -> np.ndarray:
        """How much of the count of each of these results of the batch was found in the fit."""
        return sum((_counts_at(results, x.repeated) for x in self.accepted), np.zeros(len(results)))

    def worst_doubt(self) -> Overlap | None:
        """The least probable of the doubtful overlaps that later steps did not account for."""
        unexplained = [
            doubt
            for doubt, before in self._doubts
            if before + _size(doubt) > self._found * (1 + ROUNDING)
        ]
        return min(unexplained, key=lambda doubt: doubt.log_chance, default=None)

    @property
    def _is_over(self) -> bool:
        return not (len(self.sent) and len(self.held))

    @property
    def _found(self) -> float:
        return sum(map(_size, self.accepted))

    def _consider(self, overlap: Overlap | None) -> bool:
        """Returns whether the overlap was accepted."""
        # Once the overlap has been found, what is left of the two is not worth a warning.
        if overlap is None or overlap.log_chance >= (DOUBTFUL if self._found else NOTABLE):
            return False
        if overlap.is_certain or self.rule == "replace":
            self._accept(overlap)
        elif self.rule == "skip":
            self._accept(Overlap.of(overlap.repeated, overlap.log_chance, overlap.is_exact))
        else:
            self._doubts.append((overlap, self._found))
            return False
        return True

    def _accept(self, overlap: Overlap) -> None:
        if not _size(overlap):
            return
        self.accepted.append(overlap)
        sent = self.sent.counting(self.sent.weights - _counts_at(self.sent, overlap.repeated))
        self.sent = sent.take(~is_among(sent.positions, overlap.corrections.positions))
        held = self.held.take(~is_among(self.held.positions, overlap.outdated.positions))
        self.held = held.counting(held.weights - held.matched_by(overlap.repeated))


def _counts_at(results: Checksums, part: Checksums) -> np.ndarray:
    return sums_at(results.positions, part.positions, part.weights)


def _size(overlap: Overlap) -> float:
    return float(overlap.repeated.weights.sum() + overlap.corrections.weights.sum())
