"""Dated, grouped results with a covariate, for the tests of commands, plots and pages."""

import functools

import numpy as np
import pandas as pd

import srbayes as sr

READING = {"group": "pitch", "covariates": ["rest"]}


def seasons(n_games=900):
    """Over three years team 0 rises, team 1 falls, and team 7 stops after the first."""
    random = np.random.default_rng(0)
    days = 60 * np.sort(random.integers(0, 18, n_games))  # few dates keep the fits quick
    n_playing = np.where(days < 365, 8, 7)
    home = random.integers(0, n_playing)
    away = (home + random.integers(1, n_playing)) % n_playing
    pitch, rest = random.integers(0, 3, n_games), random.integers(-2, 3, n_games)
    trends = np.array([1.6, -1.6, 0, 0, 0, 0, 0, 0])
    skills = random.normal(0, 0.25, (8, 3))[:, pitch] + np.outer(trends, days / 1095 - 0.5)
    games = np.arange(n_games)
    lead = skills[home, games] - skills[away, games] + 0.15 + 0.15 * rest
    goals = random.poisson(1.4 * np.exp(np.array([lead, -lead]) * 0.7))
    return pd.DataFrame(
        {
            "date": pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D"),
            "home_team": [f"team {n}" for n in home],
            "away_team": [f"team {n}" for n in away],
            "home_score": goals[0],
            "away_score": goals[1],
            "pitch": np.array(["grass", "<b>sand", "$\\clay$"])[pitch],
            "rest": rest,
        }
    )


@functools.cache
def fitted():
    return sr.fit(sr.read(seasons(), **READING), drift=True, margins=True)
