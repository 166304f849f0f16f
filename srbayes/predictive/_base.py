"""`Predictive`: the posterior predictive distribution of games, p(ỹ | y) = ∫ p(ỹ | η) p(η | y) dη.

The fit's posterior gives the distribution of a game's gap η. A subclass gives the link p(ỹ | η),
which says what a gap means for one game. Forecasts, simulations and checks all follow from those.
"""

import copy
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy.special import expit

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import Rows
from srbayes.inference.link._held_out import HeldOut
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import Link
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import predictor_fits, shift_design
from srbayes.predictive import _pointwise, _replicate
from srbayes.predictive._conditions import Conditions, pooled_moments
from srbayes.predictive._promoted import LineUp, Promoted, promoted_prior, with_promoted
from srbayes.predictive._ties import matching_log_ties, root_between, tie_log_odds
from srbayes.terms._design import DesignMatrix
from srbayes.terms._games import UNSEEN, Games
from srbayes.terms._pairs import PAIRS
from srbayes.terms._sides import Matchups

AnyGames = Games | Matchups
_CELLS = 2**22  # of an array with a row for each draw and a column for each game


class Match(Protocol):
    """A set of games that can be simulated many times, once in each run of a season or knockout."""

    @property
    def is_whole(self) -> bool:
        """Whether the margins are whole numbers. It is also true if there are no margins."""

    @property
    def can_tie(self) -> bool:
        """Whether any of the games can be tied."""

    def play(
        self,
        deviations: np.ndarray,
        results: np.random.Generator,
        sizes: np.random.Generator | None,
    ) -> tuple[Any, ...]:
        """Draw the games in every run, and return their results, margins and perhaps totals.

        `deviations` are the gaps less their means, with shape (n_games, n_runs). A result is +1, 0
        or −1 for the first side. Margins are drawn only if the generator `sizes` is given. A family
        that models both scores may also return their totals.
        """


