"""What each command does: a few calls to the library."""

import os
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_integer, warn
from srbayes._text import printable
from srbayes.cli._output import as_csv, check_paths, emit, write_file
from srbayes.inference._state import Options
from srbayes.inference._storage import is_saved
from srbayes.io._read import OPTIONS as _READING

_FITTING = tuple(Options.__annotations__)


def _given(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in names}


def _data(arguments: Namespace) -> sr.Comparisons:
    check_paths(arguments)
    return sr.read(arguments.file, **_given(arguments, *_READING))


def _posterior(arguments: Namespace) -> sr.Posterior:
    if not (os.path.isfile(arguments.file) and is_saved(arguments.file)):
        return sr.fit(_data(arguments), **_given(arguments, *_FITTING))
    check_paths(arguments)
    for name in _given(arguments, *_READING, *_FITTING):
        raise InputError(f"--{name.replace('_', '-')} does not apply to a saved posterior.")
    return sr.load(arguments.file)


def _save_picture(path: str, ax: Any) -> None:
    write_file(path, lambda target: ax.figure.savefig(target, dpi=150))


def rank(arguments: Namespace) -> None:
    top = check_integer("--top", arguments.top, 1) if "top" in arguments else None
    posterior, view = _posterior(arguments), _given(arguments, "level", "scale")
    if "save" in arguments:
        posterior.save(arguments.save)
    emit(
        arguments,
        posterior.summary(**view).iloc[:top].reset_index(),
        lambda: posterior.to_text(top, **view),
    )
    if "plot" in arguments:
        _save_picture(arguments.plot, sr.plot.report(posterior)[0])


def predict(arguments: Namespace) -> None:
    if len(arguments.pairs) % 2:
        raise InputError(
            "Items come in pairs: give an even number, with quotes around names with spaces."
        )
    posterior, first, second = _posterior(arguments), arguments.pairs[::2], arguments.pairs[1::2]
    game: dict[str, Any] = {"venue": getattr(arguments, "place", None)} | _given(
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
    result = sr.significance(_data(arguments), **_given(arguments, "draws", "seed"))
    null = result.null_energies
    row = {
        "p_value": result.p_value,
        "energy": result.energy,
        "null_mean": null.mean(),
        "null_sd": null.std(),
        "draws": len(null),
    }
    emit(arguments, pd.DataFrame([row]), result.__repr__)


def compare(arguments: Namespace) -> None:
    options = _given(arguments, "methods", "folds", "repeats", "split", "seed")
    if "methods" in options:
        options["methods"] = ",".join(options["methods"]).split(",")
    result = sr.compare(_data(arguments), **options)
    notes = [" ".join(result.notes.get(name, [])) for name in result.table.index]
    emit(arguments, result.table.assign(notes=notes).reset_index(), result.__repr__)
    if "plot" in arguments:
        _save_picture(arguments.plot, sr.plot.differences(result))


def simulate(arguments: Namespace) -> None:
    check_paths(arguments)
    scores = sr.planted_scores(
        arguments.n_items, kind=arguments.scores, **_given(arguments, "seed")
    )
    frame = sr.simulate(
        scores, **_given(arguments, "beta", "mean_degree", "model", "seed")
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
        write_file(arguments.truth, lambda target: target.write_text(as_csv(scores.reset_index())))
