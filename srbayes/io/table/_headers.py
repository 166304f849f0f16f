"""What column names mean, by the table in `_words`."""

import functools
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from srbayes.io.table._words import ENTRANTS, HEADERS, ORDINALS, PAIRS, SYNONYMS, TIMES

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_FUSED = re.compile(
    r"(winner|loser|home|away|[wl])(team|name|player|score|goals|pts|loc|id)"
    r"|(team|player|model|score|item|wins)([abxy])"
)
_MARKERS = frozenset(word for _, *pair in PAIRS for word in pair)
_GROUPS = frozenset(
    form for word in HEADERS["group"] for form in (word, f"{word}s", f"{word[:-1]}ies")
)
_CACHED_NAMES = 2**17  # the guesses pass over a header many times, and it may be very wide


class SideColumns(NamedTuple):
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


@functools.lru_cache(maxsize=_CACHED_NAMES, typed=True)
def phrase(name: Any) -> str:
    """A name's words, with single spaces."""
    return " ".join(words(name))


def _content(kind: str, stem: frozenset[str]) -> str | None:
    rest = stem - HEADERS["names"]
    if not rest or (kind == "ranked" and rest == {"tie"}):  # `Winner/tie` and `Loser/tie`
        return "names"
    if rest > {"ft"}:  # at full time
        rest -= {"ft"}
    for content in ("ids", "scores"):
        if rest <= HEADERS[content]:
            return content
    if kind in ("sides", "hosted") and rest & HEADERS["wins"]:
        return "wins" if rest <= HEADERS["wins"] | HEADERS["filler"] else None
    return None


def find_sides(names: Sequence[Any]) -> tuple[SideColumns, ...]:
    """Every pair of columns that could hold the two sides, their scores or their wins."""
    return _find_sides(tuple(map(str, names)))


@functools.lru_cache(maxsize=8)
def _find_sides(names: tuple[str, ...]) -> tuple[SideColumns, ...]:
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
                found += [SideColumns(kind, content, i, j) for i in firsts for j in seconds]
    return (*found, *(SideColumns("opposed", "names", i, j) for i in players for j in opponents))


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


def has_a_part(name: Any) -> bool:
    """Whether a column of numbers is known for what it is: a count, a time or a row's number."""
    return looks_like_count(name) or is_index(name) or time_rank(name) is not None


def is_unnamed(name: Any) -> bool:
    return name is None or bool(re.fullmatch(r"(unnamed \d+)?", phrase(name)))


def names_an_item(name: Any) -> bool:
    """Whether this is what a column of labels is called: `player`, `id`, `team_name`."""
    return set(words(name)) <= HEADERS["names"] | HEADERS["ids"] | {"label"}


def time_rank(name: Any) -> int | None:
    """How good a time column this name promises, with 0 the best. None if it is no time."""
    parts = set(words(name)) - HEADERS["time filler"]
    if parts and parts <= HEADERS["time"]:
        return min(map(TIMES.index, parts))
    return None


def time_columns(names: Sequence[Any]) -> list[int]:
    """The columns whose names promise a time, best first."""
    ranks = [(time_rank(name), at) for at, name in enumerate(names)]
    return [at for _, at in sorted(pair for pair in ranks if pair[0] is not None)]


def _entrant_rank(part: str, name: Any) -> tuple[int, bool] | None:
    """How well a name fits a part of a table of entrants, with the least the best."""
    *stem, last = words(name) or ("",)
    is_id = last in HEADERS["ids"] and part in ("contest", "occasion", "item")
    text = " ".join(stem) if stem and (is_id or last == "name") else phrase(name)
    return (ENTRANTS[part].index(text), is_id) if text in ENTRANTS[part] else None


def columns_for(part: str, names: Sequence[Any]) -> list[int]:
    """The columns that could be the "contest", the "item", the "place" and so on."""
    return [at for at, name in enumerate(names) if _entrant_rank(part, name) is not None]


def best_for(part: str, names: Sequence[Any], candidates: Sequence[int]) -> int | None:
    return min(candidates, key=lambda at: _entrant_rank(part, names[at]) or (), default=None)


