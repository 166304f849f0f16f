"""The chart of attack against defence, laid out for a page that has goals."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from srbayes.report._board import Board
from srbayes.report._cells import round_ticks
from srbayes.utils._placing import nearest_edges, place_names, text_width
from srbayes.utils._text import printable

_MOST_TEAMS, _MOST_LETTERS = 24, 24
# In pixels. A chart is laid out once for each kind of screen, so that its text keeps its size.
_SCREENS = {"wide": (760, 520, 12), "narrow": (360, 460, 11)}  # width, height and font size
_LEFT, _TOP, _RIGHT, _BOTTOM = 56, 8, 14, 44  # margins


class Chart(NamedTuple):
    screen: str
    width: int
    height: int
    font_size: int
    frame: tuple[int, int, int, int]  # left, top, right and bottom
    across: list[tuple[float, str]]  # each tick's position and label
    up: list[tuple[float, str]]
    teams: pd.DataFrame  # name, label, x, y, label_x, label_y, edge_x, edge_y


def attack_charts(board: Board) -> list[Chart]:
    """The leading teams' chart for each kind of screen. A fit without goals has none."""
    if not board.has_goals:
        return []
    teams = board.summary().iloc[:_MOST_TEAMS]
    return [_chart(teams, screen) for screen in _SCREENS]


def _axis(values: pd.Series, start: int, end: int) -> tuple[np.ndarray, list[tuple[float, str]]]:
    """The pixel of each value, and the ticks, on an axis that runs from `start` to `end`."""
    spare = 0.08 * max(np.ptp(values), 0.1)
    ends = values.min() - spare, values.max() + spare
    ticks, decimals = round_ticks(*ends, most_steps=8)
    ticks = ticks[(ticks >= ends[0]) & (ticks <= ends[1])]
    labels = [f"{tick:z.{decimals}f}" for tick in ticks]
    places = np.interp(ticks, ends, (start, end)).round(1).tolist()
    return np.interp(values, ends, (start, end)), list(zip(places, labels, strict=True))


def _chart(teams: pd.DataFrame, screen: str) -> Chart:
    width, height, font_size = _SCREENS[screen]
    frame = _LEFT, _TOP, width - _RIGHT, height - _BOTTOM
    x, across = _axis(teams["attack"], frame[0], frame[2])
    y, up = _axis(teams["defence"], frame[3], frame[1])

    names = list(map(printable, teams.index))
    labels = [
        name if len(name) <= _MOST_LETTERS else name[: _MOST_LETTERS - 1] + "…" for name in names
    ]
    points, line = np.column_stack([x, y]), 1.25 * font_size
    widths = font_size * np.array(list(map(text_width, labels)))
    centres = place_names(points, widths, line, np.reshape(frame, (2, 2)))
    places = np.hstack([points, centres, nearest_edges(points, centres, widths, line)]).round(1)
    table = pd.DataFrame(places, columns=["x", "y", "label_x", "label_y", "edge_x", "edge_y"])
    table = table.assign(name=names, label=np.where(np.isnan(centres[:, 0]), "", labels))
    return Chart(screen, width, height, font_size, frame, across, up, table)
