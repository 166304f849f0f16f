"""From entrants in any order to `Contests`, checking that they make sense."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.data import _limits
from srbayes.data._comparisons import Comparisons, Origin
from srbayes.data._contest_data import ContestData, simplest
from srbayes.data._contests import NO_DETAILS, Contests, details_at, offsets, ranked_anew
from srbayes.data._events import Records
from srbayes.data._labels import as_index, in_order
from srbayes.data._roles import all_labels
from srbayes.io.table import _values
from srbayes.io.table._table import Column, Table


class OneSidedError(InputError):
    """Other files may hold the other entrants."""

    table: Table | None = None


@dataclass
class EntrantRows:
    """What a layout found. Unless noted, each array has a value for each entrant."""

    names: pd.Index  # one for each contest, as are `weights` and `details`
    contests: np.ndarray  # positions in `names`
    roles: Mapping[str, Column]
    places: np.ndarray  # lower is better
    weights: np.ndarray | None = None
    details: Records = NO_DETAILS
    teams: np.ndarray | None = None  # codes, which join entrants within one contest
    shares: np.ndarray | None = None
    scored: bool = False  # whether the places are scores, negated
    venues: np.ndarray | None = None
    covariates: Mapping[str, np.ndarray] = field(default_factory=dict)
    remedy: str = ""  # for an entrant that is listed twice

    @property
    def where(self) -> Callable[[int], str]:
        return next(iter(self.roles.values())).where

    def refuse(self, entrant: int, problem: str) -> NoReturn:
        place, name = self.where(entrant), self.names[self.contests[entrant]]
        raise InputError(f"{place[0].upper()}{place[1:]}: the contest {show(name)} {problem}")


def with_the_unlisted(entrants: EntrantRows, roster: pd.Index | None) -> EntrantRows:
    """In each contest, the items that it does not list tie for last."""
    (role, column), *others = entrants.roles.items()
    if others or entrants.teams is not None or entrants.covariates or entrants.venues is not None:
        raise InputError("unlisted='last' is for plain rankings: no teams, roles or covariates.")
    _values.check_names(column)
    labels, items = coded(column, roster)
    _limits.check_entrants(len(labels) * len(entrants.names))
    is_unlisted = np.zeros((len(entrants.names), len(labels)), bool)
    is_unlisted[entrants.contests] = True  # a blank ballot says nothing
    is_unlisted[entrants.contests, items] = False
    contests, added = np.nonzero(is_unlisted)
    rows = np.zeros(len(entrants.names), int)
    rows[entrants.contests] = np.arange(len(items))
    where = column.where.take(np.append(np.arange(len(items)), rows[contests]))
    return replace(
        entrants,
        contests=np.append(entrants.contests, contests),
        roles={role: Column(column.name, np.append(items, added), labels.tolist(), where)},
        places=np.append(entrants.places, np.full(len(added), np.nan)),
    )


def coded(column: Column, labels: pd.Index | None = None) -> tuple[pd.Index, np.ndarray]:
    """A column's distinct values in order, unless they are given, and each row's position."""
    if labels is None:
        labels = as_index(in_order(dict.fromkeys(column.values)))
    positions = labels.get_indexer(as_index(column.values))
    return labels, positions[column.codes]


def arranged(
    entrants: EntrantRows, roster: pd.Index | None = None
) -> tuple[pd.Index, Contests, np.ndarray]:
    """The labels, the contests however small, and the side that each entrant is on."""
    for column in entrants.roles.values():
        _values.check_names(column)
    rosters, codes = zip(*(coded(own, roster) for own in entrants.roles.values()), strict=True)
    labels, roles = all_labels(rosters, list(entrants.roles))
    _limits.check_items(len(labels))
    items = np.column_stack(codes) + offsets(np.bincount(roles))[:-1]
    _check_once(entrants, items[:, 0], labels)

    places = np.where(np.isnan(entrants.places), np.inf, entrants.places)
    leaders = _leaders(entrants, items[:, 0], places)
    order = _sorted(entrants.contests, places, leaders, items[:, 0])
    contests = entrants.contests[order]
    opens_a_side = np.ones(len(order), bool)
    opens_a_side[1:] = (np.diff(contests) != 0) | (np.diff(leaders[order]) != 0)
    heads, sides = order[opens_a_side], np.empty(len(order), int)
    sides[order] = np.cumsum(opens_a_side) - 1

    if (is_vast := np.bincount(sides)[sides] > _limits.MAX_TEAM).any():
        entrants.refuse(
            int(is_vast.argmax()), f"has a team over the limit of {_limits.MAX_TEAM} members."
        )
    shares = np.ones(len(order)) if entrants.shares is None else entrants.shares
    shares = shares / np.bincount(sides, shares)[sides]
    field_sizes = np.bincount(entrants.contests[heads], minlength=len(entrants.names))
    present = np.flatnonzero(field_sizes)
    starts = offsets(field_sizes[present])
    covariates = {
        name: np.bincount(sides, shares * values) for name, values in entrants.covariates.items()
    }
    has_scores = entrants.scored and np.isfinite(places).all()
    found = Contests(
        starts=starts,
        weights=np.ones(len(present)) if entrants.weights is None else entrants.weights[present],
        names=entrants.names[present],
        places=ranked_anew(starts, places[heads]),
        member_starts=offsets(np.bincount(sides) * len(rosters)),
        venues=np.zeros(len(heads)) if entrants.venues is None else entrants.venues[heads],
        scores=0.0 - places[heads] if has_scores else None,
        items=items[order].ravel().astype(np.int32),
        shares=np.repeat(shares[order], len(rosters)),
        roles=roles,
        role_names=tuple(entrants.roles),
        details=replace(details_at(entrants.details, present), covariates=covariates),
        has_totals=bool(has_scores),
        has_unplaced=np.isinf(places[heads[starts[1:] - 1]]),
    )
    return labels, found, sides


def _sorted(*columns: np.ndarray) -> np.ndarray:
    """The order by the first column, then the second, and so on. One key sorts far quicker."""
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if column.dtype.kind == "f":
            column = pd.factorize(column, sort=True)[0]
        if int(keys.max()) * (int(column.max()) + 1) >= 2**62:  # renumber, or they would overflow
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * (int(column.max()) + 1) + column
    return np.argsort(keys)


def _check_once(entrants: EntrantRows, items: np.ndarray, labels: pd.Index) -> None:
    keys = entrants.contests.astype(np.int64) * len(labels) + items
    if np.diff(np.sort(keys)).all():
        return
    again = int(pd.Index(keys).duplicated().argmax())
    label, teams = show(labels[items[again]]), entrants.teams
    if teams is not None and teams[again] != teams[np.argmax(keys == keys[again])]:
        entrants.refuse(again, f"has {label} on both sides.{entrants.remedy}")
    entrants.refuse(again, f"lists {label} twice.{entrants.remedy}")


def _leaders(entrants: EntrantRows, items: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The first item of each entrant's team, which tells the sides of a contest apart."""
    if entrants.teams is None:
        return items
    sides = joint_codes([entrants.contests, entrants.teams])
    for what, values in (("places or scores", places), ("venues", entrants.venues)):
        if values is not None and (odd := disagreeing(sides, values)).any():
            entrants.refuse(int(odd.argmax()), f"gives the members of one team different {what}.")
    leaders = np.full(sides.max() + 1, items.max())
    np.minimum.at(leaders, sides, items)
    return leaders[sides]