class Predictive:
    """The base class of posterior predictive distributions. Each family makes its own."""

    draws_ties = True  # whether replicates draw their ties, rather than copy the observed ones
    overtime_share: float | None = None  # of the wins by one, if the family knows of overtime
    is_bradley_terry = False  # whether it learnt only from who won, by a nearly logistic curve

    def __init__(self, fit: Fit) -> None:
        self.fit, self.model, self.posterior = fit, fit.model, fit.posterior

    # The link

    def _chances(self, games: AnyGames) -> np.ndarray:
        """Return `chances` for one batch of games, small enough for an array of draws by games."""
        raise NotImplementedError

    def _log_odds(self, games: AnyGames) -> np.ndarray:
        win, _, loss = self._chances(games).T  # draws with more ties count for less
        return np.log(win) - np.log(loss)

    def curve(self, gaps: np.ndarray) -> np.ndarray:
        """Return the chance of a win, given that there is a winner, at gaps that are known."""
        return expit(self.fit.slope * gaps)

    def given(
        self, gaps: np.ndarray, fixed_effects: np.ndarray, conditions: Conditions
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return P(tie) and P(win | no tie), for draws of the gaps and of what else counts."""
        raise NotImplementedError

    def with_luck(self, gaps: np.ndarray, rows: Rows, random: np.random.Generator) -> np.ndarray:
        """Return draws of the rows' gaps, plus any random effect that the family integrates out."""
        return gaps

    def sizes(
        self,
        gaps: np.ndarray,
        signs: np.ndarray,
        conditions: Conditions,
        random: np.random.Generator,
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Draw margins that agree with the results `signs`, and the scores' totals or None."""
        raise NotImplementedError

    def side_scores(self, strengths: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Draw a score for each side of some contests, from one draw of their strengths."""
        raise NotImplementedError

    def margins(self, games: AnyGames, level: float) -> np.ndarray:
        """Return each game's expected margin and its central interval, with shape (n_games, 3)."""
        raise NotImplementedError

    def match(self, games: AnyGames, nodes: np.ndarray, weights: np.ndarray) -> Match:
        """Prepare the games for simulation in many runs.

        `nodes` and `weights` are a quadrature rule for each gap's deviation over the runs.
        """
        raise NotImplementedError

    def luck(self, shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
        """Draw the noise that is added to each side's strength in a race, in log-odds."""
        raise InputError(f"{self.model.family.title.capitalize()} is for games of two sides.")

    @property
    def margin_unit(self) -> float:
        """The margin that a unit of raw score is worth."""
        raise NotImplementedError

    @property
    def draw_slopes(self) -> Any:
        """Each stored draw's slope divided by the typical slope, as a column."""
        return 1.0

    # Forecasts

    @cached_property
    def _promoted(self) -> Promoted | None:
        return promoted_prior(self.fit)

    def for_draws_of(self, fit: Fit) -> "Predictive":
        """Return this predictive for other draws of the same model. Its link stays as fitted."""
        other = copy.copy(self)
        other.fit, other.posterior = fit, fit.posterior
        other.fitted, other.held_out = self.fitted, self.held_out
        return other

    def for_line_up(self, line_up: LineUp) -> "Predictive":
        """Return the predictive for fixtures among these teams.

        A season's line-up may show which teams the unknown ones replace, which informs their prior.
        """
        if UNSEEN not in line_up.items or not line_up.is_season:
            return self
        informed = copy.copy(self)
        informed._promoted = promoted_prior(self.fit, line_up)
        return informed

    def promoted_in(self, games: AnyGames) -> Promoted | None:
        """Return the prior of the games' unknown teams, or None if the model's own prior serves."""
        if not isinstance(games, Games) or games.second is None:
            return None
        return self._promoted if UNSEEN in games.first or UNSEEN in games.second else None

    def gaps(self, games: AnyGames) -> DesignMatrix:
        """Return the design matrix of the gaps of future games."""
        gaps = self.model.gaps(games, self.fit.hyperparameters)
        if isinstance(games, Games) and (prior := self.promoted_in(games)):
            return with_promoted(self.fit, games, gaps, prior)
        return gaps

    def _in_batches(self, games: AnyGames, compute: Callable[[Any], np.ndarray]) -> np.ndarray:
        size = max(_CELLS // max(self.posterior.n_parts, 16), 1)
        starts = range(0, max(len(games.first), 1), size)
        return np.concatenate([compute(games.take(slice(at, at + size))) for at in starts])

    def chances(self, games: AnyGames) -> np.ndarray:
        """Return P(win), P(tie) and P(loss) for each game's first side, with shape (n_games, 3)."""
        return self._in_batches(games, self._chances)

    def log_odds(self, games: AnyGames) -> np.ndarray:
        """Return the log-odds that each game's first side wins, given that one of the two does."""
        return self._in_batches(games, self._log_odds)

    def gap_moments(self, games: AnyGames) -> tuple[np.ndarray, np.ndarray]:
        """Return the posterior mean and variance of each game's gap, in raw score."""
        return pooled_moments(*self.posterior.gaps(self.gaps(games)))

    def shifts(self, games: AnyGames) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Return the means and variances of each predictor's shifts, with a row for each draw.

        A level that the data did not have is drawn from its prior. Teams have no shifts.
        """
        if not isinstance(games, Games):
            return {}
        fits = predictor_fits(self.fit).items()
        return {name: x.posterior.gaps(shift_design(x, games)) for name, x in fits}

    def log_densities(self, games: Games, margins: np.ndarray, totals: Any) -> np.ndarray:
        """Return the log chance of each game's whole outcome, or its density if that is continuous.

        The outcome is the margin, and the total too if the family models both scores.
        """
        raise NotImplementedError

    def scorelines(self, games: AnyGames) -> np.ndarray:
        """Return the chance of each exact score, with an axis for each side's goals."""
        raise InputError("Exact scores need model='goals'.")

    def more_columns(self, games: AnyGames, over: float) -> dict[str, np.ndarray]:
        """Return the columns that the family adds to a table of forecasts, by name."""
        return {}

    def grades(self, games: AnyGames) -> tuple[list[Any], np.ndarray]:
        """Return the grades as they were read, and each game's chance of each grade."""
        raise InputError("This needs graded verdicts. Read the data with grade=.")

    def expected_counts(self, games: AnyGames) -> np.ndarray:
        raise InputError(
            f"The {self.model.family.name} model takes who meets whom as given. Expected counts "
            "need model='poisson'."
        )

    @cached_property
    def fitted(self) -> HeldOut:
        """The in-sample gaps of the data's own games, without pair effects."""
        model = self.model
        tests = model.observed.tests(range(len(model.observed.unit_weights)), model.options.seed)
        gaps = self.posterior.mean(model.columns(tests.games).without(PAIRS))
        return HeldOut(tests.units, gaps, np.zeros(len(gaps)), tests.weights, tests.margins)

    @cached_property
    def held_out(self) -> HeldOut:
        """The gaps on which to fit whatever the likelihood leaves out."""
        return self.fitted

    @cached_property
    def elo_slope(self) -> float:
        """The log-odds of Elo's expected score, in which a tie is half a win, per unit of score.

        The expected score is not quite a logistic curve of the gap, so the nearest one is fitted
        over the data's own games. With no ties this is the link's slope.
        """
        slope = self.fit.slope
        if not self.fit.data.ties:
            return slope
        _, gaps, no_sds, weights, margins = self.fitted
        logits = slope * gaps
        ties = expit(tie_log_odds(logits, matching_log_ties(logits, no_sds, margins == 0, weights)))
        expected = (1 - ties) * expit(logits) + ties / 2
        if np.abs(logits).max() < 1e-6:
            return slope * (1 - np.average(ties, weights=weights))

        def excess(share: float) -> float:
            return float((weights * logits) @ (expit(share * logits) - expected))

        return slope * root_between(excess, 0, 1 + 1e-6)

    def fixed_link(self) -> Link:
        """Return the link with its lazily fitted parts filled in, so that `update` keeps them."""
        return self.fit.link

    # The observed games, under each posterior draw

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the two items of each point of the pointwise likelihood: the pairs that met."""
        keys = self.model.observed.points.keys
        return keys >> 32, keys & 0xFFFFFFFF

    @property
    def _of_the_data(self) -> Fit:
        """The fit, after checking that it can give the gaps of the data's own games."""
        if self.fit.diagnostics.own_offset:
            raise InputError(
                "Your model gave the games other log-odds than its draws hold, as with an offset= "
                "or a slope of its own, so they cannot be scored or replayed here. Use "
                "arviz.from_numpyro(mcmc) for the log-likelihood, and numpyro.infer.Predictive for "
                "new results."
            )
        return self.fit

    def log_likelihood(self, count: int, key: np.ndarray) -> np.ndarray:
        """Return the log-likelihood of each of the `pairs`, or each contest, in each draw."""
        return _pointwise.log_likelihood(self._of_the_data, count, key)

    def covariances_with_rows(self, posterior: SampledPosterior, drawn: np.ndarray) -> np.ndarray:
        """Return the posterior covariance of `drawn` with each row's log-likelihood per game."""
        return _pointwise.covariances_with_rows(self._of_the_data, posterior, drawn)

    def drawn_results(self, count: int, key: np.ndarray) -> np.ndarray:
        """Draw results in the layout of `observed_results`, with a row for each draw."""
        return _replicate.drawn_results(self._of_the_data, count, key)

    def replicate(self, count: int, seed: int) -> list[Comparisons]:
        """Draw one new data set from each of `count` posterior draws."""
        return _replicate.replicate(self._of_the_data, count, seed)
