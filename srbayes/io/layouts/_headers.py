"""What column names mean, by the table in `_words`."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from srbayes.io.layouts._words import HEADERS, PAIRS, SYNONYMS, TIMES

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_FUSED = re.compile(
    r"(winner|loser|home|away|[wl])(team|name|player|score|goals|pts|loc|id)"
    r"|(team|player|model|score|item|wins)([abxy])"
)
_MARKERS = frozenset(word for _, *pair in PAIRS for word in pair)
_CACHED_NAMES = 2**17  # the guesses pass over a header many times, and it may be very wide


class Sides(NamedTuple):
    """Two columns that belong together."""

    kind: str  # that of a pair in `_words`, or "opposed" for a team and its opponent
    content: str  # "names", "ids", "scores" or "wins"
    first: int
    second: int

    @property
    def holds_items(self) -> bool:
        return self.content in ("names", "ids")


@functools.lru_cache(maxsize=_CACHED_NAMES, typed=True)
def words(name: Any) -> tuple[str, ...]:
    """Split a name into lower-case words."""
    text = str(name)
    found: list[str] = []
    squashed = re.sub(r"\W|_", "", text).casefold()
    for word in [squashed] if _FUSED.fullmatch(squashed) else _WORD.findall(text):
        word = word.casefold()
        fused = _FUSED.fullmatch(word)
        found += filter(None, fused.groups()) if fused else SYNONYMS.get(word, (word,))
    return tuple(found)


def phrase(name: Any) -> str:
    """A name's words, with single spaces."""
    return " ".join(words(name))


def _content(kind: str, stem: frozenset[str]) -> str | None:
    rest = stem - HEADERS["names"]
    if not rest:
        return "names"
    for content in ("ids", "scores"):
        if rest <= HEADERS[content]:
            return content
    if kind in ("sides", "hosted") and rest & HEADERS["wins"]:
        return "wins" if rest <= HEADERS["wins"] | HEADERS["filler"] else None
    return None


def find_sides(names: Sequence[Any]) -> tuple[Sides, ...]:
    """Every pair of columns that could hold the two sides, their scores or their wins."""
    return _find_sides(tuple(map(str, names)))


@functools.lru_cache(maxsize=8)
def _find_sides(names: tuple[str, ...]) -> tuple[Sides, ...]:
    # For each marker, the first few columns that have it, by their other words.
    marked: dict[str, dict[frozenset[str], list[int]]] = defaultdict(dict)
    opponents, players = [], []
    for at, name in enumerate(names):
        parts = frozenset(words(name))
        for marker in parts & _MARKERS:
            columns = marked[marker].setdefault(parts - {marker}, [])
            if len(columns) < 3:  # two are already a doubt, and more would multiply the pairs
                columns.append(at)
        if len(parts) == 1 and parts <= HEADERS["opponent"]:
            opponents.append(at)
        if len(parts) == 1 and parts <= HEADERS["names"]:
            players.append(at)

    found = []
    for kind, ours, theirs in PAIRS:
        for stem, firsts in marked[ours].items():
            content = _content(kind, stem)
            if content and (stem or ours != "0"):  # a bare 0 and 1 are only positions
                seconds = marked[theirs].get(stem, [])
                found += [Sides(kind, content, i, j) for i in firsts for j in seconds]
    return (*found, *(Sides("opposed", "names", i, j) for i in players for j in opponents))


def markers(name: Any, other: Any) -> set[str]:
    """The words that set one column's name apart from its partner's."""
    return set(words(name)) - set(words(other))


def looks_like_count(name: Any) -> bool:
    parts = set(words(name))
    return bool(parts) and (parts <= HEADERS["count hint"] or "count" in parts)


_IN_HEADINGS = HEADERS["heading"] | HEADERS["heading filler"] | HEADERS["names"] | HEADERS["ids"]


def is_heading(name: Any) -> bool:
    """Whether this is surely the name of a column, and not of an item."""
    parts = set(words(name))
    return bool(parts & HEADERS["heading"]) and parts <= _IN_HEADINGS


def is_index(name: Any) -> bool:
    """Whether this is what a row-number column is called when a table is exported."""
    return name is None or phrase(name) in HEADERS["row number"]


def names_an_item(name: Any) -> bool:
    """Whether this is what a column of labels is called: `player`, `id`, `team_name`."""
    return set(words(name)) <= HEADERS["names"] | HEADERS["ids"] | {"label"}


def time_rank(name: Any) -> int | None:
    """How good a time column this name promises, with 0 the best. None if it is no time."""
    parts = set(words(name)) - HEADERS["time filler"]
    if parts and parts <= HEADERS["time"]:
        return min(map(TIMES.index, parts))
    return None


def columns_won(rows: Any, columns: Any = None) -> bool:
    """Whether the names of a matrix's axes put the winners on the columns.

    A file's corner cell comes as `rows`, and may name both axes: `loser\\winner`.
    """
    named = words(rows) + words(columns)
    directed = [pair for kind, *pair in PAIRS if kind not in ("sides", "hosted")]
    for winner, loser in directed:
        if winner in named and loser in named and len(winner) + len(loser) > 2:
            return named.index(loser) < named.index(winner)
    if phrase(rows) in ("l w", "recipient", "receiver", "victim", "subordinate"):
        return True
    return "loser" in words(rows) or (rows is None and "winner" in words(columns))
