"""What a fit keeps of a family's second linear predictor, such as the tempo of goals."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

_PREFIX = "scale_"  # of the names in a saved file


class SecondPredictor(NamedTuple):
    """The hyperparameters of a second latent Gaussian model of the same rows.

    Its posterior is not kept: given these, the family finds it again by one solve.
    """

    hyperparameters: Mapping[str, float]  # on the log scale, by name

    def spreads(self) -> dict[str, float]:
        """Return the sd of each of its random effects, by term."""
        sds = {name: x for name, x in self.hyperparameters.items() if name.endswith("_sd")}
        return {name.removesuffix("_sd"): math.exp(x) for name, x in sds.items()}

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the hyperparameters by their names in a saved file."""
        return {_PREFIX + name: np.array(x) for name, x in self.hyperparameters.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "SecondPredictor | None":
        """Return the record that `to_arrays` wrote, or None if the file has none."""
        names = [name for name in arrays if name.startswith(_PREFIX)]
        return cls({x.removeprefix(_PREFIX): float(arrays[x]) for x in names}) if names else None
