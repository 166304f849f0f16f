"""Cross-validation."""

import numpy as np
import pandas as pd
import pytest
from helpers import league, random_wins, records, refuses, says
from leagues import READING, seasons
from scipy import optimize

import srbayes as sr
from srbayes.evaluation._folds import splits

WINS = random_wins(20, 0, 0.4)


def spy(seen):
    def method(train):
        seen.append(train.adjacency().toarray())
        return sr.baselines.colley(train)

    return method


@pytest.mark.parametrize("split", ["pairs", "comparisons"])
def test_folds_partition_the_data_and_are_shared(split):
    one, other = [], []
    sr.compare(
        WINS, methods={"one": spy(one), "other": spy(other)}, folds=4, repeats=2, split=split
    )
    np.testing.assert_array_equal(one, other)
    held_out = WINS - np.array(one[:4])
    np.testing.assert_array_equal(held_out.sum(axis=0), WINS)
    assert not np.array_equal(one[0], one[4])
    if split == "pairs":
        assert not ((held_out[0] + held_out[0].T) * one[0]).any()
    else:
        assert np.ptp(held_out.sum(axis=(1, 2))) <= 1


def test_measures_and_errors_by_hand():
    seen = []
    result = sr.compare(WINS, methods={"spy": spy(seen), "springs": "springs"}, repeats=2)
    train, test = seen[0], WINS - seen[0]
    scores = sr.baselines.colley(train).to_numpy()
    gaps = scores[:, None] - scores
    by_likelihood = 1 / (1 + np.exp(-2 * sr.fit_beta(train, scores) * gaps))
    by_accuracy = 1 / (1 + np.exp(-2 * sr.fit_beta(train, scores, objective="accuracy") * gaps))
    expected = [
        -np.sum(test * np.log(by_likelihood)) / test.sum(),
        1 - np.abs(test - (test + test.T) * by_accuracy).sum() / (2 * test.sum()),
        np.mean(gaps[test > test.T] > 0),
    ]
    np.testing.assert_allclose(
        result.trials.loc[0, ["log_loss", "sigma_a", "sigma_b"]].astype(float), expected
    )
    best, worst = (
        result.trials.query("method == @name")["log_loss"].to_numpy() for name in result.table.index
    )
    row = result.table.iloc[1]
    assert row["log_loss_diff"] == pytest.approx(np.mean(worst - best))
    assert row["log_loss_diff_se"] == pytest.approx(
        np.std(worst - best, ddof=1) * (1 / 10 + 1 / 4) ** 0.5
    )
    assert row["win_share"] == np.mean(worst < best)


def test_defaults_run_everything_and_say_how_ties_were_treated():
    result = sr.compare(league(16, 400), folds=3)
    assert set(result.table.index) == {
        "springs",
        "directions",
        "luck",
        "paper",
        *sr.baselines.__all__,
    }
    assert result.table.filter(regex="^(?!full_|log_evidence)").notna().all(axis=None)
    assert result.table["log_loss"].is_monotonic_increasing
    assert result.table["win_share"].sum() == pytest.approx(1)
    assert "half a win" in result.notes["pagerank"][0] and "half a win" in repr(result)


def test_a_failing_method_is_reported():
    methods = {
        "<bad>": lambda train: 1 / 0,
        "nan": lambda train: np.full(20, np.nan),
        "paper": "paper",
    }
    with says("failed in 5 of 5 trials"):
        result = sr.compare(WINS, methods=methods)
    assert result.table["failures"].to_dict() == {"paper": 0, "<bad>": 5, "nan": 5}
    assert "ZeroDivisionError" in repr(result) and "<bad>" not in result._repr_html_()


def test_items_unseen_in_training():
    star = [("hub", f"leaf {n}") for n in range(8)] + [("leaf 0", "hub"), ("leaf 1", "leaf 2")]

    def win_counts(train):
        frame = train.to_frame()
        return (
            pd.concat(
                [frame.groupby("winner")["count"].sum(), -frame.groupby("loser")["count"].sum()]
            )
            .groupby(level=0)
            .sum()
        )

    with says("no upsets"):
        table = sr.compare(star, methods=["default", win_counts], folds=3).table
    assert not table["failures"].any() and np.isfinite(table["log_loss"]).all()


@pytest.mark.slow
def test_poisson_can_join():
    data = sr.simulate(sr.planted_scores(40), beta=1, mean_degree=10)
    table = sr.compare(data, methods=["poisson", "paper"], folds=2).table
    assert table.index[0] == "poisson"


