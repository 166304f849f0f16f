"""All that a page needs of a fit and cannot ask through its public members."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes.data._rows import pair_keys, whole_if_possible
from srbayes.families.base._family import family_of
from srbayes.forecasting._requests import resolve
from srbayes.inference._view import Scores, items_of
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.io._traits import labelled_table
from srbayes.posterior import _history
from srbayes.posterior._scale import Scale
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._drift import Drift
from srbayes.terms._effects import has_first_side_edge
from srbayes.terms._games import Games
from srbayes.terms._pairs import PAIRS

_CATEGORIES = 40  # the most levels, and the most letters in one
_MOST_SOLVED = 2**22  # unknowns in all, over the solves for a page: a few seconds
_RTOL = 1e-4  # of solves whose result is shown as a chance, to three decimals


class Results(NamedTuple):
    """The results that a view's records count: up to its time, and in its groups.

    Items are positions in `labels`. Times, if there are any, are timestamps or else numbers.
    """

    # For pairs: first (the winner), second, margin (0 for a tie), venue, count, total, time.
    # For contests: name, size (in sides), count, time.
    table: pd.DataFrame
    # Only for contests: contest (a label of `table`'s index), item, side (counted from 0 within
    # the contest), place, level (how many other sides share that place), and unplaced.
    entrants: pd.DataFrame | None
    groups: dict[str, np.ndarray]  # for each grouping, each row's position among its levels
    last_time: Any  # of all that were fitted, or None

    def items_in(self, rows: np.ndarray) -> np.ndarray:
        """Those that took part in the rows of the table that this mask picks."""
        if self.entrants is None:
            return np.unique(self.table.loc[rows, ["first", "second"]])
        is_picked = self.entrants["contest"].isin(self.table.index[rows])
        return np.unique(self.entrants.loc[is_picked, "item"])

    def firsts(self, n_items: int, rows: np.ndarray | None) -> list[np.ndarray]:
        """How many contests each item won, and entered, among the rows that a mask picks."""
        assert self.entrants is not None
        counts = self.table["count"] if rows is None else self.table["count"] * rows
        own = self.entrants.drop_duplicates(["contest", "item"])  # a car's better place
        entered = counts.loc[own["contest"]].to_numpy()
        won = entered * (own["place"] == 1).to_numpy()
        return [whole_if_possible(np.bincount(own["item"], x, n_items)) for x in (won, entered)]


def labels(posterior: sr.Posterior) -> pd.Index:
    """Of all the items in the view's role, whether or not it shows them."""
    return posterior.data.labels_by_role[posterior._view.role]


def role_name(posterior: sr.Posterior) -> str | None:
    """The view's role, if there are several."""
    names = posterior.data.role_names
    return names[posterior._view.role] if len(names) > 1 and not has_tasks(posterior) else None


def results(posterior: sr.Posterior) -> Results:
    data, view, entrants = posterior.data, posterior._view, None
    has_times = data.has_valid_times  # a column that only looked like dates must not stop a page
    if data.contests is None:
        columns = [*view.levels, *groupings(posterior)]
        events = data.events(
            margins=data.has_margins, times=has_times, columns=columns, totals=data.has_totals
        )
        rows, times, codes = events.rows, events.times, events.columns
        table = pd.DataFrame({"first": rows.first, "second": rows.second, "margin": rows.lengths})
        table = table.assign(venue=rows.venues, count=rows.weights)
        if events.totals is not None:
            table["total"] = events.totals
    else:
        contests, entrants = data.contests, _entrants(posterior)
        times, codes = contests.times if has_times else None, contests.columns
        table = pd.DataFrame({"name": list(contests.names), "size": contests.field_sizes})
        table = table.assign(count=contests.weights)

    last_time = None
    if times is not None:
        table["time"] = data.clock.to_values(times)
        last_time = table["time"].max()
    kept = _in_view(posterior, len(table), times, codes)
    if has_tasks(posterior):  # which are no opponents
        kept[:] = False
    if entrants is not None:
        entrants = entrants[kept[entrants["contest"]]]
    groups = {name: codes[name][kept] for name in groupings(posterior)}
    return Results(table[kept], entrants, groups, last_time)


def _in_view(
    posterior: sr.Posterior, count: int, times: np.ndarray | None, codes: Mapping[str, np.ndarray]
) -> np.ndarray:
    view, kept = posterior._view, np.ones(count, bool)
    if times is not None and view.time is not None:
        kept &= times <= view.time
    for column, level in view.levels.items():
        kept &= codes[column] == level
    return kept


