"""The `srbayes` command. Results go to stdout; warnings, errors and progress to stderr."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any

from srbayes._errors import ConvergenceError, HeldWarning, InputError
from srbayes.cli import _cache, _process
from srbayes.cli._arguments import parse
from srbayes.cli._messages import as_flags, say

__all__ = ["main", "run"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for bad input, or 1 if a solve did not converge."""
    notes: list[str] = []
    with warnings.catch_warnings():
        warnings.showwarning = partial(_show_warning, notes)  # type: ignore[assignment]
        warnings.filterwarnings("default", category=UserWarning)
        try:
            arguments = parse(argv)
            with _process.lasting_objects():
                from srbayes.cli import _commands  # only now, so that --help is quick

            notes += _commands.execute(arguments)
        except (InputError, ConvergenceError) as error:
            say("error", as_flags(error))
            return 2 if isinstance(error, InputError) else 1
    # Notes come last, so that a failure is one line, and a long table does not bury them.
    if "quiet" not in arguments:
        for note in notes:
            say("note", note)
    return 0


def _show_warning(notes: list[str], message: Warning | str, *_: Any) -> None:
    if isinstance(message, HeldWarning):
        notes.append(as_flags(message))
    elif not _cache.handle_failure(str(message)):
        say("warning", as_flags(message))


def run() -> None:
    """The program's entry point: `main`, in a process of its own."""
    _process.exit_on_interrupt()
    os.environ.setdefault("MPLBACKEND", "agg")
    if sys.stdout is not None:
        encoding = None if sys.stdout.isatty() else "utf-8"  # a page's script must keep its hash
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")  # type: ignore[union-attr]
    with _cache.compiled_code():
        try:
            status = main()
        except SystemExit:  # --help or --version, whose text is yet to be flushed
            status = 0
    sys.exit(_process.close_stdout(status))
