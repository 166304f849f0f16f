"""The steps of a fit: where they start, that they go uphill, and that they end."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import quiet

import srbayes as sr
from srbayes.families.base._moments import log_odds_variances
from srbayes.inference.engine import _newton
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.predictors import _estimation
from srbayes.utils._long_arrays import grouped

pytestmark = quiet


def table_of_tasks(sds, shape):
    random = np.random.default_rng(0)
    skills, difficulties = (random.normal(0, sd, n) for sd, n in zip(sds, shape, strict=True))
    passed = random.logistic(size=shape) < skills[:, None] - difficulties
    table = pd.DataFrame(1 * passed).add_prefix("m", axis=0).add_prefix("t")
    return sr.read(table.rename_axis(index="model", columns="task")), skills, difficulties


@pytest.mark.parametrize("sds", [(1, 1.5), (2, 0.8)])
def test_moments_find_the_spreads_of_items_and_tasks(sds):
    data, skills, difficulties = table_of_tasks(sds, (150, 200))
    expected = [skills.std(), difficulties.std()]
    np.testing.assert_allclose(np.sqrt(log_odds_variances(data)), expected, rtol=0.15)


def test_rough_steps_go_uphill_where_only_the_prior_fixes_the_intercept(monkeypatch):
    steps, newton_step = [], _newton._newton_step

    def recorded(*arguments):
        steps.append(newton_step(*arguments))
        return steps[-1]

    fit = sr.fit(table_of_tasks((1, 1.5), (100, 100))[0], method="laplace", solver="sparse")._fit
    monkeypatch.setattr(_newton, "_newton_step", recorded)
    mode = None
    for _ in range(4):  # from the second on, the gradient is within the solver's error
        mode = posterior_mode(fit.model, fit.hyperparameters, mode, rtol=1e-3)
    assert min(step.gain for step in steps) >= 0


@pytest.mark.parametrize("largest", [1, 50, 2**53, 2**54, 2**62])
@pytest.mark.parametrize("count", [0, 1, 1000])
def test_keys_are_grouped_as_numpy_groups_them(largest, count):
    random = np.random.default_rng(0)
    keys = random.choice(random.integers(0, largest, 300), count)
    expected = np.unique(keys, return_index=True, return_inverse=True)[1:]
    for ours, theirs in zip(grouped(keys), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


def test_backfitting_settles_although_the_searches_do_not(monkeypatch):
    """A hyperparameter that the data hardly determine can end each search somewhere else."""
    errors = itertools.cycle([-2, 2])

    def wandering(model, at, start):
        at = at | {"alpha": 1 + next(errors)}
        return at, posterior_mode(model, at, start)

    random = np.random.default_rng(0)
    skills, (first, step) = random.normal(size=60), random.integers(1, 60, (2, 900))
    second = (first + step) % 60
    won = random.logistic(size=900) < skills[first] - skills[second]
    tied = random.logistic(size=900) < skills[first] + skills[second] - 1
    games = pd.DataFrame({"first": first, "second": second, "result": np.where(tied, 0.5, won)})
    monkeypatch.setattr(_estimation, "reestimate", wandering)
    fit = sr.fit(games, model="directions", formula="(1 | item); ties ~ strength")
    assert fit.effects().loc["ties ~ strength", "low"] > 0
