"""Files as people publish them: each gives the right comparisons, or a message with the cause.

In the small tables here, " / " separates lines.
"""

import bz2
import gzip
import io
import sys
import zipfile

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
import xarray as xr
from helpers import records, refuses, says
from scipy import sparse

import srbayes as sr
from srbayes.data import _limits
from srbayes.io.formats import _long

CHAIN = [("ann", "bo", 1), ("bo", "cy", 1)]


def read(text, **options):
    return sr.read(io.StringIO(text.replace(" / ", "\n")), **options)


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return io.BytesIO(stream.getvalue())


def workbook(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return book


@pytest.mark.parametrize(
    "header", ["victim,aggressor", "Victim ID,Attacker ID", "displaced,displacer", "sub,dom"]
)
def test_known_roles_give_the_direction(header):
    data = read(f"{header} / Ada,Bo / Ada,Cy / Bo,Cy")
    assert records(data) == [("Bo", "Ada", 1), ("Cy", "Ada", 1), ("Cy", "Bo", 1)]


@pytest.mark.parametrize(
    "header",
    [
        "giver,receiver",
        "focal,partner",
        "ID1,ID2",
        "Bird1,Bird2",
        "fish_a,fish_b",
        "Groomer,Groomed",
        "biter,other",
    ],
)
def test_other_headers_are_known_by_their_shape(header):
    with says("as the winner.*to reverse it"):
        assert list(read(f"{header} / Ada,Bo / Ada,Cy / Bo,Cy").labels) == ["Ada", "Bo", "Cy"]


@pytest.mark.parametrize("text", ["ID1,ID2 / ID3,ID4 / ID3,ID5", "Di,Ed / Ada,Bo / Ada,Cy"])
def test_a_first_row_like_the_others_is_data(text):
    assert read(text).total == 3


@pytest.mark.parametrize(
    ("corner", "ada"),
    [
        ("recipient\\actor", 5),
        ("victim/aggressor", 5),
        ("Receiver (row) by Initiator (column)", 5),
        ("Recipients\\Actors", 5),
        ("to\\from", 5),
        ("L\\W", 5),
        ("actor\\recipient", 1),
        ("name", 1),
    ],
)
def test_the_corner_of_a_matrix_gives_the_direction(corner, ada):
    data = read(f"{corner},Ada,Bo / Ada,0,1 / Bo,5,0")
    assert records(data) == [("Ada", "Bo", ada), ("Bo", "Ada", 6 - ada)]


def test_xarray_axes_are_read_by_name():
    names = ["Ada", "Bo"]
    array = xr.DataArray([[0, 5], [1, 0]], {"winner": names, "loser": names})
    for source in (array, array.T, array.isel(loser=[1, 0])):
        assert records(sr.read(source)) == [("Ada", "Bo", 5), ("Bo", "Ada", 1)]
    for source in (
        array.drop_vars(["winner", "loser"]),
        array.assign_coords(winner=[0, 1], loser=[0, 1]),
    ):
        assert records(sr.read(source.T)) == [(0, 1, 5), (1, 0, 1)]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("ann bo B / cy bo W", {"B": "first", "W": "second"}),
        ("p1,p2,winner / ann,bo,b / cy,bo,w", {"B": "first", "W": "second"}),
        ("player0,player1,result / ann,bo,0 / cy,bo,1", {0: "first", 1: "second"}),
        ("bot_0,bot_1,outcome / ann,bo,0.0 / cy,bo,1.0", {"0": "first", "1": "second"}),
        ("a,b,winner / ann,bo,0 / cy,bo,1", {0: "first", 1: "second"}),
        ("a,b,preference / ann,bo,1 / cy,bo,2 / cy,ann,0", {1: "first", 2: "second", 0: "skip"}),
        ("a,b,result / ann,bo,ann / cy,bo,bo / cy,ann,rain", {"rain": "skip"}),
    ],
)
def test_results_in_doubt_need_codes(text, codes):
    with refuses("codes="):
        read(text)
    assert records(read(text, codes=codes)) == CHAIN