def _entrants(posterior: sr.Posterior) -> pd.DataFrame:
    """Those of the view's role."""
    contests, role = posterior.data.contests, posterior._view.role
    assert contests is not None
    members = slice(role, None, len(contests.role_names))
    sides = contests.member_sides[members]
    within = contests.side_contests[sides]
    columns = {
        "contest": within,
        "item": contests.items[members] - items_of(posterior.data, role)[0],
        "side": sides - contests.starts[within],
        "place": contests.places[sides],
        "level": contests.tie_sizes[sides] - 1,
        "unplaced": contests.unplaced[sides],
    }
    return pd.DataFrame(columns)


def groupings(posterior: sr.Posterior) -> dict[str, pd.Index]:
    """The levels of each grouping that was fitted, unless the view is within one of them.

    A column that the reader only guessed at may hold what its owner would not publish, such as the
    text of each prompt. It is shown only if its values look like categories.
    """
    columns, within = posterior._fit.model.groupings, posterior._view.levels
    levels = {name: posterior.data.levels(name) for name in columns if name not in within}
    return {
        name: values
        for name, values in levels.items()
        if not is_guessed(posterior, name)
        or (len(values) <= _CATEGORIES and max(len(str(x)) for x in values) <= _CATEGORIES)
    }


def unplaced_words(posterior: sr.Posterior) -> str:
    """By default those with no place started. The options that add others do not say why."""
    return "Not placed" if posterior.data.ranks_unplaced_last else "Did not finish"


def is_guessed(posterior: sr.Posterior, column: str | None) -> bool:
    return column in posterior.data.guessed_columns


def has_tasks(posterior: sr.Posterior) -> bool:
    return posterior._fit.model.family.name == "tasks"


def has_goals(posterior: sr.Posterior) -> bool:
    return bool(posterior._fit.model.family.parts) and not posterior._view.part


def scale_factor(posterior: sr.Posterior, scale: str) -> float:
    """What a unit of raw score is worth on this scale."""
    return Scale(posterior._fit, scale).factor


def history(posterior: sr.Posterior, items: pd.Index, level: float, scale: str) -> pd.DataFrame:
    """`Posterior.history`, with more of the latest times, and whether each item was `active` then.

    Those that `among` chose always are. `clock` is the time as the model counts it. The intervals
    are those of the `scale`, but like the scores they are given in raw score.
    """
    fit, view = posterior._fit, posterior.among(items)._view
    assert view.items is not None
    times = _history.finer_lately(fit, view)
    units, scores = Scale(fit, scale), ["score", "score_low", "score_high"]
    table = _history.history(units, view, times, level)
    table[scores] = (table[scores] - units.offset) / units.factor
    steps = fit.data.clock.to_values(times).searchsorted(table["time"])
    table["clock"] = times[steps]
    if posterior._view.items is not None:
        return table.assign(active=True)
    active = np.array([fit.appearances.until(time).active()[view.items] for time in times])
    of_rows = posterior._positions(pd.Index(table["item"], tupleize_cols=False))
    places = np.searchsorted(view.items, of_rows)
    return table.assign(active=active[steps, places])


def scores_when_last_seen(posterior: sr.Posterior, path: pd.DataFrame) -> pd.Series:
    """Each item's raw score at its last result, given some rows of `history`.

    It is the item's latest score in `path` up to that result, plus its drift from there. An item
    whose results all came before its first row is left out.
    """
    fit, view = posterior._fit, posterior._view
    items = posterior._positions(pd.Index(path["item"], tupleize_cols=False))
    path = path.assign(position=items, last=fit.appearances.until(view.time).lasts[items])
    latest = path[path["clock"] <= path["last"]].drop_duplicates("position", keep="last")
    everyone, chosen = items_of(fit.data, view.role), latest["position"].to_numpy()

    def scores_at(own_times: pd.Series) -> np.ndarray:
        times = np.full(len(everyone), path["clock"].max())
        times[chosen - everyone[0]] = own_times
        games = Games.alone(everyone, None, view.levels)._replace(times=times)
        shown = replace(view, items=chosen)
        return Scores.mapped(fit, shown, lambda x: x.model.scores_in(games, x.hyperparameters)).mean

    return latest["score"] + scores_at(latest["last"]) - scores_at(latest["clock"])


def drifts_by_group(posterior: sr.Posterior) -> bool:
    terms = posterior._fit.model.terms
    return any(isinstance(term, Drift) and term.groupings for term in terms)


