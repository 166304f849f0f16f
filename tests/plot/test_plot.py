"""The plots draw the right numbers, on the axes they are given."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import quiet, refuses
from leagues import READING, fitted, seasons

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


def test_report_follows_the_scale_and_the_anchor(posterior):
    style = {"scale": "elo", "anchor": (3, 1500)}
    left, _, leaders, _ = sr.plot.report(posterior, draws=99, **style)
    scores = posterior.summary(**style)["score"]
    np.testing.assert_allclose(leaders.collections[1].get_offsets()[:, 0], scores)
    np.testing.assert_allclose(left.collections[2].get_offsets()[:, 1], scores[::-1])


def test_history_draws_each_path_and_keeps_the_names_apart():
    ax = sr.plot.history(fitted(), fitted().summary().index, scale="elo")
    paths = fitted().history(fitted().summary().index, scale="elo").groupby("item", sort=False)
    for line, band, (_, path) in zip(ax.lines, ax.collections, paths, strict=True):
        np.testing.assert_allclose(line.get_ydata(), path["score"])
        assert band.get_paths()[0].vertices[:, 1].max() == pytest.approx(path["score_high"].max())
    assert [name.get_text() for name in ax.texts] == list(fitted().scores.sort_values().index)
    ax.figure.savefig(io.BytesIO())
    heights = ax.transAxes.transform([name.get_position() for name in ax.texts])[:, 1]
    assert np.diff(heights).min() >= ax.texts[0].get_fontsize() * ax.figure.dpi / 72


def test_effects_draws_the_intervals():
    ax, table = sr.plot.effects(fitted(), level=0.5), fitted().effects(0.5)
    np.testing.assert_allclose(
        [segment[:, 0] for segment in ax.collections[0].get_segments()], table[["low", "high"]]
    )
    assert [label.get_text() for label in ax.get_yticklabels()] == list(table.index)


def test_plots_say_what_the_fit_lacks(posterior):
    with refuses("drift=True"):
        sr.plot.history(posterior)
    with refuses("no effects"):
        sr.plot.effects(posterior)


@pytest.mark.parametrize(
    "name",
    ["ranks", "tiers", "rank_probabilities", "histogram", "hierarchy", "adjacency", "history"],
)
def test_plots_show_only_what_a_view_does(name):
    teams = ["team 0", "team 1", "team 5"]
    ax = getattr(sr.plot, name)(fitted().at("2021-01-01").within("grass").among(teams))
    named = {text.get_text() for text in [*ax.get_yticklabels(), *ax.texts]}
    if name == "histogram":
        assert sum(bar.get_height() for bar in ax.patches) == 3
    else:
        assert {text for text in named if text.startswith("team")} == set(teams)


def test_a_views_report_counts_its_own_comparisons():
    teams, games = (
        ["team 0", "team 1"],
        seasons().query("pitch == 'grass' and date <= '2021-01-01'"),
    )
    met = games["home_team"].isin(teams) & games["away_team"].isin(teams)
    view = fitted().at("2021-01-01").within("grass").among(teams)
    assert sr.plot.report(view, draws=99)[0].get_title() == f"2 items, {met.sum()} comparisons"
    assert not sr.plot.report(view.among(["team 0"]))[3].has_data()


def test_calibration_predicts_each_game_as_a_forecast_does():
    games = seasons()[::7].query("home_score != away_score")  # read anew, in another order
    chances = fitted().forecast(games)["p_first"]
    ax = sr.plot.calibration(fitted(), sr.read(games, **READING), bins=1)
    assert ax.containers[0][0].get_xdata()[0] == pytest.approx(
        np.maximum(chances, 1 - chances).mean()
    )
