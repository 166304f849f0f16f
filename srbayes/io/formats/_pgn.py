"""Chess games in PGN. The tags are read, and of the moves only how they end."""

import re
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.io.table._headers import phrase
from srbayes.io.table._table import Places, Table

_START = re.compile(rb'(?>(?:\s*+(?:[%;#][^\n]*+|\{[^}]*+\}))*)\s*+\[\s*\w+\s+"[^\n]*"\s*\]')
# Comments are matched only so that nothing inside one is taken for a tag. A tag's value runs to
# the first quote before a bracket, as many programs do not escape the quotes in a name.
_TOKEN = re.compile(
    r'\[\s*(?P<tag>\w+)\s+"(?P<value>[^\n]*?)"\s*\]'
    r"|(?P<broken>^\[[A-Z][^\n]*|\{[^}]*+\Z)"
    r"|\{[^}]*+\}|(?:;|^[%#])[^\n]*"
    r"|(?P<moves>[\w*][^{;\[\n]*)",
    re.MULTILINE,
)
_ALWAYS = ("White", "Black", "Result")
_DATES = ("Date", "UTCDate", "EventDate")  # best first
_ENDINGS = ("1-0", "0-1", "1/2-1/2")
_ENDING = ""  # the result after the moves is held as a tag that no game can have


def is_pgn(text: bytes) -> bool:
    return bool(_START.match(text))


def _games(text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each game's first line and its tags. Moves, or a tag that comes again, end a game."""
    tags: dict[str, str] = {}
    line, counted_to, in_moves = 1, 0, False
    for token in _TOKEN.finditer(text):
        if token["broken"]:
            line += text.count("\n", counted_to, token.start())
            raise InputError(f"Line {line} has an unclosed tag or comment: {show(token[0])}.")
        if token["moves"]:
            in_moves = True
            if (last := token["moves"].split()[-1]) in _ENDINGS:
                tags[_ENDING] = last
        if token["tag"]:
            if tags and (in_moves or token["tag"] in tags):
                yield line, tags
                tags = {}
            if not tags:
                line += text.count("\n", counted_to, token.start())
                counted_to, in_moves = token.start(), False
            tags[token["tag"]] = re.sub(r'\\(["\\])', r"\1", token["value"])
    yield line, tags


def read_pgn(text: str, wanted: Collection[Any]) -> Table:
    """A row per game: White, Black, Result, Date, and any other tags that the user named."""
    asked = set(map(phrase, wanted))
    rows, lines, nameless, contradicted = [], [], [], []
    for line, tags in _games(text):
        if {tags.get("White", "").strip(), tags.get("Black", "").strip()} & {"", "?"}:
            nameless.append(line)
            continue
        ending = tags.pop(_ENDING, None)
        if tags.get("Result") in _ENDINGS and ending not in (None, tags["Result"]):
            contradicted.append(f"line {line}, has {tags['Result']} against {ending}")
        row = {tag: tags.get(tag) for tag in _ALWAYS}
        dates = [tags[tag] for tag in _DATES if tags.get(tag, "")[:1].isdigit()]
        if dates:
            row["Date"] = min(dates[:2], key=lambda date: date.count("?"))
        rows.append({tag: value for tag, value in tags.items() if phrase(tag) in asked} | row)
        lines.append(line)
    if nameless:
        warn(
            f"Skipped {counted(len(nameless), 'game')} with an unknown player, from line "
            f"{nameless[0]}."
        )
    if contradicted:
        warn(
            f"In {counted(len(contradicted), 'game')} the Result tag, which was used, is not the "
            f"result after the moves. The first, at {contradicted[0]}."
        )
    frame = pd.DataFrame(rows, dtype=object)
    return Table(frame, frame.columns, Places("the game at line", np.array(lines)))
