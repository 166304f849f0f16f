"""Drift must outlast a few games, or it would stand in for noise that the likelihood lacks."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from numpyro import handlers
from scipy import stats

import srbayes as sr

pytestmark = quiet


def races_with_retirements(seed):
    """Return 42 races, in which a tenth of the entrants retire at random, and the last skills."""
    random, races = np.random.default_rng(seed), []
    skills = random.normal(size=12)
    for race, date in enumerate(pd.date_range("2020", periods=42, freq="3W")):
        skills = 0.97 * skills + 0.25 * random.normal(size=12)
        form = skills + random.gumbel(size=12)
        places = stats.rankdata(np.where(random.random(12) < 0.1, np.inf, -form), "min")
        races.append(pd.DataFrame({"race": race, "date": date, "item": range(12), "place": places}))
    return sr.read(pd.concat(races), contest="race", item="item", place="place"), skills


def memory_of(posterior):
    return posterior._fit.model.term("drift").hyperparameters[1]


@pytest.mark.parametrize("seed", range(3))
def test_retirements_do_not_become_drift(seed):
    data, skills = races_with_retirements(seed)
    posterior = sr.fit(data, model="directions", drift=True)
    assert posterior.diagnostics["memory"] > 3 * 21
    errors = posterior.scores.sort_index() - (skills - skills.mean())
    assert np.sqrt(np.mean(errors**2)) < skills.std()  # the error of calling all alike


@pytest.mark.parametrize(("count", "floor"), [(1, 5 / 100), (10, 5 / 1009), (0.01, 5 / 100)])
def test_the_floor_is_five_games(count, floor):
    winners = np.random.default_rng(0).integers(0, 2, 101)
    games = pd.DataFrame({"winner": winners, "loser": 1 - winners, "count": count})
    data = sr.read(games.assign(day=np.arange(101)), time="day")
    assert memory_of(sr.fit(data, drift=True)).floor == pytest.approx(floor)


def test_numpyro_has_the_same_prior():
    posterior = sr.fit(races_with_retirements(0)[0], model="directions", drift=True)
    prior = handlers.trace(handlers.seed(posterior.to_numpyro(), 0)).get_trace()["drift_memory"]
    memories = np.array([0.08, 0.2, 1.0])
    of_logs = stats.norm.logpdf(np.log(memories), np.log(0.5), 1.5) - (5 / 41 / memories) ** 4
    np.testing.assert_allclose(prior["fn"].log_prob(memories), of_logs - np.log(memories), 1e-4)
    ours = [memory_of(posterior).log_prior(x) for x in np.log(memories)]
    np.testing.assert_allclose(np.diff(ours), np.diff(of_logs))


def test_a_saved_fit_keeps_the_floor_that_it_was_made_with(tmp_path):
    posterior = sr.fit(races_with_retirements(0)[0], drift=True)
    posterior.save(tmp_path / "fit")
    assert memory_of(sr.load(tmp_path / "fit")).floor == pytest.approx(5 / 41)
    released = Path(__file__).parents[1] / "fixtures" / "format4-directions.srb"
    assert memory_of(sr.load(released)).floor == 0
