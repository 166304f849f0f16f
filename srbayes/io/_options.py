"""The options of `read`: checking them, and opening a source with them."""

import contextlib
from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from srbayes._errors import InputError, check_choice, check_flag, reject_options, show
from srbayes.io._files import is_file, read_file
from srbayes.io._objects import simplified
from srbayes.io._where import checked_where
from srbayes.io.layouts.rows._details import covariate_columns, evidence_columns
from srbayes.io.layouts.rows._grades import checked_levels
from srbayes.io.layouts.rows._results import checked_codes
from srbayes.io.layouts.rows._roles import ROLE_OPTIONS, SIDE_OPTIONS
from srbayes.io.table._table import Table
from srbayes.io.table._words import WIDE_LAYOUTS

# Each of these names one column.
COLUMN_OPTIONS = (
    *ROLE_OPTIONS,
    "time",
    "judge",
    "id",
    "place",
    "score",
    "team",
    "share",
    *("overtime", "task", "passed", "chosen", "best", "worst"),
)
LIST_OPTIONS = ("group", "keep", "contest", "item")  # each names any number of columns
FILE_OPTIONS = ("header", "sheet", "encoding")
SOURCE_OPTIONS = (*FILE_OPTIONS, "layout", "decimal")  # these suit a matrix too
_FLAGS = ("header", "dayfirst", "first_advantage", "listed_twice", "walkovers")
OPTIONS = (
    *COLUMN_OPTIONS,
    *LIST_OPTIONS,
    *SOURCE_OPTIONS,
    *("items", "where", "dayfirst", "covariates", "first_advantage", "codes", "listed_twice"),
    *("unplaced", "unlisted", "walkovers", "relative", "evidence", "odds", "levels", "split"),
)


def checked(columns: Mapping[str, Any], **others: Any) -> dict[str, Any]:
    """The options that were given, as plain values that can be saved."""
    reject_options(columns, OPTIONS)
    options = {name: value for name, value in {**columns, **others}.items() if value is not None}
    for option in (*SIDE_OPTIONS, "result", "place", "score"):  # a list of one is that column
        if isinstance(options.get(option), list) and len(options[option]) == 1:
            options[option] = options[option][0]
    if isinstance(options.get("result"), list):  # a column for each judge
        options["verdicts"] = _names("result", options.pop("result"))
    if isinstance(options.get("task"), list) and options["task"]:  # ids, after their benchmarks
        *benchmarks, options["task"] = _names("task", options["task"])
        options |= {"benchmarks": tuple(benchmarks)} if benchmarks else {}
    options = _with_slots(_with_teams(options))
    for name, value in options.items():
        if name in COLUMN_OPTIONS and not isinstance(value, Hashable):
            raise InputError(f"{name}= takes the name of one column; got {show(value)}.")
        if name in LIST_OPTIONS:
            options[name] = _names(name, value)
        if name in _FLAGS:
            options[name] = check_flag(name, value if isinstance(value, Hashable) else str(value))
    if "layout" in options:
        check_choice("layout", options["layout"], ("rows", "matrix", *WIDE_LAYOUTS, "tasks"))
    if "unplaced" in options:
        check_choice("unplaced", options["unplaced"], ("skip", "last"))
    if "unlisted" in options:
        check_choice("unlisted", options["unlisted"], ("absent", "last"))
    if "decimal" in options:
        check_choice("decimal", options["decimal"], (".", ","))
    if not isinstance(options.get("encoding", ""), str):
        raise InputError(
            f"encoding= takes a name such as 'cp1252'; got {show(options['encoding'])}."
        )
    if "codes" in options:
        options["codes"] = checked_codes(options["codes"])
    if "where" in options:
        options["where"] = checked_where(options["where"])
    for name in ("covariates", "first_advantage"):
        if options.get(name) is False:
            del options[name]
    if "covariates" in options:
        options["covariates"] = covariate_columns(options["covariates"])
    if "evidence" in options:
        options["evidence"] = evidence_columns(options["evidence"])
    if "odds" in options:
        options["odds"] = _names("odds", _listed(options["odds"]))
        if len(options["odds"]) > 3:
            raise InputError("odds= takes the columns for first, tie and second; or two; or one.")
    if "levels" in options:
        options["levels"] = checked_levels(options["levels"])
    mark = options.get("split", False)
    if mark is not False and not (isinstance(mark, str) and mark):
        raise InputError(f"split= takes a mark such as '+'; got {show(options['split'])}.")
    if "relative" in options:
        paired = [name for name, *pair in options.get("covariates", ()) if len(pair) == 2]
        names = paired if options["relative"] is True else _names("relative", options["relative"])
        if options["relative"] is not False and not (names and set(names) <= set(paired)):
            raise InputError(
                "relative= names covariates that are given as two columns, as in "
                f"covariates={{'length': ('words_a', 'words_b')}}; got {show(options['relative'])}."
            )
        options["relative"] = tuple(names)
    return options


