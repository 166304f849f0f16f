"""Forecasts of springs: a logistic curve for the winner, and a line for the margin."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from srbayes.families.springs._link import SpringsLink
from srbayes.inference.link._held_out import HeldOut, LeaveOut, each_contest, forward
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior, half_width
from srbayes.predictive._base import AnyGames, Match
from srbayes.predictive._conditions import Conditions
from srbayes.predictive._logistic import LogisticPredictive, TiltedMatch
from srbayes.predictive._margins import Margins
from srbayes.terms._games import Games

_PROBIT = 1.702  # a logistic curve is within 0.01 of the normal one that is this much wider


class SpringsPredictive(LogisticPredictive):
    """The logistic predictive, with a regression of margins: margin = factor·gap + noise."""

    def __init__(self, fit: Fit) -> None:
        super().__init__(fit)
        self.is_moderated = fit.options.beta == "auto"  # or else as in the paper
        self.is_bradley_terry = not fit.options.margins

    @cached_property
    def held_out(self) -> HeldOut:
        fit, model, posterior = self.fit, self.model, self.posterior
        if not isinstance(posterior, GaussianPosterior):
            return self.fitted
        if isinstance(fit.link, SpringsLink) and fit.link.forward is not None:
            tests = fit.link.forward
        elif model.drifts:
            tests = forward(model, fit.hyperparameters, posterior.beta, None)
        elif model.data.contests is not None:
            tests = each_contest(model, fit.hyperparameters, posterior.beta, None)
        else:
            tests = LeaveOut(model, posterior, range(model.observed.n_rows)).each_comparison()
        return tests if tests.weights.any() else self.fitted

    def luck(self, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
        """Draw normal noise for each side, as in Thurstone's model.

        Its sd is chosen so that two sides get nearly their logistic odds.
        """
        return random.normal(0, _PROBIT / math.sqrt(2), shape)

    @property
    def _margin_scale(self) -> float:
        """The root mean square of the margins that were first fitted."""
        assert self.fit.diagnostics.margin_scale is not None
        return self.fit.diagnostics.margin_scale

    @cached_property
    def _line(self) -> tuple[float, float]:
        """The factor and the noise variance of the regression of margins on held-out gaps."""
        _, gaps, variances, weights, margins = self.held_out
        factor = plain = self._margin_scale
        if self.model.power != 1:
            # One made-up comparison at the plain factor keeps tiny data sensible.
            factor = ((weights * gaps) @ margins + plain / 4) / ((weights * gaps) @ gaps + 1 / 4)
            factor = max(factor, 0.1 * plain)
        errors = np.average((margins - factor * gaps) ** 2, weights=weights)
        from_scores = factor**2 * np.average(variances, weights=weights)
        return float(factor), float(max(errors - from_scores, errors / 4))

    @property
    def margin_unit(self) -> float:
        return self._margin_scale if self.model.power == 1 else self._line[0]

    def _around(self, gaps: np.ndarray, variances: Any) -> Margins:
        """Return the distribution of margins, for gaps that still have these variances."""
        factor, noise = self._line
        widths = np.sqrt(3 * (noise + factor**2 * variances)) / math.pi
        is_whole = not (self.fitted.margins % 1).any()
        return Margins(factor * gaps, np.maximum(widths, 1e-6 * factor), factor, is_whole)

    def sizes(
        self,
        gaps: np.ndarray,
        signs: np.ndarray,
        conditions: Conditions,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, None]:
        return self._around(gaps, 0.0).draw(signs, np.zeros(len(gaps)), random), None

    def side_scores(self, strengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
        factor, noise = self._line
        return random.normal(factor * strengths, np.sqrt(noise / 2))

    def margins(self, games: AnyGames, level: float) -> np.ndarray:
        (factor, noise), (gaps, variances) = self._line, self.gap_moments(games)
        margin = np.where(np.isinf(variances), 0, factor * gaps)
        reach = half_width(level) * np.sqrt(factor**2 * variances + noise)
        return np.column_stack([margin, margin - reach, margin + reach])

    def log_densities(self, games: Games, margins: np.ndarray, totals: Any) -> np.ndarray:
        (factor, noise), (gaps, variances) = self._line, self.gap_moments(games)
        sds = np.sqrt(factor**2 * np.where(np.isinf(variances), 0, variances) + noise)
        misses = np.abs(margins - factor * gaps)
        if (self.fitted.margins % 1).any():
            return -((misses / sds) ** 2) / 2 - np.log(math.sqrt(2 * math.pi) * sds)
        near, far = log_ndtr((0.5 - misses) / sds), log_ndtr((-0.5 - misses) / sds)
        return near + np.log(-np.expm1(far - near))

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        match = super().match(games, nodes, weights)
        if not self.model.details.margins:
            return match
        assert isinstance(match, TiltedMatch)
        gaps, variances = self.gap_moments(games)
        is_known = np.isfinite(variances)
        undrawn = np.where(is_known, np.maximum(variances - nodes**2 @ weights, 0), 0)
        columns = (values[:, None].astype(np.float32) for values in (gaps * is_known, undrawn))
        return match._replace(margins=self._around(*columns))
