"""Names for the usual random effects `(x | g)`, for use in `terms=`. See `_varying.py`."""

from typing import Any

from srbayes._errors import InputError
from srbayes.terms._names import ITEM, VENUE
from srbayes.terms._term import checked_name
from srbayes.terms._varying import Varying, by_label


class Groups(Varying):
    """A deviation for each item at each level of a column, such as a surface or a kind of prompt.

    In a formula it is `(1 | item:column)`.

    Parameters
    ----------
    column
        A column that was read with `keep=`.
    name : str
        For `spreads`, `effects`, `priors` and NumPyro's sites. By default "groups".
    """

    def __init__(self, column: Any, *, name: str | None = None) -> None:
        super().__init__((ITEM,), (str(column),))
        self.name = checked_name(name)


class Slopes(Varying):
    """Each item's own response to a number of the game, such as altitude or a prompt's length.

    The number is centred, so scores are those of a typical game.

    In a formula it is `(0 + column | item)`.

    Parameters
    ----------
    column
        A column of numbers that was read with `keep=`.
    name : str
        As in `Groups`. By default "slopes".
    """

    def __init__(self, column: Any, *, name: str | None = None) -> None:
        super().__init__((ITEM,), number=str(column))
        self.name = checked_name(name)


class Grounds(Varying):
    """Each item's own home advantage, around the common one.

    In a formula it is `(0 + venue | item)`.

    Parameters
    ----------
    name : str
        As in `Groups`. By default "grounds".
    """

    def __init__(self, *, name: str | None = None) -> None:
        super().__init__((ITEM,), advantage=VENUE)
        self.name = checked_name(name)


class Offsets(Varying):
    """An edge for the first side at each level of a column, such as each referee.

    In a formula it is `(1 | column)`, or `(0 + slope | column)`.

    Parameters
    ----------
    column
        A column that was read with `keep=`. A blank cell has no edge.
    slope : str
        A covariate. Each level then has its own coefficient of it, around the common one, in place
        of an edge. A table of winners and losers has no first side, and so needs this.
    name : str
        As in `Groups`. By default "offsets".
    """

    def __init__(self, column: Any, slope: str | None = None, *, name: str | None = None) -> None:
        super().__init__(by=(str(column),), advantage=slope or "")
        self.name = checked_name(name)


class Clusters(Varying):
    """Items share a level: a team's conference, or a model's maker. It counts in their scores.

    In a formula it is `(1 | trait)`, for a column of `traits=`.

    Parameters
    ----------
    mapping : Series or dict
        Each item's cluster, by label. An item that has none is a cluster on its own, with a
        warning.
    name : str
        As in `Groups`. By default "clusters".
    """

    def __init__(self, mapping: Any, *, name: str | None = None) -> None:
        super().__init__(clusters=by_label("Clusters", mapping).dropna())
        self.name = checked_name(name)
        if not len(self.listed):
            raise InputError("Clusters gives no item a cluster.")
