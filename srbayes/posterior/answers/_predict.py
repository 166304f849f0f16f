"""What happens next: win, tie and loss probabilities, expected counts, and whole new networks."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit

from srbayes._errors import DisconnectedWarning, InputError, warn
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._offsets import OffsetsInverse
from srbayes.beliefs._samples import Samples
from srbayes.core._metrics import moderated_logits
from srbayes.data._comparisons import Comparisons, make_rows
from srbayes.data._events import Log
from srbayes.data._simulate import poisson_rows
from srbayes.inference._state import State
from srbayes.posterior.answers._outcomes import held_out_log_ties, mean_tie_chance, tie_chance
from srbayes.terms._loadings import Games

_CELLS = 2**22  # of an array with a row for each draw and a column for each game


def warn_unknowable() -> None:
    message = "With alpha=0 nothing is known between items that are not connected: they get 0.5."
    warn(DisconnectedWarning(message))


def _in_batches(state: State, games: Games, compute: Callable[[Games], np.ndarray]) -> np.ndarray:
    belief = state.belief
    size = max(_CELLS // (len(belief) if isinstance(belief, Samples) else 16), 1)
    starts = range(0, max(len(games.first), 1), size)
    return np.concatenate([compute(games.take(slice(at, at + size))) for at in starts])


def _logit_parts(state: State, games: Games) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope, and each gap's mean and variance, with a row for each draw."""
    belief, options = state.belief, state.options
    loadings, slope = state.model.gaps(games, state.scales), np.array(state.slope)
    if isinstance(belief, Samples):
        slope = 2 * belief.flat["beta"][:, None]
    elif isinstance(belief.inverse, OffsetsInverse):
        # Strangers' slope was fitted on gaps with no offset, and so allows for it already.
        slope = np.where(loadings.noise > 0, state.stranger_slope, state.rematch_slope)
        loadings = replace(loadings, noise=0.0)
    gaps, variances = belief.gaps(loadings)
    unknowable = np.isinf(variances)
    if unknowable.any():
        warn_unknowable()
    if options.model == "springs" and options.beta != "auto":
        variances = np.zeros_like(variances)  # the paper's rule
    return slope, np.where(unknowable, 0, gaps), np.where(unknowable, 0, variances)


def _log_ties(state: State) -> np.ndarray | float | None:
    belief = state.belief
    if not state.data.ties:
        return None
    if state.options.model != "directions":
        return held_out_log_ties(state)
    return belief.effects[-1] if isinstance(belief, Gaussian) else belief.effect_draws[-1][:, None]


def outcome_chances(state: State, games: Games) -> np.ndarray:
    """P(win), P(tie) and P(loss) for the first of each game, with shape (n_games, 3)."""
    log_ties = _log_ties(state)

    def chances(part: Games) -> np.ndarray:
        slope, gaps, variances = _logit_parts(state, part)
        logits, tie = moderated_logits(slope, gaps, variances), np.zeros_like(gaps)
        if log_ties is not None:
            tie = mean_tie_chance(slope * gaps, slope * np.sqrt(variances), log_ties)
        by_draw = (1 - tie) * expit(logits), tie, (1 - tie) * expit(-logits)
        return np.column_stack([chance.mean(axis=0) for chance in by_draw])

    return _in_batches(state, games, chances)


def log_odds(state: State, games: Games) -> np.ndarray:
    """That the first wins, given that one of the two does."""

    def of_part(part: Games) -> np.ndarray:
        logits = moderated_logits(*_logit_parts(state, part))
        if isinstance(state.belief, Gaussian):
            return logits[0]
        return np.log(expit(logits).mean(axis=0)) - np.log(expit(-logits).mean(axis=0))

    if isinstance(state.belief, Samples) and "ties" in state.model.names:
        win, _, loss = outcome_chances(state, games).T  # draws with more ties count for less
        return np.log(win) - np.log(loss)
    return _in_batches(state, games, of_part)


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

    def counts(part: Games) -> np.ndarray:
        rates = np.exp(log_rates(belief.flat, part.first, part.second))
        return np.where(part.first == part.second, 0, rates.mean(axis=0))

    return _in_batches(state, games, counts)


def replicate(state: State, count: int, seed: int) -> list[Comparisons]:
    """One new data set from each of `count` posterior draws."""
    random, belief = np.random.default_rng(state.key(seed, 3)), state.belief
    if state.options.model != "poisson" or not isinstance(belief, Samples):
        return _replay(state, count, seed, random)
    sites, networks = belief.flat, []
    for at in belief.order(count, state.key(seed)):
        activity = sites["activity"][at] if "activity" in sites else np.ones(state.data.n_items)
        rates = sites["scores"][at], activity, sites["beta"][at], sites["expected_total"][at]
        networks.append(Comparisons(state.data.labels, poisson_rows(*rates, random)))
    return networks


def _replay(state: State, count: int, seed: int, random: np.random.Generator) -> list[Comparisons]:
    """The same games, with their times, groups and covariates, and new results."""
    data, model = state.data, state.model
    events = state.options.events(data, margins=False)
    rows = events.rows
    counts = data._whole_counts("Replaying the schedule", rows)
    all_gaps, effects = state.belief.draws(model.columns(Games.of(events)), count, state.key(seed))
    plain = Comparisons(data.labels, rows)
    plain._log, plain._origin = data._log, data._origin
    networks = []
    for gaps, drawn in zip(all_gaps, effects, strict=True):
        logits, chances = state.rematch_slope * gaps, 1 - rows.lengths
        if "ties" in model.names:
            chances = tie_chance(logits, drawn[-1])
        ties = random.binomial(counts, chances)
        wins = random.binomial(counts - ties, expit(logits))
        weights = np.concatenate([wins, ties, counts - ties - wins])
        source, outcome = np.tile(np.arange(len(counts)), 3), np.repeat([1, 0, -1], len(counts))
        played = events.take(source[weights > 0])
        first, second, *_, venues = played.rows
        new = make_rows(first, second, weights[weights > 0], outcome[weights > 0], venues)
        log: Log = data._log.holding(played._replace(rows=new))
        details = (False, played.times is not None, list(played.columns), True, True)
        networks.append(plain._with_events(log.unmerged(*details).merged()))
    return networks
