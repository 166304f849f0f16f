"""Pictures of rankings, networks and comparisons of methods.

Each function draws on `ax`, or on a new figure, and returns the axes: save it with
`ax.figure.savefig(path)`.
"""

from srbayes.plot._comparison import calibration, differences, trials
from srbayes.plot._network import adjacency, hierarchy, null_energies, report
from srbayes.plot._ranking import histogram, rank_probabilities, ranks, tiers

__all__ = [
    "adjacency",
    "calibration",
    "differences",
    "hierarchy",
    "histogram",
    "null_energies",
    "rank_probabilities",
    "ranks",
    "report",
    "tiers",
    "trials",
]