@pytest.mark.slow
def test_thirteen_real_networks(data_folder):
    years = {"ncaa": {"since": 2015, "until": 2015}, "football": {"since": 2018}}
    names = sr.datasets.info().index.drop(["aspen", "cities", "netflix", "skaters", "ucr"])
    networks = (sr.datasets.load(name, **years.get(name, {})).adjacency() for name in names)
    losses = sum(
        sr.compare(x, methods=["paper", "springs", "directions"]).table["log_loss"]
        for x in networks
    )
    assert len(names) == 13 and max(losses["directions"], losses["springs"]) < losses["paper"]
    assert losses["directions"] < losses["springs"] + 0.001 * len(names)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"methods": ["pagerrank"]}, "Did you mean 'pagerank'"),
        ({"methods": ["paper", "paper"]}, "Two methods"),
        ({"methods": {"mine": {"drfit": True}}}, "'mine'.*Did you mean 'drift'"),
        ({"methods": {"mine": {"model": "sprigns"}}}, "'mine'.*Did you mean 'springs'"),
        ({"methods": [{"drift": True}]}, "'drift=True'.*time="),
        ({"methods": {"drift": True}}, "'drift' is an option of fit"),
        ({"split": "judges"}, "judge="),
        ({"folds": 1}, "folds"),
        ({"folds": 500}, "fewer folds"),
        ({"split": "pair"}, "Did you mean 'pairs'"),
        ({"split": "groups"}, "group="),
        ({"split": "forward"}, "time="),
        ({"split": "forward", "repeats": 2}, "repeats does not apply"),
    ],
)
def test_bad_options(options, cause):
    with refuses(cause):
        sr.compare(WINS, **options)


def detailed(n_games=240):
    random = np.random.default_rng(0)
    games = league(8, n_games).assign(
        day=random.integers(0, 40, n_games),
        judge=random.choice(list("abcdef"), n_games),
        rest=random.integers(-2, 3, n_games),
    )
    return sr.read(games, time="day", group="judge", covariates=["rest"])


def tally(data):
    """How often each distinct comparison took place, with all its details."""
    rows, times, columns, covariates, *_ = data.events(
        margins=True, times=True, columns=data.groupings, covariates=True
    )
    details = {"day": times, **columns, "rest": covariates[:, 0]}
    frame = pd.DataFrame(rows._asdict() | details)
    return frame.set_index(list(frame.columns.drop("weights")))["weights"].sort_index()


@pytest.mark.parametrize("split", ["pairs", "comparisons", "groups"])
def test_folds_keep_times_groups_and_covariates(split):
    data = detailed() + detailed(400)
    folds = list(splits(data, 3, split, np.random.default_rng(0)))
    for train, test in folds:
        pd.testing.assert_series_equal(tally(train + test), tally(data))
        if split == "groups":
            judges = [set(tally(part).index.unique("judge")) for part in (train, test)]
            assert not judges[0] & judges[1]
    pd.testing.assert_series_equal(tally(sum(test for _, test in folds)), tally(data))


@pytest.mark.parametrize("split", ["pairs", "comparisons"])
def test_details_do_not_change_which_results_a_seed_holds_out(split):
    def held_out(data):
        folds = splits(data, 3, split, np.random.default_rng(1))
        return [records(test.with_rows(test._rows)) for _, test in folds]

    assert held_out(detailed()) == held_out(sr.read(league(8, 240)))


def test_forward_never_shows_a_method_the_future():
    data = detailed()
    folds = list(splits(data, 4, "forward", np.random.default_rng(0)))
    days = tally(data).index.get_level_values("day")
    for train, test in folds:
        start = tally(test).index.unique("day").min()
        pd.testing.assert_series_equal(tally(train), tally(data)[days < start])
    assert folds[0][0].total == pytest.approx(120, abs=6)
    assert folds[0][0].total + sum(test.total for _, test in folds) == data.total


def test_elos_slope_is_the_one_that_best_predicted_its_own_past():
    games = league(6, 120).query("home_score != away_score").assign(neutral=True)
    games["day"] = np.arange(len(games))
    data, seen = sr.read(games, time="day"), []
    result = sr.compare(data, methods={"elo": "elo", "spy": spy(seen)}, folds=2, split="forward")
    start, won = int(seen[1].sum()), np.sign(games["home_score"] - games["away_score"])
    ratings, leads = np.zeros(6), []  # the winner's lead before each game
    sides = games[["home", "away"]].to_numpy()
    for day, (winner, loser) in enumerate(
        np.where(won.to_numpy()[:, None] > 0, sides, sides[:, ::-1])
    ):
        leads.append(ratings[winner] - ratings[loser])
        if day < start:
            ratings[[winner, loser]] += np.array([20, -20]) / (1 + 10 ** (leads[-1] / 400))

    def loss(slope, part):
        return np.logaddexp(0, -slope * np.array(part)).mean()

    slope = optimize.minimize_scalar(loss, args=(leads[:start],), bounds=(0, 1)).x
    found = result.trials.query("method == 'elo'")["log_loss"].iloc[1]
    assert found == pytest.approx(loss(slope, leads[start:]), abs=1e-3)
    assert "from its past" in repr(result)


def votes(n_games=200):
    random = np.random.default_rng(0)
    games = league(5, n_games).set_axis(np.arange(n_games) * 3 + 7)
    for name, levels in {"surface": "ab", "ball": "xy", "wind": "pq", "who": "klmn"}.items():
        games[name] = random.choice(list(levels), n_games)
    games.loc[games.index[::9], "who"] = None
    games["count"] = random.integers(1, 4, n_games)
    return games, sr.read(games, group=["surface", "ball"], keep="wind", judge="who")


