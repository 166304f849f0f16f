"""From a command's files and flags to data and a posterior."""

import os
from argparse import Namespace
from typing import Any

import srbayes as sr
from srbayes._errors import InputError, counted, show, warn
from srbayes._fit import as_given
from srbayes.cli._flags import FITTING, READING, flag_for
from srbayes.cli._model_flags import columns_for, make_priors, make_term
from srbayes.posterior._storage import is_saved
from srbayes.specification._reading import read_for


def given(arguments: Namespace, *names: str) -> dict[str, Any]:
    """Those of the named options that the user set."""
    return {name: value for name, value in vars(arguments).items() if name in names}


def read_options(arguments: Namespace) -> dict[str, Any]:
    options = given(arguments, *READING)
    if "codes" in options:
        options["codes"] = assignments("--code", options["codes"], "B=first")
    if "covariates" in options:
        options["covariates"] = _covariates(options["covariates"])
    if "evidence" in options:
        options["evidence"] = _covariates(options["evidence"])
    for name in options.keys() & {"odds", "levels"}:
        options[name] = [part.strip() for part in options[name].split(",")]
    if "split_at" in options:
        options["split"] = options.pop("split_at") or False
    if "where" in options:
        options["where"] = _conditions(options["where"])
    if columns := columns_for(getattr(arguments, "terms", [])):
        options["keep"] = list(dict.fromkeys([*options.get("keep", []), *columns]))
    return options


def _conditions(texts: list[str]) -> dict[str, Any]:
    """A row may have any of a column's `COLUMN=VALUE`, and none of its `COLUMN!=VALUE`."""
    wanted: dict[str, list[str]] = {}
    unwanted: dict[str, list[str]] = {}
    for text in texts:
        column, sign, value = text.partition("=")
        if not sign:
            raise InputError(f"--where takes COLUMN=VALUE or COLUMN!=VALUE; got {show(text)}.")
        if column.endswith("!"):
            unwanted.setdefault(column[:-1].strip(), []).append(value)
        else:
            wanted.setdefault(column.strip(), []).append(value.removeprefix("="))
    for column in wanted.keys() & unwanted.keys():
        raise InputError(f"--where gives {show(column)} both = and !=. One of them is enough.")
    return wanted | {column: {"not": values} for column, values in unwanted.items()}


def assignments(flag: str, texts: list[str], example: str) -> dict[str, str]:
    """Split each `KEY=VALUE`. A key is the user's own text, so it may hold an equals sign."""
    values: dict[str, str] = {}
    for text in texts:
        key, sign, value = text.rpartition("=")
        if not sign:
            raise InputError(f"{flag} needs an equals sign, as in {example}; got {show(text)}.")
        if values.setdefault(key, value) != value:
            raise InputError(f"{flag} gives {show(key)} two values.")
    return values


def numbers(flag: str, texts: list[str], example: str) -> dict[str, float]:
    """Split each `KEY=NUMBER`."""
    values = {}
    for key, text in assignments(flag, texts, example).items():
        try:
            values[key] = float(text)
        except ValueError:
            raise InputError(f"{flag} needs a number, as in {example}; got {show(text)}.") from None
    return values


def _covariates(texts: list[str]) -> dict[str, Any]:
    covariates: dict[str, Any] = {}
    for text in texts:
        name, sign, source = text.partition("=")
        columns = source.split(",") if sign else [name]
        if len(columns) > 2 or not all([name, *columns]):
            raise InputError(
                f"--covariate takes COLUMN, NAME=COLUMN or NAME=COLUMN,COLUMN; got {show(text)}."
            )
        if name in covariates:
            raise InputError(f"Two covariates are called {show(name)}.")
        covariates[name] = columns[0] if len(columns) == 1 else tuple(columns)
    return covariates


def is_posterior(path: str) -> bool:
    return os.path.isfile(path) and is_saved(path)


def load_data(arguments: Namespace) -> sr.Comparisons:
    """Read the files, and note how."""
    files = arguments.files
    for path in filter(is_posterior, files):
        raise InputError(f"{path!r} is a saved posterior, where a data file is needed.")
    model = given(arguments, "formula", "traits", "model")
    if "formula" in model:
        model = as_given(model)
        vars(arguments).update(model)  # a file of traits is read only once
    data = read_for(files[0] if len(files) == 1 else files, [model], **read_options(arguments))
    counts = [*data.size_in_words(), counted(data.ties, "tie")]
    if data.has_first_advantage:
        counts.append("an advantage for the first side")
    elif data.contests is None:
        rows = data.rows()
        counts.append(counted(rows.weights[rows.venues != 0].sum(), "home venue"))
    reading = f"Read as {data.reading}" if data.reading else "Read"
    notes = "".join(f"; {note}" for note in data.origin.notes)
    arguments.notes.append(f"{reading}: {', '.join(counts)}{notes}.")
    return data


def may_drift(arguments: Namespace, data: sr.Comparisons) -> bool:
    """Whether fixtures' times could matter, before there is a fit to say."""
    return bool(getattr(arguments, "drift", data.has_valid_times))


def load_posterior(arguments: Namespace, **implied: Any) -> sr.Posterior:
    """Open a saved posterior, or fit the data with the flags and any `implied` options."""
    if len(arguments.files) == 1 and is_posterior(arguments.files[0]):
        for name, value in given(arguments, *READING, *FITTING, "seed").items():
            raise InputError(f"{flag_for(name, value)} does not apply to a saved posterior.")
        return sr.load(arguments.files[0])
    return fit_data(load_data(arguments), arguments, **implied)


def fit_data(data: sr.Comparisons, arguments: Namespace, **implied: Any) -> sr.Posterior:
    if getattr(arguments, "home_advantage", False) and not data.has_venues:
        warn(
            "--home-advantage has no effect, as no game has a home side. If the first side has "
            "the edge, as White does, pass --first-advantage."
        )
    options = implied | given(arguments, *FITTING, "seed")
    options = {name.removeprefix("fit_"): value for name, value in options.items()}
    if "terms" in options:
        options["terms"] = [make_term(text, data) for text in options["terms"]]
    if "priors" in options:
        options["priors"] = make_priors(options["priors"])
    posterior = sr.fit(data, **options)
    if (chosen := posterior.diagnostics["chosen"]) not in ("", "springs"):
        arguments.notes.append(f"Chosen from the data: {chosen}.")
    return posterior
