"""A plot of posterior predictive checks."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

import srbayes as sr
from srbayes._errors import InputError
from srbayes.plot._axes import BLUE, RED, add_legend, axes_for, expect

_MEANINGS = {
    "upsets": "share of wins that go against the order",
    "circular_triads": "share of trios in which A beat B beat C beat A",
    "kept_winner": "share of rematched pairs in which one side always won",
    "ties": "share of games that were tied",
    "margin_spread": "root mean square of the margins",
    "margin_tail": "share of margins that are over three times the mean",
}
_BAR: dict[str, Any] = {"color": "#c9c9c9", "linewidth": 9, "solid_capstyle": "butt"}


def check(source: sr.Posterior | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each statistic of the data, against the interval that the model's replicates give it.

    Each row has its own axis. A statistic that lies outside its interval is red.

    Parameters
    ----------
    source
        A posterior, or the table that its `check` gave.
    ax
        The axes to draw on; by default those of a new figure.
    """
    if not isinstance(source, pd.DataFrame):
        expect(source, sr.Posterior, "fit")
        source = source.check()
    if not {"observed", "low", "high", "p_value"} <= set(source.columns):
        raise InputError("This table is not one that Posterior.check gave.")

    ax = axes_for(ax, 7.5, 0.8 + 0.95 * len(source))
    ax.set_yticks(range(len(source)), [str(name).replace("_", " ") for name in source.index])
    ax.set(xlim=(0, 1.18), ylim=(len(source) - 0.4, -0.5), xticks=[])
    ax.tick_params(length=0)
    ax.spines[["left", "bottom"]].set_visible(False)
    for row, (name, statistic) in enumerate(source.iterrows()):
        _draw_statistic(ax, row, _MEANINGS.get(str(name), ""), statistic)
    keys = [
        (Line2D([], [], **_BAR), "usual in data that the model makes"),
        (Line2D([], [], color=BLUE, marker="o", linewidth=0), "your data"),
        (Line2D([], [], color=RED, marker="D", linewidth=0), "a misfit"),
    ]
    add_legend(ax, keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)
    return ax


def _draw_statistic(ax: Axes, row: int, meaning: str, statistic: pd.Series) -> None:
    """One row, on a small axis of its own."""
    observed, low, high, p_value = statistic[["observed", "low", "high", "p_value"]]
    colour, marker = (BLUE, "o") if low <= observed <= high else (RED, "D")
    least, most = min(low, observed), max(high, observed)
    spare = 0.25 * (most - least) or 0.05
    start, end = least - spare, most + spare

    own = ax.inset_axes((0.02, row - 0.1, 0.98, 0.2), transform=ax.transData)
    own.plot([low, high], [0, 0], **_BAR)
    own.plot(observed, 0, marker, color=colour)
    own.set(xlim=(start, end), ylim=(-1, 1), yticks=[])
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(start, end)
    highest = min(end, 1 if meaning.startswith("share") else end)
    own.set_xticks([x for x in ticks if max(start, 0) <= x <= highest])
    own.ticklabel_format(axis="x", useOffset=False)
    own.tick_params(labelsize=8, pad=1.5)
    own.set_xlabel(meaning, fontsize=8.5, labelpad=1)
    own.spines[["left", "top", "right"]].set_visible(False)

    place = 0.02 + 0.98 * (observed - start) / (end - start)
    ax.text(place, row - 0.11, f"{observed:.3g}", color=colour, ha="center", va="bottom", size=9)
    ax.text(1.03, row, f"p = {p_value:.2g}", color=colour, va="center", size=9)