def test_codes():
    text = "a,b,label,note / ann,bo,1,x / bo,cy,2,x / ann,cy,0,x / ann,cy,1.5,x"
    codes = {1: "first", 2: "second", 1.5: "tie", 0: "skip"}
    expected = [("ann", "bo", 1, 1), ("ann", "cy", 0.5, 1), ("cy", "bo", 1, 1)]
    frame = pd.read_csv(io.StringIO(text.replace(" / ", "\n")))
    assert records(read(text, codes=codes)) == records(sr.read(frame, codes=codes)) == expected
    with refuses("Line 2.*'W' is not in codes="):
        read("ann bo B / cy bo W", codes={"B": "first"})
    with refuses("Did you mean 'first'"):
        read(text, codes={1: "frist"})
    with refuses("two meanings"):
        read(text, codes={1: "first", "1.0": "second"})


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("black,white,result / ann,bo,B+R / cy,bo,W+3.5", {}),
        ("black,white,result / ann,bo,W / cy,bo,L", {"first": "black", "second": "white"}),
        ("red,blue,winner / ann,bo,R / cy,bo,B", {}),
        ("a,b,outcome / ann,bo,W/L / cy,bo,L/W", {}),
        ("a,b,b_won / ann,bo,0 / cy,bo,1", {"result": "b_won"}),
        (
            "model_a,model_b,winner_model_a,winner_model_b,winner_tie / ann,bo,1,0,0 / cy,bo,0,1,0",
            {},
        ),
        ("left,right,left_won,right_won / ann,bo,True,False / cy,bo,False,True", {}),
        ('["ann","bo"] / ["bo","cy"]', {}),
        ('["loser", "winner"] / ["bo","ann"] / ["cy","bo"]', {}),
        ("ann bo 2019-05-01 / bo cy 2020-05-01", {}),
    ],
)
def test_ordinary_layouts(text, options):
    assert [row[:3] for row in records(read(text, **options))] == CHAIN


@pytest.mark.parametrize("mark", ["NA", "", "N/A", "NC/NC", "abandoned", "TBD"])
def test_a_row_with_no_result_is_skipped_with_a_warning(mark):
    with says("1 row with no result, from line 3"):
        assert records(read(f"team1,team2,winner / ann,bo,ann / bo,cy,{mark}")) == CHAIN[:1]
    assert read(f"team1,team2,winner / ann,bo,ann / bo,cy,{mark}", codes={mark: "tie"}).ties == 1


def test_a_blank_result_is_not_always_missing():
    assert read("team1,team2,winner / EU,NA,NA / EU,NA,EU").total == 2
    assert read("a,b,outcome / ann,bo,W/L / ann,bo,D/D").ties == 1
    assert read("home,away,home_score,away_score,winner / ann,bo,1,1, / ann,bo,2,1,ann").ties == 1


@pytest.mark.parametrize("name", ["neutral", "neutral_court", "Neutral Field", "is_neutral_site"])
@pytest.mark.parametrize("sides", ["home,away,home_score,away_score", "team1,team2,score1,score2"])
def test_neutral_ground(name, sides):
    data = read(f"{name},{sides} / 0,ann,bo,2,1 / 1,bo,cy,0,3")
    assert records(data) == [("ann", "bo", 1, 0, 1, 1), ("cy", "bo", 3, 0, 0, 1)]
    assert data.has_assumed_venues == sides.startswith("team")
    with says("1 unplayed"):
        assert read(f"{name},{sides} / 0,ann,bo,2,1 / 1,bo,cy,0,3 / ,ann,cy,,").has_venues


@pytest.mark.parametrize("sign", [1, -1])
def test_a_result_that_is_the_difference_of_the_scores(sign):
    data = read(
        f"away_team,away_score,home_team,home_score,result / ann,10,bo,17,{7 * sign}"
        f" / bo,3,cy,2,{-sign}"
    )
    assert records(data) == [("bo", "ann", 7, 0, 1, 1), ("bo", "cy", 1, 0, -1, 1)]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("player1,player2,wins,losses,draws", {}),
        ("player1,player2,win1,win2,ties", {}),
        ("model_a,model_b,wins_a,wins_b,n_ties", {}),
        ("team,opponent,W,L,D", {}),
        ("engine,rival,Won,Lost,Drawn", {}),
        ("p,q,r,s,t", {"first_wins": "r", "second_wins": "s", "ties": "t"}),
    ],
)
def test_totals_for_a_pair(header, options):
    expected = [("ann", "bo", 0.5, 5), ("ann", "bo", 1, 30), ("bo", "ann", 1, 10)]
    assert records(read(f"{header} / ann,bo,30,10,5", **options)) == expected
    if not options:
        assert records(read(f"{header},games / ann,bo,30,10,5,45")) == expected


