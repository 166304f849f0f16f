"""From members to sides: a team's strength is the mean of its members' by share, and roles add."""

from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes.data._contests import Contests, owners, segments
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import UNSEEN, Games


def _entrants(items: np.ndarray, sides: np.ndarray, roles: np.ndarray) -> np.ndarray:
    """Return the item in each role of each member's entrant, with shape (n_members, n_roles).

    An entrant is one item of each role: a side's nth driver has its nth car.
    """
    member_roles = roles[items]
    turns = pd.Series(items).groupby([sides, member_roles]).cumcount().to_numpy()
    entrants = pd.factorize(sides * (turns.max() + 1) + turns)[0]
    table = np.full((entrants.max() + 1, roles.max() + 1), UNSEEN)
    table[entrants, member_roles] = items
    return table[entrants]


class Sides(NamedTuple):
    """The members of some sides, and their shares. Side s has `starts[s]:starts[s + 1]`."""

    members: Games
    starts: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(
        cls,
        items: np.ndarray,
        starts: np.ndarray,
        shares: np.ndarray,
        roles: np.ndarray,
        by_side: Games,
    ) -> "Sides":
        """Make sides from their members, their circumstances `by_side`, and each item's role.

        What belongs to a side, such as its venue, is carried by its members of one role, whose
        shares add up to 1.
        """
        sides = owners(starts)
        carries = roles[items] == roles[items[starts[:-1]]][sides]
        members = by_side.take(sides)
        members = members._replace(
            first=items,
            venues=carries * members.venues,
            covariates=carries[:, None] * members.covariates,
            log_team_sizes=carries * np.log(np.bincount(sides, carries))[sides],
        )
        if roles.any():
            members = members._replace(entrants=_entrants(items, sides, roles))
        return cls(members, starts, shares)

    @classmethod
    def of_contests(
        cls,
        contests: Contests,
        times: np.ndarray | None,
        columns: Mapping[str, np.ndarray],
        numbers: Mapping[str, np.ndarray],
        covariates: bool,
    ) -> "Sides":
        """Make the sides of contests. `times`, `columns` and `numbers` are by contest."""
        positions = np.arange(contests.n_contests)
        by_contest = Games.alone(positions)._replace(times=times, columns=columns, numbers=numbers)
        by_side = by_contest.take(contests.side_contests)._replace(venues=contests.venues)
        if covariates:
            by_side = by_side._replace(covariates=contests.covariates)
        members = contests.items, contests.member_starts, contests.shares
        return cls.of(*members, contests.roles, by_side)

    def take(self, chosen: np.ndarray) -> "Sides":
        members, starts = segments(self.starts, chosen)
        return Sides(self.members.take(members), starts, self.shares[members])

    def strengths(self, of_members: DesignMatrix) -> DesignMatrix:
        """Return the design matrix of the sides' strengths: the members' rows, summed by share.

        Every row has as many entries as the largest side needs.
        """
        firsts, sizes = self.starts[:-1], np.diff(self.starts)
        parts = []
        for slot in range(sizes.max(initial=1)):
            members = firsts + np.minimum(slot, sizes - 1)
            parts.append(of_members.take(members).times(self.shares[members] * (slot < sizes)))
        return reduce(DesignMatrix.plus, parts)


class Matchups(NamedTuple):
    """Games between sides. It stands in for `Games` wherever a gap is wanted."""

    first: np.ndarray  # positions among the sides
    second: np.ndarray
    sides: Sides

    def take(self, selection: np.ndarray | slice) -> "Matchups":
        return Matchups(self.first[selection], self.second[selection], self.sides)
