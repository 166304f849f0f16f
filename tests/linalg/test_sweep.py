"""The covariance by a sweep through time, against a solve for each score."""

import numpy as np
import pytest
from helpers import quiet
from leagues import READING, seasons

import srbayes as sr
from srbayes.inference.posteriors import _gaussian
from srbayes.linalg import _sweep

pytestmark = quiet


@pytest.fixture(scope="module")
def posterior():
    games = seasons(400)
    apart = games[:40].assign(home_team="north", away_team="south")  # a second component
    data = sr.read(games, **READING) + sr.read(apart, **READING)
    return sr.fit(data, drift=True, matched=True, solver="sparse")


@pytest.mark.parametrize("when", ["2020-08-01", "2025-01-01"])
def test_a_sweep_gives_the_covariance_that_solves_do(when, posterior, monkeypatch):
    view, sweeps = posterior.at(when).within("grass"), []

    def recorded(*question):
        sweeps.append(question)
        return _sweep.swept_covariance(*question)

    monkeypatch.setattr(_sweep, "_AT_ONCE", 16)  # so that the front moves several times
    monkeypatch.setattr(_gaussian, "swept_covariance", recorded)
    swept = view.covariance()
    monkeypatch.setattr(_sweep, "_WIDEST", 0)
    np.testing.assert_allclose(swept, view.covariance(), atol=1e-9)
    assert len(sweeps) == 1
