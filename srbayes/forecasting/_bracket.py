"""`Bracket`: how a knockout may end."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import counted
from srbayes.forecasting._draw import BYE, Draw
from srbayes.forecasting._words import SHOWN, percent, top_rows
from srbayes.utils._text import as_html, as_text, printable

_LAST_ROUNDS = ("final", "semi-final", "quarter-final")


@dataclass(frozen=True, eq=False, repr=False)
class Bracket:
    """How a knockout may end. Made by `Posterior.bracket`.

    Attributes
    ----------
    table : DataFrame
        By team, the favourite first: the chance of winning each round, as `round_1`, `round_2` and
        so on. The last is the chance of the title. A bye is a round won.
    runs : int
        How many times the knockout was played.
    """

    table: pd.DataFrame
    runs: int
    _draw: Draw
    _fit: list[str] = field(default_factory=list)  # the posterior's headlines, for reports

    @classmethod
    def _of(cls, draw: Draw, wins: np.ndarray, runs: int, fit: list[str]) -> "Bracket":
        """Return the bracket in which each team won each round in `wins` of the runs."""
        names = [f"round_{number + 1}" for number in range(draw.n_rounds)]
        order = np.lexsort(-wins.T)  # by the last round, then the one before it
        return cls(pd.DataFrame(wins / runs, draw.labels, names).iloc[order], runs, draw, fit)

    def _round_names(self) -> list[str]:
        count = self._draw.n_rounds
        last = list(reversed(_LAST_ROUNDS[:count]))
        return [f"round {number + 1}" for number in range(count - len(last))] + last

    def _likeliest(self) -> list[list[tuple[Any, float] | None]]:
        """Return the likeliest winner and their chance for each game of each round, or None."""
        labels, slots = self._draw.labels, self._draw.stages[0]
        chances = self.table.to_numpy()[np.argsort(labels.get_indexer(self.table.index))]
        rounds = []
        for number, of_round in enumerate(chances.T, 1):
            winners: list[tuple[Any, float] | None] = []
            for section in slots.reshape(-1, 2**number):
                best = max(section[section != BYE], key=of_round.__getitem__, default=None)
                winners.append(None if best is None else (labels[best], float(of_round[best])))
            rounds.append(winners)
        return rounds

    def _entrants(self) -> list[Any]:
        """Return the teams in the order of the draw, with None for a bye."""
        return [None if at == BYE else self._draw.labels[at] for at in self._draw.stages[0]]

    def _headline(self) -> str:
        draw = self._draw
        n_teams = len(draw.labels)
        return (
            f"{counted(n_teams, 'team')}, {counted(draw.n_played, 'game')} played and "
            f"{n_teams - 1 - draw.n_played:,} to come; {counted(self.runs, 'run')}"
        )

    def _cells(self) -> dict[str, list[str]]:
        columns = {"item": list(map(printable, self.table.index))}
        for name, chances in zip(self._round_names(), self.table.to_numpy().T, strict=True):
            columns[name] = list(map(percent, chances))
        return columns

    def _lines(self) -> list[str]:
        return [self._headline(), "the chance of winning each round"]

    def __repr__(self) -> str:
        return as_text(self._lines(), *top_rows(self._cells(), SHOWN))

    def _repr_html_(self) -> str:
        return as_html(self._lines(), *top_rows(self._cells(), SHOWN))
