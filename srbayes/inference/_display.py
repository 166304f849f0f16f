"""A posterior as text or HTML: a few lines on the fit, then the ranking."""

import html
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd

from srbayes._errors import counted
from srbayes._text import printable
from srbayes.inference._gaussian import HOME
from srbayes.inference._state import State

_SOURCES = {"auto": "learnt", "likelihood": "by likelihood", "accuracy": "by accuracy"}


def headlines(state: State) -> list[str]:
    options, data, diagnostics = state.options, state.data, state.diagnostics
    size = f"{counted(data.n_items, 'item')}, {counted(data.total, 'comparison')}"
    size += f" ({counted(data.ties, 'tie')})" if data.ties else ""
    sources = [_SOURCES.get(str(given), "fixed") for given in (options.alpha, options.beta)]
    sources[1] = "fixed" if options.model == "directions" else sources[1]
    model = f"{options.model} model" + " with margins" * options.margins
    lines = [
        f"{model}, {options.method} posterior: {size}",
        f"alpha = {state.alpha:.4g} ({sources[0]}), beta = {state.beta:.4g} ({sources[1]}), "
        f"slope = {state.slope:.4g} log-odds per unit of raw score",
    ]
    home = state.belief.parameter(HOME)
    if home is not None:
        low, high = state.belief.interval(HOME, 0.9)
        lines.append(
            f"home advantage = {home.mean():.3f} raw (90% interval {low:.3f} to {high:.3f})"
        )
        if options.margins:
            lines[-1] += f", or {home.mean() * diagnostics['margin_scale']:.3g} of margin"
    if "r_hat" in diagnostics:
        lines.append(
            f"{'converged' if diagnostics['converged'] else 'NOT CONVERGED'}: R-hat up to "
            f"{diagnostics['r_hat']:.3f}, effective sample size from {diagnostics['ess']:.0f}, "
            f"{counted(diagnostics['divergences'], 'divergence')}"
        )
    if state.is_large:
        lines.append(
            f"sds and intervals are estimated (typical error {diagnostics['sd_error']:.1%})"
        )
    if state.groups is not None:
        lines.append(f"ranks hold only within each of {state.belief.components.count} components")
    return lines


def cells(state: State, summary: pd.DataFrame, level: float, scale: str) -> dict[str, list[str]]:
    """The columns of the table, as text."""
    digits = (
        0
        if scale == "elo"
        else int(np.clip(2 - np.floor(np.log10(summary["sd"].max() + 1e-300) + 0.7), 2, 8))
    )

    def numbers(name: str) -> list[str]:
        return [f"{value:z.{digits}f}" for value in summary[name]]

    def spans(low: Iterable[object], high: Iterable[object], joint: str) -> list[str]:
        return [f"{a}{joint}{b}" for a, b in zip(low, high, strict=True)]

    share = f"{100 * level:g}%"
    columns = {
        "rank": list(map(str, summary["rank"])),
        f"{share} ranks": spans(summary["rank_low"], summary["rank_high"], "-"),
        "item": list(map(printable, summary.index)),
        "score" if scale == "raw" else scale: numbers("score"),
        "sd": numbers("sd"),
        f"{share} interval": spans(numbers("score_low"), numbers("score_high"), " to "),
    } | {name: [f"{value:.10g}" for value in summary[name]] for name in ("wins", "losses")}
    if state.belief.components.count > 1:
        columns["component"] = list(map(str, summary["component"]))
    return columns


def _width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def as_text(lines: list[str], columns: dict[str, list[str]], hidden: int) -> str:
    aligned = []
    for name, values in columns.items():
        widths = [_width(value) for value in (name, *values)]
        widest = max(widths)
        spaces = (" " * (widest - width) for width in widths)
        pairs = zip((name, *values), spaces, strict=True)
        aligned.append(
            [value + space if name == "item" else space + value for value, space in pairs]
        )
    table = ["  ".join(row) for row in zip(*aligned, strict=True)]
    return "\n".join([*lines, "", *table] + [f"... and {hidden:,} more"] * bool(hidden))


def as_html(lines: list[str], columns: dict[str, list[str]], hidden: int) -> str:
    table = pd.DataFrame(columns).to_html(index=False, border=0, escape=True)
    return html_block(lines, table, [f"... and {hidden:,} more"] * bool(hidden))


def html_block(above: list[str], table: str, below: list[str]) -> str:
    """Escaped lines around a table. The classes keep MathJax away from labels with dollar signs."""
    head, foot = ("<br>".join(map(html.escape, lines)) for lines in (above, below))
    return f'<div class="tex2jax_ignore mathjax_ignore"><p>{head}</p>{table}<p>{foot}</p></div>'
