"""Write a command's result: a table, CSV, JSON, Markdown or HTML, and pictures."""

import json
import os
from argparse import Namespace
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from srbayes._errors import InputError, check_choice, check_integer
from srbayes.cli._process import write_stdout
from srbayes.posterior._overwriting import check_replaceable
from srbayes.report._markdown import markdown_table
from srbayes.report._render import html_page
from srbayes.utils._atomic import check_writable, write_atomically
from srbayes.utils._text import printable, spreadsheet_safe

_DESTINATIONS = ("output", "save", "plot", "truth", "predictions")
_FORMATS = {
    ".csv": "csv",
    ".json": "json",
    ".md": "markdown",
    ".markdown": "markdown",
    ".html": "html",
    ".htm": "html",
}


def check_paths(arguments: Namespace) -> None:
    """Before any long work, refuse a path that cannot be written or would overwrite another."""
    given = vars(arguments)
    inputs = [*given.get("files", []), given.get("fixtures"), given.get("traits")]
    inputs += [given.get("info"), given.get("played"), *given.get("draw", [])]
    inputs += [text.partition("=")[2] or None for text in given.get("terms", [])]
    taken = {resolved(path): "the input" for path in inputs if path is not None}
    for flag in filter(given.__contains__, _DESTINATIONS):
        path = resolved(given[flag])
        if path in taken:
            raise InputError(f"--{flag} {given[flag]!r} would overwrite {taken[path]}.")
        if flag != "save" and "fit" in given and path == resolved(given["fit"]):
            raise InputError(f"--{flag} {given[flag]!r} would overwrite the fit.")
        if os.path.isdir(path):
            raise InputError(f"--{flag} {given[flag]!r} is a folder.")
        if not os.path.isdir(path.parent):
            raise InputError(f"--{flag} {given[flag]!r} is in a folder that does not exist.")
        check_writable(given[flag])
        taken[path] = f"--{flag}"
    if "save" in given:
        check_replaceable(given["save"])
    if "plot" in given:
        check_choice("picture format", _suffix(given["plot"]), (".png", ".pdf", ".svg", ".jpg"))
    if "format" not in given and _suffix(given.get("output", "")) in (".xlsx", ".parquet"):
        raise InputError("--output writes text. Name it .txt, .csv, .json, .md or .html.")


def resolved(path: str) -> Path:
    """The one name of a file, whatever links lead to it."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def output_format(arguments: Namespace, default: str = "table") -> str:
    if "format" in arguments:
        return arguments.format
    return _FORMATS.get(_suffix(getattr(arguments, "output", "")), default)


def emit(
    arguments: Namespace, frame: pd.DataFrame, text: Callable[[], str], default: str = "table"
) -> None:
    """Write `frame`'s rows in the format asked for, or for the terminal, `text()`."""
    writers: dict[str, Callable[[], str]] = {
        "table": lambda: text() + "\n",
        "csv": lambda: as_csv(frame),
        "json": lambda: _as_json(frame),
        "markdown": lambda: markdown_table(frame) + "\n",
        "html": lambda: html_page(frame, arguments.command.capitalize()),
    }
    deliver(arguments, writers[output_format(arguments, default)]())


def deliver(arguments: Namespace, content: str) -> None:
    if "output" in arguments:
        save_text(arguments.output, content)
    else:
        write_stdout(content)


def save_text(path: str, content: str) -> None:
    write_atomically(path, lambda stream: stream.write(content.encode("utf-8", "backslashreplace")))


def save_picture(path: str, ax: Any) -> None:
    form = _suffix(path).lstrip(".")
    write_atomically(path, lambda stream: ax.figure.savefig(stream, format=form, dpi=150))


def as_table(frame: pd.DataFrame, digits: int = 3, others: Mapping[str, int] | None = None) -> str:
    """Columns for a terminal, with `digits` decimals, or as many as `others` gives by name."""
    columns = {}
    for name, values in frame.items():
        if values.dtype.kind == "f":
            decimals = (others or {}).get(name, digits)
            columns[name] = [f"{value:z.{decimals}f}" for value in values]
        else:
            columns[name] = list(map(printable, values))
    with pd.option_context("display.unicode.east_asian_width", True):
        return pd.DataFrame(columns).to_string(index=False)


def as_csv(frame: pd.DataFrame) -> str:
    safe = {
        name: frame[name].map(spreadsheet_safe) for name in frame if frame[name].dtype.kind == "O"
    }
    return frame.assign(**safe).to_csv(index=False, lineterminator="\n")


def _as_json(frame: pd.DataFrame) -> str:
    records = frame.astype(object).where(frame.notna(), None).to_dict("records")
    return json.dumps(records, indent=1, default=str) + "\n"


def rows_wanted(arguments: Namespace) -> int | None:
    return check_integer("--top", arguments.top, 1) if "top" in arguments else None


def check_title(arguments: Namespace) -> None:
    if "title" in arguments and output_format(arguments) != "html":
        raise InputError("--title applies only to HTML.")


def emit_or_page(
    arguments: Namespace, frame: pd.DataFrame, text: Callable[[], str], page: Callable[..., str]
) -> None:
    """`emit`, for a result that has an HTML page of its own, which may be given a title."""
    if output_format(arguments) != "html":
        emit(arguments, frame, text)
    elif "title" in arguments:
        deliver(arguments, page(title=arguments.title))
    else:
        deliver(arguments, page())
