"""New results for the same games, from the posterior predictive distribution."""

from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData
from srbayes.data._contests import Contests, segments
from srbayes.data._events import Events
from srbayes.data._rows import make_rows, whole_if_possible
from srbayes.inference.model._fit import Fit
from srbayes.linalg._system import scatter
from srbayes.predictive._conditions import Conditions, parameter_shifts, replicate_conditions, take
from srbayes.predictive._judged import judges_of, weighting_judges
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._places import draw_places
from srbayes.terms._games import Games
from srbayes.utils._runtime import require_memory


def replicate(fit: Fit, count: int, seed: int) -> list[Comparisons]:
    """Draw one new data set from each of `count` posterior draws."""
    random = np.random.default_rng(fit.key(seed, 3))
    again = _replay if fit.data.contests is None else _rerun
    return again(fit, count, seed, random)


def _strengths(fit: Fit, by_game: np.ndarray) -> np.ndarray:
    """Turn draws for the model's games into draws for its rows, times any reliabilities."""
    model = fit.model
    judged = 1 if model.reliabilities is None else model.observed.to_rows(model.reliabilities)
    return judged * model.observed.by_row(by_game.T).T


def _signs(
    fit: Fit,
    gaps: np.ndarray,
    fixed_effects: np.ndarray,
    conditions: Conditions,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw each game's result for the first side, as +1, 0 or −1."""
    tie, win = predictive_of(fit).given(gaps, fixed_effects, conditions)
    return (random.random(gaps.shape) >= tie) * np.where(random.random(gaps.shape) < win, 1, -1)


def _places(
    fit: Fit,
    fields: Contests,
    strengths: np.ndarray,
    fixed_effects: np.ndarray,
    random: np.random.Generator,
) -> np.ndarray:
    """Draw the sides' places for each row of `strengths`.

    Ties are drawn only if every contest has two sides.
    """
    if (fields.field_sizes > 2).any():
        return draw_places(fit, fit.slope * strengths, fields.starts, random)
    signs = _signs(fit, strengths[:, ::2] - strengths[:, 1::2], fixed_effects, {}, random)
    return 1 + np.stack([signs < 0, signs > 0], axis=-1).reshape(strengths.shape)


def _rerun(fit: Fit, count: int, seed: int, random: np.random.Generator) -> list[Comparisons]:
    """Replicate contests: the same fields finish in new orders."""
    data, model = fit.data, fit.model
    assert isinstance(data, ContestData)
    counts = whole_if_possible(data.contests.weights)
    if counts.dtype.kind != "i":
        raise InputError("Replaying the contests needs whole counts.")
    each = np.repeat(np.arange(len(counts)), counts)
    fields = replace(data.contests.take(each), weights=np.ones(len(each)))

    by_member, fixed_effects = fit.posterior.draws(model.columns(model.games), count, fit.key(seed))
    strengths = _strengths(fit, by_member)[:, segments(data.contests.starts, each)[0]]
    if not model.details.margins:
        places = _places(fit, fields, strengths, fixed_effects, random)
        return [data.with_contests(replace(fields, scores=None).ordered_by(x)) for x in places]
    scores = (predictive_of(fit).side_scores(x, random) for x in strengths)
    return [data.with_contests(replace(fields, scores=x).ordered_by(-x)) for x in scores]


def _with_margins(
    fit: Fit, played: Events, gaps: np.ndarray, conditions: Conditions, random: np.random.Generator
) -> Events:
    """Return the games with a row each, and with margins drawn to agree with their results."""
    each = np.repeat(np.arange(len(gaps)), played.rows.weights.astype(int))
    games = played.take(each)
    first, second, _, signs, venues = games.rows
    margins, totals = predictive_of(fit).sizes(gaps[each], signs, take(conditions, each), random)
    rows = make_rows(first, second, 1, margins + 0.0, venues)  # never −0
    return games._replace(rows=rows, totals=totals)


def _replay(fit: Fit, count: int, seed: int, random: np.random.Generator) -> list[Comparisons]:
    """Replicate games: they keep their times, groups and covariates, and get new results."""
    data, model, details = fit.data, fit.model, fit.model.details
    events = details._replace(margins=False, totals=False).events(data)
    rows, games = events.rows, Games.of(events)
    counts = data.whole_counts("Replaying the schedule", rows)
    all_gaps, fixed_effects = fit.posterior.draws(model.columns(games), count, fit.key(seed))
    if (judges := weighting_judges(fit)) is not None:
        all_gaps = all_gaps * judges.of(judges_of(fit, games))[0]
    all_gaps = predictive_of(fit).with_luck(all_gaps, rows, random)
    all_conditions = replicate_conditions(fit, games, count, fit.key(seed))
    all_conditions |= parameter_shifts(fit, all_gaps.shape, fit.key(seed))

    plain = Comparisons(data.labels, rows, has_margins=details.margins)
    plain.records, plain.origin = data.records, data.origin
    source, outcome = np.tile(np.arange(len(counts)), 3), np.repeat([1, 0, -1], len(counts))
    networks = []
    for draw, gaps in enumerate(all_gaps):
        conditions = take(all_conditions, draw)
        tie, win = predictive_of(fit).given(gaps, fixed_effects[draw], conditions)
        ties = random.binomial(counts, tie if predictive_of(fit).draws_ties else 1 - rows.lengths)
        wins = random.binomial(counts - ties, win)
        weights = np.concatenate([wins, ties, counts - ties - wins])

        happened = weights > 0
        played = events.take(source[happened])
        first, second, *_, venues = played.rows
        played = played._replace(
            rows=make_rows(first, second, weights[happened], outcome[happened], venues)
        )
        if details.margins:
            own = source[happened]
            played = _with_margins(fit, played, gaps[own], take(conditions, own), random)
        every = details._replace(covariates=True, sides=True)
        networks.append(
            plain.with_events(data.records.holding(played).unmerged(**every._asdict()).merged())
        )
    return networks


def observed_results(fit: Fit) -> np.ndarray:
    """Return the results as the family reads them, for each pair that met or each contest's side.

    A pair has its first item's wins less its losses, or if the family reads margins their sum. A
    side has its place, or if the family reads margins its score less the mean of its contest.
    """
    model, contests = fit.model, fit.data.contests
    if contests is not None:
        return _leads(contests, contests.scores) if model.details.margins else contests.places
    if model.details.margins:
        return _by_pair(fit, model.rows.weights * model.rows.lengths[None])[0]
    wins, (first, second) = fit.data.adjacency(), predictive_of(fit).pairs()
    return whole_if_possible(wins[first, second] - wins[second, first])


def drawn_results(fit: Fit, count: int, key: np.ndarray) -> np.ndarray:
    """Draw results in the layout of `observed_results`, with a row for each posterior draw.

    For a Gaussian posterior, `key` determines which draws those are.
    """
    model, predictive, random = fit.model, predictive_of(fit), np.random.default_rng([*key, 5])
    require_memory(8 * count * len(model.games.first), "The predictive draws", "Use replicate.")
    by_game, fixed_effects = fit.posterior.in_each_draw(model.columns(model.games), count, key)
    strengths = _strengths(fit, by_game)
    if (contests := fit.data.contests) is not None:
        if not model.details.margins:
            return _places(fit, contests, strengths, fixed_effects, random)
        return np.array([_leads(contests, predictive.side_scores(x, random)) for x in strengths])

    counts = fit.data.whole_counts("Drawing results", model.rows)
    conditions = replicate_conditions(fit, model.games, len(strengths), key, in_order=True)
    if not model.details.margins:
        with_luck = predictive.with_luck(strengths, model.rows, random)
        tie, win = predictive.given(with_luck, fixed_effects, conditions)
        decided = counts - random.binomial(counts, tie)
        return _by_pair(fit, 2 * random.binomial(decided, win) - decided).astype(int)

    rows_of_games, sums = np.repeat(np.arange(len(counts)), counts), []
    for draw, gaps in enumerate(strengths):
        own = take(conditions, draw, rows_of_games)
        signs = _signs(fit, gaps[rows_of_games], fixed_effects[draw], own, random)
        margins, _ = predictive.sizes(gaps[rows_of_games], signs, own, random)
        sums.append(np.bincount(rows_of_games, margins, len(counts)))
    return _by_pair(fit, np.array(sums))


def _by_pair(fit: Fit, leads: np.ndarray) -> np.ndarray:
    """Sum the rows' leads, of shape (n_draws, n_rows), into the lead of each pair's first item."""
    rows, points = fit.model.rows, fit.model.observed.points
    signed = leads * np.sign(rows.second - rows.first)
    return scatter(np.zeros((len(points.keys), len(leads))), points.of_rows, signed.T).T


def _leads(contests: Contests, scores: Any) -> np.ndarray:
    """Return each side's score less the mean of its contest."""
    means = np.bincount(contests.side_contests, scores) / contests.field_sizes
    return scores - means[contests.side_contests]
