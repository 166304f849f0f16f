"""Turn what a user asks to predict, by label, into checked `Games`."""

from collections.abc import Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, check_choice, counted, listing, show, warn
from srbayes.data._labels import as_list, find, locate
from srbayes.data._teams import Team, lineups, team
from srbayes.forecasting._circumstances import columns_of, fits_within
from srbayes.inference._view import View, items_of
from srbayes.inference.model._fit import Fit
from srbayes.io.table._values import to_venue
from srbayes.terms._effects import has_first_side_edge
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._sides import Matchups, Sides


class Request(NamedTuple):
    """Games to predict, the labels of their sides, and whether the answer is to be one number."""

    games: Games | Matchups
    names: list[tuple[Any, Any]]
    is_single: bool


def positions(fit: Fit, wanted: list[Any], unknown: str, role: int = 0) -> np.ndarray:
    """Return each label's position in the model's roster, or `UNSEEN`.

    An item that never played is unknown, unless `Known` lists it. That is an error, or with
    `unknown="prior"` a warning.
    """
    check_choice("unknown", unknown, ("error", "prior"))
    data, model = fit.data, fit.model
    labels = data.labels_by_role[role]
    places = find(labels, wanted)
    is_new = places == UNSEEN
    places[~is_new] += items_of(data, role)[0]
    if is_new.any() and role == 0:
        others = find(model.roster[data.n_items :], [wanted[at] for at in np.flatnonzero(is_new)])
        places[is_new] = np.where(others == UNSEEN, UNSEEN, data.n_items + others)
        is_new &= ~model.has_own_prior[places]
    unseen = list(dict.fromkeys(wanted[at] for at in np.flatnonzero(is_new)))
    if unseen and unknown == "error":
        locate(labels, unseen, " Pass unknown='prior' to give it the prior.")
    if unseen:
        warn(f"{counted(len(unseen), 'unseen item')} took the prior: {listing(unseen, 3)}.")
    return places


def placed(fit: Fit, sides: Sides, strangers: list[Any], roles: np.ndarray, unknown: str) -> Sides:
    """Move members that are numbered after the data's items, as `strangers`, into the roster."""
    n_items, places = fit.data.n_items, np.arange(len(roles))
    for role in np.unique(roles[n_items:]):
        of_role = np.flatnonzero(roles[n_items:] == role)
        places[n_items + of_role] = positions(fit, [strangers[at] for at in of_role], unknown, role)
    return sides._replace(members=sides.members._replace(first=places[sides.members.first]))


def in_view(games: Games, view: View) -> Games:
    """Return the games at the view's time and in its groups, unless they have their own."""
    count = len(games.first)
    if games.times is None and view.time is not None:
        games = games._replace(times=np.full(count, view.time))
    levels = {column: np.full(count, level) for column, level in view.levels.items()}
    return games._replace(columns={**levels, **(games.columns or {})})


def _of_teams(fit: Fit, sides: list[Any], games: Games, unknown: str, role: int) -> Matchups:
    """Return games between teams. `sides` lists the first sides and then the second ones.

    Each side takes half of its game's advantages.
    """
    name, count = fit.data.role_names[role], len(games.first)
    teams = [side if isinstance(side, Team) else team(**{name: side}) for side in sides]
    starts, members, shares = lineups(fit.data, teams)
    by_side, halves = games.take(np.tile(np.arange(count), 2)), np.repeat([0.5, -0.5], count)
    by_side = by_side._replace(
        second=None, venues=halves * by_side.venues, covariates=halves[:, None] * by_side.covariates
    )
    lined_up = Sides.of(members.items, starts, shares, members.roles, by_side)
    lined_up = placed(fit, lined_up, members.unknown, members.roles, unknown)
    return Matchups(np.arange(count), count + np.arange(count), lined_up)


def uses_venues(fit: Fit) -> bool:
    fits = fits_within(fit)
    further = (term for one in fits for x in one.predictors.values() for term in x.terms)
    return any(term.uses_venues for term in chain(further, *(one.model.terms for one in fits)))


