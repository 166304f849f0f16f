"""`components(item)`: a prior sd for the levels of each large component, as they never meet.

    level ~ N(0, rₖ²/(αβ)) in component k,    log rₖ ~ N(0, 1)

The largest component has r = 1, and so do all that are too small to tell their own spread. Without
this, a close league would be given the spread of a lopsided one that is in the same file. In lme4
it is a random intercept with a variance for each group, as from `dummy()`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from srbayes.data._labels import as_index, find
from srbayes.data._packing import decode_label, encode_label
from srbayes.linalg._components import Components
from srbayes.linalg._system import PriorPrecision
from srbayes.terms._formula import Piece
from srbayes.terms._items import ALPHA
from srbayes.terms._names import ROLE, Names
from srbayes.terms._term import Hyperparameter, Hyperparameters, Term, TermContext, require_pairs
from srbayes.utils._runtime import library, padded

COMPONENTS = "components"
MOST_ITEMS = 20_000  # beyond which looking for components first would slow every fit
_LEAST_ITEMS = 10  # fewer leave an sd uncertain by more than a quarter, even if scores were known
_MOST = 8  # components with an sd of their own, since each adds an axis to the search


class Membership(NamedTuple):
    """The labels of each large component's items when it was first fitted, the largest first."""

    labels: list[list[Any]]


def _count_large(components: Components) -> int:
    """Return how many components get an sd of their own, counting the largest."""
    return min(int(np.sum(components.sizes >= _LEAST_ITEMS)), 1 + _MOST)


class ComponentSpreads(Term, kind=COMPONENTS):
    """The ratio of each large component's prior sd to the largest one's."""

    name, order, fields, piece = COMPONENTS, 1, ("is_optional",), "components(item)"
    is_score_tested, meaning, anchors_levels = True, "a spread for each large component", True

    def __init__(self, is_optional: bool = False) -> None:
        self.is_optional = is_optional

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> Term | None:
        if piece.calls(COMPONENTS) and list(map(names.kind, piece.words)) != [ROLE]:
            piece.refuse("Only components(item) has a meaning.")
        return cls() if piece.calls(COMPONENTS) else None

    def _prepare(self, context: TermContext) -> bool:
        require_pairs(context, self.piece, "Fit each component alone.")
        labels, (first, second) = context.data.labels, context.games.members
        components = Components.of(first, second, len(labels))
        count = len(self.constants.labels) if self.constants else _count_large(components)
        if count < 2:
            return False
        if self.constants is None:
            self.constants = Membership(
                [list(labels[components.labels == k]) for k in range(count)]
            )

        # Items keep their sd if later results join components. A new one takes its neighbours'.
        places = [find(labels, as_index(members)) for members in self.constants.labels]
        held = [np.bincount(components.labels[x], minlength=components.count) for x in places]
        numbers = np.argmax(held, axis=0)[components.labels]
        for number, members in enumerate(places):
            numbers[members] = number
        self.members = [numbers == k for k in range(1, count)]
        names = (f"component_{k}_ratio" for k in range(1, count))
        self.hyperparameters = [Hyperparameter(name, 0.0, 1.0) for name in names]
        return True

    def pack_constants(self) -> dict[str, Any]:
        return {"labels": [list(map(encode_label, x)) for x in self.constants.labels]}

    def unpack_constants(self, packed: Any) -> Membership:
        return Membership([list(map(decode_label, x)) for x in packed["labels"]])

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        alpha = prior.alpha
        for members, h in zip(self.members, self.hyperparameters, strict=True):
            xp = library(at[h.name], alpha)
            alpha = xp.where(padded(members, length), prior.alpha * xp.exp(-2 * at[h.name]), alpha)
        return prior._replace(alpha=alpha)

    def spreads(self, at: Hyperparameters) -> dict[str, float]:
        names = (h.name for h in self.hyperparameters)
        return {x.removesuffix("_ratio"): math.exp(at[x] - at[ALPHA] / 2) for x in names}
