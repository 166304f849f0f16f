"""Read a season's fixtures and the results so far, as the fitted data was read."""

import os
import warnings
from collections.abc import Iterator, Sized
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._labels import as_index, joined
from srbayes.data._rows import Rows, make_rows
from srbayes.inference._state import State
from srbayes.io._fixtures import Fixtures, read_fixtures
from srbayes.io._read import read_like
from srbayes.posterior.seasons._schedule import spelt_as_fitted

_OF_FIXTURES = ("covariates", "group", "judge", "keep", "time")  # a table needs none of these


def is_empty(source: Any) -> bool:
    return source is None or (
        isinstance(source, Sized) and not isinstance(source, str | Fixtures) and not len(source)
    )


def are_one_table(fixtures: Any, played: Any) -> bool:
    if isinstance(fixtures, str | os.PathLike) and isinstance(played, str | os.PathLike):
        return os.path.realpath(fixtures) == os.path.realpath(played)
    return played is fixtures


@contextmanager
def expecting_fixtures() -> Iterator[None]:
    """For reading the results in a table whose unplayed rows are used too."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Skipped .* unplayed fixture")
        yield


def fixtures_of(
    state: State, source: Any, columns: dict[str, Any], *, unplayed_only: bool = False
) -> Fixtures:
    if isinstance(source, Fixtures):
        return source
    dated = state.options.drift
    return read_fixtures(source, state.data, times=dated, unplayed_only=unplayed_only, **columns)


def read_played(like: Comparisons, source: Any, columns: dict[str, Any]) -> Comparisons | None:
    """`columns` describe the fixtures. They apply here too, unless they do not fit this table."""
    if is_empty(source):
        return None
    if isinstance(source, Comparisons):
        return source
    like = like._with_rows(like.rows())  # with no times or covariates to insist on
    given = {name: value for name, value in columns.items() if name not in _OF_FIXTURES}
    failure = None
    for options in [given, {}] if given else [{}]:
        try:
            return read_like(source, like, **options)
        except InputError as error:
            failure = failure or error
    assert failure is not None
    failure.args = (f"In played: {failure}",)
    raise failure


def among_teams(
    state: State, results: Comparisons | None, labels: pd.Index
) -> tuple[pd.Index, Rows]:
    """`labels` followed by any other teams that have played, and the results by position there."""
    if results is None:
        nobody, nothing = np.empty(0, np.int32), np.empty(0)
        return labels, make_rows(nobody, nobody, nothing, nothing, nothing)
    rows = results.rows(margins=results.has_margins)
    active, sides = np.unique([rows.first, rows.second], return_inverse=True)
    names = as_index(spelt_as_fitted(state, results.labels[active].tolist()))
    labels, positions = joined(labels, names)
    first, second = positions[sides.reshape(2, -1)]
    return labels, rows._replace(first=first, second=second)
