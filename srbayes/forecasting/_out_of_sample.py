"""The parts of future gaps that no fitted effect holds: future drift, and new teams' scores.

A forecast needs only the variance of these parts, but a season needs to know that they are the same
in all of a team's games. So they are given as a root of their covariance: a sparse matrix with a
row for each game, which turns independent standard normals into that part of the gaps.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from srbayes.inference.model._fit import Fit
from srbayes.predictive._promoted import Promoted
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import UNSEEN, Games

_MOST_STEPS = 128  # a path of drift moves in at most this many steps
_TINY = 1e-30


def out_of_sample_root(
    fit: Fit, games: Games, teams: np.ndarray, promoted: Promoted | None
) -> sparse.csr_array:
    """Return a sparse R such that R·Rᵀ is the covariance of the gaps' out-of-sample parts.

    `teams` numbers the games' members from 0, in the same shape. Unlike their own positions, it
    tells one unknown team from another. `promoted` is their prior, if it is not the model's.
    """
    items = np.empty(teams.max() + 1, int)
    items[teams] = games.members
    gaps = fit.model.gaps(games, fit.hyperparameters)
    noise_unit = _variance_of(fit, gaps, noise=1.0, unseen=0.0)
    level_unit = _variance_of(fit, gaps, noise=0.0, unseen=1.0)
    sides, levels = teams.ravel(), _unseen_levels(fit, items)
    paths = _paths(fit, games, items, sides)
    if promoted is not None:
        # That prior is of a whole first season, so it includes the season's drift.
        levels = np.where(items == UNSEEN, promoted.levels, levels)
        paths = sparse.diags_array(1.0 * (items[sides] != UNSEEN)) @ paths
    sds = np.sqrt(level_unit * levels)
    new_levels = sparse.csr_array((sds[sides], (np.arange(len(sides)), sides)))
    by_side = sparse.hstack([new_levels, np.sqrt(noise_unit) * paths], format="csr")
    count = teams.shape[1]
    root = by_side if games.second is None else by_side[:count] - by_side[count:]
    root.eliminate_zeros()
    return root[:, np.unique(root.indices)]


def _variance_of(fit: Fit, gaps: DesignMatrix, noise: float, unseen: float) -> float:
    """Return the variance of a gap with no fitted effects, only these out-of-sample parts.

    It is 0 if, at α = 0, nothing is known of them.
    """
    one = gaps.take(slice(1))
    assert one.fixed_effects is not None
    entries = tuple(entry._replace(value=0.0) for entry in one.entries)
    bare = replace(
        one, entries=entries, fixed_effects=0 * one.fixed_effects, noise=noise, unseen=unseen
    )
    variance = float(fit.posterior.gaps(bare)[1].mean())
    return variance if np.isfinite(variance) else 0.0


def _for_scores(fit: Fit, items: np.ndarray) -> np.ndarray:
    """Return the items with −1 for those that never played, which count as unknown here."""
    return np.where(items < fit.data.n_items, items, -1)


def _unseen_levels(fit: Fit, items: np.ndarray) -> np.ndarray:
    """Return 1 for each team whose level is a draw from the prior, and 0 if the fit knows it."""
    unseen = fit.model.scores(_for_scores(fit, items), None, None, fit.hyperparameters).unseen
    return np.broadcast_to(unseen, len(items))


def _thinned_times(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return every nth of the distinct times, and which of them stands for each game."""
    distinct, which = np.unique(times, return_inverse=True)
    stride = -(-len(distinct) // _MOST_STEPS)
    return distinct[::stride], which // stride


def _paths(fit: Fit, games: Games, items: np.ndarray, sides: np.ndarray) -> sparse.csr_array:
    """Return a root of the covariance of each team's drift, with a row for each side of each game.

    Given the fitted effects, a team's path is a Gaussian Markov chain. So it is fixed by its
    variance at each date, and by the variance of its change from one date to the next.
    """
    model, items = fit.model, _for_scores(fit, items)
    dates: list[float | None] = [None]
    step = np.zeros(len(games.first), int)
    if games.times is not None:
        distinct, step = _thinned_times(games.times)
        dates = list(distinct)

    variances = np.zeros((len(dates), len(items)))
    correlations = np.ones_like(variances)  # with the date before
    for at, date in enumerate(dates):
        variances[at] = model.scores(items, date, None, fit.hyperparameters).noise
        if at:
            change = model.changes(items, distinct[at - 1], distinct[at], fit.hyperparameters).noise
            before, now = variances[at - 1], variances[at]
            correlations[at] = (before + now - change) / (2 * np.sqrt(before * now) + _TINY)
    decay = -np.cumsum(np.log(np.clip(correlations, _TINY, 1)), axis=0)

    # A visit is a team at a date on which it plays. Each team's visits form one chain.
    keys = sides * len(dates) + np.tile(step, len(games.members))
    visits, visit = np.unique(keys, return_inverse=True)
    team, when = np.divmod(visits, len(dates))
    starts = np.flatnonzero(np.diff(team)) + 1
    each_sds = np.split(np.sqrt(variances[when, team]), starts)
    each_decay = np.split(decay[when, team], starts)
    chains = map(_chain_root, each_sds, each_decay)
    return sparse.block_diag(list(map(sparse.coo_array, chains)), format="csr")[visit]


def _chain_root(sds: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Return the Cholesky factor of a chain whose correlations are exp(−|decay_i − decay_j|)."""
    innovation_sds = np.sqrt(-np.expm1(-2 * np.diff(decay, prepend=-np.inf)))
    correlations = np.tril(np.exp(-np.abs(decay[:, None] - decay)))
    return sds[:, None] * correlations * innovation_sds
