"""Baselines that give only an order. Scores count up from 0 for the last item to N − 1."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from srbayes._errors import check_seed
from srbayes.data._comparisons import Comparisons
from srbayes.evaluation._ratings import as_series, wins_matrix
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.utils._threads import one_blas_thread

_EXACT_LIMIT = 14  # items
_SWEEPS = 60


def _from_order(data: Comparisons, order: np.ndarray) -> pd.Series:
    return as_series(data, np.argsort(order[::-1]))


def _upsets(wins: np.ndarray, order: np.ndarray) -> float:
    return float(np.tril(wins[np.ix_(order, order)], -1).sum())


def min_violations(data: Any, *, seed: int = 0) -> pd.Series:
    """An order with few upsets: the fewest possible up to 14 items.

    The problem is NP-hard, so beyond that this anneals from the ground state's order, and ends
    where moving any one item would not help. It is never worse than its start.
    """
    random = np.random.default_rng(check_seed(seed))
    data, wins = wins_matrix(data, dense=True)
    if data.n_items <= _EXACT_LIMIT:
        return _from_order(data, _fewest_upsets(wins))
    net_wins = wins - wins.T
    start = np.argsort(-solve_ground_state(data, 0.0)[0], kind="stable")
    unit = np.median(wins[wins > 0])
    orders = []
    for temperatures in (np.zeros(0), unit * np.geomspace(0.7, 0.1, _SWEEPS)):
        order = start.copy()
        for temperature in temperatures:
            _gibbs_sweep(net_wins, order, temperature, random)
        while _improve(net_wins, order, random):
            pass
        orders.append(order)
    return _from_order(data, min(orders, key=lambda order: _upsets(wins, order)))


def _fewest_upsets(wins: np.ndarray) -> np.ndarray:
    """Return the best order, by dynamic programming over the sets that fill the top places."""
    bits = 1 << np.arange(len(wins))
    cost, last = np.zeros(2 ** len(wins)), np.zeros(2 ** len(wins), int)
    for subset in range(1, len(cost)):
        members = np.flatnonzero(subset & bits)
        options = cost[subset ^ bits[members]] + wins[members] @ (subset & bits > 0)
        cost[subset], last[subset] = options.min(), members[options.argmin()]
    order, subset = [], len(cost) - 1
    while subset:
        order.append(last[subset])
        subset ^= bits[last[subset]]
    return np.array(order[::-1])


def _take_out(net_wins: np.ndarray, order: np.ndarray, item: int, costs: np.ndarray) -> int:
    """Remove an item from `order`, and return the place that it had.

    `costs` is filled with the item's upsets at each place, relative to those at the top.
    """
    place = int((order == item).argmax())
    order[place:-1] = order[place + 1 :]
    np.add.accumulate(net_wins[item].take(order[:-1]), out=costs[1:])
    return place


def _put_back(order: np.ndarray, item: int, place: int) -> None:
    order[place + 1 :] = order[place:-1]
    order[place] = item


def _gibbs_sweep(
    net_wins: np.ndarray, order: np.ndarray, temperature: float, random: np.random.Generator
) -> None:
    """Move each item to a place drawn with probability ∝ exp(−cost / temperature)."""
    costs = np.zeros(len(order))
    for item in random.permutation(len(order)).tolist():
        _take_out(net_wins, order, item, costs)
        appeal = random.gumbel(0, temperature, len(order))
        appeal -= costs
        _put_back(order, item, int(appeal.argmax()))


def _improve(net_wins: np.ndarray, order: np.ndarray, random: np.random.Generator) -> bool:
    """Move each item to its best place, and return whether any gained."""
    costs, improved = np.zeros(len(order)), False
    for item in random.permutation(len(order)).tolist():
        place = _take_out(net_wins, order, item, costs)
        best = int(costs.argmin())
        if costs[best] < costs[place] - 1e-9 * np.abs(costs).max():
            place, improved = best, True
        _put_back(order, item, place)
    return improved


@one_blas_thread()
def serial_rank(data: Any) -> pd.Series:
    """SerialRank: order items by the Fiedler vector of how alike their results are.

    With C = sign(A − Aᵀ) + I, the similarity is (N + C·Cᵀ)/2. Of the order and its reverse, the
    one with fewer upsets is returned.
    """
    data, wins = wins_matrix(data, dense=True)
    signs = np.sign(wins - wins.T) + np.eye(data.n_items)
    similarity = (data.n_items + signs @ signs.T) / 2
    laplacian = np.diag(similarity.sum(axis=1)) - similarity
    order = np.argsort(linalg.eigh(laplacian, subset_by_index=[1, 1])[1][:, 0], kind="stable")
    return _from_order(data, min(order, order[::-1], key=lambda order: _upsets(wins, order)))


@one_blas_thread()
def sync_rank(data: Any) -> pd.Series:
    """SyncRank: place items on a circle by angular synchronisation, and cut it for fewest upsets.

    Each majority asks for an angle of π/(N − 1). If majorities do not connect all the items, 0.001
    is added to every entry of the matrix of rotations.
    """
    data, wins = wins_matrix(data, dense=True)
    n_items, signs = data.n_items, np.sign(wins - wins.T)
    rotations = np.abs(signs) * np.exp(1j * np.pi * signs / max(n_items - 1, 2))
    if sparse.csgraph.connected_components(sparse.csr_array(signs), directed=False)[0] > 1:
        rotations += 0.001
    scale = np.abs(rotations).sum(axis=1) ** -0.5
    normalised = scale[:, None] * rotations * scale
    top = linalg.eigh(normalised, subset_by_index=[n_items - 1] * 2)[1][:, 0]
    order = np.argsort(-np.angle(top), kind="stable")
    # Moving the top item to the bottom turns its wins into upsets, and its losses into none.
    costs = np.cumsum((wins - wins.T).sum(axis=1)[order])
    return _from_order(data, np.roll(order, -1 - int(costs.argmin())))
