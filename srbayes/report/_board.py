"""What a leaderboard says, whatever it is written in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes._text import printable

_SCORE_NAMES = {"raw": "Score", "logit": "Log-odds", "elo": "Elo", "margin": "Margin"}


@dataclass(frozen=True)
class Board:
    """A posterior, and how to show it. The fields are the arguments of `srbayes.report.html`."""

    posterior: sr.Posterior
    title: str
    top: int | None
    level: float
    scale: str

    def __post_init__(self) -> None:
        if not isinstance(self.posterior, sr.Posterior):
            kind = type(self.posterior).__name__
            raise InputError(f"A report needs the result of srbayes.fit, not {kind}.")
        if self.top is not None:
            check_integer("top", self.top, 1)

    @property
    def share(self) -> str:
        return f"{100 * self.level:g}%"

    def summary(self) -> pd.DataFrame:
        return self.posterior.summary(self.level, scale=self.scale).iloc[: self.top]

    def cells(self, summary: pd.DataFrame) -> dict[str, tuple[str, list[str]]]:
        """The heading and the text of each column, by the column of `summary` that sorts it."""
        digits = _decimals(summary["sd"].median())
        score, low, high = (
            [f"{value:z.{digits}f}" for value in summary[name]]
            for name in ("score", "score_low", "score_high")
        )
        ranks = map(_rank_span, summary["rank_low"], summary["rank_high"])
        columns = {
            "rank": ("Rank", list(map(str, summary["rank"]))),
            "item": ("Item", list(map(printable, summary.index))),
            "score": (_SCORE_NAMES[self.scale], score),
            "score_low": (f"{self.share} interval", list(map("{} to {}".format, low, high))),
            "rank_high": (f"{self.share} ranks", list(ranks)),
        }
        counts = [name for name in ("wins", "ties", "losses") if name in summary]
        if summary["component"].nunique() > 1:
            counts.append("component")
        for name in counts:
            columns[name] = (name.capitalize(), [f"{value:,.10g}" for value in summary[name]])
        return columns

    def extent(self, n_shown: int) -> str:
        """One sentence on how much there is."""
        data, n_items = self.posterior.data, len(self.posterior.scores)
        items = f"{n_items:,} items"
        if n_shown < n_items:
            items = f"The top {n_shown:,} of {items}"
        return f"{items}, ranked from {data.total:,.12g} comparisons."

    def guide(self) -> str:
        return (
            f"Each interval holds the true value with probability {self.share}. Where ranges of "
            "ranks overlap, the data may not settle the order."
        )

    def method(self) -> list[str]:
        """How the data was read and fitted."""
        lines = self.posterior.to_text(1).partition("\n\n")[0].splitlines()
        if self.posterior.data._reading:
            lines.insert(0, f"read as {self.posterior.data._reading}")
        return [*map(printable, lines), f"made with srbayes {sr.__version__}"]


def _decimals(sd: float) -> int:
    """Enough to show a typical sd to one or two figures."""
    return int(np.clip(np.ceil(0.6 - np.log10(sd + 1e-300)), 0, 8))


def _rank_span(best: int, worst: int) -> str:
    return str(best) if best == worst else f"{best}–{worst}"


def frame_cells(frame: pd.DataFrame) -> list[tuple[str, list[str]]]:
    """Any table's headings and cells, as text."""
    return [(printable(name), list(map(_cell, values))) for name, values in frame.items()]


def _cell(value: Any) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        return f"{value:z.4g}" if abs(value) < 1000 else f"{value:.0f}"
    return printable(value)


def text_columns(frame: pd.DataFrame) -> list[bool]:
    """Which columns hold words, and so line up on the left."""
    return [not pd.api.types.is_numeric_dtype(dtype) for dtype in frame.dtypes]
