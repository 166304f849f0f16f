"""The labels of items that play several roles, as drivers and cars do.

An item of the first role has its own label. One of a later role has `(role, label)`, so that a
driver and a car of one name are two items.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from srbayes.data._labels import as_index


def all_labels(rosters: Sequence[pd.Index], names: Sequence[str]) -> tuple[pd.Index, np.ndarray]:
    """The labels of every role's items, role by role, and each item's role."""
    roles = np.repeat(np.arange(len(rosters), dtype=np.int32), [len(own) for own in rosters])
    if len(rosters) == 1:
        return rosters[0], roles
    later = zip(names[1:], rosters[1:], strict=True)
    return as_index([*rosters[0], *((name, label) for name, own in later for label in own)]), roles


def own_labels(labels: pd.Index, roles: np.ndarray, role: int) -> pd.Index:
    """The labels of one role's items, as the source spelt them."""
    if not roles.any():
        return labels
    if role == 0:
        return as_index(labels[roles == 0])
    return as_index(label for _, label in labels[roles == role])
