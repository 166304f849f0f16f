"""What a fit remembers of the batches of results that `update` has given it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np


class History(NamedTuple):
    """Checksums of the batches that a fit has been given, in order."""

    batches: np.ndarray  # those that were all new
    exports: np.ndarray  # those that overlapped the fit

    def to_arrays(self) -> dict[str, np.ndarray]:
        """Return the checksums by their names in a saved file."""
        return self._asdict()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "History | None":
        """Return the history that `to_arrays` wrote, or None if the file has none."""
        return cls(arrays["batches"], arrays["exports"]) if "batches" in arrays else None