def names_an_outcome(names: Sequence[Any]) -> bool:
    """Whether some column is headed as a game's result, or two as its scores or its wins."""
    has_result = not (HEADERS["result"] | {"score"}).isdisjoint(map(phrase, names))
    return has_result or not all(sides.holds_items for sides in find_sides(names))


def heads_pairs(names: Sequence[Any]) -> bool:
    """Whether this header names two sides, and also says who won."""
    kinds = {sides.kind for sides in find_sides(names) if sides.holds_items}
    # A lone `x,y` or `option_a,option_b` may describe anything, unless a result stands beside it.
    return bool(kinds - {"sides", "directed"} or (kinds and names_an_outcome(names)))


def heads_entrants(names: Sequence[Any]) -> bool:
    """Whether this is the header of a table with a row for each entrant, and not for each pair."""
    has = {part for part in ENTRANTS if columns_for(part, names)}
    if "item" in has:
        # With fewer columns, a result may be of a pair: `date,player,rival,result`.
        ends = {"place", "score", "chosen", *["result"] * (len(names) > 4)}
        fits = has & {"contest", "occasion"} and has & ends
    else:
        fits = has & {"place", "score", "chosen"} if "contest" in has and len(names) > 2 else set()
    if not fits:
        return False
    if has >= {"contest", "item"} and has & {"place", "chosen"}:
        return not heads_pairs([name for name in names if phrase(name) not in ("x", "y")])
    return not any(sides.holds_items for sides in find_sides(names))


def names_a_row(name: Any) -> bool:
    """Whether a column among rankings or scores says whose or what they are: `voter`, `task`."""
    parts = set(words(name))
    is_named = parts <= HEADERS["row name"] | HEADERS["ids"] or is_index(name)
    return is_named or any(columns_for(part, [name]) for part in ("contest", "occasion"))


def is_called(role: str, name: Any) -> bool:
    """Whether this is a usual header for a "group" or a "judge", as `prompt_id` is."""
    if role == "group":  # whose words combine, as in `task_category` and `question_no`
        nouns = set(words(name)) - HEADERS["group filler"] - HEADERS["ids"]
        return bool(nouns) and nouns <= _GROUPS
    stem = [word for word in words(name) if word not in ("id", "name")]
    return " ".join(stem) in HEADERS[role]


def names_a_race(name: Any) -> bool:
    nouns = [word for word in words(name) if word not in HEADERS["ids"] and word != "name"]
    return " ".join(nouns) in HEADERS["race"]


def names_an_occasion(name: Any) -> bool:
    """Whether this column may help to tell contests apart: by name, by time or by judge."""
    is_contest = any(columns_for(part, [name]) for part in ("contest", "occasion"))
    return is_contest or time_rank(name) is not None or is_called("judge", name)


def is_summary(name: Any) -> bool:
    return phrase(name) in HEADERS["summary"]


def names_a_game(name: Any) -> bool:
    return not HEADERS["game"].isdisjoint(words(name))


def is_telling(name: Any) -> bool:
    """Whether a field's name speaks of the sides or the outcome, as `homeTeam` and `score` do."""
    known = (
        _MARKERS | HEADERS["names"] | HEADERS["scores"] | HEADERS["result"] | {"players", "teams"}
    )
    return set(words(name)) <= known


def ordinal(name: Any) -> int | None:
    """The place that a header stands for: 2 for `second`, `2nd`, `silver` or `choice_2`."""
    text = " ".join(word for word in words(name) if word not in HEADERS["ordinal filler"])
    return int(text) if text.isdecimal() and len(text) < 9 else ORDINALS.get(text)


def unnumbered(name: Any) -> str | None:
    """A header less its last number, as "winner name" for `winner2_name`. None if it has none."""
    parts = words(name)
    numbers = [at for at, word in enumerate(parts) if word.isdigit()]
    return " ".join(parts[: numbers[-1]] + parts[numbers[-1] + 1 :]) if numbers else None


def shared_words(names: Sequence[Any]) -> str:
    """What several headers have in common: "red" for `red_attack` and `red_defence`."""
    stems = {unnumbered(name) for name in names}
    if len(names) > 1 and len(stems) == 1 and None not in stems:
        return str(stems.pop())
    return " ".join(w for w in words(names[0]) if all(w in words(name) for name in names))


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
