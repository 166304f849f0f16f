"""Files as people save them give the clean file's result."""

import bz2
import gzip
import io
import json
import unicodedata

import openpyxl
import pandas as pd
import pytest
from helpers import records, refuses, says

import srbayes as sr
from srbayes.data import _limits
from srbayes.io.formats import _long

CLEAN = "winner,loser,count\nJosé,Ann Lee,1.5\nAnn Lee,007,2\n007,José,1000\n"
EXPECTED = [("007", "José", 1000), ("Ann Lee", "007", 2), ("José", "Ann Lee", 1.5)]
FRAME = pd.DataFrame(EXPECTED, columns=["winner", "loser", "count"])
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace("Ann Lee", '"Ann Lee"').replace(",", "   "),
    "decimal comma": SEMICOLONS,
    "grouped": SEMICOLONS.replace("1000", "1.000"),
    "quoted thousands": CLEAN.replace("1000", '"1,000"'),
    "sep line": "sep=;\r\n" + SEMICOLONS,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decomposed": CLEAN.replace("José", unicodedata.normalize("NFD", "José"), 1),
    "comments": '# made by "hand, twice\n' + CLEAN.replace("\nAnn", "\n# week 2\nAnn"),
    "title": "Club results,,\n,,\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty columns": CLEAN.replace("\n", ",,\n"),
    "index": FRAME.to_csv(),
    "header case": CLEAN.replace("winner,loser,count", "WINNER,Loser,COUNT"),
    "stray spaces": CLEAN.replace(",", " ,\u00a0").replace("\n", " \n"),
    "no-break space": CLEAN.replace("Ann Lee", "Ann\u00a0Lee", 1),
    "gzip": gzip.compress(CLEAN.encode()),
    "bzip2": bz2.compress(CLEAN.encode()),
    "parquet": FRAME.to_parquet(),
    "json lines": FRAME.to_json(orient="records", lines=True),
    "json rows": json.dumps(EXPECTED),
    "json wrapped": json.dumps({"name": "x", "games": FRAME.to_dict("records")}, indent=2),
    **{
        f"json {form}": FRAME.to_json(orient=form)
        for form in ("records", "columns", "split", "table")
    },
    **{
        code: CLEAN.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
}


@pytest.mark.parametrize("name", VARIANTS)
def test_variants(name, write):
    assert records(sr.read(write(VARIANTS[name]))) == EXPECTED


def test_streams(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(VARIANTS["gzip"])))
    assert records(sr.read("-")) == records(sr.read(io.StringIO(CLEAN))) == EXPECTED


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "games.xlsx"
    book.active.append(["Notes on the season"])
    sheet = book.create_sheet("Games")
    for row in (["Results"], [], FRAME.columns, EXPECTED[0], [], *EXPECTED[1:]):
        sheet.append([None, *row])
    book.save(path)
    assert records(sr.read(path)) == EXPECTED
    with refuses("Did you mean 'Games'"):
        sr.read(path, sheet="Game")
    book.copy_worksheet(sheet)["D6"] = -1
    book.save(path)
    with says("only the first of the sheets"):
        sr.read(path)
    with refuses("Row 6.*-1 is negative"):
        sr.read(path, sheet="Games Copy")


@pytest.mark.parametrize(
    "extra", ["", "\n", ",,\n", "# note\n", 'x, "A, B",1\n', '"two\nlines",x,1\n', "x,y,1,,\n"]
)
def test_long_files_read_as_short_ones_do(extra, write, monkeypatch):
    rows = "".join(f"p{n % 7},q{n % 5},{n % 3 + 1}\n" for n in range(30_000))
    text = "title\nwinner,loser,count\n" + rows + extra + rows
    quick = records(sr.read(write(text)))
    with refuses(f"Line {text.count(chr(10)) + 1}, column 'count': the count '-1'"):
        sr.read(write(text + "p1,q1,-1\n" + rows))
    monkeypatch.setattr(_long, "_VAST", 0)
    monkeypatch.setattr(_long, "_PIECE", len(rows) + 2)  # a piece ends within the extra row
    assert quick == records(sr.read(write(text)))
    assert sum(count for *_, count in quick) == 120_000 + ("1" in extra)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (VARIANTS["gzip"][:-9], "compressed file is damaged"),
        (VARIANTS["parquet"][:-20], "Parquet file is damaged"),
        (b"PK\x03\x04 and no more", "not a readable .xlsx"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" * 9, "not a text file"),
        ('{"winner": "A", "loser": "B"}\n{"winner": "A", "loser"}', "Line 2 is not valid JSON"),
        ('{"winner": "A", "loser": "B"}\n\n{"winner": "A"}', "Line 3, column 'loser'"),
        ("[" * 100_000, "nested too deeply"),
        (f"winner,loser\nA,{'b' * 10_001}", "Line 2.*over the limit of 10,000"),
        (gzip.compress(b"a" * 2**25), "field over the limit"),
    ],
    ids=range(9),
)
def test_damaged_and_oversized_files(content, cause, write):
    with refuses(cause):
        sr.read(write(content))


def test_the_unpacked_size_is_limited(write, monkeypatch):
    monkeypatch.setattr(_limits, "MAX_BYTES", 10_000)
    with refuses("over the limit.*unpacked"):
        sr.read(write(gzip.compress(b"A,B\n" * 5000)))
