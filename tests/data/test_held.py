"""An update adds each result once, and drops none that is new."""

import numpy as np
import pandas as pd
import pytest
from helpers import league, quiet, records, refuses, says
from planted import races

import srbayes as sr

GAMES = league(n_games=240)
DAYS = pd.date_range("2020-01-01", periods=240)
DATED = GAMES.assign(date=DAYS[np.arange(240) // 3])
RACES = races(n_items=8, sizes=[4], n_races=60)[0]
DUELS = races(n_items=4, sizes=[2], n_races=120)[0]


def votes(count, seed, **details):
    random = np.random.default_rng(seed)
    sides = np.array([random.permutation(list("abcd"))[:2] for _ in range(count)])
    return pd.DataFrame({"winner": sides[:, 0], "loser": sides[:, 1], **details})


@pytest.fixture
def reloaded(tmp_path):
    def through_a_file(fit):
        fit.save(tmp_path / "fit")
        return sr.load(tmp_path / "fit")

    return through_a_file


EXPORTS = {
    "dates": (DATED, {}),
    "double-headers": (DATED.loc[np.repeat(np.arange(-1, 120), 2)[1:-1].clip(0)], {}),
    "one season": (GAMES.assign(season=2020), {"time": "season"}),
    "seasons of wins": (votes(240, 0, season=np.arange(240) // 100), {"time": "season"}),
    "judged": (
        votes(240, 0, date=DAYS[np.arange(240) // 50], judge=GAMES["home"]),
        {"judge": "judge"},
    ),
    "race ids": (RACES, {}),
    "duel ids": (DUELS, {}),
}


@quiet
@pytest.mark.parametrize("kind", EXPORTS)
def test_growing_exports_give_the_last_one(kind, reloaded):
    table, options = EXPORTS[kind]
    fit = sr.fit(sr.read(table[:120], **options))
    for stop in (160, 200, 240):
        with says("Left out .* that the fit already holds"):
            fit = reloaded(fit.update(table[:stop].sample(frac=1, random_state=stop)))
    whole = sr.read(table, **options)
    assert records(fit.data) == records(whole)
    assert fit.data.total == whole.total
    with says("Nothing is new"):
        assert fit.update(table)._fit is fit._fit


def test_an_overlap_is_counted_and_can_be_insisted_on():
    fit = sr.fit(DATED[:200])
    with says("Left out 4 results of 14"):
        updated = fit.update(DATED[196:210])
    assert records(updated.data) == records(sr.read(DATED[:210])) and not updated.warnings
    assert fit.update(DATED[196:210], held="add").data.total == 214
    with refuses("Unknown held"):
        fit.update(DATED, held=True)


def test_counts_are_matched_in_part():
    table = DATED.assign(count=0.1)
    with says("Left out 24 results of 36"):
        updated = sr.fit(table).update(table.assign(count=0.15))
    assert updated.data.total == pytest.approx(36)


@pytest.mark.filterwarnings("ignore:The data has at least doubled")
@pytest.mark.parametrize("stamp", [{"date": "2024-05-01"}, {"season": 2024}, {}])
@pytest.mark.parametrize("size", [1, 10, 200])
def test_new_votes_at_a_coarse_time_are_all_added(stamp, size):
    fit = sr.fit(votes(200, 0, **stamp))
    assert fit.update(votes(size, 1, **stamp)).data.total == 200 + size


@quiet
def test_a_busy_day_after_quiet_ones_keeps_its_votes():
    fit = sr.fit(votes(100, 0, date=DAYS[:100]))
    assert fit.update(votes(50, 1, date=DAYS[99])).data.total == 150


@quiet
def test_one_day_of_games_is_known_by_its_date():
    day = pd.DataFrame({"winner": list("ace"), "loser": list("bdf"), "date": "2024-05-01"})
    fit = sr.fit(day)
    with says("Nothing is new"):
        assert fit.update(day[:1]).data.total == 3


@quiet
def test_a_few_votes_that_recur_in_a_long_run_are_not_dropped():
    fit = sr.fit(pd.concat([votes(200, 0, season=1), votes(3, 1, season=2)]))
    with says("3 new results of 100 may be in the fit already"):
        assert fit.update(votes(100, 2, season=2)).data.total == 303


def test_a_rematch_in_a_season_is_added_with_a_warning():
    first_half = pd.DataFrame([(a, b) for a in range(6) for b in range(a)])
    first_half = first_half.set_axis(["winner", "loser"], axis=1).assign(season=2024)
    fit = sr.fit(first_half)
    with says("2 new results of 2 may be in the fit already"):
        assert fit.update(first_half[:2]).data.total == 17
    with says("Nothing is new"):
        assert fit.update(first_half[:2], held="skip").data.total == 15


@quiet
@pytest.mark.parametrize("column", ["group", "judge", "rest", "neutral"])
def test_other_circumstances_make_a_result_new(column):
    table = DATED.assign(group=0, judge=0, rest=np.arange(240) % 7, neutral=1 - GAMES.index % 2)
    data = sr.read(table, keep=["group", "judge"], covariates=["rest"])
    other = table[:1].copy()
    other[column] += 1
    other["neutral"] %= 2
    assert sr.fit(data).update(other).data.total == 241


@quiet
def test_ids_that_start_again_are_new_races():
    first, second = (races(n_items=3, sizes=[3], n_races=40, seed=seed)[0] for seed in (0, 1))
    assert sr.fit(first).update(second).data.total == 80
    renamed = RACES.assign(race=RACES["race"] + 1000)
    assert sr.fit(RACES).update(renamed).data.total == 120


@pytest.mark.parametrize("numbered", [False, True])
def test_row_numbers_are_not_ids(numbered, write):
    table = pd.DataFrame(["abc", "bac", "cab", "abc", "acb"] * 3)[0].apply(list).apply(pd.Series)
    table.columns = ["1st", "2nd", "3rd"]
    fit = sr.fit(sr.read(write(table.to_csv(index=numbered)), layout="rankings"))
    assert fit.update(write(table[:2].to_csv(index=numbered))).data.total == 17


def test_an_identical_undated_batch_is_refused(reloaded):
    first, second, third = GAMES[:200], GAMES[200:220], GAMES[220:]
    fit = reloaded(sr.fit(first).update(second).update(third))
    for again in (first, second[::-1], third, GAMES):
        with refuses("identical batch.*held='add'"):
            fit.update(again)
    assert fit.update(second, held="add").data.total == 260


@quiet
def test_an_undated_export_that_has_grown_is_known_by_its_rows(reloaded):
    fit = sr.fit(GAMES[:200])
    with says("Left out 200 results of 240"):
        grown = reloaded(fit.update(GAMES))
    with says("Nothing is new"):
        assert records(grown.update(GAMES).data) == records(sr.read(GAMES))
    assert records(fit.update(GAMES, held="skip").data) == records(sr.read(GAMES))


def test_the_command_notes_what_is_held(run, write, tmp_path):
    fit = tmp_path / "fit.srb"
    run("rank", write(DATED[:200].to_csv(index=False)), "--save", fit)
    export = write(DATED.to_csv(index=False))
    assert "note: Left out 200 results of 240" in run("update", fit, export, "--save")[2]
    saved = fit.stat()
    status, _, errors = run("update", fit, export, "--save")
    assert status == 0 and "Nothing is new" in errors and "saved nothing" in errors
    assert fit.stat().st_mtime_ns == saved.st_mtime_ns and sr.load(fit).data.total == 240


def test_the_command_can_insist(run, write, tmp_path):
    fit, games = tmp_path / "fit.srb", write(GAMES.to_csv(index=False))
    run("rank", games, "--save", fit)
    status, _, errors = run("update", fit, games, "--save")
    assert status == 2 and "--held 'add'" in errors
    assert run("update", fit, games, "--save", "--held", "add")[0] == 0
    assert sr.load(fit).data.total == 480
