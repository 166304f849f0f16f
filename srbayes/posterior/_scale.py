"""The scales on which scores are shown: raw, in logits, in Elo points, or in margins."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from srbayes._errors import check_choice
from srbayes.families.base._family import family_of
from srbayes.inference._view import Scores, ScoresAgainst
from srbayes.inference.model._fit import Fit
from srbayes.predictive._of_fit import predictive_of


@dataclass(frozen=True)
class Scale:
    """A fit's scores are shown as offset + factor × raw score."""

    fit: Fit
    name: str

    def __post_init__(self) -> None:
        margin = ["margin"] * self.fit.model.details.margins
        check_choice("scale", self.name, ["raw", "logit", "elo", *margin])

    @property
    def offset(self) -> float:
        return 1000 if self.name == "elo" else 0

    @property
    def factor(self) -> float:
        fit = self.fit
        if self.name == "elo":
            slope = fit.slope if fit.diagnostics.own_likelihood else predictive_of(fit).elo_slope
            return slope * 400 / math.log(10)
        if self.name == "margin":
            return predictive_of(fit).margin_unit
        return fit.slope if self.name == "logit" else 1

    @property
    def reference(self) -> "Scale":
        """This scale for the fit whose posterior holds on it. For springs that may be another."""
        is_log_odds = self.name in ("logit", "elo")
        other = family_of(self.fit).log_odds_fit(self.fit) if is_log_odds else None
        return self if other is None else Scale(other, self.name)

    def scores(self, of: Callable[[Fit], Scores], own: Scores | None = None) -> Scores:
        """Return the scores `of` the fit, in raw score, with the errors that they have here.

        `own` are those of the fit itself, if they are at hand. A fit of margins keeps its own
        errors, since the winners alone say much less.
        """
        own = own or of(self.fit)
        if self.fit.options.margins or (reference := self.reference) is self:
            return own
        return ScoresAgainst(own, of(reference.fit), reference.factor / self.factor)
