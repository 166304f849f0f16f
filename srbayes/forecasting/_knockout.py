"""Play a knockout many times. A team keeps its score for the whole of a run."""

import numpy as np
from scipy.special import expit

from srbayes.forecasting import _requests
from srbayes.forecasting._deviations import Deviations
from srbayes.forecasting._draw import BYE, OPEN, Draw
from srbayes.forecasting._schedule import RESULTS, SETUP, Runs
from srbayes.inference._view import View
from srbayes.inference.model._fit import Fit
from srbayes.predictive._odds import draw_results, matching_odds
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._games import UNSEEN, Games
from srbayes.utils._runtime import require_memory

_PAIRS = 4096  # whose odds are solved for at a time


def rounds_won(fit: Fit, view: View, draw: Draw, unknown: str, runs: Runs) -> np.ndarray:
    """Return in how many runs each team won each round, with shape (n_teams, n_rounds)."""
    items = _requests.positions(fit, draw.labels.tolist(), unknown)
    n_teams = len(items)
    require_memory(3 * n_teams**2, f"A bracket of {n_teams:,} teams", "Play its parts apart.")

    # Scores are drawn as gaps over one made-up rival, who cancels when two teams meet.
    over_rival = _neutral_games(fit, view, items, np.full(n_teams, UNSEEN))
    sides = np.array([np.arange(n_teams), np.full(n_teams, n_teams)])
    scores = Deviations.of(predictive_of(fit), over_rival, sides, runs.key)
    odds = _odds_of_pairs(fit, view, items, scores, runs)

    wins, random = np.zeros((n_teams, draw.n_rounds), np.int64), runs.random(RESULTS)
    for count in runs.batches(n_teams):
        logits, each_run = float(fit.slope) * scores.draw(count, random), np.arange(count)
        holders = np.repeat(draw.stages[0][:, None], count, axis=1)
        for number, decided in enumerate(draw.stages[1:]):
            first, second = holders[::2], holders[1::2]
            deviations = logits[first, each_run] - logits[second, each_run]
            won, _ = draw_results(odds[:, first, second], deviations, random)
            holders = np.where((second == BYE) | (won & (first != BYE)), first, second)
            holders[decided != OPEN] = decided[decided != OPEN, None]
            wins[:, number] += np.bincount(holders[holders != BYE], minlength=n_teams)
    return wins


def _neutral_games(fit: Fit, view: View, first: np.ndarray, second: np.ndarray) -> Games:
    venues, covariates = np.zeros(len(first)), np.zeros((len(first), fit.model.n_covariates))
    return _requests.in_view(Games(first, second, venues, None, {}, covariates), view)


def _odds_of_pairs(
    fit: Fit, view: View, items: np.ndarray, scores: Deviations, runs: Runs
) -> np.ndarray:
    """Return the odds of each team against each later one, with shape (3, n_teams, n_teams).

    They are the odds of a win, a tie and a loss at no deviation. They are solved for so that,
    averaged over the deviations, each game follows `predict`.
    """
    odds, random = np.zeros((3, len(items), len(items)), np.float32), runs.random(SETUP)
    earlier, later = np.triu_indices(len(items), 1)
    games = _neutral_games(fit, view, items[earlier], items[later])
    wins = expit(predictive_of(fit).log_odds(games))
    forecast = np.array([wins, np.zeros_like(wins), 1 - wins])
    for start in range(0, len(wins), _PAIRS):
        part = slice(start, start + _PAIRS)
        first, second = earlier[part], later[part]
        nodes, weights = scores.nodes(random, first, second)
        odds[:, first, second] = matching_odds(forecast[:, part], fit.slope * nodes, weights)
    return odds
