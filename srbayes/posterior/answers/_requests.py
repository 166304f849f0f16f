"""Turn what a user asks to predict, by label, into checked `Games`."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, counted, listing, show, warn
from srbayes.data._labels import as_list, find, locate
from srbayes.inference._state import State
from srbayes.io._values import to_venue
from srbayes.posterior._view import View
from srbayes.terms._effects import VENUE
from srbayes.terms._loadings import UNSEEN, Games


class Request(NamedTuple):
    games: Games
    names: list[tuple[Any, Any]]
    is_single: bool


def positions(state: State, wanted: list[Any], unknown: str) -> np.ndarray:
    """Among the data's labels, followed by those that have only traits."""
    check_choice("unknown", unknown, ("error", "prior"))
    labels, traits = state.data.labels, state.model.traits
    if unknown == "error":
        return locate(labels, wanted, " Pass unknown='prior' to give it the prior.")
    found = find(labels if traits is None else traits.labels, wanted)
    is_new = (found == UNSEEN) | (found >= len(labels))
    unseen = list(dict.fromkeys(wanted[at] for at in np.flatnonzero(is_new)))
    if unseen:
        warn(f"{counted(len(unseen), 'unseen item')} took the prior: {listing(unseen, 3)}.")
    return found


def in_view(games: Games, view: View) -> Games:
    """Games take the view's time and group, unless they have their own."""
    count = len(games.first)
    if games.times is None and view.time is not None:
        games = games._replace(times=np.full(count, view.time))
    if games.groups is None and view.group is not None:
        games = games._replace(groups=np.full(count, view.group))
    return games


def missing_venue(state: State, remedy: str) -> None:
    """No venue was given: allowed, and neutral, unless one was plainly fitted."""
    if VENUE not in state.model.names:
        return
    if state.data._first_advantage:
        raise InputError(
            "The first side's advantage was fitted, so venue is needed: +1 if the first has that "
            "edge, -1 if the second has, or 0 for neither."
        )
    if not state.data._assumed_venues:
        raise InputError(f"Home advantage was fitted, so venue is needed: {remedy}")
    warn(f"Home advantage was fitted. With no venue, games are taken as neutral; give {remedy}")


def _venues(state: State, places: list[Any]) -> np.ndarray:
    if any(isinstance(place, bool | np.bool_) and place for place in places):
        warn("venue=True was taken to mean at home. For a neutral venue, pass 'N' or 0.")
    venues = np.array([to_venue(place) for place in places])
    if np.isnan(venues).any():
        place = places[np.isnan(venues).argmax()]
        raise InputError(f"Unknown venue {show(place)}: use 'H', 'N' or 'A' (or +1, 0, -1).")
    if venues.any() and VENUE not in state.model.names:
        raise InputError("venue does not apply: this fit has no home advantage.")
    return venues


def _covariates(names: tuple[str, ...], given: Any) -> dict[str, np.ndarray]:
    """A number, or a vector, for each covariate that was given."""
    if given is None:
        return {}
    if not names:
        raise InputError("covariates does not apply: this fit has none.")
    if hasattr(given, "get_columns"):  # polars
        given = {column.name: column.to_numpy() for column in given.get_columns()}
    if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
        raise InputError(f"covariates must be a dict or a frame of {listing(names)}.")
    values = {}
    for name in given.keys():  # noqa: SIM118 (a Series iterates over its values)
        check_choice("covariate", str(name), names)
        try:
            column = np.asarray(given[name], float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The covariate {show(name)} must be numbers: {error}.") from error
        if column.ndim > 1 or not np.isfinite(column).all():
            raise InputError(f"The covariate {show(name)} must be a finite number for each game.")
        values[str(name)] = column
    return values


def resolve(
    state: State, view: View, first: Any, second: Any, venue: Any, unknown: str, covariates: Any
) -> Request:
    """Single values are repeated to match any lists."""
    if venue is None:
        missing_venue(state, "'H', 'N' or 'A' (or +1, 0, -1) for where the first plays.")
    names = state.data._covariate_names if state.options.covariates else ()
    advantages = _covariates(names, covariates)
    given = (first, second, 0 if venue is None else venue)
    columns = [as_list(state.data.labels, column) for column in given]
    lengths = [len(values) for values, single in columns if not single]
    lengths += [len(values) for values in advantages.values() if values.ndim]
    if len(set(lengths)) > 1:
        raise InputError(
            f"Lists are paired in order, so their lengths must agree; got {listing(lengths)}."
        )
    count = max(lengths, default=1)
    firsts, seconds, places = (values * count if single else values for values, single in columns)

    venues, table = _venues(state, places), np.zeros((count, len(names)))
    for name, values in advantages.items():
        table[:, names.index(name)] = values
    found = positions(state, firsts + seconds, unknown)
    games = Games(found[:count], found[count:], venues, None, None, table)
    return Request(in_view(games, view), list(zip(firsts, seconds, strict=True)), not lengths)
