"""What a leaderboard says, whatever it is written in."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import srbayes as sr
from srbayes._errors import InputError, check_integer, counted
from srbayes.forecasting._words import percent
from srbayes.report import _internals
from srbayes.report._cells import time_text
from srbayes.report._fit_notes import fit_warnings, method_lines
from srbayes.utils._text import printable

RECORD = ("wins", "ties", "losses", "won", "entered")  # a ranking has some of these columns
PARTS = ("attack", "defence")  # and with goals these, in log goals
_SCORE_NAMES = {"raw": "Score", "logit": "Log-odds", "elo": "Elo", "margin": "Margin"}
_SCORE_UNITS = {"raw": "score", "logit": "log-odds", "elo": "Elo points", "margin": "margin"}
# Of each grouping. A group's ranking takes a solve to make, and each of its rows takes room.
_MOST_GROUPS = 40
_MOST_GROUP_ROWS = 40_000
_CONTENDER, _MOST_CONTENDERS = 0.05, 5  # the least chance of being first that is named
_LEADERS = 3  # named for each group, in the list of groups


class Group(NamedTuple):
    """One level of a grouping, ranked among the items that played in it."""

    grouping: str
    code: int  # its position among the grouping's levels
    name: str
    size: float  # in comparisons, or in contests
    view: sr.Posterior  # of the active items that played in it
    whole: sr.Posterior  # of all that did
    summary: pd.DataFrame
    idle: pd.DataFrame  # those that played in it and are not active, with no ranks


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

    @property
    def score_name(self) -> str:
        return _SCORE_NAMES[self.scale]

    @cached_property
    def everyone(self) -> pd.DataFrame:
        """The whole ranking, whatever `top` is, and then the items that are not active."""
        return self._summary_of(self.posterior)

    def _summary_of(self, view: sr.Posterior, rows: np.ndarray | None = None) -> pd.DataFrame:
        """For races, the record is of whole contests: the results' `rows`, or by default all."""
        summary = view.summary(self.level, scale=self.scale, anchor=self.anchor)
        if self.has_goals:
            summary = summary.assign(**{part: view.role(part).scores for part in PARTS})
        if not self.has_fields:
            return summary
        places = self.labels.get_indexer(summary.index)
        won, entered = (x[places] for x in self.results.firsts(len(self.labels), rows))
        summary = summary.drop(columns=["wins", "ties", "losses"], errors="ignore")
        return summary.assign(won=won, entered=entered)

    @cached_property
    def ranked(self) -> pd.DataFrame:
        return self.everyone[self.everyone["rank"].notna()]

    @property
    def labels(self) -> pd.Index:
        """Of every item that `results` may name."""
        return _internals.labels(self.posterior)

    @property
    def has_goals(self) -> bool:
        return _internals.has_goals(self.posterior)

    @property
    def has_tasks(self) -> bool:
        return _internals.has_tasks(self.posterior)

    @property
    def record_headings(self) -> dict[str, str]:
        """By the columns of `RECORD` that the ranking has."""
        own = {"wins": "Passed", "losses": "Failed"} if self.has_tasks else {}
        return {name: own.get(name, name.capitalize()) for name in RECORD if name in self.everyone}

    @property
    def has_contests(self) -> bool:
        return self.results.entrants is not None

    @cached_property
    def has_fields(self) -> bool:
        """Whether any contest has more than two sides."""
        return self.has_contests and bool((self.results.table["size"] > 2).any())

    @cached_property
    def results(self) -> _internals.Results:
        return _internals.results(self.posterior)

    @cached_property
    def digits(self) -> int:
        """Enough decimals to show a typical sd to one or two figures."""
        sd = self.summary()["sd"].median()
        return int(np.clip(np.ceil(0.6 - np.log10(sd + 1e-300)), 0, 8))

    @property
    def ranks_apart(self) -> bool:
        """Whether each component has ranks of its own."""
        return self.posterior.alpha == 0 and self.everyone["component"].nunique() > 1

    def summary(self) -> pd.DataFrame:
        return self.ranked.iloc[: self.top]

    def uses(self, term: str) -> bool:
        return term in self.posterior.diagnostics.get("terms", ())

    def cells(self, summary: pd.DataFrame) -> dict[str, tuple[str, list[str]]]:
        """The heading and the text of each column, by the column of `summary` that sorts it."""
        score, low, high = (
            [f"{value:z.{self.digits}f}" for value in summary[name]]
            for name in ("score", "score_low", "score_high")
        )
        ranks = map(_rank_span, summary["rank_low"], summary["rank_high"])
        columns = {
            "rank": ("Rank", list(map(str, summary["rank"]))),
            "item": ("Item", list(map(printable, summary.index))),
            "score": (self.score_name, score),
            "score_low": (f"{self.share} interval", list(map("{} to {}".format, low, high))),
            "rank_high": (f"{self.share} ranks", list(ranks)),
        }
        for name in PARTS if self.has_goals else ():
            columns[name] = (name.capitalize(), [f"{value:z.2f}" for value in summary[name]])
        for name, heading in self.record_headings.items():
            columns[name] = (heading, [f"{value:,.10g}" for value in summary[name]])
        return columns

    # Effects and groups

    def effects(self) -> pd.DataFrame:
        table = self.posterior.effects(self.level, scale=self.scale)
        if _internals.is_first_advantage(self.posterior):
            table = table.rename(index={"venue": "venue (being first)"})
        headings = {
            "estimate": "Estimate",
            "low": f"{self.share} low",
            "high": f"{self.share} high",
        }
        return table[list(headings)].rename(columns=headings).rename_axis("Effect").reset_index()

    def effects_guide(self) -> str:
        guide = f"What one unit of each adds, in {_SCORE_UNITS[self.scale]}."
        if self.has_tasks:
            guide += " Ease is how far the typical item is above the typical task."
        return guide

    @cached_property
    def groups(self) -> list[Group]:
        """The largest groups of each grouping that there is room for."""
        groupings = _internals.groupings(self.posterior)
        return [group for name in groupings for group in self._groups_of(name, groupings[name])]

    def _groups_of(self, grouping: str, levels: pd.Index) -> list[Group]:
        codes = self.results.groups[grouping]
        sizes = np.bincount(codes, self.results.table["count"])
        groups: list[Group] = []
        n_rows = 0
        for code in np.argsort(-sizes, kind="stable"):
            if len(groups) == _MOST_GROUPS or n_rows >= _MOST_GROUP_ROWS or not sizes[code]:
                break
            played = self.labels[self.results.items_in(codes == code)]
            ranked, is_known = played.isin(self.ranked.index), played.isin(self.everyone.index)
            if not ranked.any():
                continue
            within = self.posterior.within(levels[code], by=grouping)
            view, whole = within.among(played[ranked]), within.among(played[is_known])
            summary = self._summary_of(view, codes == code)
            idle = summary.iloc[:0]
            if (is_known & ~ranked).any():
                idle = self._summary_of(within.among(played[is_known & ~ranked]), codes == code)
                idle = idle.assign(rank=None, rank_low=None, rank_high=None)
            name = time_text(levels[code])
            groups.append(Group(grouping, int(code), name, sizes[code], view, whole, summary, idle))
            n_rows += len(summary.iloc[: self.top])
        return groups

    def leaders_of(self, group: Group) -> list[str]:
        return list(map(printable, group.summary.index[: self.top][:_LEADERS]))

    def leaders(self) -> pd.DataFrame:
        """The top of each group."""
        rows = []
        for group in self.groups:
            rows.append((group.grouping, group.name, group.size, ", ".join(self.leaders_of(group))))
        table = pd.DataFrame(rows, columns=["By", "Group", f"{self.unit.title()}s", "Leaders"])
        if table["By"].nunique() == 1:
            return table.drop(columns="By")
        return table

    def groups_guide(self) -> str:
        guide = (
            "Each group ranks the items that played in it, and borrows from the other groups "
            "where its own data is thin."
        )
        shown = Counter(group.grouping for group in self.groups)
        for name, levels in _internals.groupings(self.posterior).items():
            if shown[name] < len(levels):
                guide += f" By {name}, these are the largest {shown[name]:,} of {len(levels):,}."
        return printable(guide)

    # Words

    @property
    def unit(self) -> str:
        if self.has_tasks:
            return "attempt"
        return "contest" if self.has_contests else "comparison"

    def tasks_counted(self) -> str:
        return counted(len(self.posterior.tasks()), "task")

    def heading(self) -> str:
        """Of the main ranking, which is a group's if the posterior is a view within one."""
        groups = _internals.view_groups(self.posterior)
        heading = ", ".join(f"{by}: {level}" for by, level in groups) or "Overall"
        if role := _internals.role_name(self.posterior):
            heading += f", by {role}"
        return printable(heading)

    def extent(self) -> str:
        """One sentence on how much there is, and how recent."""
        n_shown, n_items = len(self.summary()), len(self.ranked)
        items = counted(n_items, "item" if n_items == len(self.everyone) else "active item")
        if (since := _internals.active_since(self.posterior)) is not None:
            items = f"{counted(n_items, 'item')} with a result since {time_text(since)}"
        if len(self.everyone) < len(self.labels):
            items += f" chosen from {len(self.labels):,}"
        if n_shown < n_items:
            items = f"The top {n_shown:,} of {items}"
        if role := _internals.role_name(self.posterior):
            items += f" ({role})"
        for grouping, level in _internals.view_groups(self.posterior):
            items += f" in {grouping} {level}"
        when, last = _internals.view_time(self.posterior), self.results.last_time
        if when is not None:
            items += f" as of {time_text(when)}"
        source = counted(self.posterior.data.total, self.unit)
        if isinstance(last, pd.Timestamp):
            source += f", the last on {last.date()}"
        elif last is not None:
            source += f", the last at time {last:.10g}"
        return printable(f"{items}, ranked from {source}.")

    @cached_property
    def first(self) -> str:
        return self.contenders(self.posterior)

    def contenders(self, view: sr.Posterior) -> str:
        """Who could be first, in one line. There is no clear favourite unless the few that are
        named hold most of the chance between them.
        """
        if self.ranks_apart:
            return ""
        chances = view.prob_top(1)
        named = chances[chances >= _CONTENDER].iloc[:_MOST_CONTENDERS]
        if named.empty:
            return (
                f"No clear favourite: no item has a {_CONTENDER:.0%} chance of truly being first."
            )
        shown = named.clip(upper=0.999)  # being first in every draw is still no certainty
        parts = [f"\u2068{printable(name)}\u2069 {percent(x, 0)}" for name, x in shown.items()]
        if (rest := 1 - named.sum()) >= 0.005 and len(chances) > len(named):
            parts.append(f"any other {percent(rest, 0)}")
        line = f"Chance of truly being first: {', '.join(parts)}."
        return f"No clear favourite. {line}" if rest > 0.5 else line

    def guide(self) -> str:
        guide = (
            f"Under the model, each interval holds the true value with probability {self.share}. "
            "Where ranges of ranks overlap, the data may not settle the order."
        )
        if self.has_fields:
            guide += " A shared first place counts as won."
        if self.has_tasks:
            guide += (
                " Passed and Failed count attempts. A score also weighs each task by how well it "
                "tells items apart, so the order can differ from theirs."
            )
        if self.has_goals:
            guide += (
                " Attack and defence are in log goals, from the average team: 0.1 more means "
                "scoring about 10% more, or conceding about 10% less."
            )
        return guide

    def components_guide(self) -> str:
        """Empty if chains of results link every item to every other."""
        n_apart = np.count_nonzero(self.everyone["component"])
        is_split = self.posterior.alpha == 0 and self.posterior.diagnostics.get("components", 1) > 1
        if not (n_apart or is_split):
            return ""
        guide = "A component is a set of items that are linked by results. "
        if n_apart:
            guide += f"The largest holds all but {counted(int(n_apart), 'item')} here. "
        if is_split:
            return guide + "Each component is ranked on its own."
        return guide + "No result says how one component compares with another."

    def warnings(self) -> list[str]:
        return fit_warnings(self.posterior)

    def method(self) -> list[str]:
        return method_lines(self.posterior, self.anchor)


def _rank_span(best: int, worst: int) -> str:
    if best == worst:
        return str(best)
    return f"{best}–{worst}"
