"""The fitted reliabilities of the judges."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from srbayes.data._events import BLANK

USUAL_SD = 0.4  # of the judges' reliabilities, before any vote is seen


class Judges(NamedTuple):
    """The posterior of each judge's reliability. A new judge's is N(1, `spread`²)."""

    means: np.ndarray
    sds: np.ndarray
    spread: float

    @classmethod
    def unknown(cls, count: int) -> "Judges":
        """Return the prior for `count` judges, before any vote is seen."""
        return cls(np.ones(count), np.full(count, USUAL_SD), USUAL_SD)

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the fields by their names in a saved file."""
        return {f"judge_{name}": np.asarray(value) for name, value in self._asdict().items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "Judges | None":
        """Return the judges that `to_arrays` wrote, or None if the file has none."""
        if "judge_means" not in arrays:
            return None
        return cls(arrays["judge_means"], arrays["judge_sds"], float(arrays["judge_spread"]))

    def of(self, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return these judges' posterior means and sds. A blank or new judge takes the prior."""
        is_known = (codes != BLANK) & (codes < len(self.means))
        known = np.where(is_known, codes, 0)
        means = np.where(is_known, self.means[known], 1)
        return means, np.where(is_known, self.sds[known], self.spread)

    def times(
        self, codes: np.ndarray, gaps: np.ndarray, variances: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and variance of r × gap, for a reliability r independent of the gap."""
        means, sds = self.of(codes)
        return means * gaps, means**2 * variances + sds**2 * (gaps**2 + variances)
