"""Attack, defence and exact scores; evidence and odds; and backtests."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import figure, league, quiet, refuses
from scipy import stats

import srbayes as sr

pytestmark = quiet
EVIDENCE = {"evidence": {"shots": ("hs", "as")}, "odds": ["oh", "od", "oa"]}


def planted(seed=0, n_teams=10, rounds=4, mean=1.3):
    """Poisson goals and shots, with fair odds less a margin. Also attack and defence."""
    random = np.random.default_rng(seed)
    strength, tempo = random.normal(0, [[0.4], [0.2]], (2, n_teams))
    attack, defence = (strength + tempo) / 2, (strength - tempo) / 2
    pairs = np.argwhere(1 - np.eye(n_teams))
    home, away = np.concatenate([random.permutation(pairs) for _ in range(rounds)]).T
    rates = mean * np.exp([0.25 + attack[home] - defence[away], attack[away] - defence[home]])
    goals, shots = random.poisson(rates), random.poisson(8 * rates)
    margin = stats.skellam(*rates)
    odds = 0.97 / np.clip([margin.sf(0), margin.pmf(0), margin.cdf(-1)], 1e-3, 0.95)
    columns = {"home": home, "away": away, "home_score": goals[0], "away_score": goals[1]}
    columns |= dict(zip(("hs", "as", "oh", "od", "oa"), [*shots, *odds], strict=True))
    dates = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.arange(len(home)), "D")
    return pd.DataFrame(columns | {"date": dates}), attack - attack.mean(), defence - defence.mean()


@cache
def fitted():
    return sr.fit(planted()[0], model="goals", drift=False)


def test_it_agrees_with_a_poisson_regression():
    games = planted(rounds=40)[0]
    units, ones = np.eye(10), np.ones((len(games), 1))
    x = np.block(
        [
            [units[games.home], -units[games.away], ones, ones],
            [units[games.away], -units[games.home], ones, 0 * ones],
        ]
    )
    y, theta = np.concatenate([games.home_score, games.away_score]), np.zeros(22)
    for _ in range(20):
        rates = np.exp(x @ theta)
        theta += np.linalg.lstsq(x.T * rates @ x, x.T @ (y - rates), rcond=1e-10)[0]
    fit = sr.fit(games, model="goals", drift=False)
    for role, expected in (("attack", theta[:10]), ("defence", theta[10:20])):
        np.testing.assert_allclose(
            fit.role(role).scores.sort_index(), expected - expected.mean(), atol=0.02
        )
    forecast = fit.forecast(games[["home", "away"]])
    np.testing.assert_allclose(forecast["first_score"], rates[: len(games)], rtol=0.05)


def test_scorelines_forecasts_and_runs_agree():
    game = pd.DataFrame({"home": [0], "away": [1]})
    table, row = (
        fitted().scorelines(0, 1, "H").to_numpy(),
        fitted().forecast(game, over=3.5).iloc[0],
    )
    ours, theirs = np.indices(table.shape)
    assert table.min() >= 0 and table.sum() == pytest.approx(1)
    masks = {"win": ours > theirs, "over": ours + theirs > 3.5, "both_score": ours * theirs > 0}
    for name, mask in masks.items():
        assert row[name] == pytest.approx(table[mask].sum())
    np.testing.assert_allclose(fitted().scorelines(1, 0, "A").to_numpy().T, table, atol=1e-6)
    means = fitted().play(game, runs=20_000, scores=True).mean().to_numpy()
    np.testing.assert_allclose(means, row[["first_score", "second_score"]].astype(float), atol=0.04)


@pytest.mark.parametrize(("column", "value"), [("home_score", -1), ("away_score", 1.5), ("oh", 1)])
def test_a_bad_cell_is_named_by_its_row(column, value):
    games = planted()[0].astype({column: float})
    games.loc[7, column] = value
    with refuses("(?i)row 7"):
        sr.fit(sr.read(games, **EVIDENCE), model="goals")


def test_basketball_is_sent_to_margins():
    with refuses("margins"):
        sr.fit(planted(mean=100)[0], model="goals")


def test_points_for_an_overtime_loss():
    rows = [
        ("Elks", "Gulls", 3, 2, "OT"),
        ("Gulls", "Hares", 4, 1, None),
        ("Hares", "Elks", 0, 2, None),
    ]
    games = pd.DataFrame(
        rows, columns=["home_team", "away_team", "home_score", "away_score", "ended"]
    )
    season = sr.fit(games).season(games.iloc[:1, :2], games, points=(2, 2, 1, 0))
    assert season.table["points_now"].to_dict() == {"Elks": 4, "Gulls": 3, "Hares": 0}
    assert season.table["points"].sum() > 9.01  # the last game may go to overtime too


def test_evidence_sharpens_the_scores():
    games, attack, defence = planted(n_teams=16, rounds=1)
    fits = [sr.fit(sr.read(games, **x), model="goals", drift=False) for x in ({}, EVIDENCE)]
    plain, informed = (np.std(fit.scores.sort_index() - attack - defence) for fit in fits)
    assert informed < 0.9 * plain


@pytest.mark.slow
@pytest.mark.parametrize("model", ["goals", "springs"])
def test_nothing_about_a_game_informs_its_own_forecast(model):
    def backtest(games):
        methods = {"ours": {"model": model, "odds": True, "drift": True}}
        options = {"split": "forward", "every": "10D", "since": games["date"][330]}
        found = sr.compare(sr.read(games, **EVIDENCE), methods=methods, **options).predictions
        return found.set_index("row")["win"]

    games = planted()[0]
    changed = games.copy()
    changed.loc[345, ["hs", "as", "oh", "oa", "home_score"]] = 60, 0, 1.05, 30, 9
    before, after = backtest(games), backtest(changed)
    np.testing.assert_allclose(before.loc[:349], after.loc[:349], atol=1e-6)
    assert (before - after).abs().max() > 0.005


def test_a_backtest_scores_the_odds_with_their_margin_removed():
    games = planted()[0]
    options = {"split": "forward", "every": "30D", "since": games["date"][270]}
    found = sr.compare(sr.read(games, **EVIDENCE), methods=["odds"], **options)
    chances = 1 / games[["oh", "od", "oa"]].to_numpy()[270:]
    shown = found.predictions.sort_values("row")[["win", "tie", "loss"]]
    np.testing.assert_allclose(shown, chances / chances.sum(axis=1, keepdims=True), atol=0.01)


@pytest.mark.slow
def test_planted_attack_defence_and_points_are_covered():
    hits = {"attack": [], "defence": [], "final points": []}
    for seed in range(30):
        games, *truths = planted(seed, n_teams=20, rounds=2)
        played, left = games[380:570], games[570:]
        fit = sr.fit(games[:570], model="goals", drift=False)
        for role, truth in zip(hits, truths, strict=False):
            table = fit.role(role).summary().sort_index()
            hits[role] += list((table.score_low <= truth) & (truth <= table.score_high))
        table = fit.season(left[["home", "away"]], played, runs=1000).table.sort_index()
        leads = np.sign(games.home_score - games.away_score)[380:]
        earned = [np.array([0, 1, 3])[1 + x] for x in (leads, -leads)]
        points = np.bincount(games.home[380:], earned[0]) + np.bincount(games.away[380:], earned[1])
        hits["final points"] += list((table.points_low <= points) & (points <= table.points_high))
    for name, found in hits.items():
        figure(f"{name} covered", np.mean(found), 0.85, 0.96)


@pytest.mark.slow
def test_nuts_agrees_with_laplace():
    options = {"method": "nuts", "draws": 300, "warmup": 200, "chains": 2}
    sampled = sr.fit(planted()[0], model="goals", drift=False, **options)
    for role in ("attack", "defence"):
        ours, theirs = (fit.role(role).summary().sort_index() for fit in (sampled, fitted()))
        assert ((ours.score - theirs.score).abs() < 0.4 * theirs.sd).all()
        np.testing.assert_allclose(ours.sd, theirs.sd, rtol=0.25)


def test_it_is_saved_updated_and_drawn(tmp_path, run):
    games = planted()[0]
    games[:300].to_csv(tmp_path / "a.csv", index=False)
    flags = "--model", "goals", "--no-drift", "--evidence", "shots=hs,as"
    assert run("rank", tmp_path / "a.csv", *flags, "--save", tmp_path / "f")[0] == 0
    updated = sr.load(tmp_path / "f").update(games[300:])
    assert np.corrcoef(updated.role("attack").scores.sort_index(), planted()[1])[0, 1] > 0.8
    assert len(sr.plot.scorelines(fitted(), 0, 1, "H").images) == 1
    assert len(sr.plot.attack_defence(fitted()).texts) >= 10


def test_fractional_goals_point_to_evidence():
    games = league().assign(home_score=1.7, away_score=0.4)
    with refuses(r"1\.7 to 0\.4.*evidence="):
        sr.fit(games, model="goals")