@pytest.mark.parametrize("split", ["pairs", "comparisons", "groups", "judges"])
def test_folds_keep_columns_groupings_judges_and_sides(split):
    def listed(data):
        events = data.events(margins=True, columns=data.kept_columns, sides=True)
        return np.column_stack([*events.rows, *events.details()])

    _, data = votes()
    for train, test in splits(data, 2, split, np.random.default_rng(0)):
        assert (train.groupings, train.judge_column) == (("surface", "ball"), "who")
        np.testing.assert_array_equal(listed(train + test), listed(data))
        if split == "judges":
            ours, theirs = (set(part.to_frame()["who"].dropna()) for part in (train, test))
            assert ours and theirs and not ours & theirs


@pytest.mark.parametrize("split", ["pairs", "comparisons"])
def test_predictions_say_which_row_each_is(split):
    games = votes(600)[0].drop(columns=["surface", "ball", "wind"])
    result = sr.compare(sr.read(games, keep="who"), methods="colley", folds=3, split=split)
    found, decided = result.predictions, games.query("home_score != away_score")
    assert found.groupby("row")["count"].sum().to_dict() == decided["count"].to_dict()
    source = games.loc[found["row"]]
    hosts_won = source["home_score"] > source["away_score"]
    assert list(found["winner"]) == list(source["home"].where(hosts_won, source["away"]))
    assert list(found["who"].fillna("")) == list(source["who"].fillna(""))
    for fold, part in found.groupby("fold"):
        loss = np.average(-np.log(part["probability"]), weights=part["count"])
        assert loss == pytest.approx(result.trials["log_loss"][fold])
    assert "row" not in sr.compare(WINS, methods="colley", folds=2).predictions


def test_options_are_a_method_and_ties_are_scored_apart():
    games, fits = league(), []

    def by_hand(train):
        fits.append(sr.fit(train, home_advantage=False))
        return fits[-1]

    methods = {"options": {"home_advantage": False, "method": None}, "by hand": by_hand}
    result = sr.compare(games, methods=methods, folds=2)
    assert np.abs(result.table[["log_loss_diff", "outcome_log_loss_diff"]]).max(axis=None) < 1e-12
    _, test = next(splits(sr.read(games), 2, "pairs", np.random.default_rng(0)))
    held_out = games.loc[test.source_rows()[1]]
    chances = fits[0].forecast(held_out)[["win", "tie", "loss"]].to_numpy()
    happened = 1 - np.sign(held_out["home_score"] - held_out["away_score"])
    expected = -np.log(chances[np.arange(len(chances)), happened]).mean()
    assert result.trials["outcome_log_loss"][0] == pytest.approx(expected)
    assert "outcome_log_loss" in repr(result)


def test_outcomes_for_plain_scores_and_for_rare_ties():
    games = league(6, 100).assign(neutral=True)
    result = sr.compare(games, methods={"flat": lambda train: np.zeros(6)}, folds=2)
    train, test = next(splits(sr.read(games), 2, "pairs", np.random.default_rng(0)))
    tie, share = (train.ties + 0.5) / (train.total + 1), test.ties / test.total
    expected = -share * np.log(tie) - (1 - share) * np.log((1 - tie) / 2)
    assert result.trials["outcome_log_loss"][0] == pytest.approx(expected)

    wins = games.query("home_score != away_score")
    result = sr.compare(wins, methods=["springs", "colley"], folds=2)
    np.testing.assert_allclose(result.table["outcome_log_loss"], result.table["log_loss"])
    assert "outcome_log_loss" not in repr(result)
    one_tie = pd.concat([wins, games.drop(wins.index).head(1)])
    table = sr.compare(one_tie, methods=["springs", "colley"], folds=2).table
    assert np.isfinite(table["outcome_log_loss"]).all()


def test_times_that_do_not_parse_matter_only_going_forward():
    games = league(8, 60).assign(date=["2020-01-01", "soon"] * 30)
    assert sr.compare(games, methods="colley", folds=2).table["failures"].item() == 0
    with refuses("'soon'"):
        sr.compare(games, methods="colley", split="forward")
    with refuses("41 different times"):
        sr.compare(detailed(), folds=40, split="forward")


def test_a_posterior_is_scored_with_each_games_time_group_and_covariates():
    games, fits = seasons(), []

    def drifting(train):
        fits.append(sr.fit(train, drift=True))
        return fits[-1]

    result = sr.compare(sr.read(games, **READING), methods=drifting, folds=2, split="forward")
    late = games[fits[1].data.total :].query("home_score != away_score")
    chances = fits[1].forecast(late)["p_first"]
    winners = np.where(late["home_score"] > late["away_score"], chances, 1 - chances)
    assert result.trials["log_loss"][1] == pytest.approx(-np.log(winners).mean())


@pytest.mark.slow
def test_going_forward_adds_the_dated_methods_and_drift_wins():
    losses = sr.compare(seasons(), split="forward").table["log_loss"]
    assert losses.notna().all() and len(losses) == 16
    assert losses["springs_drift"] < losses["springs"] and losses["elo"] < losses["paper"]
    assert losses["directions_drift"] < losses["directions"]
