"""Baselines that give real-valued ratings."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from srbayes._errors import ConvergenceError, InputError, check_number, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import make_rows, merged
from srbayes.families.directions._family import Directions
from srbayes.inference.engine._newton import Start
from srbayes.inference.engine._problem import Latent
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.inference.laplace._mode import log_alpha, posterior_mode
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import Options
from srbayes.inference.model._specification import Specification
from srbayes.io._read import read
from srbayes.linalg._components import Components
from srbayes.terms._items import Items
from srbayes.utils._threads import one_blas_thread

MAX_DENSE = 10_000  # items, for the baselines that need an N×N matrix
_SWEEPS, _DAMPING = 30, 0.5  # at a half, the two items of a game share each move


def half_wins(data: Comparisons) -> sparse.csr_array:
    """Return the matrix of wins, in which a tie is half a win for each side."""
    wins = data.adjacency()
    if not data.ties:
        return wins
    tied = data.rows().take(data.rows().lengths == 0)
    halves = sparse.csr_array((tied.weights / 2, tied[:2]), shape=wins.shape)
    return wins + halves + halves.T


def wins_matrix(source: Any, *, dense: bool = False) -> tuple[Comparisons, Any]:
    """Return the data and its matrix of wins, with a warning for whatever that leaves out."""
    data = read(source)
    if dense and data.n_items > MAX_DENSE:
        raise InputError(
            f"This baseline needs an N×N matrix, and is limited to {MAX_DENSE:,} items. "
            "bradley_terry, colley, pagerank, eigenvector and davids_score have no such limit."
        )
    wins = half_wins(data)
    treated = ["count a tie as half a win for each side"] * bool(data.ties)
    treated += ["treat every venue as neutral"] * data.has_venues
    if treated:
        warn(f"The baselines {' and '.join(treated)}.")
    return data, wins.toarray() if dense else wins


def as_series(data: Comparisons, scores: np.ndarray) -> pd.Series:
    return pd.Series(scores, data.labels, name="score", dtype=float)


def _strongly_connected(wins: Any) -> bool:
    return sparse.csgraph.connected_components(sparse.csr_array(wins), connection="strong")[0] == 1


def bradley_terry(data: Any, *, regularization: float = 1e-6) -> pd.Series:
    """Bradley–Terry–Luce log-strengths with mean zero: P(i beats j) = sigmoid(s_i − s_j).

    These are maximum-likelihood where that exists, which is when every item reaches every other
    by a chain of wins. Otherwise each item is given `regularization` wins and losses against one
    phantom opponent. The paper gives 1e-6 wins to the winless; the losses keep the unbeaten finite.
    """
    regularization = check_number("regularization", regularization)
    data, wins = wins_matrix(data)
    links, n_items = wins.tocoo(), data.n_items
    columns, ridge = [links.row, links.col, links.data], 0.0
    if not _strongly_connected(wins):
        items, phantom = np.arange(n_items), np.full(n_items, n_items)
        extra = (np.r_[items, phantom], np.r_[phantom, items], np.full(2 * n_items, regularization))
        columns = [np.concatenate(pair) for pair in zip(columns, extra, strict=True)]
        n_items += 1
        # The phantom's gradient levels off with distance, leaving plateaus for Newton's method.
        ridge = 1e-10 * (wins.sum(axis=0) + wins.sum(axis=1)).max()
    padded_data = Comparisons(pd.RangeIndex(n_items), merged(make_rows(*columns)))
    model = Model.of(padded_data, Specification(Options(Directions()), [Items()]))
    guess = model.network.pad(_rough_log_strengths(padded_data))
    mode = posterior_mode(model, {"alpha": log_alpha(ridge)}, Start(Latent(guess, np.zeros(0))))
    scores = mode.point.random_effects[: data.n_items]
    return as_series(data, scores - scores.mean())


def _rough_log_strengths(data: Comparisons) -> np.ndarray:
    """Return a start for Newton's method, from damped sweeps of a fixed point (Newman, 2023).

    Newton's method alone takes a step for each logit by which an unbeaten item stands apart.
    """
    (winners, losers, counts, *_), n_items = data.rows(), data.n_items
    logs = np.zeros(n_items)
    for _ in range(_SWEEPS):
        upsets = expit(logs[losers] - logs[winners])
        up = np.bincount(winners, counts * upsets, n_items)
        down = np.bincount(losers, counts * upsets, n_items)
        logs += _DAMPING * np.log((up + 1e-300) / (down + 1e-300))
    return logs - logs.mean()


def colley(data: Any) -> pd.Series:
    """Colley's ratings, which are ½ + s/2 for the ground state s at α = 2."""
    data, _ = wins_matrix(data)
    return as_series(data, 0.5 + solve_ground_state(data, 2.0)[0] / 2)


