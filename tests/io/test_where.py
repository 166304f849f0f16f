"""`where=` sees the file's own columns, and gives what filtering the table beforehand would."""

import io

import pandas as pd
import pytest
from helpers import quiet, records, refuses

import srbayes as sr

SETS = "a,b,c,best,worst / x,y,z,x,z / check,y,z,check,y / y,z,x,z,y"
SLOTS = {"item": ["a", "b", "c"], "best": "best", "worst": "worst"}
RANKS = "s1,s2,r1,r2 / x,y,1,2 / x,z,9,1 / z,y,2,1"
TEAMS = "winner1,winner2,loser1,loser2 / a,b,c,d / check,b,c,d / a,c,b,d"
CELLS = "winner,loser / a+b,c+d / a+c,b+d / a+d,b+c / c+d,a+b / b+d,a+c"
RANKINGS = "1st,2nd,3rd / x,y,z / check,y,z / y,z,x"
BY_TASK = "task,fold,x,y / t1,1,50,40 / t2,1,,30 / t3,1,20,60"
BY_ITEM = "family,model,t1,t2 / f,x,50,40 / f,check,10,30 / f,y,20,60"
JUDGES = "a,b,j1,j2 / x,y,x,y / x,z,skip,z / y,z,y,y"
MATRIX = "name,kind,a,b,c,d / a,wild,0,1,2,3 / b,tame,4,0,5,6 / c,wild,7,8,0,9 / d,wild,1,2,3,0"
CASES = [
    (SETS, SLOTS, "a", "check"),
    (SETS, SLOTS, "best", "check"),
    (RANKS, {"item": ["s1", "s2"], "place": ["r1", "r2"]}, "r1", "9"),
    (TEAMS, {}, "winner1", "check"),
    (CELLS, {}, "winner", "c+d"),
    (RANKINGS, {"layout": "rankings"}, "1st", "check"),
    (
        RANKINGS.replace("1st,2nd,3rd", "p,q,r"),
        {"layout": "rankings", "header": True},
        "p",
        "check",
    ),
    (BY_TASK.replace(",fold", "").replace(",1,", ","), {"layout": "scores"}, "x", ""),
    (BY_TASK.replace(",fold", "").replace(",1,", ","), {"layout": "scores"}, "task", "t2"),
    (BY_ITEM, {"layout": "scores"}, "model", "check"),
    (JUDGES, {"first": "a", "second": "b", "result": ["j1", "j2"]}, "j1", "skip"),
    ("match,winner / x vs y,x / x vs z,z / y vs z,y", {}, "match", "x vs z"),
    ("pair,pick / x_y,x / x_z,z", {"first": "pair", "result": "pick", "split": "_"}, "pair", "x_z"),
    ("pecker,pecked / x,y / y,z / z,x / x,z", {}, "pecker", "z"),
    ("race,driver,place / 1,x,1 / 1,y,2 / 1,z,3 / 1,w,4", {}, "driver", "y"),
    ("race,winner,loser / 1,x,y / 1,y,z / 2,y,x / 2,x,z / 3,z,x", {}, "race", "3"),
    ("prompt,winner,loser / p,x,y / p,y,z / q,y,x / q,y,x / r,z,x", {}, "prompt", "r"),
    ("model,task,passed / x,t1,1 / x,t2,0 / y,t1,0 / y,t2,1", {}, "task", "t2"),
    ("model,t1,t2,t3,t4 / x,1,0,1,1 / y,0,0,1,0 / z,1,1,0,0", {}, "model", "y"),
    ("model,t1,t2,t3,t4 / x,1,0,1,1 / y,0,0,1,0 / z,1,1,0,0", {}, "t1", "0"),
]


def table_of(lines):
    return pd.read_csv(io.StringIO(lines.replace(" / ", "\n")), dtype=str, keep_default_na=False)


def read(table, header_line=True, **options):
    return sr.read(io.StringIO(table.to_csv(index=False, header=header_line)), **options)


def results(data):
    """Some contests are named by their line, which filtering moves."""
    return data.to_frame().drop(columns="contest", errors="ignore").to_dict("list")


@quiet
@pytest.mark.parametrize(("lines", "options", "column", "value"), CASES)
def test_where_is_a_filter_on_the_file(lines, options, column, value):
    table = table_of(lines)
    found = read(table, where={column: {"not": value}}, **options)
    assert results(found) == results(read(table[table[column] != value], **options))


def test_a_side_with_no_header_stays_a_side():
    table = table_of("w,l,n / x,y,2 / y,z,3 / z,x,4")
    assert records(read(table, header_line=False, where={0: "x"})) == [("x", "y", 2)]


def test_a_filter_that_describes_the_rows_is_no_item():
    data = read(table_of(BY_TASK).drop(1), layout="scores", where={"fold": 1})
    assert list(data.labels) == ["x", "y"]


@pytest.mark.parametrize("where", [{"kind": "wild"}, {"name": {"not": "b"}}])
def test_a_matrix_keeps_the_items_whose_rows_match(where):
    table = table_of(MATRIX)
    for data in (read(table, where=where), sr.read(table.set_index("name"), where=where)):
        assert data.adjacency().toarray().tolist() == [[0, 2, 3], [7, 0, 9], [1, 3, 0]]
        assert list(data.labels) == ["a", "c", "d"]
    with refuses("'where' do not apply"):
        sr.read(table[list("abcd")].to_numpy(int), where=where)
