"""The paper's pictures of a network, and its one-page report."""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

import srbayes as sr
from srbayes._errors import InputError
from srbayes.plot._axes import (
    BLUE,
    GREY,
    RED,
    TEXT,
    axes_for,
    data_and_scores,
    expect,
    name_rows,
    short,
)
from srbayes.plot._ranking import draw_histogram, ranks

_MOST_ARCS = 6000
_MOST_CELLS = 200


def hierarchy(source: Any, *, ax: Axes | None = None) -> Axes:
    """Items on a line at their scores. Wins down the order are blue arcs, and upsets red.

    `source` is a posterior, or data for its ground state. Past 6,000 arcs a random share is drawn.
    """
    return _draw_hierarchy(*data_and_scores(source), ax)


def _draw_hierarchy(data: sr.Comparisons, series: pd.Series, ax: Axes | None) -> Axes:
    scores, wins = series.to_numpy(), data.adjacency().tocoo()
    kept = np.random.default_rng(0).permutation(wins.nnz)[:_MOST_ARCS]
    top, bottom, counts = scores[wins.row[kept]], scores[wins.col[kept]], wins.data[kept]
    radius, angles = (top - bottom)[:, None] / 2, np.linspace(0, np.pi, 40)
    arcs = np.stack(
        [-radius * np.sin(angles), (top + bottom)[:, None] / 2 + radius * np.cos(angles)], -1
    )
    ax = axes_for(ax, 4.5, 6.0)
    opacity = float(np.clip(4 / np.sqrt(len(kept) + 1), 0.04, 0.7))
    widths = np.minimum(0.7 * np.sqrt(counts / np.median(counts)), 3) if len(kept) else counts
    upset = scores[wins.row] < scores[wins.col]
    for side, colour, name in ((~upset, BLUE, "down"), (upset, RED, "up")):
        ax.add_collection(
            LineCollection(
                list(arcs[side[kept]]), colors=colour, alpha=opacity, linewidths=widths[side[kept]]
            )
        )
        ax.plot([], [], color=colour, label=f"{name} ({wins.data[side].sum().round(1):,.10g})")
    dots = np.sort(scores)[:: -(-len(scores) // 3000)]
    ax.scatter(
        np.zeros(len(dots)),
        dots,
        s=np.clip(600 / len(dots), 2, 25),
        color="black",
        linewidths=0,
        zorder=3,
    )
    if len(scores) <= 30:
        _name_points(ax, series)
    ax.autoscale_view()
    ax.spines["bottom"].set_visible(False)
    ax.set(xticks=[], ylabel="score")
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=2,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handlelength=1,
    )
    return ax


def _name_points(ax: Axes, scores: Any) -> None:
    """Names in an evenly spaced column, each with a line to its point."""
    ordered = scores.sort_values()
    for place, (label, score) in zip(
        np.linspace(0.03, 0.97, len(ordered)), ordered.items(), strict=True
    ):
        line = {"arrowstyle": "-", "color": GREY, "linewidth": 0.4, "relpos": (0, 0.5)}
        ax.annotate(
            short(label),
            (0, score),
            (1.02, place),
            textcoords="axes fraction",
            va="center",
            fontsize=8,
            arrowprops=line,
            **TEXT,
        )


def adjacency(source: Any, *, ax: Axes | None = None) -> Axes:
    """The matrix of wins in rank order: blue above the diagonal, and upsets red below it.

    `source` is as in `hierarchy`. Past 200 items, neighbours in rank share a cell.
    """
    data, scores = data_and_scores(source)
    order = np.argsort(-scores.to_numpy(), kind="stable")
    places, wins, n_items = np.argsort(order), data.adjacency().tocoo(), data.n_items
    step = -(-n_items // _MOST_CELLS)
    edges = np.arange(-0.5, n_items - 0.5 + step, step)
    cells = np.histogram2d(places[wins.row], places[wins.col], [edges, edges], weights=wins.data)[0]
    depth = np.where(cells > 0, 0.3 + 0.7 * np.log1p(cells) / np.log1p(cells.max() or 1), 0)
    colours = np.where(np.tri(len(cells), k=-1, dtype=bool)[..., None], to_rgb(RED), to_rgb(BLUE))
    ax = axes_for(ax, 6.0, 5.5)
    end = edges[-1] + 1
    ax.imshow(
        1 - depth[..., None] * (1 - colours), extent=(0.5, end, end, 0.5), interpolation="nearest"
    )
    ax.plot([0.5, end], [0.5, end], color=GREY, linewidth=0.5)
    name_rows(ax, data.labels[order])
    ax.set(xlabel="loser's rank", ylabel="winner" if n_items <= 60 else "winner's rank")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    return ax


def null_energies(result: sr.Significance, *, ax: Axes | None = None) -> Axes:
    """The data's ground-state energy against those with random directions."""
    expect(result, sr.Significance, "significance")
    ax = axes_for(ax)
    null = result.null_energies
    low, high = min(null.min(), result.energy), max(null.max(), result.energy)
    width = max(np.ptp(null) / 40, (high - low) / 150, 1e-4)
    ax.hist(
        null,
        list(np.arange(null.min() - width / 2, null.max() + width, width)),
        color=GREY,
        label="random directions" if result.null == "comparisons" else "whole pairs flipped",
    )
    verdict = f"data, p = {result.p_value:.2g}"
    if result.doubt:
        verdict += f"\n({result.doubt})"
    ax.axvline(result.energy, color=RED, linestyle="--", label=verdict)
    ax.set(xlabel="energy per edge", ylabel="draws")
    ax.margins(y=0.25)
    ax.legend(loc="upper center", fontsize=9, edgecolor="none")
    return ax


def report(
    source: Any,
    *,
    draws: int | None = None,
    null: str = "comparisons",
    level: float = 0.9,
    scale: str = "rank",
    anchor: tuple[Any, float] | None = None,
    ax: Axes | None = None,
) -> np.ndarray:
    """The paper's one-page summary (hierarchy, scores and null energies) with the leading ranks.

    Parameters
    ----------
    source
        A posterior, or data to fit by default.
    draws, null
        For the significance test: by default 10,000 draws, or fewer on large networks.
    level, scale, anchor
        For the leaders, as in `ranks`. A scale for scores holds for the other panels too.
    ax
        An axes whose place the panels take.

    Returns
    -------
    numpy.ndarray
        The four axes.
    """
    posterior = source if isinstance(source, sr.Posterior) else sr.fit(source)
    data, scores = data_and_scores(posterior)
    if scale != "rank":
        scores = posterior.summary(level, scale=scale, anchor=anchor)["score"].reindex(scores.index)
    if ax is None:
        figure: Any = plt.figure(figsize=(12, 8), layout="constrained")
        grid = figure.add_gridspec(2, 3, width_ratios=[3, 1.3, 3.2], height_ratios=[2.2, 1])
    else:
        figure, place = ax.figure, ax.get_subplotspec()
        if place is None:
            raise InputError("ax must be part of a grid, as from plt.subplots.")
        grid = place.subgridspec(2, 3, width_ratios=[3, 1.3, 3.2], height_ratios=[2.2, 1])
        ax.remove()
    left = _draw_hierarchy(data, scores, figure.add_subplot(grid[:, 0]))
    left.set_ylabel("score" if scale == "rank" else f"{scale} score")
    middle = draw_histogram(scores, True, figure.add_subplot(grid[:, 1], sharey=left))
    middle.set_ylabel("")
    corner = figure.add_subplot(grid[0, 2])
    leaders = ranks(posterior, top=25, level=level, scale=scale, anchor=anchor, ax=corner)
    test, size = figure.add_subplot(grid[1, 2]), f"{data.total:,.10g} comparisons"
    if posterior.data.contests is None:
        _test_panel(data, draws, null, test)
    else:  # the paper's test takes every pair to be independent
        test.set_axis_off()
        size = "and who finished ahead of whom"
    left.set_title(f"{data.n_items:,} items, {size}", fontsize=10)
    return np.array([left, middle, leaders, test])


def _test_panel(data: sr.Comparisons, draws: int | None, null: str, ax: Axes) -> Axes:
    obstacle = ""
    if not data.total:
        obstacle = "these items never met"
    elif null == "comparisons" and np.any(data.rows().weights % 1):
        obstacle = "the counts are not whole"
    if obstacle:
        ax.set_axis_off()
        ax.text(0.5, 0.5, f"No significance test:\n{obstacle}.", ha="center", va="center")
        return ax
    if draws is None:
        draws = int(np.clip(1e8 // len(data.rows().first), 48, 10_000))
    with warnings.catch_warnings():  # the fit has spoken of groups, and the labels tell the rest
        warnings.simplefilter("ignore", sr.SrbayesWarning)
        test = sr.significance(data, draws=draws, null=null)
    null_energies(test, ax=ax)
    if data.has_venues:
        ax.set_xlabel("energy per edge, venues ignored")
    return ax
