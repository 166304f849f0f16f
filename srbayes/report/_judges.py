"""What a page says of the judges: on its own, or as a part of a leaderboard."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import counted
from srbayes.report import _internals
from srbayes.report._fit_notes import fit_warnings, method_lines
from srbayes.report._render import render

ON_A_LEADERBOARD, _ON_THEIR_OWN_PAGE = 20, 10_000  # rows
_SIDE_BIAS = " Side bias is the log-odds that a judge adds for whichever item is shown first."


class JudgesPart(NamedTuple):
    headlines: list[str]
    guide: str
    share: str
    table: pd.DataFrame  # the rows that are shown
    bars: list[list[float]]  # each one's interval and estimate, in percent along the axis
    ticks: list[int]


def headlines(posterior: sr.Posterior, table: pd.DataFrame) -> list[str]:
    """How the judges differ, what was done about it, and whether there are enough votes."""
    n_suspects = int(table["suspect"].sum())
    weighing = "Every vote weighs the same."
    if posterior._fit.model.reliabilities is not None:
        weighing = "Each vote is weighed by its judge's reliability."
    return [
        f"{counted(len(table), 'judge')}, with {counted(n_suspects, 'suspect')}. {weighing}",
        f"Separation is {posterior.separation:.2f}: that share of the scores' variance is true.",
    ]


def guide(table: pd.DataFrame, n_shown: int) -> str:
    text = (
        "A reliability of 1 is typical, 0 is a coin, and below 0 is contrary. A suspect's is very "
        "probably under 0.5."
    )
    if "side_bias" in table:
        text += _SIDE_BIAS
    if n_shown < len(table):
        text += f" These are the {n_shown:,} least reliable."
    return text


def judges_part(
    posterior: sr.Posterior, level: float, top: int = ON_A_LEADERBOARD
) -> JudgesPart | None:
    """None for a fit that made no use of judges. They are people, so a leaderboard names them only
    if their column was asked for. Tasks are fitted as judges, but have a part of their own.
    """
    if _internals.has_tasks(posterior):
        return None
    is_asked = not _internals.is_guessed(posterior, posterior.data.judge_column)
    return _part(posterior, level, top) if posterior._fit.options.judges and is_asked else None


def _part(posterior: sr.Posterior, level: float, top: int) -> JudgesPart:
    table = posterior.judges(level)
    shown = table.iloc[:top]
    ends = shown[["low", "reliability", "high"]].to_numpy()
    low, high = math.floor(ends.min(initial=0)), math.ceil(ends.max(initial=1))
    return JudgesPart(
        headlines(posterior, table),
        guide(table, len(shown)),
        f"{100 * level:g}%",
        shown.reset_index(),
        np.round(100 * (ends - low) / (high - low), 1).tolist(),
        list(range(low, high + 1)),
    )


def judges(
    posterior: sr.Posterior, *, title: str = "Judges", level: float = 0.9, top: int | None = None
) -> str:
    """A page of the judges, the least reliable first.

    Parameters
    ----------
    posterior
        Of data that was read with `judge=`.
    title : str
        The heading.
    level : float
        The probability of each interval.
    top : int
        Show only this many; by default up to 10,000.
    """
    return render(
        "judges.html",
        title=title,
        part=_part(posterior, level, top or _ON_THEIR_OWN_PAGE),
        warnings=fit_warnings(posterior),
        method=method_lines(posterior),
    )
