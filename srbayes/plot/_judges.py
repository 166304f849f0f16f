"""A plot of the judges' reliabilities."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

import srbayes as sr
from srbayes.plot._axes import (
    BLUE,
    GREY,
    NAMED,
    RED,
    axes_for,
    draw_intervals,
    expect,
    first_rows,
    listing_height,
)

_LANDMARKS = {-1: "contrary", 0: "a coin", 1: "typical"}


def judges(
    posterior: sr.Posterior, *, top: int | None = None, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Each judge's reliability with its interval, the least reliable first, and suspects in red.

    Parameters
    ----------
    posterior
        Of data that was read with `judge=`.
    top : int
        Show only this many of the least reliable. Up to 60 are named.
    level : float
        The probability of each interval.
    ax
        The axes to draw on; by default those of a new figure.
    """
    expect(posterior, sr.Posterior, "fit")
    everyone = posterior.judges(level)
    table = first_rows(everyone, top)
    colours = [RED if is_suspect else BLUE for is_suspect in table["suspect"]]

    ax = axes_for(ax, 6.5, listing_height(len(table)) + 0.3)
    draw_intervals(ax, table[["low", "reliability", "high"]], colours)
    if len(table) > NAMED:
        ax.set_ylabel("judges, least reliable first")
    ax.set_xlabel(f"reliability, with {100 * level:g}% intervals")

    landmarks = {at: name for at, name in _LANDMARKS.items() if at >= min(table["low"].min(), 0)}
    for at in landmarks:
        ax.axvline(at, color=GREY, linewidth=0.8, zorder=0)
    above = ax.secondary_xaxis("top")
    above.set_xticks(list(landmarks), list(landmarks.values()), fontsize=9)
    above.tick_params(length=0)
    above.spines["top"].set_visible(False)
    if suspects := int(everyone["suspect"].sum()):
        mark = Line2D([], [], color=RED, marker="o", markersize=4, linewidth=0)
        label = f"suspect ({suspects:,} of {len(everyone):,})"
        ax.legend([mark], [label], frameon=False, fontsize=9, loc="upper right")
    if len(table) < len(everyone):
        ax.set_title(f"The {len(table):,} least reliable of {len(everyone):,}", fontsize=10)
    return ax
