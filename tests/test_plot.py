"""The plots draw the right numbers, on the axes they are given."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import quiet, refuses

import srbayes as sr

pytestmark = quiet


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def posterior():
    return sr.fit(sr.simulate(sr.planted_scores(20), beta=1, mean_degree=15))


@pytest.fixture(scope="module")
def comparison(posterior):
    return sr.compare(posterior.data, methods={r"$\bad$": "springs", "_paper": "paper"})


def test_ranks_draws_the_intervals(posterior):
    ax, table = sr.plot.ranks(posterior, top=5), posterior.summary().head()
    np.testing.assert_array_equal(
        [s[:, 0] for s in ax.collections[0].get_segments()], table[["rank_low", "rank_high"]]
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == list(map(str, table.index))


def test_hierarchy_puts_upsets_in_red_on_the_right():
    down, up = sr.plot.hierarchy([("A", "B", 5), ("B", "C", 5), ("C", "A", 1)]).collections[:2]
    assert (len(down.get_segments()), len(up.get_segments())) == (2, 1)
    assert up.get_segments()[0][:, 0].max() > 0 and up.get_color()[0, 0] > up.get_color()[0, 2]


def test_rank_probabilities_add_up(posterior):
    chances = sr.plot.rank_probabilities(posterior).collections[0].get_array()
    np.testing.assert_allclose([chances.sum(axis=0), chances.sum(axis=1)], 1)


def test_calibration_on_known_frequencies():
    data = [("A", "B", 800), ("B", "A", 200)]
    point = sr.plot.calibration(sr.fit(data), data).containers[0][0].get_xydata()
    np.testing.assert_allclose(point, [[0.8, 0.8]], atol=0.01)


def test_comparison_plots(comparison):
    ax = sr.plot.differences(comparison)
    np.testing.assert_allclose(
        ax.containers[0][0].get_xdata().astype(float), comparison.table["log_loss_diff"]
    )
    assert sum(len(points.get_offsets()) for points in sr.plot.trials(comparison).collections) == 5
    for plot in (sr.plot.differences, sr.plot.trials, sr.plot.calibration):
        plot(comparison).figure.savefig(io.BytesIO())  # math mode would fail on the label
    with refuses("srbayes.fit"):
        sr.plot.ranks(comparison)


@pytest.mark.parametrize(
    "name", ["ranks", "tiers", "rank_probabilities", "histogram", "hierarchy", "adjacency"]
)
@pytest.mark.parametrize("n_items", [3, 400])
def test_plots_use_the_given_axes_and_no_math_mode(name, n_items):
    scores = {rf"$\bad{n}$": score for n, score in sr.planted_scores(n_items).items()}
    _, ax = plt.subplots()
    assert getattr(sr.plot, name)(sr.fit(sr.simulate(scores, beta=1, mean_degree=9)), ax=ax) is ax
    ax.figure.savefig(io.BytesIO())
    assert ax.has_data() and len(ax.get_yticklabels()) <= 30


@pytest.mark.parametrize("count", [2, 2.5])
def test_report(count):
    _, ax = plt.subplots()
    panels = sr.plot.report([("A", "B", count), ("B", "C", 3), ("C", "A", 1)], draws=99, ax=ax)
    assert [panel.has_data() for panel in panels] == [True, True, True, count == 2]
