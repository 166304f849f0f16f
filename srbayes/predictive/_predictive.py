"""The results as they were, and as each posterior draw would have them, for predictive checks.

For pairs a result is the first item's wins less its losses, over all that the pair played. For
contests it is each side's place.
"""

import numpy as np
from scipy.special import expit

from srbayes._runtime import require_memory
from srbayes.beliefs._samples import Samples
from srbayes.inference._state import State
from srbayes.linalg._system import scatter
from srbayes.predictive._entries import draw_places
from srbayes.predictive._likelihood import all_pairs, in_each_draw
from srbayes.predictive._outcomes import held_out_log_ties, tie_chance
from srbayes.predictive._predict import log_rates


def observed_results(state: State) -> np.ndarray:
    contests = state.data._contests
    if contests is not None:
        return contests.places
    wins, (first, second) = state.data.adjacency(), all_pairs(state)
    net = wins[first, second] - wins[second, first]
    return net if (net % 1).any() else net.astype(int)


def drawn_results(state: State, count: int, key: np.ndarray) -> np.ndarray:
    """With a row for each draw. A Gaussian's draws are those that `key` gives."""
    model, belief, random = state.model, state.belief, np.random.default_rng([*key, 5])
    require_memory(8 * count * len(model.games.first), "The predictive draws", "Use replicate.")
    if state.options.family.explains_meetings and isinstance(belief, Samples):
        first, second = all_pairs(state)
        wins = random.poisson(np.exp(log_rates(belief.flat, first, second)))
        return wins - random.poisson(np.exp(log_rates(belief.flat, second, first)))

    by_game, effects = in_each_draw(state, model.columns(model.games), count, key)
    logits = state.rematch_slope * model.observed.by_row(by_game.T).T
    if model.reliabilities is not None:
        logits *= model.observed.to_rows(model.reliabilities)
    if (contests := state.data._contests) is not None:
        return draw_places(state, logits, contests.starts, random)

    rows, log_ties = model.rows, model.log_ties(effects.T)
    decided = state.data._whole_counts("Drawing results", rows)
    if state.data.ties:
        log_ties = held_out_log_ties(state) if log_ties is None else log_ties[:, None]
        decided = decided - random.binomial(decided, tie_chance(logits, log_ties))
    net = (2 * random.binomial(decided, expit(logits)) - decided) * np.sign(
        rows.second - rows.first
    )
    points = model.observed.points
    return scatter(np.zeros((len(points.keys), count)), points.of_rows, net.T).T.astype(int)
