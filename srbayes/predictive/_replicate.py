"""Whole new data sets, from the posterior predictive distribution."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from srbayes._errors import InputError
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import Comparisons, make_rows
from srbayes.data._contest_data import ContestData
from srbayes.data._contests import segments
from srbayes.data._events import Events
from srbayes.data._rows import whole_if_possible
from srbayes.data._simulate import poisson_rows
from srbayes.inference._state import State
from srbayes.predictive._entries import draw_places
from srbayes.predictive._judged import judges_of, weighing
from srbayes.predictive._margins import Margins
from srbayes.predictive._outcomes import margin_line, tie_chance
from srbayes.terms._loadings import Games


def replicate(state: State, count: int, seed: int) -> list[Comparisons]:
    """One new data set from each of `count` posterior draws."""
    random, belief = np.random.default_rng(state.key(seed, 3)), state.belief
    if state.data._contests is not None:
        return _rerun(state, count, seed, random)
    if not state.options.family.explains_meetings or not isinstance(belief, Samples):
        return _replay(state, count, seed, random)
    sites, networks = belief.flat, []
    for at in belief.order(count, state.key(seed)):
        activity = sites["activity"][at] if "activity" in sites else np.ones(state.data.n_items)
        rates = sites["scores"][at], activity, sites["beta"][at], sites["expected_total"][at]
        networks.append(Comparisons(state.data.labels, poisson_rows(*rates, random)))
    return networks


def _rerun(state: State, count: int, seed: int, random: np.random.Generator) -> list[Comparisons]:
    """The same fields in new orders, with no dead heats."""
    data, model = state.data, state.model
    assert isinstance(data, ContestData)
    counts = whole_if_possible(data._contests.weights)
    if counts.dtype.kind != "i":
        raise InputError("Replaying the contests needs whole counts.")
    each = np.repeat(np.arange(len(counts)), counts)
    fields = replace(data._contests.take(each), weights=np.ones(len(each)))
    sides, networks = segments(data._contests.starts, each)[0], list[Comparisons]()
    judged = 1 if model.reliabilities is None else model.observed.to_rows(model.reliabilities)
    for by_member in state.belief.draws(model.columns(model.games), count, state.key(seed))[0]:
        strengths = (judged * model.observed.by_row(by_member))[sides]
        if state.options.margins:
            factor, noise = margin_line(state)
            scores = random.normal(factor * strengths, np.sqrt(noise / 2))
            held = replace(fields, scores=scores).ordered_by(-scores)
        else:
            (places,) = draw_places(state, state.slope * strengths[None], fields.starts, random)
            held = replace(fields, scores=None).ordered_by(places)
        networks.append(data._with_contests(held))
    return networks


def _with_margins(
    state: State, played: Events, gaps: np.ndarray, random: np.random.Generator
) -> Events:
    """A row for each game, whose margin is drawn to agree with its result."""
    each = np.repeat(np.arange(len(gaps)), played.rows.weights.astype(int))
    games, (factor, noise) = played.take(each), margin_line(state)
    is_whole = not (state.model.rows.lengths % 1).any()
    margins = Margins(factor * gaps[each], np.sqrt(3 * noise) / np.pi + 1e-9, factor, is_whole)
    first, second, _, signs, venues = games.rows
    lengths = margins.draw(signs, np.zeros(len(each)), random) + 0.0  # never −0
    return games._replace(rows=make_rows(first, second, 1, lengths, venues))


def _replay(state: State, count: int, seed: int, random: np.random.Generator) -> list[Comparisons]:
    """The same games, with their times, groups and covariates, and new results."""
    data, model, has_margins = state.data, state.model, bool(state.options.margins)
    events = state.options.events(data, margins=False)
    rows = events.rows
    counts = data._whole_counts("Replaying the schedule", rows)
    all_gaps, effects = state.belief.draws(model.columns(Games.of(events)), count, state.key(seed))
    plain = Comparisons(data.labels, rows, has_margins=has_margins)
    plain._log, plain._origin = data._log, data._origin
    for_margins, networks = np.random.default_rng(state.key(seed, 9)), []
    judged: np.ndarray | float = 1.0
    if (judges := weighing(state)) is not None:
        judged = judges.of(judges_of(state, Games.of(events)))[0]
    for gaps, drawn in zip(all_gaps, effects, strict=True):
        gaps = gaps * judged
        logits, log_ties = state.rematch_slope * gaps, model.log_ties(drawn)
        ties = random.binomial(
            counts, 1 - rows.lengths if log_ties is None else tie_chance(logits, log_ties)
        )
        wins = random.binomial(counts - ties, expit(logits))
        weights = np.concatenate([wins, ties, counts - ties - wins])
        source, outcome = np.tile(np.arange(len(counts)), 3), np.repeat([1, 0, -1], len(counts))
        happened = weights > 0
        played = events.take(source[happened])
        first, second, *_, venues = played.rows
        played = played._replace(
            rows=make_rows(first, second, weights[happened], outcome[happened], venues)
        )
        if has_margins:
            played = _with_margins(state, played, gaps[source[happened]], for_margins)
        details = (has_margins, played.times is not None, list(played.columns), True, True)
        networks.append(plain._with_events(data._log.holding(played).unmerged(*details).merged()))
    return networks
