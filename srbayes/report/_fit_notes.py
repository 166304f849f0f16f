"""What any page says about the fit behind it."""

import re
from typing import Any

import srbayes as sr
from srbayes.report import _internals
from srbayes.utils._text import printable

_OPTION = re.compile(r"\w=|\bsrbayes\.|(?<!\w)--\w")


def _for_readers(message: str) -> str:
    """Less its advice on options, which is for whoever made the fit."""
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
    return printable(" ".join([first, *(x for x in rest if not _OPTION.search(x))]))


def fit_warnings(posterior: sr.Posterior) -> list[str]:
    """Every warning of the fit, after a plain word if it did not converge."""
    messages = list(map(_for_readers, posterior.warnings))
    if not posterior.diagnostics.get("converged", True):
        messages.insert(0, "The fit did not converge, so these figures may be wrong.")
    return messages


def method_lines(posterior: sr.Posterior, anchor: tuple[Any, float] | None = None) -> list[str]:
    """How the data was fitted."""
    lines = _internals.headlines(posterior)
    if anchor is not None:
        lines.append("scores are shifted so that {} has {:g}".format(*anchor))
    return [*map(printable, lines), f"made with srbayes {sr.__version__}"]
