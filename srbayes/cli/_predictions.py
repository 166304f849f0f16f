"""The commands that look ahead: `predict` and `forecast`."""

import os
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, show
from srbayes.cli._flags import READING
from srbayes.cli._inputs import (
    fit_data,
    given,
    is_posterior,
    load_data,
    load_posterior,
    may_drift,
    numbers,
    read_options,
)
from srbayes.cli._output import as_table, emit
from srbayes.cli._views import apply_view
from srbayes.data._labels import find
from srbayes.forecasting._forecast import read_games
from srbayes.io._entries import Entries
from srbayes.io._fixtures import Fixtures
from srbayes.utils._text import printable


def _side(text: str, data: sr.Comparisons) -> Any:
    """`Ann+Bo` is a team, unless an item has that name. With roles, it has an item for each."""
    members, roles = [part.strip() for part in text.split("+")], data.role_names
    is_item = any(find(roster, [text])[0] >= 0 for roster in data.labels_by_role)
    if is_item or len(members) == 1 or not all(members) or data.contests is None:
        return text
    if len(roles) == 1:
        return sr.team(*members)
    if len(members) != len(roles):
        raise InputError(f"Write a side as {'+'.join(roles)}; got {show(text)}.")
    return sr.team(**dict(zip(roles, members, strict=True)))


def predict(arguments: Namespace) -> None:
    if len(arguments.pairs) % 2:
        raise InputError(
            "Items come in pairs: give an even number, with quotes around names with spaces."
        )
    game: dict[str, Any] = given(arguments, "unknown")
    game["venue"] = getattr(arguments, "ground", None)
    if "given" in arguments:
        game["covariates"] = numbers("--given", arguments.given, "rest=2")
    posterior = apply_view(load_posterior(arguments), arguments)
    if (
        posterior.data.task_name
        and (find(posterior.data.labels_by_role[1], arguments.pairs[1::2]) >= 0).all()
    ):
        return _passes(posterior, arguments)
    sides = [_side(text, posterior.data) for text in arguments.pairs]
    first, second = sides[::2], sides[1::2]

    frame = pd.DataFrame({"first": arguments.pairs[::2], "second": arguments.pairs[1::2]})
    frame["probability"] = posterior.predict(first, second, **game)
    line = "P({} beats {}) = {:.3f}"
    if posterior.data.ties:
        line += ", given a winner"
        if posterior.diagnostics["model"] in ("directions", "goals", "grades"):
            outcomes = posterior.predict_outcomes(first, second, **game)
            frame[["win", "tie", "loss"]] = outcomes.to_numpy()
            line += "; win {:.3f}, tie {:.3f}, loss {:.3f}"
    lines = [printable(line.format(*row)) for row in frame.to_numpy()]
    if posterior.diagnostics["model"] == "grades":
        grades = posterior.predict_grades(first, second, **game).rename(columns=str)
        frame = frame.join(grades.reset_index(drop=True), rsuffix="_")
        lines += ["", as_table(grades.reset_index())]
    if posterior.diagnostics["model"] == "goals":
        frame["likely_scores"] = [
            _likely(posterior, *x, game) for x in zip(first, second, strict=True)
        ]
        lines = [
            f"{x}; most likely {scores}"
            for x, scores in zip(lines, frame["likely_scores"], strict=True)
        ]
    emit(arguments, frame, lambda: "\n".join(lines))


def _likely(posterior: sr.Posterior, first: Any, second: Any, game: dict[str, Any]) -> str:
    chances = (
        posterior.scorelines(first, second, **game)
        .rename_axis(index=None, columns=None)
        .stack()
        .nlargest(3)
    )
    return ", ".join(
        f"{ours}-{theirs} ({chance:.0%})" for (ours, theirs), chance in chances.items()
    )


def _passes(posterior: sr.Posterior, arguments: Namespace) -> None:
    frame = pd.DataFrame({"item": arguments.pairs[::2], "task": arguments.pairs[1::2]})
    frame["probability"] = posterior.predict_pass(
        frame["item"], frame["task"], **given(arguments, "unknown")
    )
    lines = [printable("P({} passes {}) = {:.3f}".format(*row)) for row in frame.to_numpy()]
    emit(arguments, frame, lambda: "\n".join(lines))


def without(arguments: Namespace, *names: str) -> Namespace:
    return Namespace(**{key: value for key, value in vars(arguments).items() if key not in names})


def check_fixtures(arguments: Namespace) -> None:
    """With no file of their own, they are the unplayed rows of the results, read a second time."""
    (results,) = arguments.files
    is_stream = results == "-" or (os.path.exists(results) and not os.path.isfile(results))
    if "fixtures" not in arguments and (is_stream or is_posterior(results)):
        raise InputError(f"Give a file of fixtures too: {results!r} cannot be searched for any.")


def forecast(arguments: Namespace) -> None:
    (results,), unknown = arguments.files, given(arguments, "unknown", "over")
    check_fixtures(arguments)
    if is_posterior(results):  # then the fixtures are all that there is to read
        posterior = load_posterior(without(arguments, *READING))
        dated, columns = posterior._fit.model.details.times, read_options(arguments)
        fixtures = read_games(arguments.fixtures, posterior.data, times=dated, **columns)
    else:
        data, fixtures = _results_and_fixtures(arguments)  # any fault shows before the long fit
        posterior = fit_data(data, arguments)
    table = posterior.forecast(fixtures, **unknown)
    if isinstance(fixtures, Entries) and not fixtures.in_columns:  # whose rows name nobody
        contests, sides = fixtures.contests, fixtures.sides
        table.insert(0, "contest", contests.names[contests.side_contests[sides]])
        table.insert(1, "side", [fixtures.labels[side] for side in sides])
    margins = dict.fromkeys(["margin", "margin_low", "margin_high"], 1)
    emit(arguments, table, lambda: as_table(table, 3, margins))


def _results_and_fixtures(arguments: Namespace) -> tuple[sr.Comparisons, Fixtures | Entries]:
    if "fixtures" in arguments:
        data = load_data(arguments)
        return data, read_games(arguments.fixtures, data, times=may_drift(arguments, data))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Skipped .* unplayed fixture")  # they are the point
        data = load_data(arguments)
    dated = may_drift(arguments, data)
    return data, read_games(arguments.files[0], data, times=dated, unplayed_only=True)
