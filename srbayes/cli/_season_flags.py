"""The flags of the commands `season` and `bracket`."""

from argparse import ArgumentParser

from srbayes.cli._flags import add_fitting, add_reading, add_within

_RESULTS = "a file of results, or a saved posterior"


def _add_shared(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--runs", type=int, metavar="N", help="how many times to play it (default 10000)")
    add("--unknown", help="error (default), or prior to allow unseen teams")
    add("--title", help="the heading of an HTML page")
    add("--plot", metavar="PATH", help="draw the chances (.png, .pdf or .svg)")
    add_reading(parser)
    add_fitting(parser)


def add_season(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs=1, metavar="RESULTS", help=_RESULTS)
    add(
        "fixtures",
        nargs="?",
        metavar="FIXTURES",
        help="the games to come; by default, the unplayed rows of RESULTS",
    )
    counted = parser.add_mutually_exclusive_group().add_argument
    counted("--since", metavar="TIME", help="when this season began; earlier results earn nothing")
    counted("--played", metavar="FILE", help="this season's results, if not those of RESULTS")
    counted("--no-played", dest="played", action="store_const", const=None, help="start from zero")
    add(
        "--points",
        metavar="WIN,TIE,LOSS",
        help="what each result earns (default 3,1,0); four, with overtime; or each place",
    )
    add("--role", metavar="COLUMN", help="in races, whose table it is: the cars', say")
    add(
        "--adjust",
        action="append",
        metavar="TEAM=POINTS",
        help="points to add, negative for a deduction; may be repeated",
    )
    add("--tiebreak", help="margin (default), wins or head_to_head")
    add("--level", type=float, help="the probability of each interval (default 0.9)")
    add(
        "--chance",
        action="append",
        metavar="[NAME=]PLACES",
        help="add the chance of these places, as in relegated=18-20; may be repeated",
    )
    add("--stakes", metavar="PLACES", help="list how much each fixture moves the chance of these")
    add("--stakes-for", metavar="TEAM", help="whose chance; by default the one that moves most")
    _add_shared(parser)


def add_bracket(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs=1, metavar="RESULTS", help=_RESULTS)
    add(
        "draw",
        nargs="+",
        metavar="DRAW",
        help="the teams in order, or a file with one on each line; 'bye' is a bye",
    )
    add(
        "--won",
        nargs=2,
        action="append",
        metavar=("WINNER", "LOSER"),
        help="a game of the knockout that has been played; may be repeated",
    )
    add("--played", metavar="FILE", help="a file of such games")
    add("--at", metavar="TIME", help="with --drift, when it is played")
    add_within(parser, "the group that it is played in")
    _add_shared(parser)
