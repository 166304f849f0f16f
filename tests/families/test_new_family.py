"""The family that `docs/development.md` shows how to add."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtr

import srbayes as sr
from srbayes.families.base._family import FAMILIES


@pytest.fixture
def probit(monkeypatch):
    monkeypatch.delitem(FAMILIES, "probit", raising=False)  # should it ever be built in
    page = (Path(__file__).parents[2] / "docs" / "development.md").read_text("utf-8")
    exec(re.search(r"## Adding a family.*?```python\n(.*?)```", page, re.S)[1], {})
    yield
    del FAMILIES["probit"]


def test_the_family_in_the_docs_needs_no_other_file(probit, tmp_path):
    random, skills = np.random.default_rng(0), np.linspace(-1, 1, 5)
    first = random.integers(5, size=6000)
    second = (first + random.integers(1, 5, size=6000)) % 5
    won = random.random(6000) < ndtr(skills[first] - skills[second])
    games = np.where(won, [first, second], [second, first]).T.tolist()

    fit = sr.fit(list(map(tuple, games)), model="probit", pair_effects=False, matched=False)
    np.testing.assert_allclose(fit.scores.sort_index(), skills, atol=0.08)
    fit.save(tmp_path / "fit")
    assert sr.load(tmp_path / "fit").predict(3, 1) == pytest.approx(ndtr(1), abs=0.02)
