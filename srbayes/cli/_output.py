"""Write a command's result as a table, CSV or JSON."""

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from srbayes._errors import InputError, check_choice
from srbayes._text import spreadsheet_safe

_DESTINATIONS = ("output", "save", "plot", "truth")


def check_paths(arguments: Namespace) -> None:
    """Before any long work, refuse a path that cannot be written or would overwrite another."""
    given = vars(arguments)
    taken = {os.path.realpath(given["file"]): "the input"} if "file" in given else {}
    for flag in filter(given.__contains__, _DESTINATIONS):
        path = Path(os.path.realpath(given[flag]))
        if str(path) in taken:
            raise InputError(f"--{flag} {given[flag]!r} would overwrite {taken[str(path)]}.")
        if path.is_dir() or not path.parent.is_dir():
            problem = "is a folder" if path.is_dir() else "is in a folder that does not exist"
            raise InputError(f"--{flag} {given[flag]!r} {problem}.")
        taken[str(path)] = f"--{flag}"
    if "plot" in given:
        check_choice(
            "picture format", Path(given["plot"]).suffix.lower(), (".png", ".pdf", ".svg", ".jpg")
        )
    if "format" not in given and Path(given.get("output", "")).suffix.lower() in (
        ".xlsx",
        ".parquet",
    ):
        raise InputError("--output writes a table, CSV or JSON. Name it .txt, .csv or .json.")


def write_file(path: str, write: Callable[[Path], object]) -> None:
    try:
        write(Path(path))
    except OSError as error:
        raise InputError(f"Cannot write {path!r}: {error.strerror}.") from error


def as_csv(frame: pd.DataFrame) -> str:
    safe = {
        name: frame[name].map(spreadsheet_safe) for name in frame if frame[name].dtype.kind == "O"
    }
    return frame.assign(**safe).to_csv(index=False, lineterminator="\n")


def emit(
    arguments: Namespace, frame: pd.DataFrame, text: Callable[[], str], default: str = "table"
) -> None:
    """Write `frame`'s rows, or for people, `text()`."""
    path = getattr(arguments, "output", None)
    suffix = Path(path or "").suffix.lower().lstrip(".")
    form = getattr(arguments, "format", suffix if suffix in ("csv", "json") else default)
    if form == "json":
        records = frame.astype(object).where(frame.notna(), None).to_dict("records")
        content = json.dumps(records, indent=1, default=str) + "\n"
    else:
        content = as_csv(frame) if form == "csv" else text() + "\n"
    if path is None:
        sys.stdout.write(content)
    else:
        write_file(path, lambda target: target.write_text(content, "utf-8", "backslashreplace"))
