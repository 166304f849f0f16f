"""`srbayes.significance`: is there a hierarchy at all?"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from srbayes._errors import check_integer, check_seed
from srbayes._runtime import progress, require_memory
from srbayes.evaluation._describe import energy_per_edge
from srbayes.inference._springs import note_limits, relax
from srbayes.io._read import read

_EQUAL = 1e-9  # energies this close differ only by rounding, as all of a tree's do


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
    """

    p_value: float
    energy: float
    null_energies: np.ndarray

    def __repr__(self) -> str:
        null = self.null_energies
        floor = " (the least these draws can show)" if self.p_value * (1 + len(null)) < 1.5 else ""
        return (
            f"p = {self.p_value:.3g}{floor}\nenergy per edge = {self.energy:.5f}\n"
            f"with random directions = {null.mean():.5f} (sd {null.std():.5f}, {len(null):,} draws)"
        )


def significance(data: Any, *, draws: int = 10_000, seed: int = 0) -> Significance:
    """Test the hierarchy against the same comparisons with each winner chosen by a coin.

    Ties stay ties, and counts must be whole. Who met whom does not change, so one factorisation or
    sparse layout serves every draw, and draws are solved in batches.
    """
    draws, random = check_integer("draws", draws, 1), np.random.default_rng(check_seed(seed))
    require_memory(2 * draws, f"{draws:,} draws", "Use fewer.")
    data = read(data)
    rows = data.rows()
    counts = data._whole_counts("The significance test")[rows.lengths > 0]
    scores, inverse = relax(data, 0.0)
    note_limits(data, inverse, "The significance test")
    energy = energy_per_edge(data, scores)

    ends = np.column_stack(rows[:2])[rows.lengths > 0].ravel()
    incidence = sparse.csc_array(
        (np.tile([1.0, -1.0], len(counts)), ends, np.arange(0, len(ends) + 1, 2)),
        shape=(data.n_items, len(counts)),
    )
    repeated = counts > 1
    singles, multiples = incidence[:, ~repeated], incidence[:, repeated]
    null = []
    with progress("Null draws", draws) as bar:
        for start in range(0, draws, inverse.batch):
            net_wins = np.empty((data.n_items, inverse.batch))
            for column in range(0, inverse.batch, 16):  # a row per comparison: keep these narrow
                width = min(16, inverse.batch - column)
                coins = random.integers(0, 2, (singles.shape[1], width), np.int8)
                heads = random.binomial(counts[repeated, None], 0.5, (repeated.sum(), width))
                flips = singles @ (2 * coins - 1) + multiples @ (2 * heads - counts[repeated, None])
                net_wins[:, column : column + width] = flips
            # The error in this product goes as the square of the solver's.
            work = np.einsum("ij,ij->j", net_wins, inverse.solve(net_wins, 1e-7))
            null.append((counts.sum() - work[: draws - start]) / (2 * data.total))
            bar.update(len(null[-1]))
    energies = np.maximum(np.concatenate(null), 0)
    return Significance(
        float((1 + np.sum(energies <= energy + _EQUAL)) / (1 + draws)), energy, energies
    )
