"""The terms on real data. The benchmarks measure the same things at length."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

import srbayes as sr

pytestmark = [quiet, pytest.mark.slow]


def agreement(table, units, **reading):
    """How often an item's scores from two halves are within 1.645 sds of each other."""
    codes, shares = pd.factorize(units)[0], []
    for seed in range(4):
        side = np.random.default_rng(seed).permutation(codes.max() + 1)[codes] % 2 == 0
        one, other = (
            sr.fit(sr.read(table[x], **reading), model="springs").summary() for x in (side, ~side)
        )
        errors = (one["score"] - other["score"]) / np.hypot(
            one["sd"], other["sd"].reindex(one.index)
        )
        shares.append(np.mean(errors.dropna().abs() < 1.645))
    return np.mean(shares)


@pytest.mark.parametrize("name", ["dogs", "mice", "baboons", "hyenas", "parakeets_g1"])
def test_halves_that_share_no_pair_agree(name, data_folder):
    table = sr.datasets.load(name).to_frame()
    pairs = pd.Series(map(frozenset, table[["winner", "loser"]].to_numpy()))
    assert 0.8 < agreement(table, pairs) < 0.99


def test_halves_that_share_no_prompt_agree(data_folder):
    votes = sr.datasets.table("llmfao")
    assert agreement(votes, votes["prompt"], group=False, judge=False) < 0.7
    assert 0.85 < agreement(votes, votes["prompt"], group="prompt") < 0.98


def test_drift_and_surfaces_forecast_tennis_better(data_folder):
    games = pd.read_csv(data_folder / "tennis" / "atp_2000_2009.csv").dropna()
    past = games[games["tourney_date"] < 20090101]
    future = games[games["tourney_date"].between(20090101, 20090630)]

    def loss(drift, group=False):
        posterior = sr.fit(sr.read(past, time="tourney_date", group=group), drift=drift)
        return -np.log(posterior.forecast(future, unknown="prior")["p_first"]).mean()

    assert loss(True, "surface") < loss(True) < loss(False) - 0.005
