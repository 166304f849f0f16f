"""Cut time into bins, within each of which a drifting score is constant."""

from typing import NamedTuple

import numpy as np

# Few scores move much within a 256th of their record.
_MOST = 256
_RECENT = 8  # bins, whose width later ones take


class Bins(NamedTuple):
    """The bins of time, in order.

    A *moment* is a time measured from `origin` in units of `span`, the length of the data that was
    first fitted. So the unit in which the data gives its times does not matter.
    """

    origin: float
    span: float
    ends: np.ndarray  # the last time in each bin
    centres: np.ndarray  # as moments

    @classmethod
    def of(cls, times: np.ndarray) -> "Bins":
        """Return the bins for sorted, distinct times: one for each, or 256 at most."""
        empty = cls(float(times[0]), float(times[-1] - times[0]), np.zeros(0), np.zeros(0))
        if len(times) <= _MOST:
            return empty._with(times, np.arange(len(times)))
        # Half by the calendar and half by count: busy stretches get narrow bins, and one stray
        # date cannot take them all.
        positions = (empty.moments(times) + np.linspace(0, 1, len(times))) / 2
        return empty._with(times, np.minimum(np.floor(positions * _MOST + 1e-6), _MOST - 1))

    def extended(self, times: np.ndarray) -> "Bins":
        """Return these bins, with more for any of the sorted, distinct times after the last."""
        later = times[times > self.ends[-1]]
        if not len(later):
            return self
        if len(times) <= _MOST:
            return self._with(later, np.arange(len(later)))
        width = np.median(np.diff(self.ends[-_RECENT:]))
        return self._with(later, np.floor((later - later[0]) / width))

    def _with(self, times: np.ndarray, labels: np.ndarray) -> "Bins":
        _, bins, counts = np.unique(labels, return_inverse=True, return_counts=True)
        centres = np.bincount(bins, self.moments(times)) / counts
        ends = times[np.cumsum(counts) - 1]
        return self._replace(
            ends=np.append(self.ends, ends), centres=np.append(self.centres, centres)
        )

    def moments(self, times: np.ndarray | float) -> np.ndarray:
        return (np.asarray(times) - self.origin) / self.span

    def holding(self, times: np.ndarray) -> np.ndarray:
        """Return the bin of each time in the data."""
        return np.searchsorted(self.ends, times)
