"""Plots of a ranking and its uncertainty."""

from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

import srbayes as sr
from srbayes._errors import InputError, check_choice
from srbayes.plot._axes import (
    BLUE,
    GREY,
    NAMED,
    axes_for,
    data_and_scores,
    draw_intervals,
    expect,
    first_rows,
    listing_height,
    name_rows,
)


def _top(
    posterior: sr.Posterior, top: int | None, level: float = 0.9, **style: Any
) -> pd.DataFrame:
    expect(posterior, sr.Posterior, "fit")
    table = posterior.summary(level, **style).dropna(subset="rank")
    return first_rows(table.astype(dict.fromkeys(["rank", "rank_low", "rank_high"], int)), top)


def _intervals(ax: Axes, table: pd.DataFrame, column: str, colours: Any) -> None:
    draw_intervals(ax, table[[f"{column}_low", column, f"{column}_high"]], colours, zorder=3)
    ax.grid(axis="x", alpha=0.25)


def _title(ax: Axes, shown: int, posterior: sr.Posterior) -> None:
    n_items = len(posterior._contenders.items)
    if shown < n_items:
        ax.set_title(f"Top {shown:,} of {n_items:,}", fontsize=10)


def ranks(
    posterior: sr.Posterior,
    *,
    top: int | None = 30,
    level: float = 0.9,
    scale: str = "rank",
    anchor: tuple[Any, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The `top` items (None for all) with their intervals; named, if there are at most 60.

    `scale` is "rank", or a scale for scores: "raw", "logit", "elo" or "margin". `anchor` shifts
    scores as in `Posterior.summary`.
    """
    check_choice("scale", scale, ("rank", "raw", "logit", "elo", "margin"))
    table = _top(posterior, top, level, scale="raw" if scale == "rank" else scale, anchor=anchor)
    ax = axes_for(ax, 6.5, listing_height(len(table)))
    _intervals(ax, table, "rank" if scale == "rank" else "score", BLUE)
    if scale == "rank":
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        ax.set_xlim(0.3, max(ax.get_xlim()[1], table["rank_high"].max() + 0.7))
    ax.set_xlabel(
        f"{'rank' if scale == 'rank' else scale + ' score'}, with {100 * level:g}% interval"
    )
    _title(ax, len(table), posterior)
    return ax


def tiers(
    posterior: sr.Posterior, k: int = 3, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Every score with its interval, coloured by which of `k` tiers it is in."""
    table = _top(posterior, None, level)
    tier = posterior.tiers(k).loc[table.index].to_numpy()
    palette = mpl.colormaps["viridis"](np.linspace(0, 0.85, k))
    ax = axes_for(ax, 6.5, listing_height(len(table)))
    _intervals(ax, table, "score", palette[tier - 1])
    for number, colour in enumerate(palette[:12], 1):
        ax.scatter([], [], color=colour, label=f"tier {number} ({np.sum(tier == number):,})")
    ax.legend(loc="lower right", frameon=False, fontsize=9)
    ax.set_xlabel(f"score, with {100 * level:g}% interval")
    return ax


def rank_probabilities(
    posterior: sr.Posterior, *, top: int | None = 20, ax: Axes | None = None
) -> Axes:
    """The chance of each of the `top` items (None for all) holding each rank."""
    table = _top(posterior, top)
    count = int(np.clip(4e7 // posterior.data.n_items, 48, 2000))
    drawn = posterior.draws(count, ranks=True).loc[:, table.index].to_numpy()
    last = int(max(np.quantile(drawn, 0.99), table["rank"].max()))
    rows = np.broadcast_to(np.arange(1, len(table) + 1), drawn.shape)
    edges = [
        np.arange(0.5, size + step, step)
        for size in (len(table), last)
        for step in [-(-size // 150)]
    ]
    chances = np.histogram2d(rows.ravel(), drawn.ravel(), edges)[0] / count / (edges[0][1] - 0.5)
    ax = axes_for(ax, 7.0, listing_height(len(table)))
    mesh = ax.pcolormesh(
        edges[1],
        edges[0],
        chances,
        cmap="Blues",
        norm=mpl.colors.PowerNorm(0.5, 0),
        rasterized=True,
    )
    step = int(edges[1][1] - 0.5)
    label = "probability" if step == 1 else f"probability per {step} ranks"
    ax.figure.colorbar(mesh, ax=ax, label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_xlabel("rank")
    name_rows(ax, table.index)
    _title(ax, len(table), posterior)
    return ax


def histogram(source: Any, *, vertical: bool = False, ax: Axes | None = None) -> Axes:
    """How the scores are spread: a posterior's means, or the ground state of data.

    `vertical=True` puts the scores up the side, to match `hierarchy`.
    """
    return draw_histogram(data_and_scores(source)[1], vertical, ax)


def draw_histogram(scores: pd.Series, vertical: bool, ax: Axes | None) -> Axes:
    ax = axes_for(ax)
    bins = int(np.clip(2 * len(scores) ** 0.4, 5, 80))
    ax.hist(
        scores, bins, color=BLUE, alpha=0.75, orientation="horizontal" if vertical else "vertical"
    )
    (ax.xaxis if vertical else ax.yaxis).set_major_locator(MaxNLocator("auto", integer=True))
    ax.set(xlabel="items" if vertical else "score", ylabel="score" if vertical else "items")
    return ax


def effects(
    posterior: sr.Posterior, *, level: float = 0.9, scale: str = "raw", ax: Axes | None = None
) -> Axes:
    """What the venue, each covariate and each trait adds to a score, with intervals.

    `level` and `scale` are as in `Posterior.effects`. Each effect is per unit of its own column,
    so its value is printed beside it. One whose interval holds zero is grey.
    """
    expect(posterior, sr.Posterior, "fit")
    table = posterior.effects(level, scale=scale)
    if table.empty:
        raise InputError("This fit has no effects: it needs venues, covariates or traits.")
    ax = axes_for(ax, 7.0, min(1.0 + 0.3 * len(table), 12))
    rows = np.arange(1, len(table) + 1)
    colours = list(np.where(table["low"] * table["high"] > 0, BLUE, GREY))
    ax.hlines(rows, table["low"], table["high"], colors=colours, alpha=0.5, linewidth=3)
    ax.scatter(table["estimate"], rows, c=colours, s=26, linewidths=0, zorder=3)
    ax.axvline(0, color=GREY, linewidth=0.8)
    name_rows(ax, table.index)
    if len(table) <= NAMED:
        for row, effect in enumerate(table.itertuples(), 1):
            value = f"{effect.estimate:.3g} ({effect.low:.3g} to {effect.high:.3g})"
            ax.text(1.02, row, value, transform=ax.get_yaxis_transform(), va="center", fontsize=9)
    ax.set_xlabel(f"{scale} score per unit, with {100 * level:g}% interval")
    return ax
