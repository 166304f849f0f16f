"""A log that is fed in overlapping pieces gives the whole log, or a refusal with both readings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import quiet, refuses, says
from logs import LOGS, dated, few_items, scores, tasks, teams, votes, wins, with_ids
from own_families import LUCKY

import srbayes as sr
from srbayes.data._held import combine
from srbayes.data._history import History
from srbayes.data._packing import pack, unpack
from srbayes.io._read import read_like

pytestmark = quiet
EXAMPLES = Path(__file__).parents[2] / "examples"
BOTH_READINGS = "held='skip'.*held='add'"


def made(make, size, seed=0):
    return make(np.random.default_rng(seed), size)


def fed(first, *pieces, held="auto", with_order=True, **reading):
    """The data that updates would leave, if it were saved before each. Nothing is fitted."""
    data, history = sr.read(first, **reading), History(np.empty(0), np.empty(0))
    for piece in pieces:
        header, arrays = pack(data)
        if not with_order:  # as formats 1 to 4 were written
            del arrays["events/order"]
        data = unpack(json.loads(json.dumps(header)), arrays)
        data, history, _ = combine(data, read_like(piece, data), history, held)
    return data


def contents(data):
    """Each game with its details, in a form that owes nothing to the order of games or labels."""
    frame = data.to_frame()
    counts = frame.pop("count") if "count" in frame else pd.Series(1, frame.index)
    if "first" in frame:  # the sides of a tie are in the order of the labels
        is_tie = frame.get("result", frame.get("first_score")).isin([0, 0.5])
        turned = is_tie & (frame["first"] > frame["second"])
        frame.loc[turned, ["first", "second"]] = frame.loc[turned, ["second", "first"]].to_numpy()
        if "venue" in frame:
            frame.loc[turned, "venue"] *= -1
    games = frame.pop("contest") if "contest" in frame else pd.Series(frame.index)
    rows = pd.Series(map(str, frame.drop(columns="team", errors="ignore").astype(str).to_numpy()))
    texts = rows.groupby(games).agg(lambda own: str(sorted(own)))
    return counts.groupby(games).first().groupby(texts).sum().round(6).to_dict()


def assert_holds(data, table, **reading):
    assert contents(data) == contents(sr.read(table, **reading))


def pieces_of(table, random, overlaps):
    """Three pieces, of which each begins a few games before the last one ended."""
    ends = np.cumsum([random.integers(100, 150), *random.integers(10, 50, 2)])
    starts = [0, *(ends[:-1] - random.choice(overlaps, 2))]
    pieces = [table.loc[start : end - 1] for start, end in zip(starts, ends, strict=True)]
    return pieces, table.loc[: ends[-1] - 1]


def check_pieces(name, seed, overlaps):
    make, reading, _ = LOGS[name]
    random = np.random.default_rng(seed)
    pieces, whole = pieces_of(make(random, 250), random, overlaps)
    if seed % 2:  # the newest first
        pieces = [piece[::-1] for piece in pieces]
    try:
        data = fed(*pieces, **reading)
    except sr.InputError as error:
        assert min(overlaps) < 10 and "held='skip'" in str(error) and "held='add'" in str(error)
        data = fed(*pieces, held="skip", **reading)
    assert_holds(data, whole, **reading)


@pytest.mark.parametrize("name", LOGS)
def test_overlapping_pieces_give_the_whole_log(name):
    check_pieces(name, list(LOGS).index(name), range(12, 80))


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_short_overlaps_give_the_whole_log_or_name_both_readings(name):
    for seed in range(6):
        check_pieces(name, seed, range(1 if "ids" in name or "races" in name else 5, 12))


@pytest.mark.slow
@pytest.mark.parametrize("name", LOGS)
def test_overlapping_pieces_give_the_fit_of_the_whole_log(name, tmp_path):
    make, reading, options = LOGS[name]
    table = made(make, 420)
    fit = first = sr.fit(sr.read(table.loc[:399], **reading), **options)
    for piece in (table.loc[370:409], table.loc[395:]):
        fit.save(tmp_path / "fit")
        fit = sr.load(tmp_path / "fit").update(piece)
    assert_holds(fit.data, table, **reading)
    # Both keep their first hyperparameters. What is learnt of judges depends on its start.
    expected = first.update(table.loc[400:], held="add").scores
    np.testing.assert_allclose(fit.scores[expected.index], expected, atol=0.01 * expected.std())


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"model": LUCKY}, {"model": "poisson", "method": "laplace"}])
def test_so_do_they_for_a_users_family_and_for_poisson(options):
    table = wins(np.random.default_rng(0), 420, 8)
    first = sr.fit(table.loc[:399], **options)
    fit = first.update(table.loc[370:409]).update(table.loc[395:])
    assert_holds(fit.data, table)
    expected = first.update(table.loc[400:], held="add").scores
    np.testing.assert_allclose(fit.scores[expected.index], expected, atol=0.01 * expected.std())


@pytest.mark.parametrize("n_items", [2, 4, 12])
def test_new_votes_are_all_added(n_items):
    random = np.random.default_rng(n_items)
    pieces = [wins(random, size, n_items) for size in (200, 1, 3, 10, 2, 50, 5, 200, 400)]
    for arranged in (
        pieces,
        [piece.sort_values(["winner", "loser"]) for piece in pieces],
        [piece.assign(date="2024-05-01") for piece in pieces],
        [piece.assign(id=piece.index + 1) for piece in pieces],
    ):
        assert fed(*arranged).total == 871


@pytest.mark.slow
def test_new_votes_are_seldom_refused_and_never_thinned():
    refused = 0
    for seed in range(400):
        random = np.random.default_rng(seed)
        n_items = random.choice([2, 3, 4, 8, 30])
        sizes = random.choice([20, 100, 1000]), random.choice([1, 3, 10, 50, 300])
        try:
            assert fed(*(wins(random, size, n_items) for size in sizes)).total == sum(sizes)
        except sr.InputError:
            refused += 1
    assert refused <= 2  # the rule allows for one in a thousand, at each of a few tests


def test_the_examples_overlap():
    grid, verdicts = (pd.read_csv(EXAMPLES / f"{name}.csv") for name in ("tasks", "verdicts"))
    assert fed(grid[:-1], grid[-10:]).total == 3600
    assert fed(grid.iloc[:, :41], grid.iloc[:, [0, *range(31, 61)]]).total == 3600
    assert fed(verdicts[:700], verdicts[600:]).total == 800
    games = made(wins, 360)
    assert_holds(fed(games[:300], games[300:330], games[300:]), games)


@pytest.mark.parametrize("make", [wins, few_items, scores, teams])
def test_an_export_may_turn_its_order_round(make):
    table = made(make, 360)
    assert_holds(fed(table[:300], table[250:][::-1]), table)
    assert_holds(fed(table[:300][::-1], table[250:]), table)


def test_a_rerun_of_the_same_fixtures_is_new():
    first, second, third = (made(tasks, 500, seed) for seed in range(3))
    assert fed(first, second, third).total == 1500
    nearly = first.assign(passed=first["passed"] ^ (first.index % 100 == 50))
    with refuses("held='replace'.*held='add'"):
        fed(first, nearly)
    assert_holds(fed(first, nearly, held="replace"), nearly)


@pytest.mark.parametrize("make", [wins, scores])
def test_dates_may_gain_a_clock_time_or_be_lost(make):
    table = made(dated(make, 3), 360)
    timed = table.assign(date=table["date"] + [f" {12 + n % 3}:30" for n in table.index])
    bare = table.drop(columns="date")
    assert fed(table[:300], timed[250:330], timed[280:]).total == 360
    assert fed(timed[:300], table[250:]).total == 360
    assert fed(table[:300], timed[250:].sample(frac=1, random_state=0)).total == 360
    assert_holds(fed(table[:300], bare[250:]), bare)
    assert_holds(fed(bare[:300], table[250:]), bare)


def test_clock_times_may_gain_seconds_or_a_zone():
    table = made(dated(scores, 3), 260)
    minutes = table.assign(date=table["date"] + [f" {17 + 2 * (n % 3)}:30" for n in table.index])
    assert fed(minutes[:200], minutes[150:].assign(date=minutes["date"] + ":17")).total == 260
    evenings = minutes.assign(date=minutes["date"] + ":00-05:00")  # the next day, in UTC
    assert fed(table[:200], evenings[150:230], evenings[170:]).total == 260
    assert fed(evenings[:200], table[150:]).total == 260
    assert fed(table[:200], evenings[200:]).total == 260


def corrected(table, row):
    table = table.copy()
    if "home_score" in table:
        table.loc[row, "home_score"] += 3
    else:
        table.loc[row, ["winner", "loser"]] = table.loc[row, ["loser", "winner"]].to_numpy()
    return table


@pytest.mark.parametrize("row", [150, 170, 199])
@pytest.mark.parametrize(
    "make", [dated(scores, 3), dated(wins, 3), dated(few_items, 30), with_ids(few_items)]
)
def test_a_correction_in_an_export_replaces_the_old_result(make, row):
    table = made(make, 260)
    mended = corrected(table, row)
    assert_holds(fed(table[:200], mended[150:230], mended[140:]), mended)


def test_a_correction_is_found_in_any_order():
    table = made(dated(scores, 3), 230)
    mended = corrected(table, 170)
    assert_holds(fed(table[:200], mended[150:].sample(frac=1, random_state=0)), mended)


def test_an_id_alone_shows_a_correction():
    table = made(with_ids(dated(scores, 3)), 200)
    mended = corrected(table, [0, 7, 100])
    mended.loc[50, "date"] = "2024-02-01"
    assert_holds(fed(table, *(mended.loc[rows] for rows in ([100], [0, 7], [50]))), mended)
    mended.loc[60, "home"] = "another"
    with refuses("held='replace'.*held='add'"):
        fed(table, mended.loc[[60]])


def test_a_corrected_race_or_probability_replaces_the_old_one():
    races = made(LOGS["races"][0], 50)
    mended = races.copy()
    mended.loc[20, "place"] = [4, 3, 2, 1]
    assert_holds(fed(races, mended.loc[20]), mended)
    chances = made(LOGS["probabilities with ids"][0], 50)
    mended = chances.assign(p=chances["p"].where(chances.index != 20, 1.0))
    assert_holds(fed(chances, mended[15:], probability="p"), mended, probability="p")


def test_a_race_that_an_export_cuts_short_does_not_replace_the_whole():
    races = made(LOGS["races"][0], 60)
    first, second = races.iloc[:198], races.iloc[162:]  # of 240 rows, with four to a race
    assert_holds(fed(first, races.loc[40:]), races)
    with refuses("fewer entrants"):
        fed(first, second)
    assert_holds(fed(first, second, held="skip"), races)


def test_one_id_that_comes_twice_does_not_spoil_the_rest():
    table = made(with_ids(scores), 100)
    table.loc[30, "game_id"] = table.loc[29, "game_id"]
    assert_holds(fed(table, corrected(table, 70)[70:71]), corrected(table, 70))


def test_a_correction_with_no_date_or_id_is_a_doubt():
    table = made(wins, 260)
    mended = corrected(table, 170)
    with refuses("held='replace'.*held='add'"):
        fed(table[:200], mended[100:])
    assert_holds(fed(table[:200], mended[100:], held="replace"), mended)


def test_a_double_header_is_no_correction():
    table = made(dated(scores, 1), 100)
    second = corrected(table, 99)[99:]
    both = pd.concat([table, second], ignore_index=True)
    assert_holds(fed(table, both[90:]), both)
    with refuses("held='replace'.*held='add'"):  # alone, it could be either
        fed(table, second)
    assert_holds(fed(table, second, held="add"), both)
    assert_holds(fed(table, second, held="replace"), corrected(table, 99))
    usual = pd.concat([table, corrected(table, table.index)]).sort_index(kind="stable")
    assert_holds(fed(usual[:101], usual[101:151], usual[140:]), usual)


@pytest.mark.parametrize("header", ["id", "match_id", "GameID", "ticket"])
def test_with_ids_every_rematch_counts(header):
    log = made(few_items, 70).assign(**{header: np.arange(70) + 1})
    games = [log[n : n + 1] for n in (*range(60, 70), 69, 62)]
    assert_holds(fed(log[:60], *games, id="ticket" if header == "ticket" else None), log)


def test_ids_are_alike_in_a_file_and_a_frame_and_may_be_blank(write):
    log = made(few_items, 60).assign(id=np.arange(60) + 100.0)
    log.loc[[3, 58], "id"] = np.nan
    first = write(log[:50].astype({"id": "Int64"}).to_csv(index=False))
    assert fed(first, log[49:], log[20:21]).total == 60


def test_ids_may_come_later_or_go():
    log = made(with_ids(wins), 200)
    bare = log.drop(columns="game_id")
    assert_holds(fed(bare[:100], log[80:150], log[149:170], bare[160:], log[120:121]), log)


@pytest.mark.parametrize("make", [few_items, scores, teams])
@pytest.mark.parametrize("spelling", [int, "game {}".format])
def test_row_numbers_that_start_again_are_not_ids(make, spelling):
    table = made(make, 300)
    pieces = table[:100], table[100:150], table[120:200], table[200:201], table[150:]
    numbered = [x.assign(id=[spelling(n + 1) for n in range(len(x))]) for x in pieces]
    assert_holds(fed(*numbered), table)


def test_row_numbers_of_a_growing_export_show_a_correction():
    table = made(few_items, 130).assign(id=np.arange(130))
    assert_holds(fed(table[:100], corrected(table, 40)), corrected(table, 40))


def test_an_id_that_many_votes_share_is_not_a_game():
    table = made(wins, 20).assign(id=np.arange(20) + 500)
    rounds = [corrected(table, table.index[turn::3]) for turn in range(3)]
    assert fed(pd.concat(rounds[:2]), rounds[2][5:]).total == 55


def test_a_few_votes_keep_their_prompt_and_judge():
    table = made(votes, 220)
    assert_holds(fed(table[:200], table[200:201], table[201:203], table[190:]), table)


def test_a_batch_twice_in_a_row_is_refused_however_small():
    table = made(few_items, 100)
    game, other = table[:1], corrected(table, 0)[:1]
    assert fed(table, game, other, game).total == 103
    with refuses(BOTH_READINGS):
        fed(table, game, game)


def test_a_fit_that_has_no_order_knows_what_its_counts_show():
    table = made(scores, 300)
    assert_holds(fed(table[:200], table, with_order=False), table)
    with refuses(BOTH_READINGS):
        fed(table[:200], table[140:], with_order=False)
    for make in (tasks, dated(scores, 3)):
        table = made(make, 300)
        assert_holds(fed(table[:200], table[140:], with_order=False), table)


def test_a_large_fit_is_searched_where_it_could_match(monkeypatch):
    monkeypatch.setattr("srbayes.data._held._SAMPLE", 100)
    table = wins(np.random.default_rng(0), 3000, 200)
    assert_holds(fed(table[:2900], table[2500:], table[1000:1100]), table)


def test_a_vast_log_is_added_up(monkeypatch):
    for module in ("events", "packing", "selecting"):
        monkeypatch.setattr(f"srbayes.data._{module}.MAX_ORDERED", 500)
    table = made(few_items, 1000)
    for first in (450, 600):
        data = fed(table[:first], table[first:900], table[900:])
        assert_holds(data, table)
        assert data.records.size <= 500


def test_the_command_takes_overlaps_and_corrections(run, write, tmp_path):
    table, fit = made(few_items, 130).assign(ticket=np.arange(130) + 900), tmp_path / "fit.srb"
    run("rank", write(table[:100].to_csv(index=False)), "--id", "ticket", "--save", fit)
    errors = run("update", fit, write(table[99:].to_csv(index=False)), "--save")[2]
    assert "Left out 1 result of 31" in errors
    mended = corrected(table, 50)
    errors = run("update", fit, write(mended[50:51].to_csv(index=False)), "--save")[2]
    assert "Corrected 1 result" in errors and "saved nothing" not in errors
    assert_holds(sr.load(fit).data, mended)
    assert_holds(
        sr.load(fit).update(table[50:51], held="add").data, pd.concat([mended, table[50:51]])
    )


def test_the_command_takes_files_that_overlap_each_other(run, write, tmp_path):
    table, fit = made(wins, 260), tmp_path / "fit.srb"
    pieces = table[:200], table[180:230], table[210:]
    first, *rest = (write(x.to_csv(index=False), f"{n}.csv") for n, x in enumerate(pieces))
    run("rank", first, "--save", fit)
    assert run("update", fit, *rest, "--save")[0] == 0
    assert_holds(sr.load(fit).data, table)
    assert "bad.csv" in run("update", fit, first, write("winner,loser\na,\n", "bad.csv"))[2]


@pytest.mark.parametrize(
    "name", ["format1-springs", "format2-sparse-drift", "format3-judges", "format4-tasks"]
)
def test_a_fit_of_an_earlier_release_knows_its_own_results(name):
    old = sr.load(EXAMPLES.parent / "tests" / "fixtures" / f"{name}.srb").data
    table = old.to_frame()
    grown = pd.concat([table, table[:3]]).sample(frac=1, random_state=0)
    batch = read_like(grown, old)
    assert combine(old, batch, History(np.empty(0), np.empty(0)), "auto").data.total == batch.total


def test_a_mended_name_leaves_a_fit_that_works():
    table = made(with_ids(dated(scores, 3)), 200)
    typed = table.assign(home=table["home"].where(table.index != 150, "slip"))
    updated = sr.fit(typed, drift=True).update(table[100:])
    assert_holds(updated.data, table)
    assert np.isfinite(updated.summary()["sd"]).all()


def test_a_correction_is_fitted():
    table = made(with_ids(scores), 200)
    mended, fit = corrected(table, 50), sr.fit(table, margins=True)
    with says("Corrected 1 result"):
        updated = fit.update(mended[50:51])
    exact = sr.fit(mended, margins=True, alpha=fit.alpha, beta=fit.beta).scores
    assert (fit.scores - exact).abs().max() > 0.02
    np.testing.assert_allclose(
        updated.scores / updated.scores.std(), exact / exact.std(), atol=1e-4
    )
