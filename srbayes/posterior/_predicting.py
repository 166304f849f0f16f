"""The methods of `Posterior` that use the posterior predictive distribution."""

from typing import Any

import pandas as pd
from scipy.special import expit

from srbayes._errors import (
    InputError,
    check_flag,
    check_integer,
    check_level,
    check_number,
    check_seed,
)
from srbayes.data._comparisons import Comparisons
from srbayes.forecasting import _requests
from srbayes.forecasting._forecast import forecast
from srbayes.posterior._base import Viewed
from srbayes.posterior._prior import under_the_prior
from srbayes.predictive._check import check, usual_count
from srbayes.predictive._of_fit import predictive_of
from srbayes.utils._runtime import require_memory


class Predicting(Viewed):
    """Predictions of new games, replicates of the data, and posterior predictive checks."""

    def predict(
        self,
        first: Any,
        second: Any,
        venue: Any = None,
        *,
        unknown: str = "error",
        covariates: Any = None,
    ) -> Any:
        """The probability that `first` beats `second`, given that one of them wins.

        Parameters
        ----------
        first, second
            Two labels give a float. Lists, paired in order, give an array. A side of several
            items is a `srbayes.team`.
        venue
            Where `first` plays: H, N, A or +1, 0, −1. Required once home advantage was fitted.
            If the fit found an edge for the first side, +1 gives it to `first` and −1 to `second`,
            and by default neither has it.
        unknown : "error" or "prior"
            "prior" gives unseen items the prior, and any traits they have, with a warning.
        covariates : dict or DataFrame
            The first's advantage in each covariate, by name; zero if not given. It may also hold
            columns that both sides share, such as the judge or the rain; typical if not given.
        """
        request = _requests.resolve(
            self._fit, self._view, first, second, venue, unknown, covariates
        )
        chances = expit(predictive_of(self._fit).log_odds(request.games))
        return float(chances[0]) if request.is_single else chances

    def predict_outcomes(
        self,
        first: Any,
        second: Any,
        venue: Any = None,
        *,
        unknown: str = "error",
        covariates: Any = None,
    ) -> pd.DataFrame:
        """The probabilities `win, tie, loss` for `first`. Arguments are as in `predict`.

        The directions model learns of ties as it fits, as does a family of margins. The others are
        made to predict as many as there were. If the data has none, a tie has no chance. With a
        formula for ties, a judge or a group that is not named is a new one.
        """
        request = _requests.resolve(
            self._fit, self._view, first, second, venue, unknown, covariates
        )
        index = pd.MultiIndex.from_tuples(request.names, names=["first", "second"])
        chances = predictive_of(self._fit).chances(request.games)
        return pd.DataFrame(chances, index, ["win", "tie", "loss"])

    def predict_grades(
        self,
        first: Any,
        second: Any,
        venue: Any = None,
        *,
        unknown: str = "error",
        covariates: Any = None,
    ) -> pd.DataFrame:
        """The chance of each grade, with a column for each as it was read, from the best for
        `second` to the best for `first`. Arguments are as in `predict`.
        """
        request = _requests.resolve(
            self._fit, self._view, first, second, venue, unknown, covariates
        )
        grades, chances = predictive_of(self._fit).grades(request.games)
        index = pd.MultiIndex.from_tuples(request.names, names=["first", "second"])
        return pd.DataFrame(chances, index, pd.Index(grades, name="grade"))

    def scorelines(
        self,
        first: Any,
        second: Any,
        venue: Any = None,
        *,
        unknown: str = "error",
        covariates: Any = None,
    ) -> pd.DataFrame:
        """The chance of each score in one game, with the goals of `first` down the rows.

        It needs `model="goals"`. Arguments are as in `predict`.
        """
        request = _requests.resolve(
            self._fit, self._view, first, second, venue, unknown, covariates
        )
        if len(request.names) != 1:
            raise InputError("scorelines is for one game. For several, use forecast.")
        table = pd.DataFrame(predictive_of(self._fit).scorelines(request.games)[0])
        names = dict(zip(("index", "columns"), map(str, request.names[0]), strict=True))
        return table.rename_axis(**names)

    def forecast(
        self, fixtures: Any, unknown: str = "error", *, over: float = 2.5, **columns: Any
    ) -> pd.DataFrame:
        """Predict a table of games, each with its own venue, time, group and covariates.

        Parameters
        ----------
        fixtures
            A table or a file like the results, with no need for a result: two sides on each row,
            or for races a row for each entrant.
        unknown : "error" or "prior"
            As in `predict`.
        over : float
            With goals: the total whose chance of being exceeded is wanted.
        **columns
            As in `srbayes.read`. By default, those that the results were read with.

        Returns
        -------
        DataFrame
            A row for each fixture, on its index: `first, second, p_first` (as `predict`), `win,
            tie, loss`; and with margins, the first's `margin` and its 90% interval, `margin_low,
            margin_high`. With goals, also the expected `first_score` and `second_score`, and the
            chances `over` and `both_score`. An entrant's row has its chance to `win` and of the
            `top_3`, its mean `place`, and a 90% interval for that, `place_low, place_high`.
        """
        over = check_number("over", over, zero=True)
        return forecast(self._fit, self._view, fixtures, unknown, over, columns)

    def expected_counts(self, first: Any, second: Any) -> Any:
        """The expected wins of `first` over `second` in a new data set as large as this one.

        Needs the Poisson model. Labels are as in `predict`.
        """
        request = _requests.resolve(self._fit, self._view, first, second, 0, "error", None)
        counts = predictive_of(self._fit).expected_counts(request.games)
        return float(counts[0]) if request.is_single else counts

    def replicate(self, n: int = 1, *, seed: int = 0) -> list[Comparisons]:
        """`n` posterior predictive networks, drawn with `seed`.

        The Poisson model draws who meets whom too. The others replay the observed schedule, and
        springs keep the ties as they were, unless those have a formula. A fit with margins draws
        those too.
        """
        n = check_integer("n", n, 1)
        size = 2 * self.data.n_items + 5 * len(self._fit.model.lengths)
        require_memory(n * size, f"{n:,} networks", "Take fewer at a time, with new seeds.")
        return predictive_of(self._fit).replicate(n, check_seed(seed))

    def check(
        self, level: float = 0.9, *, n: int | None = None, seed: int = 0, prior: bool = False
    ) -> pd.DataFrame:
        """Posterior predictive checks: does the data look like data that the model makes?

        Each statistic is worked out for the results as they were, and for each of `n` replicates.

        Parameters
        ----------
        level : float
            The share of the replicates that lie between `low` and `high`.
        n : int
            By default 400, or as few as 40 for long records.
        seed : int
            For the replicates.
        prior : bool
            Replay the games from the prior, with its sds and parameters drawn too. The data should
            then be unsurprising, and the replicates believable. The link stays as fitted: the
            springs' slope, rate of ties and margins, and the goals' usual total.

        Returns
        -------
        DataFrame
            `observed, low, high, p_value` for each statistic that applies. The p-value is
            two-sided, and a small one names something that the model misses.

            - `upsets`: the share of wins that go against the order of that data's own results.
            - `circular_triads`: of three that all met, the share in which A beat B beat C beat A.
            - `kept_winner`: of the pairs with several wins, the share in which one side had all.
            - `ties`: their share, if the model draws them.
            - `margin_spread`: the root mean square margin. `margin_tail`: the share of the margins
              that are over three times their mean.
        """
        fit, level, seed = self._fit, check_level(level), check_seed(seed)
        n = usual_count(fit) if n is None else check_integer("n", n, 20)
        if check_flag("prior", prior):
            fit = under_the_prior(fit, n, seed)
        return check(fit, level, n, seed)
