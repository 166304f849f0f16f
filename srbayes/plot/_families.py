"""Pictures that belong to one family: scores, attack and defence, grades, and tasks."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

import srbayes as sr
from srbayes._placing import nudges
from srbayes.plot._axes import BLUE, GREY, NAMED, RED, TEXT, axes_for, expect, short

_SHOWN = 0.002  # the least chance of a side's score that gets a row or a column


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
    names, places = list(map(short, teams)), np.column_stack([attack["score"], defence["score"]])
    ax.autoscale_view()
    points = ax.transData.transform(places) * 72 / ax.figure.dpi
    lines = nudges(points[:, 0], points[:, 1], 4.0 * np.array(list(map(len, names))) + 4, 8.0)
    for name, place, line in zip(names, places, lines, strict=True):
        ax.annotate(name, place, (4, 8 * line - 2), textcoords="offset points", size=7, **TEXT)
    ax.set(xlabel="attack, in log goals", ylabel="defence, in log goals")
    return ax


def grades(posterior: sr.Posterior, *, ax: Axes | None = None) -> Axes:
    """The chance of each grade, by how far the first side's score is ahead."""
    expect(posterior, sr.Posterior, "fit")
    first, second = posterior.data.labels[:2]
    names = posterior.predict_grades(first, second, venue=0).columns
    gaps = np.linspace(-1, 1, 201) * max(np.ptp(posterior.scores), 2.0)
    chances = posterior._state.predictive.at_gaps(gaps)  # type: ignore[attr-defined]
    ax = axes_for(ax, 6.5, 4.0)
    colours = mpl.colormaps["RdBu"](np.linspace(0.1, 0.9, len(names)))
    areas = ax.stackplot(gaps, chances.T[::-1], colors=colours[::-1], edgecolor=GREY, linewidth=0.3)
    legend = ax.legend(areas[::-1], list(map(short, names)), bbox_to_anchor=(1, 1), frameon=False)
    for text in legend.get_texts():
        text.set(**TEXT)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=gaps[[0, -1]], ylim=(0, 1), xlabel="the first side's lead, in logits")
    return ax


def tasks(posterior: sr.Posterior, *, ax: Axes | None = None) -> Axes:
    """Each task's discrimination against its difficulty, with the items' scores along the foot."""
    expect(posterior, sr.Posterior, "fit")
    table, ax = posterior.tasks(), axes_for(ax, 6.5, 4.5)
    colours = np.where(table["suspect"], RED, BLUE)
    ax.scatter(table["difficulty"], table["discrimination"], 10, colours, alpha=0.6, linewidths=0)
    for task, row in table[table["suspect"]].head(12).iterrows():
        place = row["difficulty"], row["discrimination"]
        ax.annotate(short(task), place, (3, 3), textcoords="offset points", size=7, **TEXT)
    scores = posterior.slope * posterior.scores
    ax.plot(scores, 0 * scores + 0.02, "|", color=GREY, transform=ax.get_xaxis_transform())
    ax.axhline(0, color=GREY, linewidth=0.6)
    ax.set(xlabel="difficulty in logits; grey ticks are the items' scores", ylabel="discrimination")
    return ax
