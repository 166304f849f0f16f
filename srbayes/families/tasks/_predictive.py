"""Forecasts of attempts at tasks, given what the same item has done at the same task."""

from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from srbayes.data._repeats import Repeats, cells_of, for_each_cell
from srbayes.data._rows import Rows, pair_keys
from srbayes.families.tasks._likelihood import capped, grid_size, luck_posterior
from srbayes.inference.model._fit import Fit
from srbayes.predictive._base import AnyGames
from srbayes.predictive._logistic import LogisticPredictive
from srbayes.terms._games import Games, look_up
from srbayes.utils._quadrature import gauss_hermite

_BATCH = 2**10  # games whose grids are held at once
CERTAIN = 28.0  # in logits: an exception in a trillion


class RepeatsPredictive(LogisticPredictive):
    """A predictive in which the next attempt is correlated with the earlier ones in its cell."""

    def _record(self, games: AnyGames) -> tuple[np.ndarray, np.ndarray]:
        """Return the first side's wins so far in each game's cell, and the cell's attempts."""
        assert isinstance(games, Games)
        low, high, wins, losses = self.fit.data.pair_counts
        places, has_met = look_up(pair_keys(low, high), pair_keys(games.first, games.second))
        has_met &= np.minimum(games.first, games.second) >= 0
        own = np.where(games.first < games.second, wins[places], losses[places])
        return has_met * own, has_met * (wins + losses)[places]

    def _next_win(self, games: AnyGames) -> np.ndarray:
        """Return the chance that the first side wins the next attempt in each game's cell."""
        raise NotImplementedError

    def _chances(self, games: AnyGames) -> np.ndarray:
        win = self._next_win(games)
        return np.column_stack([win, 0 * win, 1 - win])

    def _log_odds(self, games: AnyGames) -> np.ndarray:
        return logit(np.clip(self._next_win(games), expit(-CERTAIN), expit(CERTAIN)))


class CopiesPredictive(RepeatsPredictive):
    """The predictive for repeats that count once.

    The better repeats agree, the more a cell's record says about its next attempt.
    """

    @cached_property
    def _repeats(self) -> Repeats:
        repeats = Repeats.of(self.fit.data)
        assert repeats is not None
        return repeats

    def _next_win(self, games: AnyGames) -> np.ndarray:
        repeats, (wins, attempts) = self._repeats, self._record(games)
        # One disagreement is added, so that a stray duplicate row shows no correlation.
        correlation = 1 - (repeats.within + 1) / max(repeats.between, repeats.within + 1)
        untried = expit(LogisticPredictive._log_odds(self, games))
        # This is the posterior mean of a beta-binomial with that intraclass correlation.
        weight = 1 - correlation
        return (correlation * wins + weight * untried) / (correlation * attempts + weight)

    def with_luck(self, gaps: np.ndarray, rows: Rows, random: np.random.Generator) -> np.ndarray:
        """Make all attempts agree in a random share of the cells, equal to the correlation."""
        luck = for_each_cell(rows, random.logistic(size=gaps.shape))
        are_copies = random.random(gaps.shape)[..., cells_of(rows)] < self._repeats.correlation
        return np.where(are_copies, np.copysign(CERTAIN, gaps + luck), gaps)


class LuckPredictive(RepeatsPredictive):
    """Each cell has a normal random effect on its log-odds, with this `sd`."""

    def __init__(self, fit: Fit, sd: float) -> None:
        super().__init__(fit)
        self.sd = sd

    def _next_win(self, games: AnyGames) -> np.ndarray:
        """Return the chance of a win, averaged over the posteriors of the gap and of the luck."""
        slope, gaps, variances = self._parts(games)  # with a row for each draw
        means = np.mean(slope * gaps, axis=0)
        sds = np.sqrt(np.var(slope * gaps, axis=0) + np.mean(slope**2 * variances, axis=0))
        wins, attempts = capped(*self._record(games))
        nodes, weights = gauss_hermite(7)
        size, chances = grid_size(self.sd, attempts.max(initial=1)), np.empty(len(means))
        for start in range(0, len(means), _BATCH):
            some = slice(start, start + _BATCH)
            at_nodes = means[some] + nodes[:, None] * sds[some]
            _, masses, passing = luck_posterior(at_nodes, self.sd, wins[some], attempts[some], size)
            chances[some] = weights @ np.sum(masses * passing, axis=-1)
        return chances

    def with_luck(self, gaps: np.ndarray, rows: Rows, random: np.random.Generator) -> np.ndarray:
        return gaps + for_each_cell(rows, random.normal(0, self.sd, gaps.shape))
