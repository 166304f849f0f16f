"""Tables as people type them: several names in a cell, grids either way round, odd places."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import quiet, records, refuses, says

import srbayes as sr

POLL = "Timestamp,tea,juice,milk / v1,1,2,3 / v2,1,3,2 / v3,2,1,3 / v4,1,2,3"
DOUBLES = "winner1,winner2,loser1,loser2 / ann,bo,cy,di / ann,cy,bo,di / ann,di,bo,cy"


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


def order(data):
    return list(sr.fit(data).summary().index)


def test_a_column_of_places_for_each_item():
    for layout in (None, "rankings"):
        with refuses("layout='places'.*layout='scores'"):
            read(POLL, layout=layout)
    with says("If 1 is the best, pass layout='places'"):
        read(POLL, layout="scores")
    assert order(read(POLL, layout="places")) == ["tea", "juice", "milk"]


@pytest.mark.parametrize("mark", [0, -1])
def test_a_place_under_one_is_no_place(mark):
    rows = [(1, "ann", 1), (1, "bo", 2), (1, "cy", mark), (2, "ann", 1), (2, "bo", 2), (2, "cy", 3)]
    table = pd.DataFrame(rows, columns=["race", "driver", "position"])
    with says("was read as no place"):
        assert records(sr.read(table)) == records(sr.read(table.drop(2)))
    with says("was read as no place"):
        assert records(sr.read(table, unplaced="last")) == records(sr.read(table.replace(mark, 3)))


def test_places_may_count_from_zero():
    assert order(read("race,driver,position / 1,a,0 / 1,b,1 / 1,c,2 / 2,a,0 / 2,c,1"))[0] == "a"


@pytest.mark.parametrize("mark", ["+", "/", " & "])
def test_teams_in_one_cell(mark):
    text = "winner,loser\nann+bo,cy+di\nann+cy,bo+di\nann+di,bo+cy".replace("+", mark)
    with says("read as teams"):
        assert records(sr.read(io.StringIO(text))) == records(read(DOUBLES))
    data = sr.read(io.StringIO(text), split=mark.strip())
    assert records(data) == records(read(DOUBLES))
    later = io.StringIO(f"winner,loser\ned{mark}bo,cy{mark}di")
    assert sr.fit(data).update(later).data.n_items == 5
    assert sr.read(io.StringIO(text), split=False).n_items == 6


def test_names_that_only_look_like_teams_stay_whole():
    assert read("winner;loser / Lee, Ann;Kim, Bo / Kim, Bo;Ng, Ann / Lee, Ann;Ng, Ann").n_items == 3
    assert read("winner,loser / a+x,a+y / b+x,a+x / b+y,a+y / b+x,b+y").n_items == 4


@quiet
@pytest.mark.parametrize("options", [{}, {"first": 0, "second": 1, "result": 2, "split": ","}])
def test_teams_and_a_score_with_commas(options):
    data = read("ann,bo\tcy,di\t5,3 / ann,cy\tbo,di\t1,5 / ann,bo\tcy,di\t5,4", **options)
    assert sr.fit(data).summary()["wins"].to_dict() == {"bo": 3, "ann": 2, "di": 1, "cy": 0}


def test_a_shared_place_in_a_ranking():
    text = "date,1st,2nd,3rd / 2024-05-01,ann,bo,cy / 2024-05-08,cy,\"('ann', 'bo')\",di"
    with says("is made of others.*split=','"):
        read(text, layout="rankings")
    table = sr.fit(read(text, layout="rankings", split=",")).summary()
    assert table["ties"].to_dict() == {"ann": 1, "bo": 1, "cy": 0, "di": 0}


@pytest.mark.parametrize(("header", "options"), [("Model", {}), ("who", {"item": "who"})])
def test_scores_with_a_row_for_each_item(header, options):
    text = (
        f"{header},search,sort,parse,tag / alder,61,80,33,70 / birch,58,77,30,71 / "
        "cedar,40,60,21,55"
    )
    assert order(read(text, layout="scores", **options)) == ["alder", "birch", "cedar"]


@quiet
def test_the_unlisted_may_come_last():
    rows = [(n, 1, "ann") for n in range(6)] + [(7, 1, "bo"), (7, 2, "cy"), (7, 3, "ann")]
    table = pd.DataFrame(rows, columns=["ballot", "rank", "choice"])
    assert order(sr.read(table, item="choice", unlisted="last"))[0] == "ann"


@pytest.mark.parametrize("place", ["position", "clock"])
def test_dead_heats(place):
    text = (
        "race,horse,position,clock / 1,Ash,1,1.09.50 / 1,Bay,2 DH,1.09.81 / "
        "1,Cob,2 DH,1.09.81 / 1,Dun,4,1.10.02"
    )
    clean = read("race,horse,place / 1,Ash,1 / 1,Bay,2 / 1,Cob,2 / 1,Dun,4")
    assert records(read(text, item="horse", place=place)) == records(clean)


def test_a_letter_typed_for_a_digit_is_an_error():
    with refuses("Line 2.*'l' is not a finite number"):
        read("race,driver,place / 1,a,l / 1,b,2 / 1,c,3", unplaced="last")


def test_a_team_that_meets_itself_is_skipped():
    with says("1 game of a team against itself, from line 5"):
        assert records(read(DOUBLES + " / cy,di,di,cy")) == records(read(DOUBLES))


@pytest.mark.parametrize("mark", ["-", "N/A", "NA"])
def test_a_mark_for_no_partner(mark):
    assert read(DOUBLES + f" / ann,{mark},bo,{mark}").n_items == 4


@pytest.mark.parametrize("sides", [("winner", "loser"), ("first", "second")])
def test_a_retirement_while_ahead_or_level(sides):
    text = (
        "Winner,Loser,Wsets,Lsets,Comment / ann,bo,2,0,Completed / ann,cy,0,1,Retired / "
        "bo,cy,1,1,Retired / bo,cy,2,1,Completed"
    )
    named = dict(zip(sides, ("Winner", "Loser"), strict=True))
    with says("In 2 retirements"):
        data = read(text, first_score="Wsets", second_score="Lsets", **named)
    assert sr.fit(data).summary()["wins"].to_dict() == {"ann": 2, "bo": 2, "cy": 0}


def test_a_file_for_each_entrant(write):
    paths = []
    for model, scores in {"alder": (9, 7), "birch": (4, 7)}.items():
        rows = [{"question_id": n, "model": model, "score": x} for n, x in enumerate(scores)]
        paths.append(write("\n".join(map(json.dumps, rows)), f"{model}.jsonl"))
    data = sr.read(paths, contest="question_id", item="model", score="score")
    assert (data.total, data.ties) == (2, 1)


@quiet
def test_two_columns_of_one_name():
    text = (
        "Date,Visitor,G,Home,G,,Att. / 2024-10-07,Elks,3,Gulls,4,OT,900 / "
        "2024-10-08,Gulls,3,Hares,1,,850"
    )
    sides = {"first": "Home", "second": "Visitor"}
    with refuses("first_score=2 or first_score=4"):
        read(text, first_score="G", second_score="G", **sides)
    data = read(text, first_score=4, second_score=2, **sides)
    assert data.has_venues and sr.fit(data).summary().loc["Gulls", "wins"] == 2
    later = io.StringIO(text.replace(" / ", "\n").replace("-10-", "-11-"))
    assert sr.fit(data).update(later).data.total == 4


def test_races_known_by_their_track():
    text = (
        "Track,Position,Driver,Team,Time/Retired / Alton,1,ann,Red,1:30:02.1 / "
        "Alton,2,bo,Blue,+4.1 / Alton,NC,cy,Red,DNF / Bray,1,bo,Blue,1:28:40.0 / "
        "Bray,2,cy,Red,+0.9 / Bray,3,ann,Red,+1 lap"
    )
    assert (read(text).total, read(text).n_items) == (2, 3)


def test_a_contest_in_slots():
    text = (
        "judge,sys1,sys2,sys3,rank1,rank2,rank3 / j1,alder,birch,cedar,1,2,2 / "
        "j2,cedar,alder,dogwood,2,1,3"
    )
    slots = {"item": ["sys1", "sys2", "sys3"], "place": ["rank1", "rank2", "rank3"]}
    assert order(read(text, **slots))[0] == "alder"
    text = "variety_a,variety_b,variety_c,best,worst / red,pinto,navy,C,A / navy,red,lima,A,B"
    found = order(read(text, item=[f"variety_{x}" for x in "abc"], best="best", worst="worst"))
    assert (found[0], found[-1]) == ("navy", "red")


def test_both_sides_in_one_cell():
    text = 'options,overall / "alder,birch",alder / "birch,cedar",birch / "alder,cedar",alder'
    with refuses("split=','"):
        read(text, first="options", result="overall")
    data = read(text, first="options", result="overall", split=",")
    assert records(data) == records(read("alder,birch / birch,cedar / alder,cedar"))


@quiet
def test_a_column_for_each_judge():
    text = "pair,rater1,rater2 / alder_birch,1,1 / birch_cedar,1,0 / alder_cedar,,1"
    fit = sr.fit(read(text, first="pair", result=["rater1", "rater2"], split="_"))
    assert fit.summary()["wins"].to_dict() == {"alder": 3, "birch": 1, "cedar": 1}
    assert set(fit.judges().index) == {"rater1", "rater2"}


def test_a_graded_preference_is_never_guessed():
    text = "generator_1,generator_2,preference / alder,birch,1.25 / alder,birch,1.9"
    with refuses("grade= or probability="):
        read(text)
    wins = sr.fit(read(text, probability="preference", levels=[2, 1])).summary()["wins"]
    assert wins.to_dict() == pytest.approx({"alder": 0.85, "birch": 1.15})


def test_a_swiss_crosstable_is_named():
    rows = ["1 | ann | 2.0 | W 3 | W 2", "2 | bo | 1.0 | W 4 | L 1", "3 | cy | 0.5 | L 1 | D 4"]
    with refuses("Swiss crosstable"):
        read(" / ".join(["Pair | Player | Pts | R1 | R2", *rows]))


def test_days_within_seasons():
    text = "Season,DayNum,WTeamID,LTeamID / 2019,10,1,2 / 2019,120,2,3 / 2020,5,1,3"
    last = sr.fit(read(text), drift=True).summary()["last"]
    np.testing.assert_allclose(last[["2", "1"]], [2019 + 120 / 366, 2020 + 5 / 366])


def test_twins_in_a_later_role():
    with says("differ only in"):
        read("race,driver,car,place / 1,a,Ember,1 / 1,b,Ember.,2", item=["driver", "car"])


@quiet
def test_an_encoding_that_was_guessed_is_named():
    data = sr.read(io.BytesIO("winner,loser\nJosé,Bo".encode("mac_roman")))
    assert "cp1252" in repr(data)


def saved_as(table, form):
    stream = io.BytesIO()
    if form == "xlsx":
        book = openpyxl.Workbook()
        for row in [["Results"], [], list(table), *table.to_numpy(object).tolist()]:
            book.active.append(row)
        book.save(stream)
    else:
        separator, encoding = {"windows": (";", "cp1252"), "unicode": ("\t", "utf-16")}[form]
        text = table.rename(columns=str.upper).to_csv(index=False, sep=separator, decimal=",")
        stream.write(
            (text + separator * (table.shape[1] - 1) + "\n").replace("\n", "\r\n").encode(encoding)
        )
    return io.BytesIO(stream.getvalue())


@pytest.mark.parametrize("form", ["xlsx", "windows", "unicode"])
@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("race,driver,place / r1,Zoë,1 / r1,bo,2 / r1,cy,DNF / r2,bo,1 / r2,cy,2 / r2,Zoë,3", {}),
        (DOUBLES.replace("ann", "Zoë"), {}),
        ("a,b,grade / Zoë,bo,2 / bo,cy,-1 / cy,Zoë,0", {"grade": "grade"}),
        ("model,task,passed / Zoë,t1,1 / Zoë,t2,1 / bo,t1,0 / bo,t2,1", {}),
    ],
)
def test_each_kind_as_spreadsheets_save_it(text, options, form):
    table = pd.read_csv(io.StringIO(text.replace(" / ", "\n")))
    found, clean = (sr.read(x, **options).to_frame() for x in (saved_as(table, form), table))
    ours, theirs = (x.drop(columns="contest", errors="ignore") for x in (found, clean))
    assert ours.to_numpy().tolist() == theirs.to_numpy().tolist()


@quiet
def test_headers_of_verdicts_and_tasks_are_known_whatever_lies_below():
    assert read("verdict,model_b,model_a / A>>B,bo,ann / B>A,cy,bo").total == 2
    assert read("model,task,passed / ann,t1,NA / ann,t2,1 / bo,t1,0 / bo,t2,1").total == 3