def missing_venue(fit: Fit, remedy: str) -> None:
    """Raise if a venue is needed and none was given.

    If the fit only assumed its venues, the games are taken as neutral, with a warning.
    """
    if not uses_venues(fit):
        return
    if fit.data.has_first_advantage:
        raise InputError(
            "The first side's advantage was fitted, so venue is needed: +1 if the first has that "
            "edge, -1 if the second has, or 0 for neither."
        )
    if not fit.data.has_assumed_venues:
        raise InputError(f"Home advantage was fitted, so venue is needed: {remedy}")
    warn(f"Home advantage was fitted. With no venue, games are taken as neutral; give {remedy}")


def _venues(fit: Fit, places: list[Any]) -> np.ndarray:
    """Return venues as +1, 0 or −1, checking that the fit can use them."""
    if any(isinstance(place, bool | np.bool_) and place for place in places):
        warn("venue=True was taken to mean at home. For a neutral venue, pass 'N' or 0.")
    venues = np.array([to_venue(place) for place in places])
    if np.isnan(venues).any():
        place = places[np.isnan(venues).argmax()]
        raise InputError(f"Unknown venue {show(place)}: use 'H', 'N' or 'A' (or +1, 0, -1).")
    if venues.any() and not (uses_venues(fit) or has_first_side_edge(fit.model.terms)):
        raise InputError("venue does not apply: this fit has no home advantage.")
    return venues


def _covariates(
    names: tuple[str, ...], shared: tuple[str, ...], given: Any
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return a checked value, or vector, for each covariate and each shared column given."""
    if given is None:
        return {}, {}
    if not (names or shared):
        raise InputError("covariates does not apply: this fit has none.")
    if hasattr(given, "get_columns"):  # polars
        given = {column.name: column.to_numpy() for column in given.get_columns()}
    if not isinstance(given, Mapping | pd.DataFrame | pd.Series):
        raise InputError(f"covariates must be a dict or a frame of {listing([*names, *shared])}.")
    values, cells = {}, {}
    for name in given.keys():  # noqa: SIM118 (a Series iterates over its values)
        check_choice("covariate", str(name), [*names, *shared])
        if str(name) not in names:
            cells[str(name)] = np.asarray(given[name], object)
            continue
        try:
            column = np.asarray(given[name], float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The covariate {show(name)} must be numbers: {error}.") from error
        if column.ndim > 1 or not np.isfinite(column).all():
            raise InputError(f"The covariate {show(name)} must be a finite number for each game.")
        values[str(name)] = column
    return values, cells


def resolve(
    fit: Fit, view: View, first: Any, second: Any, venue: Any, unknown: str, covariates: Any
) -> Request:
    """Check the arguments of `predict`, and return them as games.

    Single values are repeated to match any lists.
    """
    if venue is None:
        missing_venue(fit, "'H', 'N' or 'A' (or +1, 0, -1) for where the first plays.")
    names = fit.data.covariate_names if fit.model.details.covariates else ()
    advantages, cells = _covariates(names, fit.model.details.columns, covariates)
    given = (first, second, 0 if venue is None else venue)
    columns = [as_list(fit.data.labels, column) for column in given]
    lengths = [len(values) for values, single in columns if not single]
    lengths += [len(values) for values in (advantages | cells).values() if values.ndim]
    if len(set(lengths)) > 1:
        raise InputError(
            f"Lists are paired in order, so their lengths must agree; got {listing(lengths)}."
        )
    count = max(lengths, default=1)
    firsts, seconds = (values * count if single else values for values, single in columns[:2])

    places, _ = columns[2]
    venues, table = np.resize(_venues(fit, places), count), np.zeros((count, len(names)))
    for name, values in advantages.items():
        table[:, names.index(name)] = values
    nobody, sides = np.full(count, UNSEEN), firsts + seconds
    games: Games | Matchups
    by_game = {name: np.broadcast_to(x, count).tolist() for name, x in cells.items()}
    levels, numbers = columns_of(fit, by_game) if cells else ({}, {})
    games = in_view(Games(nobody, nobody, venues, None, levels, table, numbers=numbers), view)
    if any(isinstance(side, Team) for side in sides):
        check_choice("unknown", unknown, ("error", "prior"))
        games = _of_teams(fit, sides, games, unknown, view.role)
    else:
        items = positions(fit, sides, unknown, view.role)
        games = games._replace(first=items[:count], second=items[count:])
    return Request(games, list(zip(firsts, seconds, strict=True)), not lengths)
