"""The flags that commands share: the options of `srbayes.read` and `srbayes.fit`, and views."""

from argparse import ArgumentParser, BooleanOptionalAction
from collections.abc import Callable
from typing import Any

# Each of these may be repeated, and then gives `read` a list.
_SEVERAL = {
    "--winner": "who won; repeat it for each member of a team",
    "--loser": "who lost",
    "--first": "one side",
    "--second": "the other side",
    "--item": "the entrant; repeat it for each role, as for a driver and a car, or each slot",
    "--place": "the entrant's place, where lower is better; repeat it for each slot",
    "--score": "the entrant's score, where higher is better",
    "--result": "the winner's name, a side, 1/0/0.5, 1-0 or tie; or one for each judge",
    "--task": "the task that an item attempted; repeat it for a benchmark and an id within it",
}
_COLUMNS = {
    "--chosen": "1 for the pick of a set, -1 for the worst, and else 0",
    "--best": "which of a row's --item columns was best",
    "--worst": "which was worst",
    "--passed": "1 if it passed, and else 0",
    "--grade": "how much better the first side was: a signed number, or one of --levels",
    "--probability": "a judge's chance that the first side is better",
    "--overtime": "marks the games that went to overtime",
    "--team": "joins entrants into a side, within one contest",
    "--share": "a member's part in its team, such as minutes played",
    "--first-score": "the first side's score",
    "--second-score": "the second side's score",
    "--first-wins": "how many times the first side won",
    "--second-wins": "how many times the second side won",
    "--ties": "how many times they tied",
    "--count": "how many times",
    "--neutral": "true where the first side was not at home",
    "--time": "dates, or numbers such as seasons",
    "--judge": "who gave the verdict",
    "--id": "names each game, so that an update knows it again",
}
# Columns that are guessed from their headers, and what it means to have none.
_GUESSED = {
    "count": "use no column as a count",
    "venue": "take every venue as neutral",
    "neutral": "use no column to mark neutral venues",
    "ties": "use no column as a number of ties",
    "time": "use no column as the time",
    "team": "use no column to join entrants into teams",
    "group": "use no column as a grouping",
    "judge": "use no column as the judge",
    "id": "use no column as the games' ids",
}


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def add_reading(parser: ArgumentParser, *venue_flags: str, roster: bool = True) -> None:
    group = parser.add_argument_group(
        "reading (usual layouts need none; unnamed columns count from 0)"
    )
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    meaning = "the race, game or ballot of an entrant, or of a pair; may be repeated"
    either("--contest", action="append", metavar="COLUMN", help=meaning)
    meaning = "all entrants are in one contest, or each pair is a game of its own"
    either("--no-contest", dest="contest", action="store_false", help=meaning)
    for flag, meaning in _SEVERAL.items():
        add(flag, action="append", metavar="COLUMN", help=meaning)
    for flag, meaning in _COLUMNS.items():
        add(flag, metavar="COLUMN", help=meaning)
    add("--unplaced", choices=["skip", "last"], help="for every entrant with no place")
    add("--unlisted", choices=["absent", "last"], help="for the items that a ballot leaves out")
    add(
        *venue_flags or ("--venue", "--venue-column"),
        dest="venue",
        metavar="COLUMN",
        help="where the first side or winner played: H, N or A",
    )
    repeated = {
        "--group": "the prompt, surface or behaviour",
        "--keep": "a column to carry along for terms",
    }
    for flag, meaning in repeated.items():
        add(flag, action="append", metavar="COLUMN", help=f"{meaning}; may be repeated")
    add(
        "--where",
        action="append",
        metavar="COLUMN[!]=VALUE",
        help="keep only the rows that match; may be repeated",
    )
    add(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="[NAME=]COLUMN[,COLUMN]",
        help="the first side's advantage, or two columns to subtract; may be repeated",
    )
    add(
        "--relative",
        action="append",
        metavar="NAME",
        help="a covariate whose two columns give (a-b)/(a+b); may be repeated",
    )
    add(
        "--code",
        dest="codes",
        action="append",
        metavar="RESULT=MEANING",
        help="a result that means first, second, tie or skip; a place that means last; a task's "
        "mark that means pass, fail or partial; may be repeated",
    )
    add(
        "--evidence",
        action="append",
        metavar="NAME=COLUMN,COLUMN",
        help="another outcome of each side, such as shots=HS,AS; may be repeated",
    )
    add("--odds", metavar="COLUMN,...", help="decimal odds for first, tie and second")
    add("--levels", metavar="VALUE,...", help="a scale, from the second side's best to the first's")
    add(
        "--split-at",
        dest="split_at",
        metavar="MARK",
        help="joins names in a cell; '' if nothing does",
    )
    for name, meaning in _GUESSED.items():
        add(f"--no-{name}", dest=name, action="store_false", help=meaning)
    switches = {
        "--first-advantage": "the first side has the edge, as White does",
        "--walkovers": "count walkovers as wins",
        "--listed-twice": "each game is listed once from each side: count it once",
        "--dayfirst": "whether 1/2/2020 is in February",
        "--header": "whether the first row names the columns",
    }
    for flag, meaning in switches.items():
        add(flag, action=BooleanOptionalAction, help=meaning)
    if roster:
        add("--items", nargs="+", metavar="NAME", help="items to keep even with no comparisons")
    add(
        "--layout",
        choices=["rows", "matrix", "rankings", "scores", "places", "tasks"],
        help="rankings: a row lists items, best first; scores, places: each item has a column",
    )
    add("--sheet", help="a workbook's sheet")
    add("--encoding", help="the text encoding")
    add("--decimal", metavar="MARK", help="the decimal mark: . or ,")


