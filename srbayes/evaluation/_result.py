"""`CrossValidation`: the result of `compare`, and the average of its methods."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, warn
from srbayes.evaluation._refits import Refits
from srbayes.evaluation._stacking import HeldOutFold, unseen_averages, weights_from
from srbayes.evaluation._table import FULL, OUTCOMES, means_and_errors
from srbayes.posterior._average import Average
from srbayes.utils._text import html_block, printable
from srbayes.utils._threads import one_blas_thread

_CLEARLY = 2.0  # standard errors
_MOST_NAMED = 5


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """How well each method predicted comparisons that it had not seen.

    Attributes
    ----------
    table
        A row per method, best first. `log_loss` (per comparison with a winner; lower is better),
        `sigma_a` and `sigma_b` (higher is better) are means over trials. Each has a standard error
        `_se`, and a paired difference from the best method, `_diff`, with `_diff_se`. `win_share`
        is the share of trials with the lowest log-loss, `seconds` the time in all, and `failures`
        the trials that raised. A method with failures has no means: they would cover other folds.
        `outcome_log_loss` scores win, tie or loss over every comparison, and has its own `_se`,
        `_diff` and `_diff_se`. So has `full_log_loss`, of the exact scores, margins or grades. It
        and `log_evidence`, of a fit to all the data, are given only for the largest set of methods
        that are densities of the same thing. `weight` is the method's share in the mixture that
        best predicts the held-out winners.
    trials
        A row per `method`, `repeat` and `fold`, with its measures, `seconds` and any `error`.
    predictions
        From the first repeat: each `method`'s `probability` for the side that won, and the `count`.
        Then which comparison it was: its `fold`; its `row`, where the data is one table of
        comparisons (a DataFrame's index label, or else a position from 0); the `winner` and the
        `loser`; and any time and kept columns. Ties are left out. A backtest has them too, and
        each game as it was listed: `first, second`, the `result` (1, 0.5 or 0), and the chances
        `win, tie, loss`. There `probability` is that of what happened. With goals it adds the
        columns of `forecast`, and the exact score's `score_probability`.
    notes
        Each method's errors and warnings, such as how it treated ties.
    split
        What was held out, as in `compare`.
    """

    table: pd.DataFrame
    trials: pd.DataFrame
    predictions: pd.DataFrame
    notes: dict[str, list[str]]
    split: str = "pairs"
    _folds: list[HeldOutFold] = field(default_factory=list)
    _markets: tuple[str, ...] = ()  # the methods that are the odds, which no fixture need have
    _refits: Refits | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_refits": None}  # a method may be any function

    @cached_property
    def _mixed(self) -> list[str]:
        """The methods that an average may use, best first."""
        ran = self.table.index[self.table["failures"] == 0]
        return [name for name in ran if name not in self._markets]

    @one_blas_thread()
    def average(self) -> Average:
        """The methods, fitted to all the data and mixed by `weight`.

        It costs one fit for each method that has weight. The method "odds" cannot forecast new
        games, so if it has weight, the weights are learnt again without it.
        """
        if self._refits is None:
            raise InputError("A copy of a comparison holds no methods. Run compare again.")
        if not self._mixed:
            raise InputError("No method ran on every fold, so there is nothing to average.")
        weights = self.table["weight"][self._mixed]
        if self.table["weight"][list(self._markets)].any():
            warn("The odds cannot forecast new games, so the average is of the other methods.")
            weights = weights_from(self._folds, self._mixed)
        return self._refits.average(weights)

    @cached_property
    def average_log_loss(self) -> pd.Series:
        """The average's own `log_loss`, and its paired `diff` and `diff_se` from the best method.

        Each fold is scored with weights from the other folds. Going forward they are from earlier
        periods only, and the first period is left out. With no such fold, all are NaN.
        """
        rows, sizes, is_forward = [], [], self.split == "forward"
        for fold, mixed in (
            unseen_averages(self._folds, self._mixed, is_forward) if self._mixed else ()
        ):
            both = np.log(np.maximum([mixed, fold.chances[self.table.index[0]]], 1e-300))
            rows.append(-np.average(both, axis=1, weights=fold.counts))
            sizes.append(fold.counts.sum() if "wins" in self.trials else 1)
        values = np.full(3, np.nan)
        if rows:
            losses, shares = np.array(rows), pd.Series(sizes) / sum(sizes)
            overlap = 0 if is_forward else 1 / (self.trials["fold"].nunique() - 1)
            both = pd.DataFrame({"own": losses[:, 0], "diff": losses[:, 0] - losses[:, 1]})
            found = means_and_errors("x", both, shares, overlap)
            values = np.array([*found["x"], found["x_se"]["diff"]])
        return pd.Series(values, ["log_loss", "diff", "diff_se"], name="average")

    @property
    def verdict(self) -> str:
        """One line on what to use."""
        table = self.table[self.table["failures"] == 0]
        if len(table) < 2:
            return f"Only {table.index[0]} ran." if len(table) else "No method ran on every fold."
        is_behind = table["log_loss_diff"] > _CLEARLY * table["log_loss_diff_se"]
        leaders = list(table.index[~is_behind])
        if len(leaders) == 1:
            return f"Use {leaders[0]}: it predicts clearly best."
        named = ", ".join(leaders[: min(len(leaders) - 1, _MOST_NAMED)])
        rest = (
            leaders[-1] if len(leaders) <= _MOST_NAMED + 1 else f"{len(leaders) - _MOST_NAMED} more"
        )
        return f"The data cannot tell {named} and {rest} apart: use the average."

    def _parts(self) -> tuple[str, pd.DataFrame, list[str]]:
        """Return the heading, the rounded table and the lines below it that a repr shows."""
        repeats, folds = self.trials[["repeat", "fold"]].nunique()
        design, source = f"{repeats} x {folds} folds", "the other folds"
        if self.split == "forward":
            design = f"{folds} stretches of time, each predicted from its past"
            source = "earlier stretches"

        columns = ["log_loss", "log_loss_diff", "log_loss_diff_se", "weight"]
        has_ties = (self.trials[OUTCOMES] - self.trials["log_loss"]).abs().max() > 1e-9
        columns += [OUTCOMES] * bool(has_ties)
        columns += [name for name in (FULL, "log_evidence") if self.table[name].notna().any()]
        columns += [
            "sigma_a",
            "sigma_b",
            "seconds",
            *["failures"] * bool(self.table["failures"].any()),
        ]
        table = self.table[columns].round(4).round({"weight": 2, "log_evidence": 1, "seconds": 1})

        lines = [self.verdict]
        if len(self._mixed) > 1 and self.average_log_loss.notna().all():
            _, difference, error = self.average_log_loss
            lines.append(
                f"With weights from {source}, the average is {difference:+z.4f} ± {error:.4f} "
                f"from {self.table.index[0]}."
            )
        sharers: dict[str, list[str]] = {}
        for method, notes in self.notes.items():
            for note in notes:
                sharers.setdefault(note, []).append(method)
        lines += [f"{', '.join(methods)}: {note}" for note, methods in sharers.items()]
        table = table.rename(index=printable).rename_axis(None)
        return f"{design}; lower log_loss is better", table, list(map(printable, lines))

    def __repr__(self) -> str:
        heading, table, lines = self._parts()
        return "\n".join([heading, table.to_string(na_rep="-"), *lines])

    def _repr_html_(self) -> str:
        heading, table, lines = self._parts()
        return html_block([heading], table.to_html(border=0, na_rep="-"), lines)
