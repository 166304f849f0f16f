"""What a fit chooses when it is given no options."""

import numpy as np
import pandas as pd
import pytest
from helpers import figure, quiet, refuses
from scipy.special import expit

import srbayes as sr

pytestmark = quiet


def dated(seed, walk, n_items=12, count=1200):
    random = np.random.default_rng(seed)
    skills = random.normal(size=n_items) + walk * random.normal(size=(count, n_items)).cumsum(
        axis=0
    )
    a = random.integers(0, n_items, count)
    b, rows = (a + random.integers(1, n_items, count)) % n_items, np.arange(count)
    won = random.logistic(size=count) < skills[rows, a] - skills[rows, b]
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(3 * rows, "D")
    return pd.DataFrame(
        {"winner": np.where(won, a, b), "loser": np.where(won, b, a), "date": dates}
    )


def votes(seed, sd, repeats=5):
    random, rows = np.random.default_rng(seed), []
    skills = np.array([0, 0.6, 1.2, 1.8, 2.4])
    for prompt in range(150):
        worth = skills + sd * random.normal(size=5)
        for model in range(1, 5):
            won = random.logistic(size=repeats) < worth[model] - worth[0]
            rows += [(prompt, model, 0, "model_a" if x else "model_b") for x in won]
    return pd.DataFrame(rows, columns=["prompt", "model_a", "model_b", "winner"])


def test_drift_is_taken_where_scores_move():
    assert "drift(item)" in sr.fit(dated(0, 0.06)).formula
    assert "drift" not in sr.fit(dated(0, 0)).formula
    assert "drift" not in sr.fit(dated(0, 0.06), drift=False).formula


@pytest.mark.slow
def test_drift_is_seldom_taken_where_none_was_planted():
    taken = ["drift" in sr.fit(dated(seed, 0)).formula for seed in range(60)]
    figure("false drift", np.mean(taken), 0, 0.1)


def test_only_the_active_are_ranked():
    games = dated(0, 0.06)
    has = lambda item: (games.winner == item) | (games.loser == item)  # noqa: E731
    seldom = has(2) & (has(2).cumsum() % 10 > 0)  # twice a year
    games = games[~(has(0) & (games.date > "2014")) & ~(has(1) & (games.date < "2016")) & ~seldom]
    fit = sr.fit(games[~games.date.dt.month.isin([6, 7])], drift=True)
    now, then = fit.summary(), fit.at("2013-07-30").summary()
    assert list(now.index[~now.active]) == [0] == list(now.index[now["rank"].isna()])
    assert list(then.index[then["rank"].isna()]) == [1]
    assert fit.among([0, 1]).summary()["rank"].notna().all() and fit.prob_top(3)[0] == 0
    assert 0 not in fit.changes("2015-01-01", "2018-01-01").index


def test_prompts_are_used_unless_declined():
    table = votes(0, 1.5)
    assert "item:prompt" in sr.fit(table).formula
    assert "prompt" not in sr.fit(sr.read(table, group=False)).formula
    assert len(sr.fit(table).effects(term="prompt")) == 150 * 5


def test_a_page_keeps_guessed_prompts_and_workers_to_itself():
    table = votes(0, 1.5)
    table = table.assign(prompt="private text " + table.prompt.astype(str))
    table["worker"] = [f"person{n % 7}" for n in range(len(table))]
    for write in (sr.report.html, sr.report.markdown):
        page = write(sr.fit(table))
        assert "private text" not in page and "person3" not in page
    assert "person3" in sr.report.html(sr.fit(sr.read(table, judge="worker")))


@pytest.mark.slow
@pytest.mark.parametrize("model", ["springs", "directions"])
@pytest.mark.parametrize("sd", [1.0, 2.5])
def test_forecasts_for_new_prompts_match_the_shares_of_wins(model, sd):
    errors = []
    for seed in range(4):
        table = votes(seed, sd)
        shares = (table.winner == "model_a").groupby(table.model_a).mean()
        errors.append(sr.fit(table, model=model).predict(shares.index, [0] * 4) - shares.to_numpy())
    figure(f"worst error, {model}, sd {sd}", np.abs(np.mean(errors, axis=0)).max(), 0, 0.03)


@pytest.mark.slow
@pytest.mark.parametrize("keeps_winner", [True, False])
def test_no_hierarchy_is_seldom_found_where_there_is_none(keeps_winner):
    rejected = []
    for seed in range(150):
        random = np.random.default_rng(seed)
        wins = (
            3 * random.integers(0, 2, (10, 10))
            if keeps_winner
            else random.binomial(3, 0.5, (10, 10))
        )
        matrix = np.triu(wins, 1) + np.triu(3 - wins, 1).T
        rejected.append(sr.significance(matrix, draws=199).p_value <= 0.05)
    figure(f"false hierarchies, winners kept: {keeps_winner}", np.mean(rejected), 0, 0.08)


@pytest.mark.slow
def test_the_extra_player_is_worth_what_was_planted():
    hits = []
    for seed in range(10):
        random = np.random.default_rng(seed)
        skill, rows = random.normal(size=26), []
        for game in range(500):
            players = random.permutation(26)
            a, b = players[:6], players[6 : 12 + game % 2]
            won = random.random() < expit(3 * (skill[a].mean() - skill[b].mean()) - (len(b) - 6))
            rows += [(game, "x", x, 2 - won) for x in a] + [(game, "y", x, 1 + won) for x in b]
        data = sr.read(pd.DataFrame(rows, columns=["game", "team", "player", "place"]), team="team")
        effect = sr.fit(data, model="directions").effects(scale="logit").loc["team_size"]
        hits.append(effect.low < 1 / np.log(7 / 6) < effect.high)
    assert sum(hits) >= 8


def test_draws_of_another_likelihood_do_not_predict():
    fit = sr.fit(dated(0, 0)[:100].drop(columns="date"), model="directions")
    draws = {"scores": fit.draws(50).to_numpy(), "luck": np.full(50, 0.1)}
    theirs = sr.from_draws(fit.data, draws, like=fit)
    with refuses("likelihood"):
        theirs.predict(0, 1)


def test_the_hyena_that_won_leads(data_folder):
    fit = sr.fit(data_folder / "animals/hyenas.txt")
    assert fit.summary().index[0] == "java" and fit.diagnostics["model"] == "directions"


@pytest.mark.slow
def test_halves_of_llmfao_agree(data_folder):
    table = pd.read_csv(data_folder / "llmfao/crowd-comparisons.csv")
    shares = []
    for seed in range(4):
        prompts = np.random.default_rng(seed).permutation(table.prompt.unique())
        is_first = table.prompt.isin(prompts[: len(prompts) // 2])
        # Not on the logit scale, whose sds hold an error that both halves share.
        fits = (sr.fit(table[x]) for x in (is_first, ~is_first))
        a, b = (fit.slope * fit.summary()[["score", "sd"]] for fit in fits)
        shares.append(((a.score - b.score) / np.hypot(a.sd, b.sd)).dropna().abs().lt(1.645).mean())
    figure("halves of llmfao agree", np.mean(shares), 0.85, 0.97)
