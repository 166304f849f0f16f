"""The flags of the command `judges`."""

from argparse import ArgumentParser

from srbayes.cli._flags import add_fitting, add_reading


def add_judges(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help="votes, with --judge; or a saved posterior")
    add("--top", type=int, metavar="N", help="show only the N least reliable")
    add("--level", type=float, help="the probability of each interval (default 0.9)")
    add("--title", help="the heading of an HTML page")
    add("--save", metavar="PATH", help="save the posterior")
    add("--plot", metavar="PATH", help="draw the reliabilities (.png, .pdf or .svg)")
    add_reading(parser)
    add_fitting(parser)
