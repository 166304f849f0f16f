"""What column names mean. Each is read as words: `HomeTeam`, `home_team` and `HOME TEAM` agree."""

import functools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\d_]+")
_FUSED = re.compile(
    r"(winner|loser|home|away|[wl])(team|name|player|score|goals|pts|loc|id)"
    r"|(team|player|model|score|item)([abxy])"
)
_SYNONYMS: dict[str, tuple[str, ...]] = {
    "fthg": ("home", "goals"),
    "ftag": ("away", "goals"),
    "hg": ("home", "goals"),
}
_SYNONYMS |= {"ag": ("away", "goals"), "looser": ("loser",), "winners": ("winner",)}
_SYNONYMS |= {"losers": ("loser",)}

# Pairs of words that tell two columns apart. In "ranked" pairs the first won; "directed" pairs
# have a direction but do not say which end is higher; the rest are only sides.
_MARKERS = {
    "ranked": "winner/loser winning/losing won/lost win/lose win/loss w/l victor/defeated "
    "victor/loser victor/vanquished winner/defeated chosen/rejected preferred/rejected "
    "preferred/other better/worse higher/lower dominant/subordinate",
    "hosted": "home/away home/visitor home/visiting home/road host/guest host/visitor",
    "sides": "first/second left/right a/b 1/2 x/y one/two white/black red/blue",
    "directed": "source/target src/dst src/tgt source/destination from/to u/v i/j actor/target "
    "actor/recipient actor/receiver initiator/recipient initiator/receiver sender/receiver "
    "aggressor/recipient aggressor/target",
}
_PAIRS = [(kind, *pair.split("/")) for kind, pairs in _MARKERS.items() for pair in pairs.split()]
_NOUNS = {"name", "team", "player", "model", "item", "club", "side", "fighter", "competitor", "p"}
_NOUNS |= {"contestant", "option", "candidate", "node", "animal", "individual", "system"}
_NOUNS |= {"school", "university"}
_IDS = {"id", "code", "number", "no", "index", "idx"}
_SCORES = {"score", "scores", "goals", "goal", "points", "pts", "runs"}

RESULTS = {"winner", "winner name", "result", "outcome", "ftr", "res", "preferred", "preference"}
RESULTS |= {"choice", "chosen", "vote", "verdict", "won", "win", "winning team"}
COUNTS = {"count", "counts", "weight", "weights", "frequency", "freq", "wins"}
VENUES = {"venue", "w loc", "winner loc", "loc", "location", "site", "home away", "winner venue"}
NEUTRALS = {"neutral", "is neutral", "neutral site", "neutral venue", "neutral ground"}
TIES = {"tie", "draw", "tied", "drawn", "is tie", "is draw"}
_COUNT_HINTS = COUNTS | {"n", "cnt", "times", "votes", "games", "matches", "total", "number"}
_COUNT_HINTS |= {"num", "comparisons", "interactions", "occurrences", "bouts", "hires", "of"}
_COUNT_HINTS |= {"losses", "draws", "ties", "size", "0"}  # pandas calls a group's size "size" or 0
# Words for a time, best first: a date is finer than a season, and days may restart each season.
_TIMES = "datetime timestamp tstamp date datum fecha created played kickoff year season time day "
_TIMES += "daynum week matchday gameweek period sequence seq"
_TIME_QUALIFIERS = {"match", "game", "event", "tourney", "tournament", "fight", "vote", "start"}
_TIME_QUALIFIERS |= {"observation", "obs", "utc", "gmt", "local", "unix", "at", "on", "of", "stamp"}
_TIME_QUALIFIERS |= {"number", "num", "no"}


class Sides(NamedTuple):
    """Two columns that belong together."""

    kind: str  # a key of _MARKERS
    content: str  # "names", "ids" or "scores"
    first: int
    second: int


@functools.lru_cache(maxsize=4096, typed=True)
def words(name: Any) -> tuple[str, ...]:
    """Split a name into lower-case words."""
    text = str(name)
    found: list[str] = []
    squashed = re.sub(r"\W|_", "", text).casefold()
    for word in [squashed] if _FUSED.fullmatch(squashed) else _WORD.findall(text):
        word = word.casefold()
        fused = _FUSED.fullmatch(word)
        found += filter(None, fused.groups()) if fused else _SYNONYMS.get(word, (word,))
    return tuple(found)


def phrase(name: Any) -> str:
    """A name's words, with single spaces."""
    return " ".join(words(name))


def _content(stem: set[str]) -> str | None:
    rest = stem - _NOUNS
    if not rest:
        return "names"
    return "ids" if rest <= _IDS else "scores" if rest <= _SCORES else None


def find_sides(names: Sequence[Any]) -> list[Sides]:
    """Every pair of columns that could hold the two sides, or their scores."""
    split = [set(words(name)) for name in names]
    found = []
    for kind, ours, theirs in _PAIRS:
        firsts = [(i, parts - {ours}) for i, parts in enumerate(split) if ours in parts]
        seconds = [(j, parts - {theirs}) for j, parts in enumerate(split) if theirs in parts]
        for i, stem in firsts:
            content = _content(stem)
            found += [
                Sides(kind, content, i, j) for j, other in seconds if content and other == stem
            ]
    opponents = [j for j, parts in enumerate(split) if parts in ({"opponent"}, {"opp"})]
    players = [i for i, parts in enumerate(split) if len(parts) == 1 and parts <= _NOUNS]
    return found + [Sides("sides", "names", i, j) for i in players for j in opponents]


def markers(name: Any, other: Any) -> set[str]:
    """The words that set one column's name apart from its partner's."""
    return set(words(name)) - set(words(other))


def looks_like_count(name: Any) -> bool:
    parts = set(words(name))
    return bool(parts) and (parts <= _COUNT_HINTS or "count" in parts)


def is_heading(name: Any) -> bool:
    """Whether this is surely the name of a column, and not of an item."""
    parts = set(words(name))
    sure = {"winner", "loser", "result", "outcome", "count", "weight", "score", "date", "opponent"}
    return bool(parts & sure) and parts <= sure | _NOUNS | _IDS | {
        "home",
        "away",
        "first",
        "second",
    }


def nouns(name: Any) -> set[str]:
    """The words in a name that say what kind of thing an item is."""
    return set(words(name)) & _NOUNS


def is_index(name: Any) -> bool:
    """Whether this is what a row-number column is called when a table is exported."""
    return name is None or phrase(name) in ("", "unnamed 0", "index")


def names_an_item(name: Any) -> bool:
    """Whether this is what a column of labels is called: `player`, `id`, `team_name`."""
    return set(words(name)) <= _NOUNS | _IDS | {"label"}


def time_rank(name: Any) -> int | None:
    """How good a time column this name promises, with 0 the best. None if it is no time."""
    parts, known = set(words(name)) - _TIME_QUALIFIERS, _TIMES.split()
    if parts and parts <= set(known):
        return min(map(known.index, parts))
    return None


def columns_won(rows: Any, columns: Any) -> bool:
    """Whether the names of a matrix's two axes put the winners on the columns."""
    return "loser" in words(rows) or "winner" in words(columns)
