"""Split comparisons into training and test sets, which keep every item and every detail."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from srbayes._errors import InputError, counted
from srbayes.data._comparisons import Comparisons
from srbayes.data._events import BLANK, Events
from srbayes.data._order_free import mixed
from srbayes.data._rows import Rows, pair_keys, whole_if_possible
from srbayes.evaluation._sources import Sources

SPLITS = ("pairs", "comparisons", "groups", "judges", "forward")
_ALWAYS_PAST = 0.5  # the share of the comparisons that a forward split never tests on


def detailed_events(data: Comparisons) -> Events:
    """Return the comparisons with all that is known of them."""
    return data.events(
        margins=data.has_margins,
        times=data.has_valid_times,
        columns=data.kept_columns,
        covariates=True,
        sides=True,
        totals=True,
    )


def splits(
    data: Comparisons, folds: int, split: str, random: np.random.Generator
) -> Iterator[tuple[Comparisons, Comparisons]]:
    """Yield one round of (training, test) sets. A test set knows its rows, if the data does."""
    if split == "forward":
        data.events(times=True)  # raises, with the cause, if there are no usable times
    events = detailed_events(data)
    weights = events.rows.weights
    # Details draw on a stream of their own, so that a seed picks the same results without them.
    for_details = random.spawn(1)[0]

    if split == "forward":
        stretch = stretches(events.times, weights, folds)
        shares = ((weights * (stretch < at), weights * (stretch == at)) for at in range(folds))
    elif split == "comparisons" and data.was_read_with("probability"):
        # A verdict's two shares go together, and so do any verdicts with all the same details.
        without_covariates = events._replace(covariates=events.covariates[:, :0])
        details = [x for x in without_covariates.details() if x is not events.sides]
        keys = mixed(pair_keys(events.rows.first, events.rows.second), *details)
        fold = _whole_units(keys, folds, random, "verdicts that differ")
        shares = ((weights * (fold != at), weights * (fold == at)) for at in range(folds))
    elif split == "comparisons":
        tests = _dealt(events.rows, folds, random, for_details)
        shares = ((weights - test, test) for test in tests)
    else:
        if split == "pairs":
            remedy = ", or split='comparisons' if pairs met many times"
            keys = pair_keys(events.rows.first, events.rows.second)
            fold = _whole_units(keys, folds, random, "pairs that met", remedy)
        else:
            fold = by_level(data, events.columns, folds, split, random)
        shares = ((weights * (fold != at), weights * (fold == at)) for at in range(folds))
    sources = Sources(data, events) if Sources.are_known(data, events) else None
    for train, test in shares:
        training = _part(data, events, train, for_details)
        testing = _part(data, events, test, for_details)
        yield training, testing if sources is None else sources.take(test)


def _part(
    data: Comparisons, events: Events, weights: np.ndarray, random: np.random.Generator
) -> Comparisons:
    """Return the data with these `weights` for its events, less those whose weight is 0."""
    kept = np.flatnonzero(weights)
    if events.times is not None:  # Elo must not meet one date's games sorted by their winners
        kept = random.permutation(kept)
    weighted = events._replace(rows=events.rows._replace(weights=weights.astype(float)))
    return data.with_events(weighted.take(kept))


def by_level(
    data: Comparisons,
    columns: Mapping[str, np.ndarray],
    folds: int,
    split: str,
    random: np.random.Generator,
) -> np.ndarray:
    """Return each result's fold, keeping a group or a judge's votes together."""
    if split == "groups":
        if not data.groupings:
            raise InputError("split='groups' needs groups. Name their column with group=.")
        return _whole_units(columns[data.groupings[0]], folds, random, "groups")
    if data.judge_column is None:
        raise InputError("split='judges' needs judges. Name their column with judge=.")
    judges = columns[data.judge_column]
    keys = np.where(judges == BLANK, -1 - np.arange(len(judges)), judges)  # each on its own
    return _whole_units(keys, folds, random, "judges")


def _whole_units(
    keys: np.ndarray, folds: int, random: np.random.Generator, units: str, remedy: str = ""
) -> np.ndarray:
    """Return a random fold for each result, the same for all that share a key."""
    distinct, unit = np.unique(keys, return_inverse=True)
    if len(distinct) < folds:
        raise InputError(
            f"{folds} folds need as many {units}, and there are {len(distinct)}. Use fewer "
            f"folds{remedy}."
        )
    return (random.permutation(len(distinct)) % folds)[unit]


def stretches(when: Any, weights: np.ndarray, folds: int) -> np.ndarray:
    """Return each result's stretch of time: −1 for the early ones, then `folds` of similar size."""
    times, moment = np.unique(when, return_inverse=True)
    if len(times) <= folds:
        raise InputError(
            f"{folds} forward folds need {folds + 1} different times, and the data has "
            f"{counted(len(times), 'time')}. Use fewer folds, or a finer column with time=."
        )
    counts = np.bincount(moment, weights)
    midpoints = (np.cumsum(counts) - counts / 2) / counts.sum()
    starts = np.searchsorted(midpoints, np.linspace(_ALWAYS_PAST, 1, folds, endpoint=False))
    # Crowded times can put two starts together: leave each stretch, and the past, at least one.
    steps = np.arange(folds)
    starts = steps + np.maximum.accumulate(np.clip(starts - steps, 1, len(times) - folds))
    return np.searchsorted(starts, moment, side="right") - 1


def _dealt(
    rows: Rows, folds: int, random: np.random.Generator, for_details: np.random.Generator
) -> Iterator[np.ndarray]:
    """Yield each fold's part of each row's count, when single comparisons are dealt at random."""
    counts = whole_if_possible(rows.weights)
    if counts.dtype.kind != "i" or not folds <= counts.sum() < 10**9:
        raise InputError(
            f"split='comparisons' needs whole counts, adding up to between {folds} and a billion. "
            "Use split='pairs'."
        )
    # Rows that differ only in their details form a run. Deal to the runs, and then within them.
    result = np.column_stack([rows.venues, rows.lengths, rows.second, rows.first])
    order = np.lexsort(result.T)
    starts = np.flatnonzero(np.r_[True, np.diff(result[order], axis=0).any(axis=1)])
    undealt = counts[order]
    for remaining in range(folds, 0, -1):
        totals = np.add.reduceat(undealt, starts)
        by_run = random.multivariate_hypergeometric(totals, int(totals.sum()) // remaining)
        taken = _within_runs(undealt, starts, by_run, for_details)
        undealt = undealt - taken
        yield taken[np.argsort(order)]


def _within_runs(
    counts: np.ndarray, starts: np.ndarray, wanted: np.ndarray, random: np.random.Generator
) -> np.ndarray:
    """Draw `wanted` from each run without replacement, by halving all the runs at once."""
    before = np.r_[0, np.cumsum(counts)]
    stops = np.r_[starts[1:], len(counts)]
    taken = np.zeros_like(counts)
    while len(starts):
        single = stops - starts == 1
        taken[starts[single]] = wanted[single]
        undecided = ~single & (wanted > 0)
        starts, stops, wanted = starts[undecided], stops[undecided], wanted[undecided]
        middles = (starts + stops) // 2
        early = random.hypergeometric(
            before[middles] - before[starts], before[stops] - before[middles], wanted
        )
        starts, stops = np.r_[starts, middles], np.r_[middles, stops]
        wanted = np.r_[early, wanted - early]
    return taken
