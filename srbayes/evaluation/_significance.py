"""`srbayes.significance`: is there a hierarchy at all?"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse, special

from srbayes._errors import check_choice, check_integer, check_seed, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import pair_keys
from srbayes.evaluation._describe import energy_per_edge
from srbayes.inference.laplace._ground import note_limits, solve_ground_state
from srbayes.io._read import read
from srbayes.utils._runtime import progress, require_memory

_EQUAL = 1e-9  # energies this close differ only by rounding, as all of a tree's do
_COLUMNS = 16  # draws tossed at once: each has a row per comparison, so they are kept few
_CHECK_DRAWS = 999  # draws of the pairs null, to see whether it bears out the paper's
# Flipping pairs is always valid, and only a little less powerful, so a faint sign is enough for it.
_FAINT, _PLAIN = 0.25, 0.01  # p-values of the test for pairs that keep their winner


@dataclass(frozen=True, eq=False)
class Significance:
    """The ground-state energy against its null distribution.

    Attributes
    ----------
    p_value
        (1 + null energies at or below the data's) / (1 + draws).
    energy
        The data's energy per edge.
    null_energies
        The energy per edge of each null draw.
    null
        What each coin decided: "comparisons" or "pairs".
    doubt
        Why the p-value should not be trusted, if it should not.
    """

    p_value: float
    energy: float
    null_energies: np.ndarray
    null: str = "comparisons"
    doubt: str = ""

    def __repr__(self) -> str:
        null = self.null_energies
        floor = " (the least these draws can show)" if self.p_value * (1 + len(null)) < 1.5 else ""
        coins = "random directions" if self.null == "comparisons" else "whole pairs flipped"
        return (
            f"p = {self.p_value:.3g}{floor}\nenergy per edge = {self.energy:.5f}\n"
            f"with {coins} = {null.mean():.5f} (sd {null.std():.5f}, {len(null):,} draws)"
        )


class _Coins(NamedTuple):
    """What a null leaves to chance: `tosses` coins between two items, each worth `stakes` wins."""

    first: np.ndarray
    second: np.ndarray
    tosses: np.ndarray
    stakes: np.ndarray


def significance(
    data: Any, *, draws: int = 10_000, seed: int = 0, null: str = "auto"
) -> Significance:
    """Test the hierarchy against the same meetings with their winners chosen by coins.

    Ties stay ties. Who met whom does not change, so one factorisation or sparse layout serves
    every draw, and draws are solved in batches.

    Parameters
    ----------
    data
        Anything `srbayes.read` takes.
    draws, seed
        How many data sets to draw from the null, and their random seed.
    null : "auto", "comparisons" or "pairs"
        The paper tosses a coin for each comparison, which needs whole counts. "pairs" tosses one
        for each pair, and reverses all its results or none. "auto" does so wherever pairs seem to
        keep their winner, as animals do, and otherwise follows the paper.
    """
    draws, random = check_integer("draws", draws, 1), np.random.default_rng(check_seed(seed))
    check_choice("null", null, ("auto", "comparisons", "pairs"))
    require_memory(2 * draws, f"{draws:,} draws", "Use fewer.")
    data = read(data)
    scores, inverse = solve_ground_state(data, 0.0, wide=True)
    note_limits(data, inverse, "The significance test")
    energy = energy_per_edge(data, scores)
    independence = _independence(data, energy, inverse.network.components.count)
    if null == "auto":
        are_whole = not (data.rows().weights % 1).any()
        null = "comparisons" if are_whole and independence >= _FAINT else "pairs"
    coins = _coin_per_pair(data) if null == "pairs" else _coin_per_comparison(data)
    energies = _null_energies(data, inverse, coins, draws, random)

    doubt = ""
    if null == "comparisons" and independence < _PLAIN:
        count = min(draws, _CHECK_DRAWS)
        flipped = _null_energies(data, inverse, _coin_per_pair(data), count, random)
        if np.any(flipped <= energy + _EQUAL):
            doubt = f"with whole pairs flipped, p = {_p_value(energy, flipped):.2g}"
            warn(
                "Pairs repeat their results more than any hierarchy explains, which makes this "
                f"p-value too small: {doubt}. Use null='pairs'."
            )
    return Significance(_p_value(energy, energies), energy, energies, null, doubt)


def _p_value(energy: float, energies: np.ndarray) -> float:
    return float((1 + np.sum(energies <= energy + _EQUAL)) / (1 + len(energies)))


def _coin_per_comparison(data: Comparisons) -> _Coins:
    rows = data.rows()
    decided = rows.lengths > 0
    counts = data.whole_counts("The significance test")[decided]
    return _Coins(rows.first[decided], rows.second[decided], counts, np.ones(len(counts)))


def _coin_per_pair(data: Comparisons) -> _Coins:
    pairs = data.pair_counts
    once = np.ones(len(pairs.first), int)
    return _Coins(pairs.first, pairs.second, once, pairs.wins - pairs.losses)


def _null_energies(
    data: Comparisons, inverse: Any, coins: _Coins, draws: int, random: np.random.Generator
) -> np.ndarray:
    """Return the ground state's energy per edge for each of `draws` data sets from the null.

    For net wins b and the graph Laplacian L, that is (decided comparisons − b·L⁻¹b)/2M.
    """
    ends = np.column_stack([coins.first, coins.second]).ravel()
    stakes = np.column_stack([coins.stakes, -coins.stakes]).ravel()
    incidence = sparse.csc_array(
        (stakes, ends, np.arange(0, len(ends) + 1, 2)), shape=(data.n_items, len(coins.first))
    )
    repeated = coins.tosses > 1
    singles, multiples = incidence[:, ~repeated], incidence[:, repeated]
    tosses = coins.tosses[repeated, None]

    def toss(width: int) -> np.ndarray:
        sides = random.integers(0, 2, (singles.shape[1], width), np.int8)
        heads = random.binomial(tosses, 0.5, (len(tosses), width))
        return singles @ (2 * sides - 1) + multiples @ (2 * heads - tosses)

    quadratics = []
    with progress("Null draws", draws) as bar:
        for start in range(0, draws, inverse.batch):
            net_wins = np.empty((data.n_items, inverse.batch))
            for column in range(0, inverse.batch, _COLUMNS):
                width = min(_COLUMNS, inverse.batch - column)
                net_wins[:, column : column + width] = toss(width)
            quadratic = np.einsum("ij,ij->j", net_wins, inverse.solve(net_wins, _EQUAL / 10))
            quadratics.append(quadratic[: draws - start])
            bar.update(len(quadratics[-1]))
    decided = data.total - data.ties
    return np.maximum((decided - np.concatenate(quadratics)) / (2 * data.total), 0)


def _independence(data: Comparisons, energy: float, n_components: int) -> float:
    """Return the p-value of an F test for lack of fit.

    It asks whether pairs stray from the hierarchy more than their repeated bouts vary.
    """
    rows = data.rows()
    pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)[1]
    bouts = np.bincount(pair, rows.weights)
    net_wins = np.bincount(pair, rows.weights * rows.lengths * np.sign(rows.second - rows.first))
    within_df = data.total - len(bouts)
    between_df = len(bouts) - (data.n_items - n_components)
    if within_df < 1 or between_df < 1:
        return 1.0
    within = data.total - data.ties - np.sum(net_wins**2 / bouts)
    between = max(2 * data.total * energy - within, 0)
    # One more bout, decided by a coin, keeps a few unanimous repeats from looking infinitely sure.
    ratio = (between / between_df) / ((within + 1) / (within_df + 1))
    return float(special.fdtrc(between_df, within_df, ratio))
