"""What was asked of a fit, and everything it found. A `Posterior` is a labelled view of this."""

import dataclasses
import json
import zlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from srbayes._runtime import random_key
from srbayes.data._comparisons import Comparisons, Rows
from srbayes.inference._gaussian import Gaussian
from srbayes.inference._samples import Samples


@dataclass(frozen=True)
class Options:
    """The arguments of `srbayes.fit`. Saved files hold them by name: a new one needs a default."""

    model: str = "springs"
    method: str = ""  # the model's default
    alpha: float | str = "auto"
    beta: float | str = "auto"
    margins: bool = False
    home_advantage: bool = True  # once checked: asked for, and the data has venues
    seed: int = 0
    solver: str = "auto"
    activity: bool = True
    chains: int = 4
    draws: int = 500
    warmup: int = 500


def spring_rows(data: Comparisons, margins: bool) -> tuple[Rows, float]:
    """The springs, with any margins divided by their root mean square; and that divisor."""
    rows = data.rows(margins=margins)
    largest = float(rows.lengths.max()) if margins else 0
    if not largest:
        return rows, 1.0
    scale = largest * float(
        np.sqrt(np.average((rows.lengths / largest) ** 2, weights=rows.weights))
    )
    return rows._replace(lengths=rows.lengths / scale), scale


@dataclass(frozen=True, eq=False)
class State:
    data: Comparisons
    options: Options
    belief: Gaussian | Samples
    alpha: float
    beta: float
    slope: float
    diagnostics: dict[str, Any]

    @cached_property
    def rows(self) -> Rows:
        return spring_rows(self.data, self.options.margins)[0]

    @property
    def groups(self) -> np.ndarray | None:
        """The components, if ranks hold only within each."""
        components = self.belief.components
        return components.labels if self.alpha == 0 and components.count > 1 else None

    @property
    def is_large(self) -> bool:
        """Whether joint draws are too dear to use freely."""
        return (
            isinstance(self.belief, Gaussian) and self.belief.inverse.laplacian.solver == "sparse"
        )

    @cached_property
    def fingerprint(self) -> int:
        """A checksum of what went in, and so the same on every machine."""
        given = [dataclasses.astuple(self.options), list(map(str, self.data.labels[:1000]))]
        checksum = zlib.crc32(json.dumps(given).encode())
        for column in self.data._rows:
            checksum = zlib.crc32(np.ascontiguousarray(column).data, checksum)
        return checksum

    def draws(self, count: int, seed: int) -> dict[str, np.ndarray]:
        """Joint draws that are independent of any other fit's."""
        return self.belief.draws(count, random_key(seed, self.fingerprint))
