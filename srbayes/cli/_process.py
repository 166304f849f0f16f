"""How the process meets its surroundings: Ctrl-C, the garbage collector, and a closed stdout."""

import contextlib
import gc
import os
import signal
import sys
from collections.abc import Iterator
from typing import Any

from srbayes._errors import InputError
from srbayes.cli._messages import say
from srbayes.utils._atomic import discard_unfinished

_INTERRUPTED = 128 + signal.SIGINT


def exit_on_interrupt() -> None:
    """Make Ctrl-C end the process there and then.

    A KeyboardInterrupt would not do: raised within one of JAX's callbacks, it is swallowed.
    """

    def leave(*_: Any) -> None:
        with contextlib.suppress(OSError):
            discard_unfinished()
        os._exit(_INTERRUPTED)

    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is in a background job
        signal.signal(signal.SIGINT, leave)


@contextlib.contextmanager
def lasting_objects() -> Iterator[None]:
    """Keep the garbage collector off what is made here, such as modules, which last to the end.

    Its passes over those of JAX and pandas are a third of the time to import them and exit.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def write_stdout(content: str) -> None:
    """Print a result. A reader that has had enough, such as `head`, is no failure."""
    if sys.stdout is None:
        raise InputError("Cannot write the output: stdout is closed.")
    try:
        sys.stdout.write(content)
        sys.stdout.flush()
    except BrokenPipeError:
        return
    except OSError as error:
        raise InputError(f"Cannot write the output: {error.strerror}.") from error


def close_stdout(status: int) -> int:
    """Flush stdout, and keep Python from trying again as it exits. Returns the exit status."""
    if sys.stdout is None:
        return status
    try:
        write_stdout("")
    except InputError as error:
        if status == 0:
            say("error", error)
            status = 2
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return status
