"""Lines on stderr, in which the library's keywords become the command line's flags."""

import ast
import contextlib
import re
import shlex
import sys
from typing import Any

from srbayes.cli._flags import FITTING, READING, flag_for
from srbayes.utils._text import printable

_KEYWORDS = "|".join([*READING, *FITTING, "held", "unknown", "split", "null"])
# A user's own text is quoted by `show`, which leaves a long one open after 76 characters and "...".
_QUOTED = r"""(?<!\w)(?P<quote>['"])(?:{0}{{0,78}}?(?P=quote)|.{{76}}\.\.\.|{0}*?(?P=quote))"""
_QUOTED = _QUOTED.format(r"(?:\\.|[^\\])")
_OPTION = rf"(?<![^ (])(?P<name>{_KEYWORDS})=(?P<value>True|False|'auto'|\{{[^{{}}]*\}})?"
_QUOTED_OR_OPTION = re.compile(f"{_QUOTED}|{_OPTION}")


def as_flags(message: Any) -> str:
    """Rewrite `sheet=` as `--sheet`, and so on, leaving quoted text as it is."""
    return _QUOTED_OR_OPTION.sub(_as_flag, printable(message))


def say(kind: str, message: Any) -> None:
    """Print one line. If stderr cannot take it, the exit status still tells."""
    if sys.stderr is not None:
        with contextlib.suppress(OSError):
            print(f"srbayes: {kind}: {printable(message)}", file=sys.stderr)


def _as_flag(match: re.Match[str]) -> str:
    name, value = match["name"], match["value"]
    if name is None:
        return match[0]
    if value in ("True", "False") or (name, value) == ("margins", "'auto'"):
        return flag_for(name, ast.literal_eval(value))
    flag = flag_for(name)
    if name == "split" and re.match(r"'\W", match.string[match.end() :]):  # a mark, and no fold
        flag = "--split-at"
    if value is None:
        following = match.string[match.end() : match.end() + 1]
        return flag if following in " ,.;:)" else flag + " "
    try:
        pairs = ast.literal_eval(value).items()
    except (AttributeError, SyntaxError, ValueError):
        return f"{flag} {value}"
    return " ".join(f"{flag} {shlex.quote(f'{key}={meaning}')}" for key, meaning in pairs)
