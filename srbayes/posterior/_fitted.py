"""What was fitted: the scores, the scales, the effects and the evidence."""

import copy
from typing import Any

import pandas as pd

from srbayes._errors import (
    InputError,
    check_level,
)
from srbayes.posterior import _terms
from srbayes.posterior._base import Viewed
from srbayes.terms._effects import VENUE


class Fitted(Viewed):
    @property
    def scores(self) -> pd.Series:
        """Posterior means by label (for a Laplace posterior, the mode)."""
        return pd.Series(self._scores.mean, self._shown, name="score", copy=True)

    @property
    def alpha(self) -> float:
        """The shrinkage: the prior sd of a score is 1/√(αβ)."""
        return self._state.alpha

    @property
    def beta(self) -> float:
        """The inverse temperature."""
        return self._state.beta

    @property
    def slope(self) -> float:
        """The log-odds of winning per unit of score."""
        return self._state.slope

    @property
    def home_advantage(self) -> float | None:
        """What playing at home adds to a raw score, or None if it was not fitted."""
        place = self._state.model.effect_place(VENUE)
        return None if place is None else float(self._state.belief.effects[place])

    def home_advantage_interval(
        self, level: float = 0.9, *, scale: str = "raw"
    ) -> tuple[float, float]:
        """The central interval of the home advantage. It is an error if that was not fitted."""
        place = self._state.model.effect_place(VENUE)
        if place is None:
            raise InputError("This fit has no home advantage: the data needs venues.")
        low, high = self.effects(level, scale=scale).iloc[place][["low", "high"]]
        return float(low), float(high)

    def effects(
        self, level: float = 0.9, scale: str = "raw", *, term: str | None = None
    ) -> pd.DataFrame:
        """What one unit of the venue, of each covariate and of each trait adds to a score.

        Parameters
        ----------
        level, scale
            See `Posterior`. For springs, logits and Elo points come from the directions model with
            the same terms, which is fitted on first use.
        term : str
            Give this term's own unknowns instead: by item, by level, or by both.

        Returns
        -------
        DataFrame
            `estimate, sd, low, high` by name: `venue`, a covariate, `size` or `sex[M]`. With drift,
            `newcomer` is what an item's score includes before its first comparison.
        """
        level, factor, in_log_odds = (
            check_level(level),
            self._scale(scale)[0],
            scale in ("logit", "elo"),
        )
        if term is None:
            return factor * _terms.effect_table(self._state, level, in_log_odds)
        return factor * _terms.term_table(self._state, term, level, in_log_odds)

    @property
    def log_evidence(self) -> float:
        """The log probability of the outcomes, at the learnt scales.

        It compares the terms of one likelihood on the same data and margins: a difference of 3 is
        clear. It needs exact algebra; elsewhere, use `srbayes.compare`.
        """
        return _terms.log_evidence(self._state)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the fit warned of. They are saved with it."""
        return self._state.warnings

    @property
    def spreads(self) -> pd.Series:
        """The learnt sd of each term in use that has one, in units of raw score."""
        return pd.Series(_terms.spreads(self._state), name="sd", dtype=float).rename_axis("term")

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The `model`, `method`, `terms` and whether it `converged`; for NUTS, the worst `r_hat`
        and `ess`, and `divergences`; for large networks, which figures are `estimated`.
        """
        return copy.deepcopy(self._state.diagnostics)