def add_fitting(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("fitting").add_argument
    add("--model", help="auto (default), springs, directions, goals or poisson")
    add("--formula", help="the whole model, as in '(1 | item) + venue + drift(item)'")
    add("--method", help="variational, laplace or nuts, for every model but springs")
    add("--alpha", type=_number_or_word, help="shrinkage: auto (default) or a number")
    add("--beta", type=_number_or_word, help="auto (default), a number, likelihood or accuracy")
    add("--margins", action="store_true", help="use margins of victory")
    add(
        "--auto-margins",
        dest="margins",
        action="store_const",
        const="auto",
        help="use them, and learn how much a large one counts",
    )
    add("--traits", metavar="PATH", help="a table of the items' traits, with their labels first")
    add(
        "--term",
        dest="terms",
        action="append",
        metavar="TERM",
        help="grounds, groups=COLUMN, slopes=COLUMN, offsets=COLUMN[,COVARIATE], clusters=FILE or "
        "known=FILE; may be repeated",
    )
    add(
        "--prior",
        dest="priors",
        action="append",
        metavar="SITE=PRIOR",
        help="a number, or a distribution as in 'drift_sd=HalfNormal(0.3)'; may be repeated",
    )
    add("--no-judges", dest="judges", action="store_false", help="let every vote weigh the same")
    add("--use-odds", dest="fit_odds", action="store_true", help="learn from past games' odds")
    add("--no-evidence", dest="fit_evidence", action="store_false", help="fit the results alone")
    add("--no-groups", dest="groups", action="store_false", help="fit without the groups")
    add(
        "--no-covariates",
        dest="fit_covariates",
        action="store_false",
        help="fit without the covariates",
    )
    switches = {
        "--drift": "let scores change over time; by default, if the data asks",
        "--pair-effects": "allow for pairs that keep their winner; by default, if the data asks",
        "--matched": "allow for equals meeting equals; by default, if the data asks",
        "--home-advantage": "on if there are venues",
        "--activity": "for poisson; on by default",
    }
    for flag, meaning in switches.items():
        add(flag, action=BooleanOptionalAction, help=meaning)
    add("--solver", help="auto (default), dense or sparse")
    for name, default in (("chains", 4), ("draws", 500), ("warmup", 500)):
        add(f"--{name}", type=int, metavar="N", help=f"for nuts (default {default})")
    add("--target-accept", type=float, metavar="SHARE", help="for nuts; raise it for divergences")


def add_within(parser: Any, meaning: str) -> None:
    add = parser.add_argument
    add("--within", action="append", metavar="GROUP", help=f"with --group, {meaning}")
    add("--by", action="append", metavar="COLUMN", help="its grouping; both may be repeated")


def add_view(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("choosing what to show")
    add = group.add_argument
    add("--at", metavar="TIME", help="with --drift, the scores at this time, not the last")
    add_within(group, "the scores in this group")
    add("--role", metavar="COLUMN", help="rank this --item's items; or attack, or defence")
    add("--min-comparisons", type=int, metavar="N", help="only items with at least N comparisons")
    add("--active-since", metavar="TIME", help="only items with a comparison at or after this time")


def flag_for(keyword: str, value: object = None) -> str:
    """The flag that sets one of the library's keywords."""
    words = keyword.removeprefix("fit_").replace("_", "-")
    if value is False:
        return f"--no-{words}"
    if keyword in ("fit_odds", "odds") and value is True:
        return "--use-odds"
    if (keyword, value) == ("margins", "auto"):
        return "--auto-margins"
    is_repeated = keyword in ("codes", "covariates", "terms", "priors")
    return f"--{words.removesuffix('s') if is_repeated else words}"


def _keywords(add_flags: Callable[[ArgumentParser], None]) -> tuple[str, ...]:
    parser = ArgumentParser()
    add_flags(parser)
    return tuple(vars(parser.parse_args([])))


READING = _keywords(add_reading)
FITTING = _keywords(add_fitting)
