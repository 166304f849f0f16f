"""The logistic link of springs and directions: logit P(win | no tie, η) = slope·η.

A forecast averages this over the posterior of the gap η. `moderated_logits` does so for the winner,
and Gauss–Hermite quadrature for the chance of a tie.
"""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from srbayes._errors import DisconnectedWarning, warn
from srbayes.core._metrics import moderated_logits
from srbayes.inference.link._held_out import each_group
from srbayes.inference.link._slope import judged_slope
from srbayes.inference.model._link import Link
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.predictive._base import AnyGames, Match, Predictive
from srbayes.predictive._conditions import Conditions
from srbayes.predictive._judged import as_judged
from srbayes.predictive._margins import Margins
from srbayes.predictive._odds import draw_results, matching_odds
from srbayes.predictive._ties import matching_log_ties, mean_tie_chance, tie_log_odds
from srbayes.terms._effects import TIES
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._pairs import PAIRS
from srbayes.terms._term import Term
from srbayes.utils._quadrature import normal_expectation

_NODES = 11  # over a shift in the rate of ties
_MANY_GROUPS = 5  # fewer cannot be left out in turn


def warn_unknowable() -> None:
    message = "With alpha=0 nothing is known between items that are not connected: they get 0.5."
    warn(DisconnectedWarning(message))


