"""`srbayes.team`: a side of several items, and how sides are found among the data's items."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, listing, show
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import offsets
from srbayes.data._labels import as_index, joined


@dataclass(frozen=True)
class Team:
    """A side. `members` holds `(role, label)`, where the role None is the data's first."""

    members: tuple[tuple[str | None, Hashable], ...]

    def __str__(self) -> str:
        return " + ".join(str(label) for _, label in self.members)

    def __repr__(self) -> str:
        parts = [repr(label) for role, label in self.members if role is None]
        for name in dict.fromkeys(role for role, _ in self.members if role is not None):
            labels = [label for role, label in self.members if role == name]
            parts.append(f"{name}={labels[0] if len(labels) == 1 else labels!r}")
        return f"team({', '.join(parts)})"


def team(*labels: Hashable, **roles: Any) -> Team:
    """A side of several items, for wherever `predict` takes a label.

    Parameters
    ----------
    *labels
        The players. The team's strength is their mean.
    **roles
        A label, or a list of them, for each role: `team(driver="Senna", car="McLaren")`. Roles add.
    """
    members: list[tuple[str | None, Hashable]] = [(None, label) for label in labels]
    for role, given in roles.items():
        members += [(role, label) for label in (given if isinstance(given, list) else [given])]
    if not members:
        raise InputError("A team needs at least one member.")
    for _, label in members:
        if label is None or isinstance(label, Team) or not isinstance(label, Hashable):
            raise InputError(f"{show(label)} is not a label. Write team('Ann', 'Bo').")
    if len(set(labels)) < len(labels):
        raise InputError(f"A team lists a member twice: {listing(labels)}.")
    return Team(tuple(members))


class Members(NamedTuple):
    """Items by position: the data's own, and after those any that it does not know."""

    items: np.ndarray
    unknown: list[Any]  # the label of item `n_items + i`, as it was given
    roles: np.ndarray  # of every item, known or not


def find_members(data: Comparisons, roles: np.ndarray, labels: pd.Index) -> Members:
    """Look up each label among the items of its role."""
    items, unknown = np.empty(len(labels), np.int32), []
    sizes = np.array([len(own) for own in data.labels_by_role])
    all_roles = np.repeat(np.arange(len(sizes)), sizes).tolist()
    for role, (own, first) in enumerate(zip(data.labels_by_role, offsets(sizes), strict=False)):
        codes, distinct = pd.factorize(labels[roles == role])
        everyone, positions = joined(own, as_index(distinct))
        is_new = positions >= len(own)
        positions += np.where(is_new, len(all_roles) - len(own), first)
        items[roles == role] = positions[codes]
        unknown += everyone[len(own) :].tolist()
        all_roles += [role] * int(is_new.sum())
    return Members(items, unknown, np.array(all_roles, np.int32))


def lineups(data: Comparisons, sides: Sequence[Any]) -> tuple[np.ndarray, Members, np.ndarray]:
    """Labels and teams as offsets into members, those members, and their shares.

    A side need not fill every role.
    """
    teams = [side if isinstance(side, Team) else team(side) for side in sides]
    members = [member for side in teams for member in side.members]
    for role in {role for role, _ in members if role is not None}:
        check_choice("role", role, data.role_names)
    codes = {None: 0} | {name: code for code, name in enumerate(data.role_names)}
    roles = np.array([codes[role] for role, _ in members], int)
    sizes = np.array([len(side.members) for side in teams], int)
    slots = np.repeat(np.arange(len(teams)), sizes) * len(data.role_names) + roles
    found = find_members(data, roles, as_index(label for _, label in members))
    return offsets(sizes), found, 1 / np.bincount(slots)[slots]
