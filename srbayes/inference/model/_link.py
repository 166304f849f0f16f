"""The link of a fit: what a gap in raw score is worth in log-odds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np


class LinkSlopes(NamedTuple):
    """The log-odds of winning for each unit of gap.

    With pair effects, a gap is worth one amount for a pair that has an effect (`rematch`), and
    another for a pair that never met (`strangers`).
    """

    scores: float
    rematch: float
    strangers: float

    @classmethod
    def alike(cls, slope: float) -> "LinkSlopes":
        return cls(slope, slope, slope)


@dataclass(frozen=True, eq=False)
class Link:
    """What was fitted, after the scores, to turn gaps into forecasts.

    A family that fits more than this has a subclass, which it names as its `link_type`.
    """

    slopes: LinkSlopes | None  # the draws of a user's own model may have none
    log_ties: float | None = None  # log ν, where the likelihood has no ties and `update` fixed it

    @classmethod
    def with_slope(cls, slope: float) -> Self:
        """Return a link whose slope is the same for every pair."""
        return cls(LinkSlopes.alike(slope))

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return all but the slopes, by their names in a saved file."""
        return {} if self.log_ties is None else {"log_ties": np.array(self.log_ties)}

    @classmethod
    def from_arrays(cls, slopes: LinkSlopes | None, arrays: Mapping[str, np.ndarray]) -> Self:
        """Return the link that `to_arrays` wrote."""
        return cls(slopes, float(arrays["log_ties"]) if "log_ties" in arrays else None)