def _with_teams(options: dict[str, Any]) -> dict[str, Any]:
    """Move lists of the sides' columns under "teams", as `(option, *columns)` for each side."""
    if not any(isinstance(options.get(option), list) for option in SIDE_OPTIONS):
        return options
    if "winner" in options and "first" in options and "result" not in options:
        options["result"] = options.pop("winner")
    teams = {o: _names(o, options.pop(o)) for o in SIDE_OPTIONS if o in options}
    if tuple(teams) not in (SIDE_OPTIONS[:2], SIDE_OPTIONS[2:]) or not all(teams.values()):
        raise InputError(
            f"{next(iter(teams))}= takes the name of one column. For teams, list the columns of "
            "both sides: winner= and loser=, or first= and second=."
        )
    return options | {"teams": tuple((option, *names) for option, names in teams.items())}


def _with_slots(options: dict[str, Any]) -> dict[str, Any]:
    """Move lists of columns that hold a contest's entrants side by side under "slots"."""
    listed = [o for o in ("place", "score") if isinstance(options.get(o), list)]
    if not (listed or options.keys() & {"best", "worst"}):
        return options
    slots = {o: _names(o, options.pop(o)) for o in ("item", *listed) if o in options}
    if len(slots.get("item", ())) < 2 or len(set(map(len, slots.values()))) > 1:
        raise InputError(
            "For a contest on each row, list its entrants' columns in item=, and as many in place= "
            "or score=; or name the columns of the best= and the worst=."
        )
    return options | {"slots": tuple((option, *names) for option, names in slots.items())}


def _listed(given: Any) -> Any:
    return list(given) if isinstance(given, tuple) else given


def _names(option: str, given: Any) -> tuple[Any, ...]:
    """Only a list means several columns: a tuple is one name, as under a header of two levels."""
    if given is False:
        return ()
    names = given if isinstance(given, list) else [given]
    if not all(isinstance(name, Hashable) for name in names):
        raise InputError(f"{option}= takes the name of a column, or a list; got {show(given)}.")
    return tuple(names)


def _columns_named(options: Mapping[str, Any]) -> list[Any]:
    names = [options[o] for o in COLUMN_OPTIONS if options.get(o, False) is not False]
    names += [name for option in LIST_OPTIONS for name in options.get(option, ())]
    names += [name for name, *_ in options.get("where", ())]
    names += options.get("benchmarks", ())
    for option in ("covariates", "teams", "evidence", "slots"):
        names += [column for _, *columns in options.get(option, ()) for column in columns]
    return [*names, *options.get("odds", ()), *options.get("verdicts", ())]


def opened(source: Any, options: Mapping[str, Any], usual: Mapping[str, Any] | None = None) -> Any:
    """What a file holds, or an object in its simplest form.

    `usual` are the options of an earlier file, which apply where this one's format takes them.
    """
    for_files = {name: options[name] for name in FILE_OPTIONS if name in options}
    if is_file(source):
        usual = usual or {}
        both = {**usual, **options}
        layout = both.get("layout")
        source = read_file(source, _columns_named(both), usual, layout=layout, **for_files)
    elif for_files and not isinstance(source, Table):
        raise InputError("header=, sheet= and encoding= apply only to files.")
    return simplified(source)


@contextlib.contextmanager
def refusing_broken_text() -> Iterator[None]:
    """JSON can spell half of a character, which then fails wherever it is first encoded."""
    try:
        yield
    except UnicodeEncodeError as error:
        text = error.object[max(error.start - 30, 0) : error.end + 30]
        raise InputError(
            f"The text {show(text)} holds half of a Unicode character (a lone surrogate)."
        ) from error
    except RecursionError:
        raise InputError("A value is nested too deeply.") from None