class TiltedMatch(NamedTuple):
    """Games whose odds of a win, a tie and a loss are tilted by each run's deviations."""

    odds: np.ndarray  # shape (3, n_games, 1)
    slope: float
    margins: Margins | None = None

    @property
    def is_whole(self) -> bool:
        return self.margins is None or self.margins.is_whole

    @property
    def can_tie(self) -> bool:
        return bool(self.odds[1].any())

    def play(
        self,
        deviations: np.ndarray,
        results: np.random.Generator,
        sizes: np.random.Generator | None,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        won, lost = draw_results(self.odds, self.slope * deviations, results)
        signs = np.subtract(won, lost, dtype=np.float32)
        if sizes is None or self.margins is None:
            return signs, None
        return signs, self.margins.draw(signs, deviations, sizes)


class LogisticPredictive(Predictive):
    """A predictive in which wins are logistic, ties Davidson's, and races Plackett–Luce."""

    is_bradley_terry = True
    is_moderated = True  # whether a forecast allows for the error of its gap

    @property
    def draws_ties(self) -> bool:  # type: ignore[override]
        return self.model.own_effect_index is not None or TIES in self.fit.predictors

    @cached_property
    def matched_log_ties(self) -> float:
        """The log ν that predicts the observed number of ties, if the likelihood has no ν."""
        if self.fit.link.log_ties is not None:
            return self.fit.link.log_ties
        _, gaps, variances, weights, margins = self.held_out
        slope = self.fit.known_slopes.rematch
        sds = slope * np.sqrt(variances) * self.is_moderated
        return matching_log_ties(slope * gaps, sds, margins == 0, weights)

    def fixed_link(self) -> Link:
        if not self.fit.data.ties or self.model.own_effect_index is not None:
            return self.fit.link
        return replace(self.fit.link, log_ties=self.matched_log_ties)

    def _log_ties(self, fixed_effects: np.ndarray) -> Any:
        """Return log ν, from fixed effects that have a row for each draw."""
        if not self.fit.data.ties:
            return -np.inf
        own = self.model.own_effect(fixed_effects.T)
        return self.matched_log_ties if own is None else own[..., None]

    @cached_property
    def _group_terms(self) -> list[Term]:
        """The terms that group games by a column with many levels.

        Future games are often at a new level of such a column.
        """
        if isinstance(self.posterior, SampledPosterior) or not self.is_moderated:
            return []  # draws, or a given β, are taken at their word
        data = self.fit.data
        terms = [term for term in self.model.terms if len(term.groupings) == 1]
        return [term for term in terms if len(data.levels(term.groupings[0])) >= _MANY_GROUPS]

    def _in_new_groups(self, games: AnyGames) -> np.ndarray:
        """Tell for each game whether it is at an unseen level of all the `_group_terms`."""
        members = games if isinstance(games, Games) else games.sides.members
        are_new = np.ones(len(members.first), bool)
        for term in self._group_terms:
            are_new &= members.columns.get(term.groupings[0], UNSEEN) == UNSEEN
        return are_new if isinstance(games, Games) else are_new[games.sides.starts[games.first]]

    @cached_property
    def _new_groups_slope(self) -> float:
        """The link's slope for games in a new group, fitted by leaving out whole groups.

        Where the votes in a group agree, a Gaussian posterior overstates or understates the spread
        between groups, so the usual slope would be miscalibrated in a new one.
        """
        fit, model = self.fit, self.model
        held_out = each_group(model, fit.hyperparameters, fit.beta, self._group_terms)
        return judged_slope(model, held_out, fit.slope)

    def _parts(self, games: AnyGames) -> tuple[Any, np.ndarray, np.ndarray]:
        """Return the slope, and each gap's mean and variance, with a row for each draw."""
        at = self.fit.hyperparameters
        slopes, design = self.fit.known_slopes, self.gaps(games)
        slope = slopes.scores * self.draw_slopes
        if slopes.rematch != slopes.strangers and design.of_term(PAIRS):
            # Strangers' slope was fitted on gaps with no pair effect, and so allows for it already.
            are_strangers = design.of_term(PAIRS)[0].value == 0
            slope = np.where(are_strangers, slopes.strangers, slopes.rematch)
            of_pair = self.model.term(PAIRS).variance(at) * are_strangers
            design = replace(design, noise=np.maximum(design.noise - of_pair, 0))

        if self._group_terms and (are_new := self._in_new_groups(games)).any():
            # Likewise for the slope of new groups.
            slope = np.where(are_new, self._new_groups_slope, slope)
            groups_only = self.model.keeping([x.name for x in self._group_terms])
            of_groups = groups_only.gaps(games, at).noise
            design = replace(design, noise=np.maximum(design.noise - of_groups * are_new, 0))
        gaps, variances = self.posterior.gaps(design)
        unknowable = np.isinf(variances)
        if unknowable.any():
            warn_unknowable()
        gaps = np.where(unknowable, 0, gaps)
        variances = np.where(unknowable, 0, variances) * self.is_moderated
        return slope, *as_judged(self.fit, games, gaps, variances)

    def _chances(self, games: AnyGames) -> np.ndarray:
        slope, gaps, variances = self._parts(games)
        logits, tie = moderated_logits(slope, gaps, variances), np.zeros_like(gaps)
        if self.fit.data.ties:
            posterior = self.posterior
            if isinstance(posterior, SampledPosterior):
                log_ties = self._log_ties(posterior.effect_columns.T)
            else:
                log_ties = self._log_ties(posterior.fixed_effects)
            tie_chance = partial(mean_tie_chance, slope * gaps, slope * np.sqrt(variances))
            shifts, spreads = self.shifts(games).get(TIES, (0.0, np.zeros(1)))
            if spreads.any():
                tie = normal_expectation(tie_chance, log_ties + shifts, np.sqrt(spreads), _NODES)
            else:
                tie = tie_chance(log_ties + shifts)
        by_draw = (1 - tie) * expit(logits), tie, (1 - tie) * expit(-logits)
        return np.column_stack([chance.mean(axis=0) for chance in by_draw])

    def _log_odds(self, games: AnyGames) -> np.ndarray:
        if self.posterior.n_parts > 1 and self.draws_ties:
            return super()._log_odds(games)
        logits = moderated_logits(*self._parts(games))
        if len(logits) == 1:
            return logits[0]
        return np.log(expit(logits).mean(axis=0)) - np.log(expit(-logits).mean(axis=0))

    def given(
        self, gaps: np.ndarray, fixed_effects: np.ndarray, conditions: Conditions
    ) -> tuple[np.ndarray, np.ndarray]:
        logits = self.fit.known_slopes.rematch * gaps
        log_ties = self._log_ties(fixed_effects) + conditions.get(TIES, 0)
        if TIES in self.fit.predictors.keys() - conditions:  # then as many ties as there were
            log_ties = self.matched_log_ties
        return expit(tie_log_odds(logits, log_ties)), expit(logits)

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        slope = float(self.fit.slope)
        odds = matching_odds(self.chances(games).T, slope * nodes, weights)
        return TiltedMatch(odds[:, :, None], slope)

    def luck(self, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
        """Draw Gumbel noise, under which the finishing order is Plackett–Luce."""
        return random.gumbel(size=shape)
