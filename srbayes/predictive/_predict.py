"""What happens next: win, tie and loss probabilities, and expected counts."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from srbayes._errors import DisconnectedWarning, InputError, warn
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._pairs import PairsInverse
from srbayes.beliefs._samples import Samples
from srbayes.core._metrics import moderated_logits
from srbayes.inference._state import State
from srbayes.predictive._judged import as_judged
from srbayes.predictive._outcomes import held_out_log_ties, mean_tie_chance
from srbayes.terms._effects import TIES
from srbayes.terms._loadings import Games
from srbayes.terms._pairs import PAIRS
from srbayes.terms._sides import Matchups

_CELLS = 2**22  # of an array with a row for each draw and a column for each game


def warn_unknowable() -> None:
    message = "With alpha=0 nothing is known between items that are not connected: they get 0.5."
    warn(DisconnectedWarning(message))


def _in_batches(
    state: State, games: Games | Matchups, compute: Callable[[Any], np.ndarray]
) -> np.ndarray:
    belief = state.belief
    size = max(_CELLS // (len(belief) if isinstance(belief, Samples) else 16), 1)
    starts = range(0, max(len(games.first), 1), size)
    return np.concatenate([compute(games.take(slice(at, at + size))) for at in starts])


def _logit_parts(
    state: State, games: Games | Matchups
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slope, and each gap's mean and variance, with a row for each draw."""
    belief, options = state.belief, state.options
    loadings, slope = state.model.gaps(games, state.scales), np.array(state.slope)
    if isinstance(belief, Samples) and options.family.explains_meetings:
        betas = belief.flat["beta"][:, None]  # each draw has its own slope
        slope = state.slope * betas / betas.mean()
    elif isinstance(getattr(belief, "inverse", None), PairsInverse) and loadings.of_term(PAIRS):
        # Strangers' slope was fitted on gaps with no pair effect, and so allows for it already.
        are_strangers = loadings.of_term(PAIRS)[0].value == 0
        slope = np.where(are_strangers, state.stranger_slope, state.rematch_slope)
        of_pair = state.model.term(PAIRS).variance(state.scales) * are_strangers
        loadings = replace(loadings, noise=np.maximum(loadings.noise - of_pair, 0))
    gaps, variances = belief.gaps(loadings)
    unknowable = np.isinf(variances)
    if unknowable.any():
        warn_unknowable()
    if options.follows_the_paper:
        variances = np.zeros_like(variances)
    gaps, variances = np.where(unknowable, 0, gaps), np.where(unknowable, 0, variances)
    return slope, *as_judged(state, games, gaps, variances)


def gap_moments(state: State, games: Games | Matchups) -> tuple[np.ndarray, np.ndarray]:
    """Each game's gap in raw score, and its variance."""
    drawn, left = state.belief.gaps(state.model.gaps(games, state.scales))
    return drawn.mean(axis=0), drawn.var(axis=0) + left.mean(axis=0)


def _log_ties(state: State) -> np.ndarray | float | None:
    belief = state.belief
    if not state.data.ties:
        return None
    if TIES not in state.model.names:
        return held_out_log_ties(state)
    if isinstance(belief, Gaussian):
        return state.model.log_ties(belief.effects)
    return state.model.log_ties(belief.effect_draws)[:, None]


def outcome_chances(state: State, games: Games | Matchups) -> np.ndarray:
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


def log_odds(state: State, games: Games | Matchups) -> np.ndarray:
    """That the first wins, given that one of the two does."""

    def of_part(part: Games) -> np.ndarray:
        logits = moderated_logits(*_logit_parts(state, part))
        if isinstance(state.belief, Gaussian):
            return logits[0]
        return np.log(expit(logits).mean(axis=0)) - np.log(expit(-logits).mean(axis=0))

    if isinstance(state.belief, Samples) and TIES in state.model.names:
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


def expected_counts(state: State, games: Games | Matchups) -> np.ndarray:
    belief = state.belief
    if not state.options.family.explains_meetings or not isinstance(belief, Samples):
        raise InputError(
            f"The {state.options.model} model takes who meets whom as given. Expected counts need "
            "model='poisson'."
        )

    if isinstance(games, Matchups):
        raise InputError(
            "The Poisson model counts wins of one item over another, and not of teams."
        )

    def counts(part: Games) -> np.ndarray:
        rates = np.exp(log_rates(belief.flat, part.first, part.second))
        return np.where(part.first == part.second, 0, rates.mean(axis=0))

    return _in_batches(state, games, counts)
