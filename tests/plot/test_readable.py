"""The plots of calibration, checks, tasks and grades show what their axes and legends say."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from leagues import seasons
from scipy.special import expit
from scipy.stats import binomtest, norm

import srbayes as sr
from srbayes.utils._placing import place_names

pytestmark = quiet


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.parametrize(("wins", "losses"), [(5, 0), (3, 1), (0, 2)])
def test_calibration_bars_are_wilson_intervals(wins, losses):
    posterior = sr.fit([("A", "B", 80), ("B", "A", 20)])
    ax = sr.plot.calibration(posterior, [("A", "B")] * wins + [("B", "A")] * losses)
    (bar,) = ax.containers[0][2][0].get_segments()
    expected = binomtest(wins, wins + losses).proportion_ci(1 - 2 * norm.sf(2), "wilson")
    np.testing.assert_allclose(bar[:, 1], expected, atol=1e-9)
    assert "a tie" not in legend(ax) and "with a winner" in ax.get_ylabel()


def test_ties_have_their_own_curve_and_count_against_the_favourite():
    def games(wins, ties, losses):
        scores = np.repeat([2, 1, 0], [wins, ties, losses])
        return pd.DataFrame(
            {"home": "A", "away": "B", "home_score": scores, "away_score": 1, "neutral": True}
        )

    ax = sr.plot.calibration(sr.fit(games(600, 300, 100)), games(40, 50, 10))
    favourite, tie = (bars[0].get_xydata().astype(float) for bars in ax.containers)
    np.testing.assert_allclose([*favourite, *tie], [[0.6, 0.4], [0.3, 0.5]], atol=0.02)
    assert {"the favourite wins", "a tie"} <= set(legend(ax))


def test_a_backtest_shows_its_ties():
    backtest = sr.compare(seasons(300), methods=["elo"], split="forward", every="360D")
    table = backtest.predictions
    (point,) = sr.plot.calibration(backtest, bins=1).containers[1][0].get_xydata()
    expected = np.average([table["tie"], table["result"] == 0.5], 1, table["count"])
    np.testing.assert_allclose(point.astype(float), expected)


def test_each_check_has_an_axis_in_its_own_units():
    rows = {
        "upsets": (0.01, 0.2, 0.3, 0.005),
        "margin_spread": (14, 12, 15, 0.4),
        "ties": (0, 0, 0, 1),
    }
    table = pd.DataFrame.from_dict(rows, "index", columns=["observed", "low", "high", "p_value"])
    ax = sr.plot.check(table)
    for own, (observed, low, high, _) in zip(ax.child_axes, rows.values(), strict=True):
        bar, mark = own.lines
        assert [*bar.get_xdata(), *mark.get_xdata()] == [low, high, observed]
        assert own.get_xlim()[0] < min(low, observed) and own.get_xlim()[1] > max(high, observed)
        assert len(own.get_xticks()) >= 3 and min(own.get_xticks()) >= 0 and own.get_xlabel()
        assert (mark.get_marker() == "o") == (low <= observed <= high)


def test_a_wrong_key_is_marked_and_sits_with_the_tasks_that_few_pass():
    random = np.random.default_rng(0)
    leads = np.linspace(-3, 3, 60)[:, None] - random.normal(size=30)
    leads[:, 0] = -leads[:, 0] - 2
    passed = 1 * (random.logistic(size=leads.shape) < leads)
    rows = [(f"model {m}", f"$\\task {t}$", ok) for (m, t), ok in np.ndenumerate(passed)]
    ax = sr.plot.tasks(sr.fit(pd.DataFrame(rows, columns=["model", "task", "passed"])))
    ((rate, discrimination),) = ax.collections[-1].get_offsets()
    assert rate == pytest.approx(passed[:, 0].mean()) and discrimination < 0
    assert (
        legend(ax)[-1] == "answer key looks wrong (1)" and ax.texts[-1].get_text() == "$\\task 0$"
    )


@pytest.mark.parametrize("cuts", [(-1.5, -0.4, 0.4, 1.5), (-1.2, 0, 1.2)])
@pytest.mark.slow
def test_planted_grades_lie_on_their_curves(cuts):
    random = np.random.default_rng(0)
    scores, first = random.normal(size=15), random.integers(15, size=4000)
    second = (first + random.integers(1, 15, 4000)) % 15
    steps = np.searchsorted(cuts, scores[first] - scores[second] + random.logistic(size=4000))
    levels = list("abcde")[: len(cuts) + 1]
    table = pd.DataFrame({"x": first, "y": second, "grade": np.array(levels)[steps]})
    ax = sr.plot.grades(sr.fit(sr.read(table, first="x", second="y", grade="grade", levels=levels)))
    assert legend(ax) == levels[::-1]
    edges = np.r_[-np.inf, cuts, np.inf]
    for step, (line, dots) in enumerate(zip(ax.lines, ax.collections, strict=True)):
        leads, shares = np.transpose(dots.get_offsets())
        planted = expit(leads - edges[step]) - expit(leads - edges[step + 1])
        np.testing.assert_allclose(shares, planted, atol=0.06)  # three standard errors of a bin
        np.testing.assert_allclose(np.interp(leads, *line.get_data()), planted, atol=0.03)


@pytest.mark.parametrize("seed", range(5))
def test_names_cover_no_point_and_no_other_name(seed):
    random, area = np.random.default_rng(seed), np.array([[0, 0], [300, 400]])
    points, widths = random.normal([150, 200], 45, (24, 2)), random.uniform(30, 90, 24)
    centres = place_names(points, widths, 13, area)
    is_placed = ~np.isnan(centres[:, 0])
    boxes = list(
        zip(centres[is_placed], np.c_[widths, np.full(24, 13)][is_placed] / 2, strict=True)
    )
    assert len(boxes) >= 22
    for centre, half in boxes:
        assert (centre - half >= area[0]).all() and (centre + half <= area[1]).all()
        assert (np.abs(points - centre) > half).any(axis=1).all()
    for (a, a_half), (b, b_half) in itertools.combinations(boxes, 2):
        assert (np.abs(a - b) >= a_half + b_half).any()
