"""The command line's flags. One that is not given is left out, so the library's default holds."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from srbayes._errors import InputError, suggestion
from srbayes._version import __version__


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # No abbreviations: a later flag could make one ambiguous, and break a script.
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _reading(parser: argparse.ArgumentParser, *venue_flags: str) -> None:
    parser.add_argument(
        "file", help="a table or matrix (text, xlsx, Parquet, JSON), or - for stdin"
    )
    group = parser.add_argument_group(
        "reading (usual layouts need none; unnamed columns count from 0)"
    )
    columns = {
        ("--winner",): "who won",
        ("--loser",): "who lost",
        ("--first",): "one side",
        ("--second",): "the other side",
        ("--result",): "the winner's name, a side, 1/0/0.5, 1-0 or tie",
        ("--first-score",): "the first side's score",
        ("--second-score",): "the second side's score",
        ("--count",): "how many times",
        ("--neutral",): "true where the first side was not at home",
    }
    for flags, meaning in columns.items():
        group.add_argument(*flags, metavar="COLUMN", help=meaning)
    group.add_argument(
        *venue_flags,
        dest="venue",
        metavar="COLUMN",
        help="where the first side or winner played: H, N or A",
    )
    group.add_argument(
        "--no-count", dest="count", action="store_false", help="use no column as a count"
    )
    group.add_argument(
        "--no-venue", dest="venue", action="store_false", help="take every venue as neutral"
    )
    group.add_argument(
        "--items", nargs="+", metavar="NAME", help="items to keep even with no comparisons"
    )
    group.add_argument(
        "--layout", choices=["rows", "matrix"], help="where the file could be either"
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row names the columns",
    )
    group.add_argument("--sheet", help="a workbook's sheet")
    group.add_argument("--encoding", help="the text encoding")
    group.add_argument("--decimal", metavar="MARK", help="the decimal mark: . or ,")


def _fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument("--model", help="springs (default), directions or poisson")
    group.add_argument("--method", help="laplace or nuts, for directions and poisson")
    group.add_argument(
        "--alpha", type=_number_or_word, help="shrinkage: auto (default) or a number"
    )
    group.add_argument(
        "--beta", type=_number_or_word, help="auto (default), a number, likelihood or accuracy"
    )
    group.add_argument("--margins", action="store_true", help="use margins of victory")
    group.add_argument(
        "--home-advantage", action=argparse.BooleanOptionalAction, help="on if there are venues"
    )
    group.add_argument(
        "--activity", action=argparse.BooleanOptionalAction, help="for poisson; on by default"
    )
    group.add_argument("--solver", help="auto (default), dense or sparse")
    for name, default in (("chains", 4), ("draws", 500), ("warmup", 500)):
        group.add_argument(f"--{name}", type=int, metavar="N", help=f"for nuts (default {default})")


def _build() -> tuple[_Parser, dict[str, _Parser]]:
    parser = _Parser(
        prog="srbayes", description="Rankings from pairwise comparisons, with uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"srbayes {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.add_argument(
            "--format",
            choices=["table", "csv", "json"],
            help="by default, from the name of --output",
        )
        added.add_argument("--output", "-o", metavar="PATH", help="write here, not to stdout")
        added.add_argument("--seed", type=int, metavar="N", help="the random seed (default 0)")
        return added

    rank = command("rank", "Rank the items in a data file or a saved posterior, with intervals.")
    rank.add_argument("--top", type=int, metavar="N", help="show only the best N")
    rank.add_argument("--level", type=float, help="the probability of each interval (default 0.9)")
    rank.add_argument("--scale", help="raw (default), logit, elo or margin")
    rank.add_argument("--save", metavar="PATH", help="save the posterior")
    rank.add_argument("--plot", metavar="PATH", help="draw a one-page report (.png, .pdf or .svg)")
    _reading(rank, "--venue", "--venue-column")
    _fitting(rank)

    predict = command("predict", "Say who wins next, from a data file or a saved posterior.")
    _reading(predict, "--venue-column")
    predict.add_argument(
        "pairs", nargs="+", metavar="ITEM", help="two items, or several pairs of them"
    )
    predict.add_argument(
        "--venue", dest="place", metavar="H|N|A", help="where the first item plays"
    )
    predict.add_argument("--unknown", help="error (default), or prior to allow unseen items")
    _fitting(predict)

    significance = command("significance", "Test whether there is a hierarchy at all.")
    significance.add_argument("--draws", type=int, metavar="N", help="null draws (default 10000)")
    _reading(significance, "--venue", "--venue-column")

    compare = command("compare", "Cross-validate ranking methods on the same folds.")
    compare.add_argument(
        "--methods",
        nargs="+",
        metavar="NAME",
        help="such as springs paper bradley_terry, or default poisson",
    )
    compare.add_argument("--folds", type=int, metavar="N", help="default 5")
    compare.add_argument("--repeats", type=int, metavar="N", help="default 1")
    compare.add_argument("--split", help="pairs (default) or comparisons")
    compare.add_argument("--plot", metavar="PATH", help="draw the differences from the best")
    _reading(compare, "--venue", "--venue-column")

    simulate = command("simulate", "Draw a network from the paper's generator, as CSV.")
    simulate.add_argument(
        "--n-items", "--items", type=int, default=100, metavar="N", help="default 100"
    )
    simulate.add_argument(
        "--scores", default="gaussian", help="planted scores: gaussian (default) or tiers"
    )
    simulate.add_argument("--beta", type=float, default=2.0, help="default 2")
    simulate.add_argument(
        "--mean-degree",
        type=float,
        default=10.0,
        metavar="K",
        help="comparisons per item (default 10)",
    )
    simulate.add_argument("--model", help="poisson (default) or bernoulli")
    simulate.add_argument("--truth", metavar="PATH", help="write the planted scores here, as CSV")
    return parser, commands.choices


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser, commands = _build()
    arguments, extra = parser.parse_known_args(argv)
    if extra:
        flags = commands[arguments.command]._option_string_actions
        hint = suggestion(extra[0].partition("=")[0], flags) if extra[0].startswith("-") else ""
        raise InputError(f"Unknown argument {extra[0]!r} for {arguments.command}.{hint}")
    return arguments
