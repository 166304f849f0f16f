"""A league with draws, venues and scores: a table, next week's odds, and a new result."""

from pathlib import Path

import pandas as pd

import srbayes as sr

games = sr.read(Path(__file__).with_name("league.csv"))
table = sr.fit(games, margins=True)
print(table.to_text(scale="margin"))  # scores in goals

odds = sr.fit(games, model="directions")
print(odds.predict_outcomes(["Otters", "Hares"], ["Wolves", "Foxes"], venue="H").round(2))

week = pd.DataFrame({"home": ["Badgers"], "away": ["Wolves"], "home_score": [5], "away_score": [0]})
updated = sr.fit(games + sr.read(week), margins=True)
before, after = (posterior.prob_above("Badgers", "Wolves") for posterior in (table, updated))
print(f"P(Badgers are better than Wolves): {before:.2f} before a 5-0 win, {after:.2f} after")
