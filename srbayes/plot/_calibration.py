"""A plot of forecasts against what happened."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

import srbayes as sr
from srbayes._errors import InputError, check_choice, check_integer
from srbayes.evaluation._held_out import as_known_to
from srbayes.forecasting._requests import in_view
from srbayes.plot._axes import GREY, add_legend, axes_for, expect, short
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._games import Games

_REACH = 2.0  # of a bar, in standard errors
_FAVOURITE: dict[str, Any] = {"marker": "o", "linestyle": "-"}
_TIE: dict[str, Any] = {"marker": "s", "linestyle": "--", "markerfacecolor": "white"}


class _Forecasts(NamedTuple):
    """For each game: the first side's chances, its result as +1, 0 or −1, and the game's count."""

    win: np.ndarray
    tie: np.ndarray
    loss: np.ndarray
    results: np.ndarray
    counts: np.ndarray


def calibration(
    source: sr.CrossValidation | sr.Posterior,
    data: Any = None,
    *,
    methods: Sequence[str] | None = None,
    bins: int = 8,
    ax: Axes | None = None,
) -> Axes:
    """How often the favourite won, and how often games were tied, against the predicted chances.

    Each bar is Wilson's interval at two standard errors. Ties have a curve of their own in a
    backtest, or with a posterior. Other cross-validations keep only the games that had a winner.

    Parameters
    ----------
    source
        The result of `compare`, or a posterior.
    data
        With a posterior: the games to test it on, which should be new to it.
    methods
        With the result of `compare`: those to show. By default, the best three.
    bins : int
        Games are pooled by their predicted chance, with this many bins from 50% to 100%.
    ax
        The axes to draw on; by default those of a new figure.
    """
    bins = check_integer("bins", bins, 1)
    if isinstance(source, sr.Posterior):
        if data is None or methods is not None:
            raise InputError(
                "With a posterior, give the held-out data to test it on, and no methods."
            )
        curves = {source.diagnostics["model"]: _of_posterior(source, sr.read(data))}
    else:
        expect(source, sr.CrossValidation, "compare")
        if data is not None:
            raise InputError("data does not apply: a cross-validation has its own predictions.")
        curves, held_out = {}, source.predictions
        for name in [methods] if isinstance(methods, str) else methods or source.table.index[:3]:
            check_choice("method", name, source.table.index)
            curves[name] = _of_table(held_out[held_out["method"] == name])
    has_ties = any((one.results == 0).any() for one in curves.values())

    ax, lowest = axes_for(ax, 5.4, 5.2), 0.0 if has_ties else 0.5
    (diagonal,) = ax.plot([lowest, 1], [lowest, 1], color=GREY, linewidth=0.8)
    keys = []
    for number, (name, (win, tie, loss, results, counts)) in enumerate(curves.items()):
        favourite, side = np.maximum(win, loss), np.sign(win - loss)
        if not has_ties:
            favourite = favourite / (win + loss)
        # Between equals, either side may be called the favourite.
        won = np.where(side == 0, np.abs(results) / 2, results == side)
        _draw_bins(ax, favourite, won, counts, bins, color=f"C{number}", **_FAVOURITE)
        if has_ties:
            _draw_bins(ax, tie, results == 0, counts, bins, color=f"C{number}", **_TIE)
        keys.append((Line2D([], [], color=f"C{number}"), short(name)))

    if has_ties:
        for style, meaning in ((_FAVOURITE, "the favourite wins"), (_TIE, "a tie")):
            keys.append(
                (Line2D([], [], color="black", markersize=4, linewidth=1, **style), meaning)
            )
        ax.set(xlabel="predicted chance", ylabel="how often it happened")
    else:
        ax.set_xlabel("predicted chance that the favourite wins, if either side does")
        ax.set_ylabel("how often it won, of the games with a winner")
    add_legend(ax, [*keys, (diagonal, "perfect forecasts")], loc="best")
    ax.set_title("Did forecasts come true? Bars are 95% intervals.", fontsize=10)
    ax.set_ylim(max(ax.get_ylim()[0], -0.02), 1.02)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(PercentFormatter(1, 0))
    return ax


def _of_posterior(posterior: sr.Posterior, test: sr.Comparisons) -> _Forecasts:
    events = as_known_to(posterior, test)
    chances = predictive_of(posterior._fit).chances(in_view(Games.of(events), posterior._view))
    win, tie, loss = chances.T
    return _Forecasts(win, tie, loss, np.sign(events.rows.lengths), events.rows.weights)


def _of_table(table: pd.DataFrame) -> _Forecasts:
    counts = table["count"].to_numpy()
    if "tie" in table:  # a backtest, whose chances are of all three results
        win, tie, loss, results = table[["win", "tie", "loss", "result"]].to_numpy().T
        return _Forecasts(win, tie, loss, 2 * results - 1, counts)
    win = table["probability"].to_numpy()
    return _Forecasts(win, np.zeros(len(win)), 1 - win, np.ones(len(win)), counts)


def _draw_bins(
    ax: Axes, chances: np.ndarray, happened: np.ndarray, counts: np.ndarray, bins: int, **style: Any
) -> None:
    if not len(chances):  # a method that failed
        return
    steps = np.minimum((2 * bins * chances).astype(int), 2 * bins - 1)
    groups = np.unique(steps, return_inverse=True)[1]
    sizes = np.bincount(groups, counts)
    predicted, observed = (np.bincount(groups, counts * x) / sizes for x in (chances, happened))
    low, high = _wilson_interval(observed, sizes)
    errors = np.maximum([observed - low, high - observed], 0)
    ax.errorbar(predicted, observed, errors, markersize=4, linewidth=1, elinewidth=0.6, **style)


def _wilson_interval(shares: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The chances that each observed share is within reach of. They lie between 0 and 1."""
    weight = _REACH**2 / sizes
    centre = (shares + weight / 2) / (1 + weight)
    half = np.sqrt(weight * np.maximum(shares * (1 - shares), 0) + weight**2 / 4) / (1 + weight)
    return np.maximum(centre - half, 0), np.minimum(centre + half, 1)