def are_special(posterior: sr.Posterior, first: pd.Index, second: pd.Index) -> np.ndarray:
    """Whether each pair has an effect of its own in a forecast, or no results link it."""
    fit = posterior._fit
    ours, theirs = posterior._positions(first), posterior._positions(second)
    found = np.zeros(len(ours), bool)
    if fit.islands is not None:
        found |= fit.islands[ours] != fit.islands[theirs]
    if PAIRS in fit.model.names and fit.data.contests is None:
        rows = fit.data.rows(margins=fit.data.has_margins)
        found |= np.isin(pair_keys(ours, theirs), pair_keys(rows.first, rows.second))
    return found


def scorelines(posterior: sr.Posterior, first: Any, second: Any, venue: int) -> np.ndarray:
    request = resolve(posterior._fit, posterior._view, first, second, venue, "error", None)
    return predictive_of(posterior._fit).scorelines(request.games)


def view_groups(posterior: sr.Posterior) -> list[tuple[str, Any]]:
    """The grouping and the level of each group that the view is within."""
    levels = posterior._view.levels
    return [(name, posterior.data.levels(name)[level]) for name, level in levels.items()]


def view_time(posterior: sr.Posterior) -> Any:
    """The time that was given to `at`, or None."""
    if posterior._view.time is None:
        return None
    return posterior.data.clock.to_values(posterior._view.time)[0]


def active_since(posterior: sr.Posterior) -> Any:
    """The time from which a result makes an item active, if the user gave one."""
    since = posterior._view.since
    return None if since is None else posterior.data.clock.to_values(since)[0]


def stored_draws(posterior: sr.Posterior, items: pd.Index) -> np.ndarray | None:
    """For a fit by sampling, the draws that `prob_above` counts, with a column for each item."""
    if isinstance(posterior._fit.posterior, GaussianPosterior):
        return None
    return posterior._scores.among(posterior._positions(items)).stored


def gap_variances(posterior: sr.Posterior, items: pd.Index) -> tuple[np.ndarray, bool]:
    """Of a Gaussian, between each item and each before it; and whether they are exact.

    Where a solve for each item would take long, they are estimated as for `predict`.
    """
    gaussian = posterior._fit.posterior
    scores = posterior._scores.among(posterior._positions(items))
    assert isinstance(gaussian, GaussianPosterior)
    design, (later, earlier) = scores.design, np.tril_indices(len(items), -1)
    is_long = len(items) * len(gaussian.random_effects) > _MOST_SOLVED
    if gaussian.is_estimated and is_long and not gaussian.sweeps(design):
        gaps = design.take(later).minus(design.take(earlier))
        return gaussian.variances(gaps, centered=False), False
    covariance = gaussian.covariance(design, centered=False, rtol=_RTOL)
    own = np.diag(covariance)
    return own[later] + own[earlier] - 2 * covariance[later, earlier], True


def can_predict(posterior: sr.Posterior) -> bool:
    """A user's own draws may have no slope, and a fit may have been loaded without its family."""
    fit = posterior._fit
    is_known = family_of(fit).can_predict and not fit.diagnostics.own_likelihood
    is_whole = not (posterior._view.part or has_tasks(posterior))
    return fit.link.slopes is not None and is_known and is_whole


def win_curve(posterior: sr.Posterior, gaps: np.ndarray) -> np.ndarray:
    """The chance of a win, given a winner, at each of these gaps in raw score."""
    return predictive_of(posterior._fit).curve(gaps)


def shows_ties(posterior: sr.Posterior) -> bool:
    """Whether a forecast has three outcomes. In a race, a shared place is no tied game."""
    contests = posterior.data.contests
    return bool(posterior.data.ties) and (contests is None or contests.field_sizes.max() == 2)


def tie_curve(posterior: sr.Posterior, gaps: np.ndarray) -> np.ndarray:
    """The chance of a tie at each of these gaps in raw score."""
    fit = posterior._fit
    return predictive_of(fit).given(gaps[None], fit.posterior.fixed_effects, {})[0][0]


def is_first_advantage(posterior: sr.Posterior) -> bool:
    """Whether the venue stands for going first, and not for playing at home."""
    return posterior.data.has_first_advantage or has_first_side_edge(posterior._fit.model.terms)


def headlines(posterior: sr.Posterior) -> list[str]:
    """How the data was fitted."""
    return [line for line in posterior._headlines() if "encoding=" not in line]


def labelled_columns(source: Any, labels: pd.Index) -> tuple[list[Any], list[tuple[Any, list]]]:
    """Read a table of items as `traits=` does: its labels, and each column's name and cells."""
    listed, table = labelled_table(source, labels)
    table.check_cells(range(len(table.names)))
    return listed, [(name, table.column(at).cells()) for at, name in enumerate(table.names)]