def pagerank(data: Any, *, damping: float = 0.8) -> pd.Series:
    """PageRank, for a walker who moves from each loser to a winner. Sums to 1.

    From an unbeaten item the walker jumps anywhere. The paper tried dampings of 0.4, 0.6 and 0.8.
    """
    if check_number("damping", damping) >= 1:
        raise InputError(f"damping must be under 1; got {damping}.")
    data, wins = wins_matrix(data)
    losses = wins.sum(axis=0)
    scores = np.full(data.n_items, 1 / data.n_items)
    for _ in range(int(np.log(1e-14) / np.log(damping)) + 1):  # the error shrinks by `damping`
        scores = damping * (wins @ (scores / np.where(losses > 0, losses, 1)))
        scores += (1 - scores.sum()) / data.n_items
    return as_series(data, scores)


@one_blas_thread()
def eigenvector(data: Any) -> pd.Series:
    """Eigenvector centrality, s ∝ A·s, with unit length.

    If the network is not strongly connected, 1/N is added to every entry of A.
    """
    data, wins = wins_matrix(data)
    extra = 0 if _strongly_connected(wins) else 1 / data.n_items
    if data.n_items <= 100:
        values, vectors = np.linalg.eig(wins.toarray() + extra)
    else:
        operator = sparse.linalg.LinearOperator(
            wins.shape, lambda x: wins @ x + extra * x.sum(), dtype=float
        )
        try:
            values, vectors = sparse.linalg.eigs(operator, 1, which="LR", v0=np.ones(data.n_items))
        except sparse.linalg.ArpackError as error:
            raise ConvergenceError(f"Eigenvector centrality did not converge: {error}") from error
    scores = np.abs(vectors[:, values.real.argmax()])
    return as_series(data, scores / np.linalg.norm(scores))


@one_blas_thread()
def rank_centrality(data: Any) -> pd.Series:
    """Rank Centrality: where a walker rests who moves to each rival at its share of their games.

    If the network is not strongly connected, every pair that met gains one win each way. The
    scores sum to 1, and a component's share of that is its share of the items.
    """
    data, wins = wins_matrix(data, dense=True)
    met = wins + wins.T > 0
    wins = wins + met * (not _strongly_connected(wins))
    flow = np.divide(wins, wins + wins.T, out=np.zeros_like(wins), where=met)
    groups = Components.of(data.rows().first, data.rows().second, data.n_items)
    means = (groups.labels[:, None] == groups.labels) / groups.item_sizes
    balance = np.diag(flow.sum(axis=0)) - flow + means
    stationary = np.linalg.solve(balance, np.full(data.n_items, 1 / data.n_items))
    return as_series(data, np.maximum(stationary, 0))


def davids_score(data: Any) -> pd.Series:
    """David's score, w + w₂ − l − l₂, from each pair's shares of wins, over pairs that met."""
    data, wins = wins_matrix(data)
    return as_series(data, david(wins))


def david(wins: sparse.csr_array) -> np.ndarray:
    """Return David's scores from a matrix of wins."""
    shares = wins * (wins + wins.T).power(-1.0)
    won, lost = shares.sum(axis=1), shares.sum(axis=0)
    return won + shares @ won - lost - shares.T @ lost
