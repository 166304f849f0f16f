"""What each command does: a few calls to the library."""

from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_integer, warn
from srbayes._text import printable
from srbayes.cli._inputs import given, load_data, load_posterior
from srbayes.cli._output import (
    as_csv,
    check_paths,
    deliver,
    emit,
    output_format,
    save_picture,
    save_text,
)
from srbayes.evaluation._dominance import MEANINGS


def execute(arguments: Namespace) -> list[str]:
    """Run the command that `arguments` names. Returns its notes for the user."""
    check_paths(arguments)
    arguments.notes = []
    commands = (rank, predict, significance, dominance, compare, simulate)
    {command.__name__: command for command in commands}[arguments.command](arguments)
    return arguments.notes


def rank(arguments: Namespace) -> None:
    top = check_integer("--top", arguments.top, 1) if "top" in arguments else None
    page = {"markdown": sr.report.markdown, "html": sr.report.html}.get(output_format(arguments))
    if "title" in arguments and page is None:
        raise InputError("--title applies only to Markdown and HTML.")
    posterior, style = load_posterior(arguments), given(arguments, "level", "scale")
    if "save" in arguments:
        posterior.save(arguments.save)
    if page is None:
        table = posterior.summary(**style).iloc[:top].reset_index()
        emit(arguments, table, lambda: posterior.to_text(top, **style))
    else:
        deliver(arguments, page(posterior, top=top, **style, **given(arguments, "title")))
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.report(posterior)[0])


def predict(arguments: Namespace) -> None:
    if len(arguments.pairs) % 2:
        raise InputError(
            "Items come in pairs: give an even number, with quotes around names with spaces."
        )
    posterior, first, second = (
        load_posterior(arguments),
        arguments.pairs[::2],
        arguments.pairs[1::2],
    )
    game: dict[str, Any] = {"venue": getattr(arguments, "place", None)} | given(
        arguments, "unknown"
    )
    frame = pd.DataFrame(
        {"first": first, "second": second, "probability": posterior.predict(first, second, **game)}
    )
    lines = [
        f"P({printable(a)} beats {printable(b)}) = {chance:.3f}"
        for a, b, chance in frame.to_numpy()
    ]
    if posterior.data.ties:
        lines = [line + ", given a winner" for line in lines]
        if posterior.diagnostics["model"] == "directions":
            outcomes = posterior.predict_outcomes(first, second, **game).to_numpy()
            frame[["win", "tie", "loss"]] = outcomes
            lines = [
                "{}; win {:.3f}, tie {:.3f}, loss {:.3f}".format(line, *row)
                for line, row in zip(lines, outcomes, strict=True)
            ]
    emit(arguments, frame, lambda: "\n".join(lines))


def significance(arguments: Namespace) -> None:
    result = sr.significance(load_data(arguments), **given(arguments, "draws", "seed", "null"))
    null = result.null_energies
    row = {
        "p_value": result.p_value,
        "energy": result.energy,
        "null_mean": null.mean(),
        "null_sd": null.std(),
        "draws": len(null),
    }
    emit(arguments, pd.DataFrame([row]), result.__repr__)


def dominance(arguments: Namespace) -> None:
    result = sr.dominance(load_data(arguments), **given(arguments, "seed"))
    row = {name: getattr(result, name) for name in MEANINGS}
    row["notes"] = "; ".join(f"{name}: {reason}" for name, reason in result.notes.items())
    emit(arguments, pd.DataFrame([row]), result.__repr__)


def compare(arguments: Namespace) -> None:
    options = given(arguments, "methods", "folds", "repeats", "split", "seed")
    if "methods" in options:
        options["methods"] = ",".join(options["methods"]).split(",")
    result = sr.compare(load_data(arguments), **options)
    notes = [" ".join(result.notes.get(name, [])) for name in result.table.index]
    emit(arguments, result.table.assign(notes=notes).reset_index(), result.__repr__)
    if "plot" in arguments:
        save_picture(arguments.plot, sr.plot.differences(result))


def simulate(arguments: Namespace) -> None:
    scores = sr.planted_scores(arguments.n_items, kind=arguments.scores, **given(arguments, "seed"))
    frame = sr.simulate(
        scores, **given(arguments, "beta", "mean_degree", "model", "seed")
    ).to_frame()
    if frame.empty:
        warn("No comparisons were drawn. Raise --mean-degree.")
    idle = np.setdiff1d(scores.index, frame[["winner", "loser"]])
    # A row with a count of zero keeps an item that met nobody.
    frame = pd.concat(
        [frame, pd.DataFrame({"winner": (idle + 1) % len(scores), "loser": idle, "count": 0})]
    )
    emit(arguments, frame, lambda: frame.to_string(index=False), default="csv")
    if "truth" in arguments:
        save_text(arguments.truth, as_csv(scores.reset_index()))