@pytest.mark.parametrize("text", ["cup,city,W,L / FA,York,7,8", "team1,team2,won,lost / 8,7,7,8"])
def test_won_and_lost_may_hold_numbered_sides(text):
    assert records(read(text)) == [("7", "8", 1)]


def test_totals_may_have_few_ties_and_decimal_commas():
    data = read("a;b;wins;losses;draws / ann;bo;1,5;0,5; / bo;cy;2,5;0; / cy;ann;0;1;2")
    assert (data.total, data.ties) == (7.5, 2)


def test_totals_keep_their_details():
    text = "a,b,wins_a,wins_b,year,length / ann,bo,0.75,0.25,2001,3 / ann,bo,0,2,2002,4"
    data = read(text, covariates=["length"])
    rows, times, _, lengths, *_ = data.events(times=True, covariates=True)
    found = zip(rows.first, rows.weights, times, lengths[:, 0], strict=True)
    assert list(found) == [(0, 0.75, 2001, 3), (1, 0.25, 2001, -3), (1, 2, 2002, -4)]


TWICE = "team,opponent,result / ann,bo,W / bo,ann,L / bo,cy,W / cy,bo,L"


def test_games_listed_twice():
    with says("listed twice.*listed_twice=True"):
        assert read(TWICE).total == 4
    assert read(TWICE, listed_twice=False).total == 4
    assert records(read(TWICE, listed_twice=True)) == CHAIN
    assert records(read("ann,bo / bo,cy / ann,bo / bo,cy", listed_twice=True)) == CHAIN
    with says("1 game, such as 'cy' against 'di'"):
        assert read(TWICE + " / cy,di,W", listed_twice=True).total == 3
    with refuses("'ann' against 'bo' has no second listing"):
        read("ann,bo / bo,cy", listed_twice=True)


def test_return_matches_are_not_taken_for_second_listings():
    assert read(TWICE.replace("team,opponent", "home,away")).total == 4
    dated = "team,opponent,result,day / ann,bo,W,1 / bo,ann,L,2 / bo,cy,W,3 / cy,bo,L,4"
    assert read(dated).total == 4


@pytest.mark.parametrize(
    ("text", "warning", "total"),
    [
        ("ann bo 2019 / bo cy 2020 / ann cy 2021", "look like years.*time=2", 6060),
        ("ann bo 20190102 / bo cy 20200102", "years or dates.*time=2", 40390204),
        ("a,b,choice / ann,bo,0 / cy,bo,1", "could number the winning side.*codes=", 2),
        ("left,right,winner,neutral / ann,bo,left,0", "'neutral'.*not used", 1),
        ("a,b,winner,is_tie / ann,bo,a,1 / bo,cy,b,0", "'is_tie' was not used", 2),
        ("team,opponent,result,is_home / ann,bo,W,1", "'is_home' was not used.*venue=", 1),
        ("winner,loser,len / ann,bo,3", "'len' looks like a count", 1),
        ("a,b,wins,losses,games / ann,bo,3,1,5", "'games'.*not the sum", 4),
        ("a,b,a_won,b_won / ann,bo,1,0 / bo,cy,0,0", "1 row with no winner.*line 3", 1),
        ("team,opponent,result,neutral / ann,bo,W,0", "'neutral'.*not used", 1),
        ("home,away,result,neutral_city / ann,bo,H,Leeds", "'neutral_city'.*not used", 1),
        ("Badgers,Owls / Owls,Badgers.", "separate items", 2),
        ("Badgers,Owls / Owls,Ｂａｄｇｅｒｓ", "separate items", 2),
        ("St. Mary’s,Owls / Owls,St Mary's", "separate items", 2),
        (",Ada,Bo,Cy / Ada,-,5,4 / Bo,1,-,3 / Cy,,,-", "2 blank cells.*row 'Cy', column 'Ada'", 13),
        ("name,Ada,Bo,Cy / Ada,-,5,4 / Bo,-,-,3 / Cy,-,-,-", "3 blank cells", 12),
        (",A,B,Total / A,0,1,1 / B,2,0,7 / Total,2,1,", "'Total'.*does not add up", 14),
        (",A,B,Summe / A,0,1,1 / B,2,0,2 / Summe,2,1,3", "Left out.*'Summe'", 3),
    ],
)
def test_what_may_matter_gets_a_warning(text, warning, total):
    with says(warning):
        assert read(text).total == total


