"""Generate league.csv: three seasons among twelve invented clubs, with a planted home advantage."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd

CLUBS = "Badgers Cranes Foxes Hares Herons Lynxes Martens Otters Ravens Stags Swifts Wolves"

random = np.random.default_rng(7)
skill = {club: random.normal(0, 0.3) for club in CLUBS.split()}
games = []
for season in (1, 2, 3):
    for home, away in itertools.permutations(skill, 2):
        neutral = random.random() < 0.1
        lead = skill[home] - skill[away] + 0.15 * (not neutral)
        games.append((season, home, away, *random.poisson(1.3 * np.exp([lead, -lead])), neutral))
columns = ["season", "home_team", "away_team", "home_score", "away_score", "neutral"]
pd.DataFrame(games, columns=columns).to_csv(Path(__file__).with_name("league.csv"), index=False)
