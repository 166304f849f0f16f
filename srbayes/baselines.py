"""The ranking methods that the paper compares with, regularised as it describes; and Elo.

Each takes anything `srbayes.read` takes, and returns a Series by label in which higher is better.
They see only who won: venues are ignored, and a tie is half a win for each side, with a warning.
"""

from srbayes.evaluation._elo import elo as elo
from srbayes.evaluation._ordinal import min_violations, serial_rank, sync_rank
from srbayes.evaluation._ratings import (
    bradley_terry,
    colley,
    davids_score,
    eigenvector,
    pagerank,
    rank_centrality,
)

# The paper's rivals, which programs loop over. `elo` is public too, but it needs times.
__all__ = [
    "bradley_terry",
    "colley",
    "davids_score",
    "eigenvector",
    "min_violations",
    "pagerank",
    "rank_centrality",
    "serial_rank",
    "sync_rank",
]
