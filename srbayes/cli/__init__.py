"""The `srbayes` command. Results go to stdout; warnings, errors and progress to stderr."""

import contextlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from srbayes._errors import ConvergenceError, InputError
from srbayes._folders import cache_folder
from srbayes._text import printable
from srbayes.cli._arguments import parse

__all__ = ["main", "run"]


_KEYWORD = re.compile(
    r"(?<= )(winner|loser|first|second|result|first_score|second_score|count|venue|neutral|layout"
    r"|header|sheet|encoding|decimal|model|method|solver|margins|activity|unknown|split|alpha|beta)"
    r"=(True|False)?(?=(.?))"
)


def _as_flag(match: re.Match[str]) -> str:
    name, truth, following = match.groups()
    has_value = not truth and following not in " ,."
    return "--" + "no-" * (truth == "False") + name.replace("_", "-") + " " * has_value


def _say(kind: str, message: Any) -> None:
    """Print one line, in which the library's keywords become flags."""
    text = _KEYWORD.sub(_as_flag, " " + printable(message))
    print(f"srbayes: {kind}:{text}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0, or 2 for bad input, or 1 if a solve did not converge."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_: _say("warning", message)  # type: ignore[assignment,misc]
        warnings.filterwarnings("default", category=UserWarning)
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
        try:
            arguments = parse(argv)
            from srbayes.cli import _commands  # only now, so that --help is quick

            getattr(_commands, arguments.command)(arguments)
        except (InputError, ConvergenceError) as error:
            _say("error", error)
            return 2 if isinstance(error, InputError) else 1
    return 0


def _keep_compiled_code() -> None:
    """Ask JAX to cache what it compiles, unless the user has settings of their own."""
    with contextlib.suppress(OSError, RuntimeError):  # no cache only makes it slower
        folder = cache_folder() / "compiled"
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(folder))
            os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def run() -> None:
    """The program's entry point: `main`, in a process of its own."""
    _keep_compiled_code()
    os.environ.setdefault("MPLBACKEND", "agg")
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = main()
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:  # as with `| head`; keep Python from complaining again as it exits
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status)
