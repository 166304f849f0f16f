"""Forecasts and replicates of the Poisson model, which include who meets whom."""

import numpy as np
from scipy.special import gammaln

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._simulate import poisson_rows
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.predictive._base import AnyGames
from srbayes.predictive._logistic import LogisticPredictive
from srbayes.terms._games import Games
from srbayes.terms._naming import BETA
from srbayes.utils._runtime import require_memory

_ROWS = 2048  # at a time, each with a value for every draw


class PoissonPredictive(LogisticPredictive):
    """The posterior predictive of counts. Given a meeting, the winner is logistic in the gap."""

    posterior: SampledPosterior
    is_bradley_terry = False

    @property
    def draw_slopes(self) -> np.ndarray:
        betas = self.posterior.flat[BETA][:, None]
        return betas / betas.mean()

    def _log_rates(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """Return the log of the expected wins of `first` over `second` in each draw."""
        draws = self.posterior.flat
        residuals = draws["scores"][:, first] - draws["scores"][:, second] - 1
        logs = np.log(draws["density"])[:, None] - draws[BETA][:, None] / 2 * residuals**2
        if "activity" in draws:
            logs += np.log(draws["activity"][:, first] * draws["activity"][:, second])
        return logs

    def expected_counts(self, games: AnyGames) -> np.ndarray:
        if not isinstance(games, Games):
            raise InputError(
                "The Poisson model counts wins of one item over another, and not of teams."
            )

        def counts(part: Games) -> np.ndarray:
            rates = np.exp(self._log_rates(part.first, part.second))
            return np.where(part.first == part.second, 0, rates.mean(axis=0))

        return self._in_batches(games, counts)

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two items of every pair: those that met, and then all the others."""
        data = self.fit.data
        require_memory(30 * data.n_items**2, "A list of all pairs", "Use draws instead.")
        (first, second), wins = np.triu_indices(data.n_items, 1), data.adjacency().toarray()
        order = np.argsort(wins[first, second] + wins[second, first] == 0, kind="stable")
        return first[order], second[order]

    def log_likelihood(self, count: int, key: np.ndarray) -> np.ndarray:
        data = self.fit.data
        require_memory(3 * count * data.n_items**2, "The log-likelihood", "Use fewer draws.")
        (first, second), wins = self.pairs(), data.adjacency().toarray()
        total = np.zeros((count, len(first)))
        for winner, loser in ((first, second), (second, first)):
            logs, counts = self._log_rates(winner, loser), wins[winner, loser]
            total += counts * logs - np.exp(logs) - gammaln(counts + 1)
        return total

    def covariances_with_rows(self, posterior: SampledPosterior, drawn: np.ndarray) -> np.ndarray:
        first, second, _, lengths, _ = self.model.rows
        parts = (slice(at, at + _ROWS) for at in range(0, len(first), _ROWS))
        moments = [(drawn - drawn.mean()) @ self._log_rates(first[x], second[x]) for x in parts]
        return lengths * np.concatenate(moments) / len(drawn)

    def drawn_results(self, count: int, key: np.ndarray) -> np.ndarray:
        (first, second), random = self.pairs(), np.random.default_rng([*key, 5])
        require_memory(4 * count * len(first), "The predictive draws", "Use replicate.")
        wins = random.poisson(np.exp(self._log_rates(first, second)))
        return wins - random.poisson(np.exp(self._log_rates(second, first)))

    def replicate(self, count: int, seed: int) -> list[Comparisons]:
        fit, sites, networks = self.fit, self.posterior.flat, []
        random = np.random.default_rng(fit.key(seed, 3))
        for at in self.posterior.order(count, fit.key(seed)):
            activity = sites["activity"][at] if "activity" in sites else np.ones(fit.data.n_items)
            rates = sites["scores"][at], activity, sites[BETA][at], sites["expected_total"][at]
            networks.append(Comparisons(fit.data.labels, poisson_rows(*rates, random)))
        return networks
