"""The errors and warnings that users meet, and the argument checks that raise them."""

import contextlib
import difflib
import itertools
import math
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextvars import ContextVar
from types import FrameType
from typing import Any

_OURS = os.path.dirname(__file__) + os.sep, contextlib.__file__  # which wraps some of our functions
_LISTENERS: ContextVar[tuple[list[str], ...]] = ContextVar("listeners", default=())
_HELD: ContextVar[list["SrbayesWarning"] | None] = ContextVar("held", default=None)
_NOTES: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause."""


class ConvergenceError(RuntimeError):
    """A solver or optimiser stopped short of an answer."""


class SrbayesWarning(UserWarning):
    """A result was produced, but something about it needs your attention."""


class DisconnectedWarning(SrbayesWarning):
    """Some items are not linked to others by any chain of comparisons."""


class HeldWarning(SrbayesWarning):
    """An update left out results that the fit already holds. The command prints it as a note."""


class BetaWarning(SrbayesWarning):
    """The best β for an `objective` is infinite, and so was `capped`; or else it is zero."""

    def __init__(self, message: str, objective: str = "", capped: bool = False) -> None:
        super().__init__(message)
        self.objective, self.capped = objective, capped


def warn(message: str | SrbayesWarning) -> None:
    """Issue a `SrbayesWarning` that points at the user's line, not at ours."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_OURS):
        frame, level = frame.f_back, level + 1
    warning = SrbayesWarning(message) if isinstance(message, str) else message
    if (held := _HELD.get()) is not None:
        held.append(warning)
        return
    for messages in _LISTENERS.get():
        messages.append(str(warning))
    warnings.warn(warning, stacklevel=level)


@contextlib.contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect the text of our warnings, which are still issued."""
    messages: list[str] = []
    token = _LISTENERS.set((*_LISTENERS.get(), messages))
    try:
        yield messages
    finally:
        _LISTENERS.reset(token)


@contextlib.contextmanager
def _collecting(variable: ContextVar[Any]) -> Iterator[list[Any]]:
    collected: list[Any] = []
    token = variable.set(collected)
    try:
        yield collected
    finally:
        variable.reset(token)


def holding_warnings() -> contextlib.AbstractContextManager[list[SrbayesWarning]]:
    """Collect our warnings and do not issue them, for work that may be thrown away."""
    return _collecting(_HELD)


def note(message: str) -> None:
    """Record a routine choice of the reader's. It is described with the data, and is no warning."""
    if (notes := _NOTES.get()) is not None:
        notes.append(message)


def taking_notes() -> contextlib.AbstractContextManager[list[str]]:
    return _collecting(_NOTES)


def show(value: Any) -> str:
    """Quote a value for a message: short, on one line, with control codes escaped."""
    if type(value).__module__ == "numpy" and getattr(value, "ndim", None) == 0:
        value = value.item()
    text = " ".join(repr(value).splitlines())
    return text if len(text) <= 80 else text[:77] + "..."


def listing(values: Iterable[Any], limit: int = 12) -> str:
    """Quote the first few values."""
    head = list(itertools.islice(values, limit + 1))
    return ", ".join(map(show, head[:limit])) + (", ..." if len(head) > limit else "")


def counted(count: float, noun: str) -> str:
    """Write "1 tie" or "2,000 ties"."""
    return f"{count:,.12g} {noun}{'' if count == 1 else 's'}"


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """Return " Did you mean ...?" for a near miss, and otherwise nothing."""
    spelt = {str(option).casefold(): option for option in itertools.islice(known, 100_000)}
    wanted = str(name).casefold()
    close = difflib.get_close_matches(wanted, spelt, n=1, cutoff=0.7)
    if not close and len(wanted) >= 4:
        close = [option for option in spelt if wanted in option][:1]
    return f" Did you mean {show(spelt[close[0]])}?" if close else ""


def refuse_tracers(name: str, value: Any) -> None:
    """Refuse a value that JAX is tracing, or one that holds such a value, as a prior may.

    Code outside `srbayes.core` would read its number and drop its derivative, and `jax.grad` would
    then give 0.
    """
    jax = sys.modules.get("jax")  # nothing is traced before it is imported
    if jax is None or isinstance(value, str | numbers.Number):
        return
    if isinstance(value, Mapping):  # JAX would sort its keys, and labels may have mixed types
        for part in value.values():
            refuse_tracers(name, part)
    elif any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        raise InputError(
            f"{name} is being traced by JAX, and this function cannot be used under grad, jit or "
            "vmap. The differentiable functions are in srbayes.core, such as log_evidence, "
            "posterior and ground_state, and the NumPyro models are in srbayes.models."
        )


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Require one of a few words."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(
            f"Unknown {name} {show(value)}: choose from {listing(choices, 20)}."
            + suggestion(value, choices)
        )


def check_number(name: str, value: Any, *, zero: bool = False, words: Collection[str] = ()) -> Any:
    """Require a finite positive number (or zero, if allowed), or one of `words`."""
    if isinstance(value, str) and value in words:
        return value
    refuse_tracers(name, value)
    if getattr(value, "ndim", None) == 0:
        value = value.item()
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if is_number and math.isfinite(value) and (value > 0 or (zero and value == 0)):
        return float(value)
    wanted = "a finite number, 0 or more (not negative)" if zero else "a finite positive number"
    if words:
        wanted += f", or {listing(words)}"
    raise InputError(f"{name} must be {wanted}; got {show(value)}." + suggestion(value, words))


def check_integer(name: str, value: Any, low: int, high: float = math.inf) -> int:
    """Require a whole number between `low` and `high`, inclusive."""
    refuse_tracers(name, value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if whole and low <= value <= high:
        return int(value)
    span = f"{low} or more" if high == math.inf else f"from {low} to {high}"
    raise InputError(f"{name} must be a whole number, {span}; got {show(value)}.")


def check_seed(seed: Any) -> int:
    """Require a seed that both NumPy and JAX accept."""
    return check_integer("seed", seed, 0, 2**63 - 1)


def check_level(level: Any) -> float:
    """Require the probability that an interval holds."""
    refuse_tracers("level", level)
    if not isinstance(level, numbers.Real) or not 0 < float(level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9; got {show(level)}.")
    return float(level)


def check_flag(name: str, value: Any) -> bool:
    """Require True or False: a word such as "no" would otherwise count as true."""
    refuse_tracers(name, value)
    if isinstance(value, str) or value not in (True, False):
        raise InputError(f"{name} must be True or False; got {show(value)}.")
    return bool(value)


def reject_options(unknown: Collection[str], known: Collection[str]) -> None:
    """Raise for the first keyword that a function does not take."""
    for name in unknown:
        check_choice("option", name, known)
