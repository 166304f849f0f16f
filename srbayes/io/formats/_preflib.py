"""PrefLib's rankings: soc, soi, toc and toi. A line such as `7: 1,{4,3},2` is seven ballots."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons, Origin
from srbayes.data._labels import as_index
from srbayes.io.layouts.contests._build import EntrantRows, built
from srbayes.io.table._table import Column, Places
from srbayes.utils._text import tidy

_RANK = r"(?:\d{1,15}|\{ *(?:\d{1,15}(?>(?: *, *\d{1,15})*) *)?\})"
_BALLOT = re.compile(rf"(\d{{1,15}}) *[:,] *((?:{_RANK}(?>(?: *, *{_RANK})*))?)")
_NAME = re.compile(r"# *ALTERNATIVE NAME (\d{1,15}) *:(.*)")
_HEADER = re.compile(rb"\s*(?:#[^\n]*+\n\s*)*?# *(?:DATA TYPE|ALTERNATIVE NAME \d+) *:")
_BARE = re.compile(rb"\s*(?>(?:#[^\n]*+\n\s*)*)\d+: +[\d{][\d{}, ]*+(?:\n\s*\d+:|\s*\Z)")
# Before 2022: the number of alternatives, a line for each, and a line of totals.
_OLD = re.compile(r"\s*(\d+) *\n(1,.*\n2,.*\n(?:\d+,.*\n)*?)\d+, *\d+, *\d+ *\n")
_HEAD = 2**16  # bytes in which the signs of PrefLib must come


@dataclass(frozen=True)
class Ballots:
    """A PrefLib file's text."""

    text: str


def is_preflib(text: bytes) -> bool:
    head = text[:_HEAD]
    return bool(
        _HEADER.match(head) or _BARE.match(head) or _old_header(head.decode(errors="ignore"))
    )


def _old_header(text: str) -> re.Match[str] | None:
    found = _OLD.match(text)
    return found if found and str(found[2].count("\n")) == found[1] else None


def _parsed(text: str) -> tuple[dict[int, str], list[int], list[str], list[str]]:
    """The alternatives' names by number; and each ballot's line, count and ranking."""
    names, lines, counts, rankings, skipped = {}, [], [], [], 0
    if old := _old_header(text):
        pairs = (line.split(",", 1) for line in old[2].splitlines())
        names, skipped = {int(number): tidy(name) for number, name in pairs}, old[0].count("\n")
    kind = re.search(r"^# *DATA TYPE *: *(\w+)", text, re.MULTILINE)
    if kind and kind[1].lower() not in ("soc", "soi", "toc", "toi"):
        raise InputError(
            f"This is PrefLib data of the type {show(kind[1])}. Only its rankings are read: soc, "
            "soi, toc and toi."
        )
    for number, line in enumerate(map(tidy, text.split("\n")[skipped:]), skipped + 1):
        if ballot := _BALLOT.fullmatch(line):
            lines.append(number)
            counts.append(ballot[1])
            rankings.append(ballot[2])
        elif name := _NAME.fullmatch(line):
            names[int(name[1])] = tidy(name[2])
        elif line and not line.startswith("#"):
            raise InputError(f"Line {number} is not a ballot such as 7: 1,{{4,3}},2: {show(line)}.")
    stated = re.search(r"^# *NUMBER VOTERS *: *(\d{1,18})", text, re.MULTILINE)
    if stated and int(stated[1]) != (found := sum(map(int, counts))):
        raise InputError(
            f"The header gives NUMBER VOTERS as {int(stated[1]):,}, and the ballots add up to "
            f"{found:,}. The file may be cut short. If it is as you meant, correct that line."
        )
    return names, lines, counts, rankings


def from_ballots(ballots: Ballots, options: Mapping[str, Any]) -> Comparisons:
    """Every alternative is an item, whether or not anyone ranked it."""
    names, lines, counts, rankings = _parsed(ballots.text)
    tokens = pd.Series(re.findall(r"\d+|[{}\n]", "\n".join(rankings)), dtype=object)
    codes, distinct = pd.factorize(tokens)
    opens, closes, ends = ((distinct == mark)[codes] for mark in "{}\n")
    is_item = ~(opens | closes | ends)
    if not is_item.any():
        raise InputError("The PrefLib file has no ballots.")
    in_braces = np.cumsum(opens) > np.cumsum(closes)
    places = np.cumsum(opens | (is_item & ~in_braces))[is_item]
    contests = np.cumsum(ends)[is_item]

    where = Places("line", np.array(lines)[contests])
    numbers = Column("ballot", codes, distinct.tolist(), where).keep(is_item, where)
    names = names or {int(x): x for x in sorted(numbers.values, key=int)}
    unknown = numbers.each(lambda number: int(number) not in names, bool)
    numbers.reject(unknown, "alternative", "has no name in the header")
    # Two alternatives may have one name, or none.
    repeated = pd.Index(names.values()).duplicated(keep=False)
    for (number, name), is_repeated in zip(list(names.items()), repeated, strict=True):
        if is_repeated or not name:
            names[number] = f"{name} ({number})".strip()
    items = Column("ballot", numbers.codes, [names[int(x)] for x in numbers.values], where)
    entrants = EntrantRows(
        pd.Index(lines), contests, {"item": items}, places * 1.0, np.array(counts, float)
    )
    are_last = "last" in (options.get("unplaced"), options.get("unlisted"))
    data = built(
        entrants, Origin({"unlisted": "last"} if are_last else {}), {}, as_index(names.values())
    )
    data.reading = "PrefLib's ballots"
    return data
