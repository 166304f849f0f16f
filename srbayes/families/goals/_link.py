"""The link of goals: the usual total of a game, and the tilts of its table of scores."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from srbayes.families.goals._scorelines import ScoreTilts
from srbayes.inference.model._link import Link, LinkSlopes


@dataclass(frozen=True, eq=False, kw_only=True)
class GoalsLink(Link):
    usual_total: float  # of the two scores, in an even game of typical tempo
    tilts: ScoreTilts

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"usual_total": np.array(self.usual_total), "link": np.append(*self.tilts)}

    @classmethod
    def from_arrays(cls, slopes: LinkSlopes | None, arrays: Mapping[str, np.ndarray]) -> Self:
        tilts = ScoreTilts(arrays["link"][:-1], bool(arrays["link"][-1]))
        return cls(slopes, usual_total=float(arrays["usual_total"]), tilts=tilts)
