"""The commands and their flags. A flag not given is left out, so the library's default holds."""

import argparse
import os
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

from srbayes._errors import InputError, suggestion
from srbayes._version import __version__
from srbayes.cli._flags import add_fitting, add_reading, add_view, add_within
from srbayes.cli._judges_flags import add_judges
from srbayes.cli._season_flags import add_bracket, add_season

_FILE = "a table, matrix or graph (text, xlsx, Parquet, JSON, PGN, GML), or - for stdin"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviations: a later flag could make one ambiguous, and break a script.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _files(parser: _Parser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help=f"{_FILE}; several are joined")


def _style(parser: _Parser) -> None:
    add = parser.add_argument
    add("--top", type=int, metavar="N", help="show only the best N")
    add("--level", type=float, help="the probability of each interval (default 0.9)")
    add("--scale", help="raw (default), logit, elo or margin")


def _rank(parser: _Parser) -> None:
    _files(parser)
    _style(parser)
    add = parser.add_argument
    add(
        "--anchor",
        action="append",
        metavar="LABEL=VALUE",
        help="shift the scores to give an item this one",
    )
    add("--title", help="the heading of a Markdown or HTML page")
    add("--info", metavar="FILE", help="more columns for that page; the first holds the labels")
    add("--save", metavar="PATH", help="save the posterior")
    add("--plot", metavar="PATH", help="draw a one-page report (.png, .pdf or .svg)")
    add_view(parser)
    add_reading(parser)
    add_fitting(parser)


def _update(parser: _Parser) -> None:
    add = parser.add_argument
    add("fit", metavar="FIT", help="a saved posterior")
    add("files", nargs="+", metavar="NEW", help="more results, laid out as the first were")
    add("--save", nargs="?", const=True, metavar="PATH", help="save it; by default in FIT's place")
    add(
        "--held",
        choices=["auto", "add", "skip", "replace"],
        help="results that the fit may hold: decide by ids, dates and order (auto), or as told",
    )
    _style(parser)
    add_view(parser)
    add_reading(parser)


def _history(parser: _Parser) -> None:
    _files(parser)
    _style(parser)
    add = parser.add_argument
    add("--items", dest="followed", nargs="+", metavar="NAME", help="the items to follow")
    add("--save", metavar="PATH", help="save the posterior")
    add("--plot", metavar="PATH", help="draw the scores over time (.png, .pdf or .svg)")
    add_view(parser)
    add_reading(parser, roster=False)
    add_fitting(parser)


def _forecast(parser: _Parser) -> None:
    add = parser.add_argument
    add("files", nargs=1, metavar="RESULTS", help=f"a saved posterior, or {_FILE}")
    add(
        "fixtures",
        nargs="?",
        metavar="FIXTURES",
        help="the games to come; by default, the unplayed rows of RESULTS",
    )
    add("--unknown", help="error (default), or prior to allow unseen items")
    add("--over", type=float, metavar="GOALS", help="with goals, the total to exceed (default 2.5)")
    add_reading(parser)
    add_fitting(parser)


def _predict(parser: _Parser) -> None:
    add = parser.add_argument
    add("files", nargs=1, metavar="FILE", help=_FILE)
    add("pairs", nargs="+", metavar="ITEM", help="two items or teams (Ann+Bo), or several pairs")
    add("--venue", dest="ground", metavar="H|N|A", help="where the first item plays")
    add("--unknown", help="error (default), or prior to allow unseen items")
    add("--at", metavar="TIME", help="with --drift, when they meet")
    add_within(parser, "the group that they meet in")
    add("--role", metavar="COLUMN", help="with several --item, the one that the items are of")
    add(
        "--given",
        action="append",
        metavar="COVARIATE=VALUE",
        help="the first item's advantage (default 0); may be repeated",
    )
    add_reading(parser, "--venue-column")
    add_fitting(parser)


def _significance(parser: _Parser) -> None:
    _files(parser)
    parser.add_argument("--draws", type=int, metavar="N", help="null draws (default 10000)")
    parser.add_argument(
        "--null", help="what each coin decides: auto (default), comparisons or pairs"
    )
    add_reading(parser)


def _dominance(parser: _Parser) -> None:
    _files(parser)
    add_reading(parser)


def _compare(parser: _Parser) -> None:
    _files(parser)
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="such as springs paper bradley_terry, or default poisson",
    )
    add("--folds", type=int, metavar="N", help="default 5")
    add("--repeats", type=int, metavar="N", help="default 1")
    add("--split", help="pairs (default), comparisons, groups, judges or forward")
    add("--every", metavar="LENGTH", help="backtest by periods of this length, such as 7D")
    add("--since", metavar="TIME", help="when the backtest starts")
    add("--use-odds", dest="fit_odds", action="store_true", help="let models learn from past odds")
    add("--predictions", metavar="PATH", help="write every held-out prediction here, as CSV")
    add("--save", metavar="PATH", help="save the average of the methods, as a posterior")
    add(
        "--plot",
        metavar="PATH",
        help="draw the differences from the best; or a backtest's calibration",
    )
    add_reading(parser)


