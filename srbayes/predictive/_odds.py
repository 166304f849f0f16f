"""A game's chances within one run, given how far that run's log-odds d lie from their mean.

Win, tie and loss are in the ratio w·e^(d/2) : t : l·e^(−d/2), which is Davidson's model. A forecast
has been averaged over d already, so it cannot serve as (w, t, l): the uncertainty would count
twice. They are instead solved for, so that the average over d is the forecast.
"""

import numpy as np

_REACH = 30.0  # of d/2, so that e^d stays within float32
_TOLERANCE = 1e-4
_MOST_STEPS = 1000


def matching_odds(forecast: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the odds (w, t, l) whose average over d is the forecast.

    They are found by iterative proportional fitting. `forecast` and the result have shape
    (3, n_games). `nodes`, with shape (n_games, n_nodes), and `weights` give the distribution of d.
    """
    rising = np.exp(np.clip(nodes / 2, -_REACH, _REACH))
    tilts = np.stack([rising, np.ones_like(rising), 1 / rising])
    odds = forecast.copy()
    for _ in range(_MOST_STEPS):
        totals = np.einsum("og,ogn->gn", odds, tilts)
        gains = np.einsum("ogn,gn->og", tilts, weights / totals)
        if np.abs(odds * gains - forecast).max() < _TOLERANCE:
            break
        odds = forecast / gains
        odds /= odds.sum(axis=0)
    return odds.astype(np.float32)


def draw_results(
    odds: np.ndarray, deviations: np.ndarray, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Draw whether the first side won, and whether it lost.

    `odds` holds (w, t, l), each of which broadcasts with the `deviations` d.
    """
    win, tie, loss = odds
    rising = np.exp(np.clip(deviations / 2, -_REACH, _REACH))
    not_won = tie * rising + loss
    total = win * rising * rising + not_won
    lot = total * random.random(total.shape, np.float32)
    return lot >= not_won, lot < loss
