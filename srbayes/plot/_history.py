"""Scores over time."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.ticker import MaxNLocator
from scipy.optimize import isotonic_regression

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes.plot._axes import TEXT, axes_for, expect, short

_MOST_LINES = 30  # their labels fill the plot's height
_LABEL_POINTS = 9


def history(
    posterior: sr.Posterior,
    items: Any = None,
    *,
    top: int = 6,
    level: float = 0.9,
    scale: str = "raw",
    anchor: tuple[Any, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Scores over time, each with a band for its interval and its name at the end of its line.

    Parameters
    ----------
    posterior
        A fit with `drift=True`, or a view of one.
    items
        The labels to follow, at most 30. By default the `top` whose intervals have the highest
        lower ends, which passes over an item that leads on one lucky game.
    level, scale
        As in `Posterior.history`.
    anchor
        Shift the whole plot as `Posterior.summary` shifts its scores.
    """
    expect(posterior, sr.Posterior, "fit")
    if items is None:
        items = surest(posterior, check_integer("top", top, 1))
    table = posterior.history(items, level=level, scale=scale)
    if anchor is not None:
        best, anchored = (posterior.summary(scale=scale, anchor=one) for one in (None, anchor))
        shift = anchored["score"].iloc[0] - best["score"].iloc[0]
        table[["score", "score_low", "score_high"]] += shift
    paths = table.groupby("item", sort=False, observed=True)
    if not 0 < len(paths) <= _MOST_LINES:
        raise InputError(f"This plot follows 1 to {_MOST_LINES} items, not {len(paths):,}.")

    ax = axes_for(ax, 8.0, max(4.5, 0.2 * len(paths)))
    palette = mpl.colormaps["tab10"]
    ends = []
    for number, (label, path) in enumerate(paths):
        colour, times = palette(number % palette.N), path["time"].to_numpy()
        ax.fill_between(
            times, path["score_low"], path["score_high"], color=colour, alpha=0.13, linewidth=0
        )
        marker = "o" if len(path) == 1 else ""  # a line of one point is invisible
        ax.plot(times, path["score"], color=colour, linewidth=1.6, marker=marker, zorder=3)
        ends.append((path["score"].iloc[-1], times[-1], short(label), colour))
    ax.margins(x=0)
    ax.grid(axis="y", alpha=0.25)
    ax.set_ylabel(f"{scale} score, with {100 * level:g}% interval")
    if table["time"].dtype.kind == "M":
        locator = AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    else:
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        ax.set_xlabel("time")
    _name_lines(ax, sorted(ends, key=lambda end: end[0]))
    return ax


def surest(posterior: sr.Posterior, count: int) -> list[Any]:
    """The items that are most surely good, best first."""
    table = posterior.summary().dropna(subset="rank")
    return list(table.index[table["score_low"].rank(method="first", ascending=False) <= count])


def _name_lines(ax: Axes, ends: list[tuple[float, Any, str, Any]]) -> None:
    """Put each name in the right margin, as near to its line's end as it can be without overlap."""
    bottom, top = ax.get_ylim()
    height = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi * 72
    steps = np.arange(len(ends)) * min(1.3 * _LABEL_POINTS / height, 1 / len(ends))
    wanted = (np.array([end[0] for end in ends]) - bottom) / (top - bottom)
    # With the least spacing taken out, the nearest places that stay in order are an isotonic fit.
    places = steps + np.clip(isotonic_regression(wanted - steps).x, 0, 1 - steps[-1])
    for place, (score, time, name, colour) in zip(places, ends, strict=True):
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "linestyle": ":"}
        ax.annotate(
            name,
            (time, score),
            (1.025, place),
            textcoords="axes fraction",
            va="center",
            color=colour,
            fontsize=_LABEL_POINTS,
            arrowprops=leader | {"relpos": (0, 0.5), "shrinkB": 0},
            annotation_clip=False,
            **TEXT,
        )
