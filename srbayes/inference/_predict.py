"""What happens next: win, tie and loss probabilities, expected counts, and whole new networks."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from srbayes._errors import InputError, check_choice, counted, listing, show, warn
from srbayes._runtime import random_key
from srbayes.core._metrics import moderated_logits
from srbayes.data._comparisons import Comparisons, make_rows, merged
from srbayes.data._labels import as_list, find, locate
from srbayes.data._simulate import poisson_rows
from srbayes.inference._gaussian import HOME, TIES, UNSEEN
from srbayes.inference._samples import Samples, drawn_gaps
from srbayes.inference._state import State
from srbayes.io._values import to_venue

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)


class Games(NamedTuple):
    """Pairs to predict, by position."""

    first: np.ndarray
    second: np.ndarray
    venues: np.ndarray


def resolve(
    state: State, first: Any, second: Any, venue: Any, unknown: str
) -> tuple[Games, list[tuple[Any, Any]], bool]:
    """Check a request. Returns the games, their labels, and whether it was for a single game."""
    check_choice("unknown", unknown, ("error", "prior"))
    labels = state.data.labels
    has_home = state.belief.parameter(HOME) is not None
    if venue is None and has_home:
        raise InputError(
            "Home advantage was fitted, so venue is needed: 'H', 'N' or 'A' (or +1, 0, -1) for "
            "where the first plays."
        )
    columns = [as_list(labels, given) for given in (first, second, 0 if venue is None else venue)]
    lengths = [len(values) for values, single in columns if not single]
    if len(set(lengths)) > 1:
        raise InputError(
            f"Lists are paired in order, so their lengths must agree; got {listing(lengths)}."
        )
    firsts, seconds, places = (
        values * max(lengths, default=1) if single else values for values, single in columns
    )

    venues = np.array([to_venue(place) for place in places])
    if np.isnan(venues).any():
        place = places[np.isnan(venues).argmax()]
        raise InputError(f"Unknown venue {show(place)}: use 'H', 'N' or 'A' (or +1, 0, -1).")
    if venues.any() and not has_home:
        raise InputError("venue does not apply: this fit has no home advantage.")
    both = firsts + seconds
    if unknown == "error":
        positions = locate(labels, both, " Pass unknown='prior' to give it the prior.")
    else:
        positions = find(labels, both)
        unseen = list(dict.fromkeys(both[at] for at in np.flatnonzero(positions == UNSEEN)))
        if unseen:
            warn(f"{counted(len(unseen), 'unseen item')} took the prior: {listing(unseen, 3)}.")
    games = Games(positions[: len(firsts)], positions[len(firsts) :], venues)
    return games, list(zip(firsts, seconds, strict=True)), not lengths


def _in_batches(
    state: State, games: Games, compute: Callable[[State, Games], np.ndarray]
) -> np.ndarray:
    """Keep arrays of shape (n_draws, n_games) small."""
    belief = state.belief
    size = max(2**22 // len(belief.flat["scores"]), 1) if isinstance(belief, Samples) else 2**18
    starts = range(0, max(len(games.first), 1), size)
    parts = (Games(*(column[start : start + size] for column in games)) for start in starts)
    return np.concatenate([compute(state, part) for part in parts])


def _tie_chance(logits: np.ndarray, log_ties: np.ndarray) -> np.ndarray:
    return expit(log_ties - np.logaddexp(logits / 2, -logits / 2))


def _outcomes(state: State, games: Games) -> np.ndarray:
    belief = state.belief
    gaps, variances = belief.gaps(*games)
    unknowable = np.isinf(variances)
    if unknowable.any():
        warn("With alpha=0 nothing is known between items that are not connected: they get 0.5.")
    if state.options.model == "springs" and state.options.beta != "auto":
        variances = np.where(unknowable, np.inf, 0)  # the paper's rule
    slope = 2 * belief.flat["beta"][:, None] if isinstance(belief, Samples) else state.slope
    logits = moderated_logits(slope, gaps, variances)
    tie, log_ties = np.zeros_like(gaps), belief.parameter(TIES)
    if log_ties is not None and not variances.any():
        tie = _tie_chance(logits, log_ties[:, None])
    elif log_ties is not None:
        for node, weight in zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True):
            tie += weight * _tie_chance(
                slope * (gaps + node * np.sqrt(variances)), log_ties[:, None]
            )
    return np.column_stack(
        [p.mean(axis=0) for p in ((1 - tie) * expit(logits), tie, (1 - tie) * expit(-logits))]
    )


def outcome_chances(state: State, games: Games) -> np.ndarray:
    """P(win), P(tie) and P(loss) for the first of each game, with shape (n_games, 3)."""
    return _in_batches(state, games, _outcomes)


def log_rates(draws: dict[str, np.ndarray], first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The log of the Poisson model's expected wins of first over second, in each draw."""
    stretch = draws["scores"][:, first] - draws["scores"][:, second] - 1
    logs = np.log(draws["density"])[:, None] - draws["beta"][:, None] / 2 * stretch**2
    if "activity" in draws:
        logs += np.log(draws["activity"][:, first] * draws["activity"][:, second])
    return logs


def expected_counts(state: State, games: Games) -> np.ndarray:
    belief = state.belief
    if state.options.model != "poisson" or not isinstance(belief, Samples):
        raise InputError(
            f"The {state.options.model} model takes who meets whom as given. Expected counts need "
            "model='poisson'."
        )

    def counts(_: State, part: Games) -> np.ndarray:
        return np.exp(log_rates(belief.flat, part.first, part.second)).mean(axis=0) * (
            part.first != part.second
        )

    return _in_batches(state, games, counts)


def replicate(state: State, count: int, seed: int) -> list[Comparisons]:
    """One new data set from each of `count` posterior draws."""
    random = np.random.default_rng(random_key(seed, state.fingerprint, 3))
    draws, labels = state.draws(count, seed), state.data.labels
    if state.options.model == "poisson":
        activity = draws.get("activity", np.ones_like(draws["scores"]))
        parameters = zip(
            draws["scores"], activity, draws["beta"], draws["expected_total"], strict=True
        )
        return [Comparisons(labels, poisson_rows(*values, random)) for values in parameters]

    rows = state.data.rows()
    counts = state.data._whole_counts("Replaying the schedule")
    networks = []
    for at in range(count):
        draw = {name: values[at : at + 1] for name, values in draws.items()}
        logits = state.slope * drawn_gaps(draw, rows.first, rows.second, rows.venues)[0]
        ties = random.binomial(
            counts, _tie_chance(logits, draw[TIES]) if TIES in draw else 1 - rows.lengths
        )
        wins = random.binomial(counts - ties, expit(logits))
        first, second, venues = (
            np.tile(column, 3) for column in (rows.first, rows.second, rows.venues)
        )
        weights = np.concatenate([wins, ties, counts - ties - wins])
        new = make_rows(first, second, weights, np.repeat([1, 0, -1], len(counts)), venues)
        networks.append(Comparisons(labels, merged(new.take(weights > 0))))
    return networks
