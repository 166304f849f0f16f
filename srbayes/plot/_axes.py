"""What the plots share: colours, new axes, and labels that stay plain text."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes.data._rows import Rows, make_rows, merged
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.terms._term import Details
from srbayes.utils._placing import nearest_edges, place_names, text_width
from srbayes.utils._text import printable

BLUE, RED, GREY = "#2166ac", "#d6452f", "#8c8c8c"
NAMED = 60  # the most items that get a name each
_MOST_ROWS = 3000  # beyond this, rows overlap entirely and are thinned
TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes_for(ax: Axes | None, width: float = 5.5, height: float = 4.0) -> Axes:
    if ax is None:
        ax = plt.subplots(figsize=(width, height), layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def listing_height(n_rows: int) -> float:
    """Inches for a plot with a row per item."""
    return max(2.5, 1.1 + 0.2 * n_rows) if n_rows <= NAMED else 6.0


def short(label: Any) -> str:
    text = printable(label)
    return text if len(text) <= 40 else text[:39] + "…"


def name_rows(ax: Axes, labels: Sequence[Any] | pd.Index) -> None:
    """Rows are at y = 1, 2, ... from the top. Name them if they are few enough to read."""
    margin = 0.5 if len(labels) <= NAMED else 0.01 * len(labels)
    ax.set_ylim(len(labels) + margin, 1 - margin)
    if len(labels) <= NAMED:
        points = ax.get_position().height * ax.figure.bbox.height / ax.figure.dpi * 72
        size = min(9.0, 0.85 * points / len(labels))
        ax.set_yticks(range(1, len(labels) + 1), list(map(short, labels)), fontsize=size, **TEXT)
    else:
        ax.set_ylabel("items, best first")


def add_legend(ax: Axes, keys: Sequence[tuple[Any, str]], **placement: Any) -> None:
    """A legend of marks, each with a label that stays plain text."""
    marks, labels = zip(*keys, strict=True)
    legend = ax.legend(marks, labels, frameon=False, fontsize=9, **placement)
    for text in legend.get_texts():
        text.set(**TEXT)


def name_points(ax: Axes, names: Sequence[str], places: np.ndarray, size: float = 7.5) -> None:
    """Write each name near its point and clear of the others. Call this once all else is drawn."""
    if not len(names):
        return
    ax.figure.figure.draw_without_rendering()  # the whole figure, to settle limits and layout
    to_points = 72 / ax.figure.dpi
    points, area = to_points * ax.transData.transform(places), to_points * ax.bbox.get_points()
    widths, height = size * np.array(list(map(text_width, names))), 1.25 * size
    centres = place_names(points, widths, height, area)
    ends = ax.transData.inverted().transform(
        nearest_edges(points, centres, widths, height) / to_points
    )
    for name, place, offset, end in zip(names, places, centres - points, ends, strict=True):
        if not np.isnan(offset).any():
            ax.plot(
                *np.transpose([place, end]),
                color="black",
                linewidth=0.5,
                zorder=3,
                scalex=False,
                scaley=False,
            )
            ax.annotate(
                name,
                place,
                offset,
                textcoords="offset points",
                ha="center",
                va="center",
                size=size,
                **TEXT,
            )


def expect(value: Any, kind: type, maker: str) -> None:
    if not isinstance(value, kind):
        raise InputError(
            f"This plot needs the result of srbayes.{maker}, not {type(value).__name__}."
        )


def _finishes(posterior: sr.Posterior, data: sr.Comparisons) -> Rows:
    """For a picture only: who finished ahead of whom, with a contest of k weighing k − 1."""
    observed = ObservedContests(data, Details())
    contests, tests = observed.contests, observed.tests(range(observed.contests.n_contests), 0)
    n_roles, random = len(contests.role_names), np.random.default_rng(0)

    def one_of_each(sides: np.ndarray) -> np.ndarray:
        entrants = random.integers(contests.team_sizes[sides])
        return contests.items[
            contests.member_starts[sides] + n_roles * entrants + posterior._view.role
        ]

    first, second = one_of_each(tests.games.first), one_of_each(tests.games.second)
    return make_rows(first, second, tests.weights, tests.margins).take(first != second)


def shown_data(posterior: sr.Posterior) -> sr.Comparisons:
    """The comparisons in a view: up to its time, in its groups, and among its items."""
    whole, view = posterior.data, posterior._view
    data = whole.subset(None, view.time, view.levels)
    if data is None:
        return sr.Comparisons(posterior._shown, make_rows([], []))
    if data.contests is None and view.items is None:
        return data
    rows = data.rows() if data.contests is None else _finishes(posterior, data)
    places = np.full(whole.n_items, -1, np.int32)
    places[posterior._scores.items] = np.arange(len(posterior._shown))
    rows = rows._replace(first=places[rows.first], second=places[rows.second])
    kept = (rows.first >= 0) & (rows.second >= 0)
    return sr.Comparisons(posterior._shown, merged(rows.take(kept)))


def data_and_scores(source: Any) -> tuple[sr.Comparisons, pd.Series]:
    """A posterior's data and means, or data and its ground state."""
    if isinstance(source, sr.Posterior):
        return shown_data(source), source.scores
    data = sr.read(source)
    if data.contests is not None:  # which have no ground state of the paper's
        return data_and_scores(sr.fit(data))
    return data, sr.ground_state(data)


def first_rows(table: pd.DataFrame, top: int | None) -> pd.DataFrame:
    return table if top is None else table.head(check_integer("top", top, 1))


def draw_intervals(ax: Axes, ends: pd.DataFrame, colours: Any, **dots: Any) -> None:
    """A named row for each low, middle and high. `colours` is one colour, or one for each row."""
    are_few = len(ends) <= NAMED
    kept = np.arange(0, len(ends), -(-len(ends) // _MOST_ROWS))
    colours = np.broadcast_to(to_rgba_array(colours), (len(ends), 4))[kept]
    low, middle, high = ends.to_numpy()[kept].T
    width = 2.5 if are_few else max(0.4, 250 / len(kept))
    ax.hlines(kept + 1, low, high, colors=colours, alpha=0.4, linewidth=width)
    ax.scatter(middle, kept + 1, c=colours, s=22 if are_few else 4, linewidths=0, **dots)
    name_rows(ax, ends.index)
