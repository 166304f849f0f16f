"""What a leaderboard says, whatever it is written in."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_integer
from srbayes._text import printable

_SCORE_NAMES = {"raw": "Score", "logit": "Log-odds", "elo": "Elo", "margin": "Margin"}
_SCORE_UNITS = {"raw": "score", "logit": "log-odds", "elo": "Elo points", "margin": "margin"}
# Each group's ranking takes a solve to make, and about half a kilobyte a row to hold.
_MOST_GROUPS = 40
_MOST_GROUP_ROWS = 20_000


class Group(NamedTuple):
    name: str
    size: float
    summary: pd.DataFrame


@dataclass(frozen=True)
class Board:
    """A posterior, and how to show it. The fields are the arguments of `srbayes.report.html`."""

    posterior: sr.Posterior
    title: str
    top: int | None
    level: float
    scale: str
    anchor: tuple[Any, float] | None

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
        table = self.posterior.summary(self.level, scale=self.scale, anchor=self.anchor)
        return table.iloc[: self.top]

    def uses(self, term: str) -> bool:
        return term in self.posterior.diagnostics.get("terms", ())

    def effects(self) -> pd.DataFrame:
        table = self.posterior.effects(self.level, scale=self.scale)
        if self.posterior.data._first_advantage:
            table = table.rename(index={"venue": "venue (being first)"})
        headings = {
            "estimate": "Estimate",
            "low": f"{self.share} low",
            "high": f"{self.share} high",
        }
        return table[list(headings)].rename(columns=headings).rename_axis("Effect").reset_index()

    def effects_guide(self) -> str:
        return f"What one unit of each adds, in {_SCORE_UNITS[self.scale]}."

    def groups(self) -> list[Group]:
        """The largest groups that there is room for, each with its own ranking."""
        if not self.uses("groups") or self.posterior._view.group is not None:
            return []
        events, labels = self.posterior.data._events(groups=True), self.posterior.data._group_labels
        assert events.groups is not None and labels is not None
        sizes = np.bincount(events.groups, events.rows.weights)
        rows_each = min(len(self.posterior.scores), self.top or np.inf)
        room = int(np.clip(_MOST_GROUP_ROWS // rows_each, 1, _MOST_GROUPS))
        groups = []
        for code in np.argsort(-sizes, kind="stable")[:room]:
            label = labels[code]
            board = replace(self, posterior=self.posterior.within(label))
            groups.append(Group(printable(label), sizes[code], board.summary()))
        return groups

    def leaders(self, groups: list[Group]) -> pd.DataFrame:
        """The top of each group."""
        rows = [
            (group.name, group.size, ", ".join(map(printable, group.summary.index[:3])))
            for group in groups
        ]
        return pd.DataFrame(rows, columns=["Group", "Comparisons", "Leaders"])

    def groups_guide(self, groups: list[Group]) -> str:
        guide = "Each group's ranking borrows from the others where its own data is thin."
        labels = self.posterior.data._group_labels
        if labels is not None and len(groups) < len(labels):
            guide += f" These are the largest {len(groups):,} of {len(labels):,}."
        return guide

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
        view = self.posterior._view
        if view.group is not None and data._group_labels is not None:
            items += f" in {data._group_name} {data._group_labels[view.group]}"
        if view.time is not None:
            items += f" as of {data._clock.to_values(view.time).astype(str)[0]}"
        return printable(f"{items}, ranked from {data.total:,.12g} comparisons.")

    def guide(self) -> str:
        return (
            f"Under the model, each interval holds the true value with probability {self.share}. "
            "Where ranges of ranks overlap, the data may not settle the order."
        )

    def method(self) -> list[str]:
        """How the data was read and fitted."""
        lines = list(self.posterior._headlines())
        if self.posterior.data._reading:
            lines.insert(0, f"read as {self.posterior.data._reading}")
        if self.anchor is not None:
            lines.append("scores are shifted so that {} has {:g}".format(*self.anchor))
        return [*map(printable, lines), f"made with srbayes {sr.__version__}"]


def _decimals(sd: float) -> int:
    """Enough to show a typical sd to one or two figures."""
    return int(np.clip(np.ceil(0.6 - np.log10(sd + 1e-300)), 0, 8))


def _rank_span(best: int, worst: int) -> str:
    return str(best) if best == worst else f"{best}–{worst}"