def test_years_can_be_times_or_counts():
    assert read("ann bo 2019 / bo cy 2020", time=2).total == 2
    assert read("ann bo 2019 / bo cy 2020", count=2).total == 4039


def test_labels_that_truly_differ_get_no_warning():
    assert read("C,C++ / C#,C / v1.5,v15 / C,v15").n_items == 5


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,Total / A,0,1,1 / B,2,0,2 / Total,2,1,3",
        "name,A,B,Sum / A,-,1,1 / B,2,-,2 / Sum,2,1,",
        ",A,B,Total / A,0,1,1 / B,2,0,2",
        ",A,B,Wins / A,,1,1 / B,2,,2 / Losses,2,1,3",
    ],
)
def test_the_totals_of_a_matrix_are_left_out(text):
    data = read(text)
    assert (list(data.labels), records(data)) == (["A", "B"], [("A", "B", 1), ("B", "A", 2)])


@pytest.mark.parametrize("separator", ["\t", ",", ";"])
@pytest.mark.parametrize("padding", [0, 30_000])
def test_quotes_inside_a_name_are_kept(separator, padding):
    lines = ["winner|loser", *["ann|bo"] * padding, '"Big" Al|"Say ""hi"""', 'bo|"Big" Al']
    labels = read("\n".join(lines).replace("|", separator)).labels
    assert set(labels) - {"ann"} == {'"Big" Al', 'Say "hi"', "bo"}


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (
            "name,Anna,Bob,Cy / Ana,0,3,1 / Bob,1,0,1 / Cy,1,0,0",
            {},
            "row 'Ana' has no matching col",
        ),
        ("name,Anna,Bob / Ana,0,3 / Bob,1,0", {}, "row 'Ana' has no matching column"),
        ("a,b / ann,bo", {"winner": ["a", "b"]}, "winner= takes the name of one column"),
        ("a,b / ann,bo", {"covariates": [["a", "b"]]}, "must be one column"),
        ("a,b,c / ann,bo,1", {"first_wins": "c"}, "go together"),
        ('{"winner": "\\ud800", "loser": "bo"}', {}, "lone surrogate"),
        ('[["\\ud800", "bo"], ["bo", "cy"]]', {}, "lone surrogate"),
        ('// games / ["ann","bo"] / ["bo","cy"]', {}, "Line 1 is not valid JSON"),
        ("graph [ directed 0 node [ id 1 ] ]", {}, "undirected"),
        ("graph [ directed 1 edge [ source 1 ] ]", {}, "not a readable graph"),
        ('[White "ann"] / [Black "bo / 1. e4', {}, "Line 2 has an unclosed tag"),
    ],
)
def test_errors_name_the_cause(source, options, cause):
    with refuses(cause):
        read(source, **options)


def test_columns_of_dates_are_not_taken_for_a_header():
    text = "20230101 20230102 1 2 3 1 / 20230108 20230109 2 3 2 0 / 20230108 20230109 1 3 1 0"
    text += " / 20230108 20230109 3 1 1 2"
    assert read(text, first=2, second=3, first_score=4, second_score=5).total == 4


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (["#N/A", "#N/A"], "Cell A3 holds the error #N/A"),
        (["bo", "#REF!"], "Cell B3 holds the error #REF!"),
        (["=A2", "=B2"], "Cell A3 holds a formula with no saved value"),
        (["bo", "cy", *[None] * 25, "stray"], "Cell AB3 holds 'stray'"),
    ],
)
def test_a_bad_cell_in_a_sheet_is_named(row, cause):
    with refuses(cause):
        sr.read(saved(workbook(["winner", "loser"], ["ann", "bo"], row, ["bo", "cy"])))


def test_unused_cells_in_a_sheet_do_no_harm():
    book = workbook(["winner", "loser", "note"], ["ann", "bo", "#N/A"], ["bo", "cy", "=A1"])
    book.active["XFD1"].number_format = book.active["A1048576"].number_format = "0.00"
    assert records(sr.read(saved(book))) == CHAIN


def test_unused_columns_do_no_harm():
    frame = pl.DataFrame({"winner": ["ann", "bo"], "loser": ["bo", "cy"]})
    assert records(sr.read(frame.with_columns(location=pl.struct("winner", "loser")))) == CHAIN
    names, cells = "".join(f",x{n}" for n in range(20_000)), ",0" * 20_000
    assert records(read(f"winner,loser{names} / ann,bo{cells} / bo,cy{cells}")) == CHAIN