def _tasks(parser: _Parser) -> None:
    _files(parser)
    add = parser.add_argument
    add("--top", type=int, metavar="N", help="show only the N hardest")
    add("--level", type=float, help="the probability of each interval (default 0.9)")
    add("--next", type=int, metavar="N", help="list the N that would place a new item soonest")
    add("--save", metavar="PATH", help="save the posterior")
    add("--plot", metavar="PATH", help="draw the tasks (.png, .pdf or .svg)")
    add_reading(parser)
    add_fitting(parser)


def _outlook(parser: _Parser) -> None:
    _files(parser)
    add = parser.add_argument
    add(
        "--times",
        type=float,
        nargs="+",
        metavar="N",
        help="multiples of the data (default 1 2 4 8)",
    )
    add("--new-groups", action="store_true", help="spend it on new prompts, not on more votes")
    add_reading(parser)
    add_fitting(parser)


def _simulate(parser: _Parser) -> None:
    add = parser.add_argument
    add("--n-items", "--items", type=int, default=100, metavar="N", help="default 100")
    add("--scores", default="gaussian", help="planted scores: gaussian (default) or tiers")
    add("--beta", type=float, default=2.0, help="default 2")
    add(
        "--mean-degree",
        type=float,
        default=10.0,
        metavar="K",
        help="comparisons per item (default 10)",
    )
    add("--model", help="poisson (default) or bernoulli")
    add("--truth", metavar="PATH", help="write the planted scores here, as CSV")


def _common(parser: _Parser) -> None:
    add = parser.add_argument
    add(
        "--format",
        choices=["table", "csv", "json", "markdown", "html"],
        help="by default, from the name of --output",
    )
    add("--output", "-o", metavar="PATH", help="write here, not to stdout")
    add("--seed", type=int, metavar="N", help="the random seed (default 0)")
    add("--quiet", "-q", action="store_true", help="print no notes, only warnings and errors")


class _Command(NamedTuple):
    add_flags: Callable[[_Parser], None]
    operands: str
    summary: str


_COMMANDS = {
    "rank": _Command(
        _rank, "FILE...", "Rank the items in data files or a saved posterior, with intervals."
    ),
    "predict": _Command(
        _predict, "FILE ITEM ITEM...", "Say who wins next, from a data file or a saved posterior."
    ),
    "forecast": _Command(
        _forecast, "RESULTS [FIXTURES]", "Give the odds for each game in a table of fixtures."
    ),
    "season": _Command(
        add_season, "RESULTS [FIXTURES]", "Play out a league: the odds of each final place."
    ),
    "bracket": _Command(
        add_bracket, "RESULTS DRAW...", "Play out a knockout: the odds of each round."
    ),
    "update": _Command(_update, "FIT NEW...", "Add results to a saved posterior, with no refit."),
    "judges": _Command(add_judges, "FILE...", "Say how well each judge votes."),
    "tasks": _Command(_tasks, "FILE...", "Say how hard each task is, and which look wrong."),
    "outlook": _Command(_outlook, "FILE...", "Say what more data like this would buy."),
    "history": _Command(_history, "FILE...", "Follow scores through time."),
    "significance": _Command(_significance, "FILE...", "Test whether there is a hierarchy at all."),
    "dominance": _Command(
        _dominance, "FILE...", "Measure a hierarchy's steepness, linearity and transitivity."
    ),
    "compare": _Command(_compare, "FILE...", "Cross-validate ranking methods on the same folds."),
    "simulate": _Command(_simulate, "", "Draw a network from the paper's generator, as CSV."),
}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="srbayes", description="Rankings from games, races and votes, with uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"srbayes {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    for name, (add_flags, operands, summary) in _COMMANDS.items():
        usage = f"%(prog)s {operands}".strip() + " [options]"
        command = commands.add_parser(name, help=summary, description=summary, usage=usage)
        _common(command)
        add_flags(command)

    arguments, extra = parser.parse_known_args(argv)
    for word in extra:
        if not _take_late_file(arguments, word):
            flags = commands.choices[arguments.command]._option_string_actions
            hint = suggestion(word.partition("=")[0], flags) if word.startswith("-") else ""
            if word == "auto" and "margins" in arguments:
                hint = " Did you mean '--auto-margins'?"
            raise InputError(f"Unknown argument {word!r} for {arguments.command}.{hint}")
    return arguments


def _take_late_file(arguments: argparse.Namespace, word: str) -> bool:
    """Accept a further file that comes after a flag, where argparse has stopped looking for one."""
    if not os.path.isfile(word):
        return False
    if arguments.command in ("forecast", "season") and "fixtures" not in arguments:
        arguments.fixtures = word
    elif _COMMANDS[arguments.command].operands in ("FILE...", "FIT NEW..."):
        arguments.files.append(word)
    else:
        return False
    return True
