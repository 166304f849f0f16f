"""Plots of how well methods predict."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit

import srbayes as sr
from srbayes._errors import InputError, check_choice, check_integer
from srbayes.evaluation._held_out import winners_log_odds
from srbayes.plot._axes import (
    BLUE,
    GREY,
    RED,
    TEXT,
    axes_for,
    expect,
    listing_height,
    name_rows,
    short,
)

_METRICS = {"log_loss": "log-loss", "sigma_a": "σ_a", "sigma_b": "σ_b"}


def _legend(ax: Axes, **placement: Any) -> None:
    handles = ax.containers or ax.collections
    legend = ax.legend(
        handles, [str(one.get_label()) for one in handles], frameon=False, fontsize=9, **placement
    )
    for text in legend.get_texts():
        text.set(**TEXT)


def calibration(
    source: sr.CrossValidation | sr.Posterior,
    data: Any = None,
    *,
    methods: Sequence[str] | None = None,
    bins: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """How often the favourite won, against its predicted chance, with two standard errors.

    `source` is a cross-validation, of which `methods` are shown (by default the best three); or a
    posterior, with the `data` to test it on, which should be new to it.
    """
    bins = check_integer("bins", bins, 1)
    if isinstance(source, sr.Posterior):
        if data is None or methods is not None:
            raise InputError(
                "With a posterior, give the held-out data to test it on, and no methods."
            )
        log_odds, counts = winners_log_odds(source, sr.read(data))
        curves = {source.diagnostics["model"]: (expit(log_odds), counts)}
    else:
        expect(source, sr.CrossValidation, "compare")
        if data is not None:
            raise InputError("data does not apply: a cross-validation has its own predictions.")
        curves = {}
        for name in [methods] if isinstance(methods, str) else methods or source.table.index[:3]:
            check_choice("method", name, source.table.index)
            held_out = source.predictions[source.predictions["method"] == name]
            if "tie" in held_out:  # a backtest, whose chances are of all three results
                held_out = held_out[held_out["result"] != 0.5]
                held_out = held_out.assign(
                    probability=held_out["probability"] / (1 - held_out["tie"])
                )
            curves[name] = (held_out["probability"].to_numpy(), held_out["count"].to_numpy())

    ax = axes_for(ax, 4.8, 4.6)
    ax.plot([0.5, 1], [0.5, 1], color=GREY, linewidth=0.8)
    for name, (chances, counts) in curves.items():
        favourite, won = np.maximum(chances, 1 - chances), (1 + np.sign(chances - 0.5)) / 2
        group = np.unique(
            np.minimum(((favourite - 0.5) * 2 * bins).astype(int), bins - 1), return_inverse=True
        )[1]
        sizes = np.bincount(group, counts)
        predicted, observed = (np.bincount(group, counts * x) / sizes for x in (favourite, won))
        errors = 2 * np.sqrt(predicted * (1 - predicted) / sizes)
        ax.errorbar(
            predicted,
            observed,
            errors,
            marker="o",
            markersize=4,
            linewidth=1,
            elinewidth=0.6,
            label=short(name),
        )
    ax.set(xlabel="predicted chance for the favourite", ylabel="share that the favourite won")
    ax.set_ylim(max(ax.get_ylim()[0], 0), 1.02)
    _legend(ax, loc="upper left")
    return ax


def differences(
    result: sr.CrossValidation, *, metric: str = "log_loss", ax: Axes | None = None
) -> Axes:
    """Each method's paired difference from the best, with two standard errors."""
    expect(result, sr.CrossValidation, "compare")
    check_choice("metric", metric, _METRICS)
    table = result.table.sort_values(metric, ascending=metric == "log_loss")
    ax = axes_for(ax, 6.0, listing_height(len(table)) + 0.3)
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
    _legend(ax, loc="lower left", bbox_to_anchor=(0, 1))
    return ax
