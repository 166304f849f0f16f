"""The best and the worst of a set, and one pick of several."""

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from scipy import optimize, special

import srbayes as sr

pytestmark = quiet


def planted(count=1500):
    random = np.random.default_rng(0)
    sets = np.argsort(random.random((count, 7)), axis=1)[:, :4]
    worth = np.linspace(-1.5, 1.5, 7)[sets]
    best = np.argmax(worth + random.gumbel(size=sets.shape), axis=1)
    is_best = np.arange(4) == best[:, None]
    worst = np.argmax(np.where(is_best, -np.inf, random.gumbel(size=sets.shape) - worth), axis=1)
    return sets, best, worst


@pytest.mark.slow
def test_best_and_worst_agree_with_their_likelihood_written_out(tmp_path):
    sets, best, worst = planted()
    rows = np.arange(len(sets))

    def loss(scores):
        worth = scores[sets]
        rest = np.where(np.arange(4) == best[:, None], -np.inf, -worth)
        picks = (
            special.log_softmax(worth, 1)[rows, best] + special.log_softmax(rest, 1)[rows, worst]
        )
        return -picks.mean()

    expected = optimize.minimize(loss, np.zeros(7)).x
    wide = pd.DataFrame(sets, columns=list("pqrs")).assign(
        most=sets[rows, best], least=sets[rows, worst]
    )
    marks = 1 * (np.arange(4) == best[:, None]) - (np.arange(4) == worst[:, None])
    long = pd.DataFrame({"set": rows.repeat(4), "item": sets.ravel(), "chosen": marks.ravel()})
    slots = {"item": list("pqrs"), "best": "most", "worst": "least"}
    for data in (sr.read(wide, **slots), sr.read(long, contest="set")):
        found = sr.fit(data).summary(scale="logit").score.sort_index()
        np.testing.assert_allclose(found, expected - expected.mean(), atol=0.02)
    sr.fit(sr.read(wide[:1000], **slots)).save(tmp_path / "fit")
    updated = sr.load(tmp_path / "fit").update(wide[1000:])
    np.testing.assert_allclose(updated.summary(scale="logit").score.sort_index(), found, atol=0.02)
    assert sr.compare(data, methods=["auto"], folds=2).table["log_loss"].iloc[0] < np.log(2)
    assert "Head to head" in sr.report.html(updated)


def test_electricity_is_a_conditional_logit(data_folder):
    table = pd.read_csv(data_folder / "choices/electricity.csv").sort_values("case", kind="stable")
    names = list(table.columns[3:9])
    x, chosen = (
        table[names].to_numpy().reshape(-1, 4, 6),
        table.chosen.to_numpy(bool).reshape(-1, 4),
    )
    loss = lambda weights: -special.log_softmax(x @ weights, axis=1)[chosen].mean()  # noqa: E731
    expected = optimize.minimize(loss, np.zeros(6), tol=1e-9).x
    fit = sr.fit(sr.read(table, contest="case", chosen="chosen", covariates=names))
    np.testing.assert_allclose(fit.effects(scale="logit").estimate[names], expected, rtol=0.02)
