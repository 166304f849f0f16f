"""A plot of posterior predictive checks."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import srbayes as sr
from srbayes._errors import InputError
from srbayes.plot._axes import BLUE, GREY, RED, axes_for, expect

_REACH = 4.0  # half-widths of an interval; an observation that is further out sits at the edge


def check(source: sr.Posterior | pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each statistic of the data, against the interval that the model's replicates give it.

    Each row has its own scale. A statistic that lies outside its interval is red.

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

    ax = axes_for(ax, 7, 0.9 + 0.55 * len(source))
    for row, (observed, low, high, p_value) in enumerate(
        source[["observed", "low", "high", "p_value"]].to_numpy()
    ):
        place = np.clip(
            (observed - (low + high) / 2) / max((high - low) / 2, 1e-12), -_REACH, _REACH
        )
        colour = BLUE if low <= observed <= high else RED
        marker = {-_REACH: "<", _REACH: ">"}.get(place, "o")
        ax.plot([-1, 1], [row, row], color=GREY, alpha=0.4, linewidth=9, solid_capstyle="butt")
        ax.plot(place, row, marker, color=colour)
        ax.text(
            place, row - 0.15, f"{observed:.3g}", color=colour, ha="center", va="bottom", fontsize=9
        )
        ax.text(
            0, row + 0.16, f"{low:.3g} to {high:.3g}", color=GREY, ha="center", va="top", fontsize=8
        )
        ax.text(_REACH + 0.7, row, f"p = {p_value:.2g}", color=colour, va="center", fontsize=9)

    ax.set_yticks(range(len(source)), [str(name).replace("_", " ") for name in source.index])
    ax.set(xlim=(-_REACH - 0.6, _REACH + 2.2), ylim=(len(source) - 0.4, -0.6), xticks=[])
    ax.set_xlabel("the data (a mark), against the model's replicates (a bar)")
    ax.tick_params(length=0)
    ax.spines[["left", "bottom"]].set_visible(False)
    return ax
