"""Pictures of how a season or a knockout may end."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.ticker import MaxNLocator, PercentFormatter

from srbayes.forecasting._bracket import Bracket
from srbayes.forecasting._season import Season
from srbayes.plot._axes import BLUE, axes_for, expect, first_rows, listing_height, name_rows
from srbayes.report._cells import whole_percent

_SHADES = LinearSegmentedColormap.from_list("chances", ["white", BLUE])
_WRITTEN = 24  # the most places whose cells have room for a number
_TEAMS = 32  # in a picture of a bracket, unless the caller chooses


def season(season: Season, *, top: int | None = None, ax: Axes | None = None) -> Axes:
    """Each team's chance of each final place, in percent.

    Parameters
    ----------
    season
        The result of `Posterior.season`.
    top : int
        Show only the best so many teams.
    ax
        Where to draw. By default, on a new figure.
    """
    expect(season, Season, "Posterior.season")
    places = first_rows(season.places, top)
    n_places = places.shape[1]
    ax = axes_for(ax, 2.4 + 0.27 * min(max(n_places, 10), 30), listing_height(len(places)) + 0.4)
    if n_places <= _WRITTEN:
        _grid(ax, places, list(map(str, places.columns)))
        ax.set_xlabel("final place (chance in %)")
    else:
        _grid(ax, places, None)
        ax.set_xlabel("final place")
    return ax


def bracket(bracket: Bracket, *, top: int | None = _TEAMS, ax: Axes | None = None) -> Axes:
    """Each team's chance of winning each round of a knockout, in percent.

    Parameters
    ----------
    bracket
        The result of `Posterior.bracket`.
    top : int
        Show only so many of the favourites. None shows all.
    ax
        Where to draw. By default, on a new figure.
    """
    expect(bracket, Bracket, "Posterior.bracket")
    table = first_rows(bracket.table, top)
    ax = axes_for(ax, 2.4 + 0.85 * max(table.shape[1], 3), listing_height(len(table)) + 0.4)
    _grid(ax, table, bracket._round_names() if len(table) <= 2 * _TEAMS else None)
    shown = f", for {len(table)} of {len(bracket.table)} teams" * (len(table) < len(bracket.table))
    ax.set_xlabel(f"chance in % of winning the round{shown}")
    return ax


def _grid(ax: Axes, chances: pd.DataFrame, headings: Sequence[str] | None) -> None:
    """Shade each cell by its chance. With `headings` it is written in; without, there is a key."""
    values = chances.to_numpy()
    n_rows, n_columns = values.shape
    norm = PowerNorm(0.6, 0, values.max())  # so that small chances still show
    extent = 0.5, n_columns + 0.5, n_rows + 0.5, 0.5
    image = ax.imshow(values, _SHADES, norm, aspect="auto", extent=extent, interpolation="nearest")
    name_rows(ax, chances.index)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    if headings is None:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.figure.colorbar(image, ax=ax, format=PercentFormatter(1, 0), label="chance")
        return
    ax.set_xticks(range(1, n_columns + 1), headings, fontsize=8)
    for row, column in np.argwhere(values >= 0.005):
        chance = values[row, column]
        text = whole_percent(chance)
        colour = "white" if norm(chance) > 0.7 else "black"
        ax.text(column + 1, row + 1, text, ha="center", va="center", fontsize=7.5, color=colour)
