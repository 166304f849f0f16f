"""Pictures that belong to one family: scores, attack and defence, grades, and tasks."""

from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

import srbayes as sr
from srbayes.plot._axes import (
    BLUE,
    GREY,
    NAMED,
    RED,
    TEXT,
    add_legend,
    axes_for,
    expect,
    name_points,
    short,
)
from srbayes.predictive._judged import as_judged
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._tabulated import TabulatedPredictive
from srbayes.utils._runtime import random_key

_SHOWN = 0.002  # the least chance of a side's score that gets a row or a column
_VERDICTS_IN_A_BIN, _MOST_BINS, _DRAWS = 50, 15, 8
_NAMED_TASKS = 12


def scorelines(
    posterior: sr.Posterior, first: Any, second: Any, venue: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The chance of each score in one game. The arguments are those of `Posterior.scorelines`."""
    expect(posterior, sr.Posterior, "fit")
    chances = posterior.scorelines(first, second, venue).to_numpy()
    rows, columns = (1 + np.flatnonzero(chances.sum(axis=at) > _SHOWN).max() for at in (1, 0))
    chances, ax = chances[:rows, :columns], axes_for(ax, 5.5, 5.0)
    ax.imshow(chances, cmap="Blues", vmin=0, aspect="auto")
    for (row, column), chance in np.ndenumerate(chances):
        if chance >= 0.005:
            colour = "white" if chance > 0.6 * chances.max() else "black"
            ax.text(column, row, f"{chance:.0%}", ha="center", va="center", size=8, color=colour)
    ax.set(xticks=range(columns), yticks=range(rows))
    ax.set_ylabel(f"goals for {short(first)}", **TEXT)
    ax.set_xlabel(f"goals for {short(second)}", **TEXT)
    return ax


def attack_defence(posterior: sr.Posterior, *, ax: Axes | None = None) -> Axes:
    """Each ranked team's attack against its defence, with a bar of one sd each way."""
    expect(posterior, sr.Posterior, "fit")
    teams = posterior.summary().dropna(subset="rank").index[:NAMED]
    attack, defence = (posterior.role(x).summary().loc[teams] for x in ("attack", "defence"))
    ax = axes_for(ax, 6.5, 6.0)
    style: dict[str, Any] = {"color": BLUE, "ecolor": "#d5dde6", "markersize": 4}
    ax.errorbar(attack["score"], defence["score"], defence["sd"], attack["sd"], "o", **style)
    ax.set(
        xlabel="attack, in log goals: scores more →",
        ylabel="defence, in log goals: concedes less →",
    )
    name_points(ax, list(map(short, teams)), np.column_stack([attack["score"], defence["score"]]))
    return ax


def grades(posterior: sr.Posterior, *, ax: Axes | None = None) -> Axes:
    """The chance of each grade by how far the first side is ahead, beside its share in the data.

    Lines are the model's chances. Dots are the fitted verdicts, in equal bins by their lead.
    Each verdict counts once as each side saw it, so the picture is symmetric.
    """
    expect(posterior, sr.Posterior, "fit")
    first, second = posterior.data.labels[:2]
    names = posterior.predict_grades(first, second, venue=0).columns
    predictive = cast(TabulatedPredictive, predictive_of(posterior._fit))
    leads, shares = _grade_shares(predictive)
    gaps = np.linspace(-1, 1, 201) * max(1.25 * leads.max(), 1.0)

    ax, keys = axes_for(ax, 7.5, 4.5), []
    shades = np.linspace(0.95, 0.4, len(names) // 2)
    middle = [GREY] * (len(names) % 2)
    colours = [*mpl.colormaps["Oranges"](shades), *middle, *mpl.colormaps["Blues"](shades[::-1])]
    for name, colour, chances, seen in zip(
        names, colours, predictive.at_gaps(gaps).T, shares.T, strict=True
    ):
        (line,) = ax.plot(gaps, chances, color=colour, linewidth=1.5)
        keys.append((line, short(name)))
        ax.scatter(
            leads,
            seen,
            18,
            color=colour,
            edgecolors="white",
            linewidths=0.4,
            zorder=3,
            clip_on=False,
        )
    add_legend(
        ax,
        keys[::-1],
        title="grade, from the\nfirst side's best",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        alignment="left",
    )
    ax.set_title("Lines are the model's chances, and dots the shares in the data", fontsize=10)
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.set(
        xlim=gaps[[0, -1]], ylabel="share of verdicts", xlabel="the first side's lead, in log-odds"
    )
    ax.set_ylim(bottom=0)
    return ax


def _grade_shares(predictive: TabulatedPredictive) -> tuple[np.ndarray, np.ndarray]:
    """For bins of the fitted verdicts: the mean lead, and a row with each grade's share.

    The leads are posterior draws. Posterior means are shrunk and fitted to these very verdicts, so
    by them a model that is right would look too timid.
    """
    fit, model, scale = predictive.fit, predictive.model, predictive.outcomes.margins
    _, games, counts, margins = model.observed.tests(range(len(model.observed.unit_weights)), 0)
    drawn = fit.posterior.draws(model.gaps(games, fit.hyperparameters), _DRAWS, random_key(0))[0]
    drawn = as_judged(fit, games, drawn, np.zeros_like(drawn))[0]

    sizes = scale[scale > 0]
    steps = np.searchsorted((sizes[1:] + sizes[:-1]) / 2, margins)
    grades = np.tile(np.where(margins > 0, len(scale) - len(sizes) + steps, len(sizes)), _DRAWS)
    leads, grades = np.append(drawn, -drawn), np.append(grades, len(scale) - 1 - grades)
    weights = np.tile(counts, 2 * _DRAWS)

    # Equal leads share a bin, by the middle of their part of the total weight.
    distinct, codes = np.unique(leads.round(9), return_inverse=True)
    totals = np.bincount(codes, weights) / weights.sum()
    n_bins = int(np.clip(counts.sum() / _VERDICTS_IN_A_BIN, 3, _MOST_BINS))
    bins = np.unique((n_bins * (np.cumsum(totals) - totals / 2)).astype(int), return_inverse=True)[
        1
    ]
    table = np.zeros((bins.max() + 1, len(scale)))
    np.add.at(table, (bins[codes], grades), weights)
    means = np.bincount(bins, totals * distinct) / np.bincount(bins, totals)
    return means, table / table.sum(axis=1, keepdims=True)


def tasks(posterior: sr.Posterior, *, ax: Axes | None = None) -> Axes:
    """Each task's discrimination against its pass rate, the hardest on the right.

    Tasks whose answer key looks wrong are red and named. They have no difficulty to speak of, which
    is why the axis is the pass rate.
    """
    expect(posterior, sr.Posterior, "fit")
    table, ax = posterior.tasks().query("attempts > 0"), axes_for(ax, 7.0, 5.0)
    is_suspect, is_uniform = table["suspect"], table["pass_rate"].isin([0, 1])
    kinds = {
        "tasks with mixed results": (~is_suspect & ~is_uniform, BLUE, "o"),
        "passed by nobody, or by all": (~is_suspect & is_uniform, GREY, "s"),
        "answer key looks wrong": (is_suspect, RED, "X"),
    }
    keys = []
    for meaning, (chosen, colour, marker) in kinds.items():
        if chosen.any():
            x, y = table.loc[chosen, ["pass_rate", "discrimination"]].to_numpy().T
            size, alpha = (45, 1) if colour == RED else (14, 0.6)
            points = ax.scatter(x, y, size, colour, marker=marker, alpha=alpha, linewidths=0)
            keys.append((points, f"{meaning} ({chosen.sum():,})"))

    bottom = min(table["discrimination"].min(), 0) - 0.4
    ax.axhspan(bottom, 0, color=RED, alpha=0.06, linewidth=0)
    ax.axhline(1, color=GREY, linewidth=0.6, linestyle="--", zorder=0)
    ax.text(
        0.01,
        0.015,
        "below 0, better items pass less often",
        color=RED,
        size=8,
        transform=ax.transAxes,
    )
    ax.set(
        xlim=(1.04, -0.04),
        ylim=(bottom, None),
        xlabel="← easier          pass rate          harder →",
    )
    ax.set_ylabel("discrimination: how well it tells\nbetter items from worse (1 is typical)")
    ax.xaxis.set_major_formatter(PercentFormatter(1, 0))
    add_legend(ax, keys, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    named = table[is_suspect].nsmallest(_NAMED_TASKS, "discrimination")
    name_points(
        ax, list(map(short, named.index)), named[["pass_rate", "discrimination"]].to_numpy()
    )
    return ax
