"""Pictures of rankings, networks and comparisons of methods.

Each function draws on `ax`, or on a new figure, and returns the axes: save it with
`ax.figure.savefig(path)`.
"""

from srbayes.plot._calibration import calibration
from srbayes.plot._check import check
from srbayes.plot._comparison import differences, trials
from srbayes.plot._families import attack_defence, grades, scorelines, tasks
from srbayes.plot._history import history
from srbayes.plot._judges import judges
from srbayes.plot._network import adjacency, hierarchy, null_energies, report
from srbayes.plot._ranking import effects, histogram, rank_probabilities, ranks, tiers
from srbayes.plot._seasons import bracket, season

__all__ = [
    "adjacency",
    "attack_defence",
    "bracket",
    "calibration",
    "check",
    "differences",
    "effects",
    "grades",
    "hierarchy",
    "histogram",
    "history",
    "judges",
    "null_energies",
    "rank_probabilities",
    "ranks",
    "report",
    "scorelines",
    "season",
    "tasks",
    "tiers",
    "trials",
]