PGN = """% an export
[Event "Club"]
[Date "2020.01.02"]
[White "Lee, \\"Ann\\""]
[Black "bo"]
[Result "1-0"]

1. e4 {a comment
[White "nobody"] [%clk 0:01:00]} e5 1-0

[Event "Cup"] [White "bo"] [Black "cy"] [Result "1/2-1/2"] [Date "2021.??.??"]
1. d4 ; {
1/2-1/2

[White "cy"]
[Black "bo"]
[Result "*"]
*
"""


def test_pgn():
    with says("1 row with no result, from the game at line 15"):
        data = read(PGN, time="Date", group="Event", first_advantage=True)
    assert (
        records(data)
        == [
            ("bo", "cy", 0.5, 1, 1, pd.Timestamp("2021-01-01"), "Cup"),
            ('Lee, "Ann"', "bo", 1, 1, 1, pd.Timestamp("2020-01-02"), "Club"),
        ][::-1]
    )


def test_graph_files(monkeypatch):
    nodes = 'node [ id 0 label "ann" ] node [ id 1 label "bo" ] node [ id 2 label "alone" ]'
    edges = "edge [ source 0 target 1 weight 2 ] edge [ source 0 target 1 ]"
    gml = f'Creator "igraph" / Version 1 / graph / [ directed 1 {nodes} {edges} ]'
    graph = nx.MultiDiGraph([(0, 1, {"weight": 2}), (0, 1)])
    graph.add_nodes_from((at, {"name": name}) for at, name in enumerate(["ann", "bo", "alone"]))
    for text in (gml, '<?xml version="1.0"?>\n' + "\n".join(nx.generate_graphml(graph))):
        data = read(text)
        assert (data.n_items, records(data)) == (3, [("ann", "bo", 3)])
    monkeypatch.setitem(sys.modules, "networkx", None)
    with refuses(r"srbayes\[graphs\]"):
        read(gml)


def zipped(**members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def test_packed_files(write, tmp_path):
    text = b"winner,loser\nann,bo\nbo,cy\n"
    from_a_mac = zipped(**{"a/games.csv": gzip.compress(text), "__MACOSX/a/._games.csv": b"\0"})
    for content in (bz2.compress(text, 1), zipped(games=text), from_a_mac):
        assert records(sr.read(write(content))) == CHAIN
    with refuses("holds 'a', 'b'"):
        sr.read(write(zipped(a=text, b=text)))
    sparse.save_npz(tmp_path / "a.npz", sparse.csc_array([[0, 2], [0, 0]]))
    np.savez(tmp_path / "b.npz", [[0, 2], [0, 0]])
    assert records(sr.read([tmp_path / "a.npz", tmp_path / "b.npz"])) == [(0, 1, 4)]


def test_several_files(write):
    paths = [
        write("winner,loser,year\nann,bo,2023", "a"),
        write("year;loser;winner\n2024;cy;bo", "b"),
    ]
    data = sr.read(paths)
    assert records(data) == [("ann", "bo", 1, 2023), ("bo", "cy", 1, 2024)]
    assert sr.read(iter([*paths, str(paths[0])])).total == 3
    with refuses("In '.*bad': Line 2"):
        sr.read([*paths, write("winner,loser\nann,", "bad")])
    with says("differ only in case"):
        sr.read([*paths, write("Ann,bo", "c")])


def test_a_vast_file_is_held_as_its_distinct_rows(monkeypatch):
    lines = ["winner,loser,day", *(f"p{n % 7},q{n % 5},{n % 3}" for n in range(40_000))]
    text = "\n".join(lines)
    expected = records(read(text, time="day"))
    monkeypatch.setattr(_long, "_VAST", 0)
    monkeypatch.setattr(_long, "_PIECE", 20_000)
    data = read(text, time="day")
    # The limit is twice the 105 kinds, or so.
    assert records(data) == expected and len(data.records.rows.first) < 400
    with refuses("Line 40002, column 'loser'"):
        read(text + "\np1,,1\n" + "\n".join(lines[1:]))
    monkeypatch.setattr(_limits, "MAX_ROWS", 100)
    monkeypatch.setattr(_limits, "MAX_IRREGULAR_LINES", 1000)
    with refuses("limit of 100 different rows"):
        read(text)
    with refuses("limit of 1,000 lines"):
        read(text + "\n# a comment")
