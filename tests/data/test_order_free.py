"""The order of rows, the names of items, and counts against repeated rows change no answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet

import srbayes as sr

pytestmark = quiet
SCORES = {"first_score": "home_score", "second_score": "away_score"}
DOUBLES = {"first": ["home", "mate"], "second": ["away", "other"], **SCORES}
PLAIN = {"first": "home", "second": "away"}
KINDS = {
    "springs": (PLAIN | SCORES, {}),
    "directions": (PLAIN | SCORES, {"model": "directions"}),
    "margins": (PLAIN | SCORES, {"margins": "auto"}),
    "judges": (PLAIN | SCORES | {"judge": "who"}, {}),
    "groups": (PLAIN | SCORES | {"group": "who"}, {}),
    "drift": (PLAIN | SCORES | {"time": "when"}, {"drift": True}),
    "goals": (PLAIN | SCORES, {"model": "goals"}),
    "grades": (PLAIN | {"grade": "lead"}, {}),
    "tasks": ({"item": "home", "task": "when", "passed": "scored"}, {}),
    "doubles": (DOUBLES, {"margins": "auto"}),
    "doubles by directions": (DOUBLES, {"model": "directions"}),
    "races": ({"item": ["home", "away", "mate"], "score": ["home_score", "away_score", "who"]}, {}),
    "best and worst": ({"item": ["home", "away", "mate"], "best": "most", "worst": "least"}, {}),
}
NAMES = ["home", "away", "mate", "other", "most", "least"]


def games(seed):
    random, table = np.random.default_rng(seed), league(8, 160, seed).drop(columns="neutral")
    extra = {"mate": (8, 11), "other": (11, 14), "who": (0, 4), "when": (0, 12), "times": (1, 4)}
    table = table.assign(**{x: random.integers(*ends, len(table)) for x, ends in extra.items()})
    lead = (table.home_score - table.away_score).clip(-2, 2)
    most, least = table.home.where(lead > 0, table.away), table.mate.where(lead != 1, table.away)
    return table.assign(lead=lead, scored=1 * (table.home_score > 1), most=most, least=least)


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", KINDS)
def test_the_answer_is_the_same(kind, seed):
    (reading, fitting), table, random = KINDS[kind], games(seed), np.random.default_rng(seed)
    expected = sr.fit(sr.read(table, count="times", **reading), **fitting).summary()

    renamed = pd.Series(random.permutation(14) + 100)
    other = table.loc[table.index.repeat(table.times)].drop(columns="times")
    other = other.assign(**{name: other[name].map(renamed) for name in NAMES})
    other = other.sample(frac=1, random_state=seed).reset_index(drop=True)
    found = sr.fit(sr.read(other, **reading), **fitting).summary().loc[renamed[expected.index]]
    np.testing.assert_allclose(found.score, expected.score, atol=0.02 * expected.sd.min())
    np.testing.assert_allclose(found.sd, expected.sd, rtol=0.01)
