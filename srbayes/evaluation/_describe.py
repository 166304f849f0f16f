"""`srbayes.describe`: the paper's statistics of a hierarchy."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np

from srbayes._errors import InputError
from srbayes.core._metrics import pair_metrics
from srbayes.data._comparisons import Comparisons, PairCounts
from srbayes.inference.laplace._ground import note_limits, solve_ground_state
from srbayes.inference.link._beta import choose_beta
from srbayes.io._read import read
from srbayes.utils._order import best_first
from srbayes.utils._runtime import call64, padded


@dataclass(frozen=True)
class Description:
    """The ground state at α = 0, summarised. An upset is a win by the lower score.

    Attributes
    ----------
    energy_per_edge
        H/M: 0 for a perfect ladder of unit steps, and at most ½.
    accuracy
        In-sample σ_a at `beta_accuracy`.
    beta_likelihood, beta_accuracy
        β_L and β_a.
    violations
        The number of upsets.
    min_violations
        The upsets that no order can avoid: Σ min(A_ij, A_ji) over pairs.
    weighted_violations
        The sum of the score gaps across upsets, divided by `depth` and by M.
    depth
        The highest score less the lowest.
    agony
        The sum over upsets of how many places in the order each one spans.
    """

    energy_per_edge: float
    accuracy: float
    beta_likelihood: float
    beta_accuracy: float
    violations: float
    min_violations: float
    weighted_violations: float
    depth: float
    agony: float

    def __repr__(self) -> str:
        return "\n".join(
            f"{name:20}{value:.6g}" for name, value in dataclasses.asdict(self).items()
        )


def energy_per_edge(data: Comparisons, scores: np.ndarray) -> float:
    """Return H/M, where H = ½ Σ weight × (gap − length)² is the paper's energy."""
    first, second, weights, lengths, _ = data.rows()
    return float(weights @ (scores[first] - scores[second] - lengths) ** 2 / (2 * data.total))


def direction_metrics(logits: np.ndarray, pairs: PairCounts) -> tuple[float, float, float]:
    """Return the paper's σ_L, σ_a and σ_b, given the log-odds on each row of `pairs`."""
    arrays = map(padded, (logits, pairs.wins, pairs.losses))
    likelihood, accuracy, agreement = map(float, call64(pair_metrics, *arrays))
    return likelihood, accuracy, agreement


def describe(data: Any) -> Description:
    """The figures of the paper's Table S2, for anything `srbayes.read` takes.

    Ties count towards the scores and the energy, and not towards the figures about winners.
    """
    data = read(data)
    pairs = data.pair_counts
    if not len(pairs.first):
        raise InputError("Every comparison is a tie, so there is no hierarchy to describe.")
    scores, inverse = solve_ground_state(data, 0.0)
    note_limits(data, inverse, "describe")
    gaps = scores[pairs.first] - scores[pairs.second]
    beta_likelihood, beta_accuracy = (
        choose_beta(gaps, pairs, goal) for goal in ("likelihood", "accuracy")
    )
    ranks = best_first(scores, inverse.network.components.labels)[1]
    steps = ranks[pairs.first] - ranks[pairs.second]
    upsets = pairs.wins * (steps > 0) + pairs.losses * (steps < 0)
    depth = float(np.ptp(scores))
    weighted = upsets @ np.abs(gaps) / (depth * data.total) if upsets.any() else 0.0
    return Description(
        energy_per_edge=energy_per_edge(data, scores),
        accuracy=direction_metrics(2 * beta_accuracy * gaps, pairs)[1],
        beta_likelihood=beta_likelihood,
        beta_accuracy=beta_accuracy,
        violations=float(upsets.sum()),
        min_violations=float(np.minimum(pairs.wins, pairs.losses).sum()),
        weighted_violations=float(weighted),
        depth=depth,
        agony=float(upsets @ np.abs(steps)),
    )
