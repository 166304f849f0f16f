"""Effects of a game's circumstances: its venue, its covariates, and the chance of a tie."""

from collections.abc import Sequence

import numpy as np

from srbayes._errors import InputError, listing, show
from srbayes.likelihoods._directions import LOG_TIES_SD
from srbayes.terms._loadings import Games, Loadings
from srbayes.terms._term import Constants, Effect, Scales, Setting, Term

VENUE, TIES = "venue", "ties"
WIDE = 2.0  # the prior sd of the effect of a typical value: twice the gap that a win asks for
_COLLINEAR = 1e-10  # the share of a column's sum of squares that others may leave unexplained


def check_columns(kind: str, names: Sequence[str], values: np.ndarray, weights: np.ndarray) -> None:
    """Refuse a column of zeros, or one that is a combination of those before it."""
    largest = np.abs(values).max(axis=0)
    for name, size in zip(names, largest, strict=True):
        if size == 0:
            raise InputError(
                f"The {kind} {show(name)} is constant, so it cannot tell one side from the other. "
                "Leave it out."
            )
    scaled = values / largest
    gram = (scaled.T * weights) @ scaled
    for at in range(1, len(names)):
        mixture = np.linalg.solve(gram[:at, :at], gram[:at, at])
        if gram[at, at] - gram[:at, at] @ mixture <= _COLLINEAR * gram[at, at]:
            others = [name for name, part in zip(names, mixture, strict=False) if abs(part) > 1e-6]
            raise InputError(
                f"The {kind} {show(names[at])} is collinear with {listing(others)}, so their "
                "effects cannot be told apart. Leave one out."
            )


class Venue(Term):
    """What playing at home, or going first, adds to a score."""

    name, site = VENUE, "home_advantage"
    effects = (Effect(VENUE, 1.0),)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        return Loadings(effects=games.venues[:, None])


class Covariates(Term):
    """A coefficient for each measured advantage of the first side."""

    name = "covariates"

    def __init__(self, setting: Setting, beside_venue: bool) -> None:
        names, games, weights = setting.data._covariate_names, setting.games, setting.weights
        values = games.covariates
        if beside_venue:
            check_columns(
                "covariate", [VENUE, *names], np.column_stack([games.venues, values]), weights
            )
        else:
            check_columns("covariate", names, values, weights)
        # Not centred: swapping the sides negates an advantage, so zero is its natural origin.
        typical = np.sqrt(np.average(values**2, axis=0, weights=weights))
        self._constants = setting.constants.get(self.name, {"typical": typical.tolist()})
        units = self._constants["typical"]
        self.effects = [Effect(name, WIDE / x) for name, x in zip(names, units, strict=True)]

    def gaps(self, games: Games, at: Scales) -> Loadings:
        return Loadings(effects=games.covariates)

    def constants(self) -> Constants:
        return self._constants


class TeamSize(Term):
    """Where sides differ in size: what the log of a side's size adds to its members' mean."""

    name = site = "team_size"
    effects = (Effect(name, 1.0),)

    def gaps(self, games: Games, at: Scales) -> Loadings:
        if games.log_team_sizes is None:
            return Loadings()
        return Loadings(effects=games.log_team_sizes[:, None])


class Ties(Term):
    """log ν, in the directions model. It is in no gap."""

    name, site = TIES, "log_ties"
    effects = (Effect(site, LOG_TIES_SD),)
