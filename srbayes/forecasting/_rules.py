"""A league's rules, checked: what results earn, and who comes first among the level."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show, suggestion
from srbayes.data._labels import find

TIEBREAKS = ("margin", "wins", "head_to_head")


def _is_number(value: Any) -> bool:
    is_real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    return is_real and math.isfinite(value)


def check_points(points: Any, meaning: str, lengths: tuple[int, ...] = ()) -> np.ndarray:
    """Return `points` as an array, if it lists finite numbers and has one of these `lengths`."""
    is_list = isinstance(points, Iterable) and not isinstance(points, str | Mapping | set)
    values = list(points) if is_list else []
    if not values or not all(map(_is_number, values)) or (lengths and len(values) not in lengths):
        raise InputError(f"points must list {meaning}; got {show(points)}.")
    return np.array(values, float)


def adjustments(adjust: Any, labels: pd.Index) -> np.ndarray:
    """Return the points to add to each team."""
    added = np.zeros(len(labels))
    if adjust is None:
        return added
    if not isinstance(adjust, Mapping | pd.Series):
        raise InputError(
            f"adjust must map teams to points, as in {{'Otters': -3}}; got {show(adjust)}."
        )
    for team, points in adjust.items():
        if not _is_number(points):
            raise InputError(f"adjust gives {show(team)} {show(points)}, not a finite number.")
        added[team_position(labels, team)] += points
    return added


def team_position(labels: pd.Index, team: Any) -> int:
    position = int(find(labels, [team])[0])
    if position < 0:
        raise InputError(f"{show(team)} is not in this season.{suggestion(team, labels)}")
    return position
