"""The command line on dated and grouped results: views, histories and forecasts."""

import io

import pandas as pd
import pytest
from leagues import fitted, seasons

import srbayes as sr

FLAGS = ("--group", "pitch", "--covariate", "rest", "--drift", "--margins")
FIXTURES = """date,home_team,away_team,pitch,rest
2023-02-01,team 1,team 0,grass,2
2023-01-05,team 0,team 3,grass,0
"""


@pytest.fixture
def table(run):
    def call(*arguments):
        status, out, err = run(*arguments, "--format", "csv", "--quiet")
        assert (status, err) == (0, "")
        return pd.read_csv(io.StringIO(out))

    return call


@pytest.fixture
def results(write):
    return write(seasons().to_csv(index=False))


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.srb"
    fitted().save(path)
    return path


def same(found, expected):
    if "last" in expected:  # a CSV has no types
        found = found.assign(last=pd.to_datetime(found["last"]))
        found, expected = (
            x.astype(dict.fromkeys(x.filter(like="rank"), float)) for x in (found, expected)
        )
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, atol=1e-6)


def test_views_and_the_anchor(table, results):
    shown = ("--at", "2020-06-01", "--within", "grass", "--scale", "elo", "--anchor", "team 2=1500")
    view = fitted().at("2020-06-01").within("grass")
    expected = view.summary(scale="elo", anchor=("team 2", 1500))
    same(table("rank", results, *FLAGS, *shown), expected.reset_index())


def test_items_qualify_by_their_games_in_the_view(table, saved):
    def shown(*flags):
        return set(table("rank", saved, *flags)["item"])

    games = seasons()
    assert shown() - shown("--active-since", "2022") == {"team 7"}
    assert len(shown("--active-since", "2020-06-01")) == 8
    early = games[(games["date"] <= "2021-01-01") & (games["pitch"] == "grass")]
    played = pd.concat([early["home_team"], early["away_team"]]).value_counts()
    least = played.iloc[3]
    flags = ("--at", "2021-01-01", "--within", "grass", "--min-comparisons", least)
    assert shown(*flags) == set(played.index[played >= least]) != set(played.index)


def test_switches_reach_the_fit(table, results, write):
    traits = write("team,age\n" + "".join(f"team {n},{n % 3}\n" for n in range(8)), "traits.csv")
    flags = ("--no-groups", "--no-covariates", "--auto-margins", "--pair-effects", "--no-matched")
    expected = sr.fit(results, margins="auto", pair_effects=True, matched=False, traits=traits)
    found = table("rank", results, *FLAGS[:4], *flags, "--traits", traits)
    same(found, expected.summary().reset_index())


def test_a_note_says_when_scores_drift(run, results, write):
    assert "scores that drift" in run("rank", results)[2]
    assert run("rank", results, "--quiet")[2] == ""
    shuffled = seasons().assign(date=seasons()["date"].sample(frac=1, random_state=0).to_numpy())
    assert "drift" not in run("rank", write(shuffled.to_csv(index=False)))[2]


def test_history(run, table, results, saved, tmp_path):
    found = table("history", results, *FLAGS[:4], "--margins", "--items", "team 0", "team 1")
    same(found.drop(columns="time"), fitted().history(["team 0", "team 1"]).drop(columns="time"))
    assert table("history", saved)["item"].nunique() == 8
    status, out, _ = run("history", saved, "--top", 2, "--plot", tmp_path / "history.svg")
    heading, best, _ = out.splitlines()[2:]
    assert status == 0 and heading.endswith(f"{seasons()['date'].max():%Y-%m-%d}")
    assert best.startswith("team 0") and f"{fitted().scores.max():.2f} (" in best
    assert "team 0" in (tmp_path / "history.svg").read_text()


def test_forecast_from_two_files_one_file_or_a_saved_fit(run, table, results, saved, write):
    fixtures = write(FIXTURES, "fixtures.csv")
    expected = fitted().forecast(fixtures)
    same(table("forecast", results, *FLAGS, fixtures), expected)
    renamed = write(FIXTURES.replace("pitch", "ground"), "renamed.csv")
    same(table("forecast", saved, renamed, "--group", "ground"), expected)
    both = pd.concat([seasons(), pd.read_csv(fixtures, parse_dates=["date"])])
    same(table("forecast", write(both.to_csv(index=False), "both.csv"), *FLAGS), expected)
    assert f"{expected['p_first'][0]:.3f}" in run("forecast", saved, fixtures)[1]


def test_predict_takes_a_time_a_group_and_covariates(table, saved):
    flags = ("--venue", "H", "--at", "2020-03-01", "--within", "grass", "--given", "rest=2")
    view = fitted().at("2020-03-01").within("grass")
    expected = view.predict("team 0", "team 1", "H", covariates={"rest": 2})
    found = table("predict", saved, "team 0", "team 1", *flags)
    assert found["probability"].item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("rank RESULTS --no-drift --at 2021", "--drift"),
        ("rank RESULTS --within grass", "--group"),
        ("rank SAVED --within grss", "Did you mean 'grass'"),
        ("rank SAVED --at soon", "'soon'"),
        ("rank SAVED --min-comparisons 9999", "the most is"),
        ("rank SAVED --active-since 2050", "no item"),
        ("rank SAVED --anchor 1000", "equals sign"),
        ("rank SAVED --anchor a=b", "needs a number"),
        ("rank SAVED --no-covariates", "--no-covariates does not apply"),
        ("rank SAVED RESULTS", "a saved posterior"),
        ("forecast RESULTS", "nothing to forecast"),
        ("forecast SAVED", "a file of fixtures"),
        ("forecast SAVED RESULTS --output RESULTS", "would overwrite"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, cause, run, results, saved):
    paths = {"RESULTS": results, "SAVED": saved}
    status, out, err = run(*(paths.get(word, word) for word in arguments.split()))
    assert (status, out, err.count("\n")) == (2, "", 1) and cause in err


def test_a_column_for_each_judge(table, write):
    path = write("pair,rater1,rater2\nalder_birch,1,1\nbirch_cedar,1,0\nalder_cedar,,1\n")
    flags = ("--first", "pair", "--split-at", "_", "--result", "rater1", "--result", "rater2")
    wins = table("rank", path, *flags).set_index("item")["wins"]
    assert wins.to_dict() == {"alder": 3, "birch": 1, "cedar": 1}


def test_a_label_stays_text_where_semicolons_separate(table, write):
    path = write('winner,loser\n"x;=1+1",bo\nbo,cy\ncy,"x;=1+1"\n')
    assert set(table("rank", path)["item"]) == {"x;'=1+1", "bo", "cy"}


def test_a_seasons_page_has_the_dates_of_its_games():
    fixtures = pd.read_csv(io.StringIO(FIXTURES))
    page = sr.report.season(fitted().season(fixtures, runs=2000))
    assert "from 2023-01-05 to 2023-02-01" in page and "team 1 v team 0, 01\xa0Feb" in page
