"""Plots of how well methods predict."""

import textwrap

import numpy as np
from matplotlib.axes import Axes

import srbayes as sr
from srbayes._errors import InputError, check_choice
from srbayes.plot._axes import (
    BLUE,
    GREY,
    RED,
    TEXT,
    add_legend,
    axes_for,
    expect,
    listing_height,
    name_rows,
    short,
)
from srbayes.utils._text import printable

_METRICS = {"log_loss": "log-loss", "sigma_a": "σ_a", "sigma_b": "σ_b"}


def differences(
    result: sr.CrossValidation, *, metric: str = "log_loss", ax: Axes | None = None
) -> Axes:
    """Each method's paired difference from the best, with two standard errors, and its weight."""
    expect(result, sr.CrossValidation, "compare")
    check_choice("metric", metric, _METRICS)
    table = result.table.sort_values(metric, ascending=metric == "log_loss")
    ax = axes_for(ax, 6.0, listing_height(len(table)) + 0.7)
    rows = np.arange(1, len(table) + 1)
    ax.errorbar(
        table[f"{metric}_diff"],
        rows,
        xerr=2 * table[f"{metric}_diff_se"],
        fmt="o",
        color=BLUE,
        markersize=4,
    )
    ax.axvline(0, color=GREY, linewidth=0.8)
    failures = table["failures"].items()
    name_rows(ax, [f"{name} (failed)" if failed else name for name, failed in failures])
    ax.set_xlabel(f"{_METRICS[metric]} minus the best method's, ± 2 standard errors")
    weights = ax.secondary_yaxis("right")
    weights.set_yticks(rows, [f"{x:.2f}" if x else "–" for x in table["weight"]])
    weights.tick_params(length=0)
    weights.spines["right"].set_visible(False)
    weights.set_ylabel("weight in the average")
    if metric == "log_loss":
        ax.set_title(
            textwrap.fill(printable(result.verdict), 56), fontsize="medium", loc="left", **TEXT
        )
    return ax


def trials(
    result: sr.CrossValidation,
    a: str | None = None,
    b: str | None = None,
    *,
    metric: str = "log_loss",
    ax: Axes | None = None,
) -> Axes:
    """Method `a` against method `b` (by default the best two), with a point for each trial."""
    expect(result, sr.CrossValidation, "compare")
    check_choice("metric", metric, _METRICS)
    others = [name for name in result.table.index if name not in (a, b)]
    if len(others) < (a is None) + (b is None):
        raise InputError("This plot needs two methods.")
    names = [others.pop(0) if name is None else name for name in (a, b)]
    for name in names:
        check_choice("method", name, result.table.index)
    values = result.trials.pivot(index=["repeat", "fold"], columns="method", values=metric)
    ours, theirs = values[names].dropna().to_numpy().T
    if not len(ours):
        raise InputError("There is no trial in which both methods ran.")
    ahead = ours <= theirs if metric == "log_loss" else ours >= theirs
    ax = axes_for(ax, 4.8, 4.6)
    for side, colour, name in ((ahead, BLUE, names[0]), (~ahead, RED, names[1])):
        ax.scatter(
            theirs[side],
            ours[side],
            s=16,
            color=colour,
            alpha=0.7,
            linewidths=0,
            label=f"{short(name)} ahead: {side.mean():.0%}",
        )
    ends = [min(ours.min(), theirs.min()), max(ours.max(), theirs.max())]
    ax.plot(ends, ends, color=GREY, linewidth=0.8)
    ax.set_xlabel(f"{_METRICS[metric]}, {short(names[1])}", **TEXT)
    ax.set_ylabel(f"{_METRICS[metric]}, {short(names[0])}", **TEXT)
    keys = [(points, str(points.get_label())) for points in ax.collections]
    add_legend(ax, keys, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
