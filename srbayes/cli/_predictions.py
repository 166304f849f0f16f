"""The commands that look ahead: `predict` and `forecast`."""

import os
import warnings
from argparse import Namespace
from typing import Any

import pandas as pd

import srbayes as sr
from srbayes._errors import InputError
from srbayes._text import printable
from srbayes.cli._flags import READING
from srbayes.cli._inputs import (
    fit_data,
    given,
    is_posterior,
    load_data,
    load_posterior,
    numbers,
    read_options,
)
from srbayes.cli._output import as_table, emit
from srbayes.cli._views import apply_view
from srbayes.io._fixtures import Fixtures, read_fixtures


def predict(arguments: Namespace) -> None:
    if len(arguments.pairs) % 2:
        raise InputError(
            "Items come in pairs: give an even number, with quotes around names with spaces."
        )
    first, second = arguments.pairs[::2], arguments.pairs[1::2]
    game: dict[str, Any] = given(arguments, "unknown")
    game["venue"] = getattr(arguments, "ground", None)
    if "given" in arguments:
        game["covariates"] = numbers("--given", arguments.given, "rest=2")
    posterior = apply_view(load_posterior(arguments), arguments)

    chances = posterior.predict(first, second, **game)
    frame = pd.DataFrame({"first": first, "second": second, "probability": chances})
    line = "P({} beats {}) = {:.3f}"
    if posterior.data.ties:
        line += ", given a winner"
        if posterior.diagnostics["model"] == "directions":
            outcomes = posterior.predict_outcomes(first, second, **game)
            frame[["win", "tie", "loss"]] = outcomes.to_numpy()
            line += "; win {:.3f}, tie {:.3f}, loss {:.3f}"
    lines = [printable(line.format(*row)) for row in frame.to_numpy()]
    emit(arguments, frame, lambda: "\n".join(lines))


def forecast(arguments: Namespace) -> None:
    (results,), unknown = arguments.files, given(arguments, "unknown")
    is_stream = results == "-" or (os.path.exists(results) and not os.path.isfile(results))
    if "fixtures" not in arguments and (is_stream or is_posterior(results)):
        raise InputError(f"Give a file of fixtures too: {results!r} cannot be searched for any.")
    if is_posterior(results):  # then the fixtures are all that there is to read
        others = {name: value for name, value in vars(arguments).items() if name not in READING}
        posterior = load_posterior(Namespace(**others))
        table = posterior.forecast(arguments.fixtures, **unknown, **read_options(arguments))
    else:
        data, fixtures = _results_and_fixtures(arguments)  # any fault shows before the long fit
        table = fit_data(data, arguments).forecast(fixtures, **unknown)
    margins = dict.fromkeys(["margin", "margin_low", "margin_high"], 1)
    emit(arguments, table, lambda: as_table(table, 3, margins))


def _results_and_fixtures(arguments: Namespace) -> tuple[sr.Comparisons, Fixtures]:
    dated = getattr(arguments, "drift", False)
    if "fixtures" in arguments:
        data = load_data(arguments)
        return data, read_fixtures(arguments.fixtures, data, times=dated)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Skipped .* unplayed fixture")  # they are the point
        data = load_data(arguments)
    return data, read_fixtures(arguments.files[0], data, times=dated, unplayed_only=True)
