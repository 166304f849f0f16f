"""`Known`: an informative normal prior for some items' levels, given in logits.

The term has no columns of its own. The prior means, centred, are an offset in the linear predictor,
as with lme4's `offset()`. The prior sds replace the shared 1/√(αβ) for the listed items. Both are
divided by the link's slope, to be in raw score.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, refuse_tracers, show
from srbayes.data._labels import find
from srbayes.linalg._system import PriorPrecision
from srbayes.terms._design import DesignMatrix
from srbayes.terms._formula import Piece
from srbayes.terms._games import Games
from srbayes.terms._names import Names
from srbayes.terms._term import Hyperparameters, Term, TermContext, checked_name
from srbayes.terms._varying import by_label, require_a_match
from srbayes.utils._runtime import library, padded


class LogitSlope(NamedTuple):
    """The logits that a unit of raw score is taken to be worth."""

    slope: float


class Known(Term, kind="known"):
    """What was known before, such as last season's ratings.

    Items that are not listed keep the estimated prior, around the mean of those that are. Listed
    items that never played can be predicted.

    Parameters
    ----------
    mean : Series or dict, or Posterior
        Scores by label, in logits. Of an earlier fit it takes the means and the sds of its view,
        but not their covariance.
    sd : Series, dict or number
        How uncertain each mean is, in logits. Not for a fit.
    name : str
        As in `Groups`. By default "known".
    """

    fields, constants_type = ("mean", "sd"), LogitSlope
    anchors_levels = needs_beta = has_offset = True

    def __init__(self, mean: Any, sd: Any = None, *, name: str | None = None) -> None:
        self.name = checked_name(name)
        refuse_tracers("Known's mean", mean)
        refuse_tracers("Known's sd", sd)
        if hasattr(mean, "prob_above"):
            if sd is not None:
                raise InputError("Known takes the sds from the fit, so sd does not apply.")
            table = mean.summary(scale="logit")
            mean, sd = table["score"], table["sd"]
        if sd is None:
            raise InputError("Known needs an sd beside the means: a number, or one for each label.")
        self.mean = _numbers("mean", by_label("Known", mean))
        if isinstance(sd, Mapping | pd.Series):
            sds = by_label("Known's sd", sd)
            places = find(sds.index, self.mean.index)
            if (places < 0).any():
                raise InputError(f"Known has no sd for {listing(self.mean.index[places < 0], 3)}.")
            sd = sds.to_numpy()[places]
        elif np.ndim(sd):
            raise InputError("Known's sd must be a number, or a Series or a dict by label.")
        self.sd = _numbers("sd", pd.Series(sd, self.mean.index))
        if (self.sd <= 0).any():
            label = self.sd.index[np.argmin(self.sd)]
            raise InputError(
                f"Known's sd must be positive; for {show(label)} it is {self.sd.min():g}."
            )

    @classmethod
    def parse(cls, piece: Piece, names: Names) -> None:
        if piece.calls(cls.kind):
            piece.refuse("Say what was known, with terms=[srbayes.terms.Known(...)].")

    @property
    def piece(self) -> str:
        return "known(item)"

    @property
    def listed(self) -> pd.Index:
        return self.mean.index

    def _prepare(self, context: TermContext) -> None:
        require_a_match("Known", self.listed, context.data.labels)
        self._n_items, places = context.data.n_items, find(context.roster, self.listed)
        # Logits for each unit of raw score. A fit that has a slope of its own sets it.
        self.constants = self.constants or LogitSlope(2.0)
        slope = self.constants.slope
        # By position in the roster; the last is for UNSEEN.
        self._means, self._variances = np.zeros((2, len(context.roster) + 1))
        self._means[places] = (self.mean - self.mean.mean()) / slope
        self._variances[places] = (self.sd / slope) ** 2

    def constants_in_unit(self, factor: float, beta: float) -> LogitSlope:
        return LogitSlope(self.constants.slope / factor)

    def scores(self, items: np.ndarray, games: Games, at: Hyperparameters) -> DesignMatrix:
        never_played = items >= self._n_items
        log_beta = at.get("beta", 0.0)
        noise = never_played * self._variances[items] * library(log_beta).exp(log_beta)
        return DesignMatrix(noise=noise, offset=self._means[items])

    def add_precision(
        self, prior: PriorPrecision, at: Hyperparameters, length: int
    ) -> PriorPrecision:
        log_beta = at.get("beta", 0.0)
        xp = library(log_beta, prior.alpha)
        variances = padded(self._variances[: self._n_items], length)
        precisions = xp.exp(-log_beta) / np.where(variances > 0, variances, 1)
        return prior._replace(alpha=xp.where(variances > 0, precisions, prior.alpha))


def _numbers(what: str, values: pd.Series) -> pd.Series:
    numbers = pd.to_numeric(values, errors="coerce").astype(float)
    if not np.isfinite(numbers).all():
        at = np.argmin(np.isfinite(numbers))
        raise InputError(
            f"Known's {what} must be a finite number; for {show(values.index[at])} it is "
            f"{show(values.iloc[at])}."
        )
    return numbers