def joint_codes(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Number the distinct combinations of several columns of codes, in their order."""
    codes = columns[0]
    for column in columns[1:]:
        codes = pd.factorize(codes.astype(np.int64) * (column.max() + 1) + column, sort=True)[0]
    return codes


def first_rows(groups: np.ndarray) -> np.ndarray:
    """The first row of each group, where the groups are numbered from 0 with no gaps."""
    rows = np.empty(groups.max() + 1, int)
    rows[groups[::-1]] = np.arange(len(groups))[::-1]  # the last write stays
    return rows


def disagreeing(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows whose value is not that of their group's first row."""
    return values != values[first_rows(groups)][groups]


def built(
    entrants: EntrantRows, origin: Origin, parts: Mapping[str, Any], roster: pd.Index | None = None
) -> Comparisons:
    """The data, less the contests that say nothing. `parts` are the options of this reading."""
    if origin.options.get("unlisted") == "last":
        entrants = with_the_unlisted(entrants, roster)
    labels, contests, _ = arranged(entrants, roster)
    lone = (contests.field_sizes < 2) & (contests.weights > 0)
    telling = ~lone & (contests.weights > 0)
    if not telling.any():
        raise OneSidedError(
            "The data has no comparisons: every contest has one side, or a count of 0."
        )
    if lone.any():
        warn(
            f"Skipped {counted(contests.weights[lone].sum(), 'contest')} with only one side, such "
            f"as {show(contests.names[lone.argmax()])}. If the items that a ballot does not list "
            "come behind those that it does, pass unlisted='last'."
        )
    if not telling.all():
        contests = contests.take(telling)
    sizes = [contests.weights] if contests.scores is None else [contests.weights, contests.scores]
    if max(np.abs(values).max() for values in sizes) > _limits.MAX_TOTAL:
        raise InputError(f"A count or a score is over the limit of {_limits.MAX_TOTAL:g}.")
    reading = ", ".join(f"{option}={value}" for option, value in parts.items())
    return simplest(ContestData(labels, contests, origin, reading))
