"""`Posterior`: one labelled interface to every model's result. It checks, and then delegates."""

import copy
import math
import numbers
import os
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_level,
    check_seed,
    show,
    suggestion,
)
from srbayes._order import best_first, drawn_ranks
from srbayes._runtime import require_memory
from srbayes.data._comparisons import Comparisons, whole_if_possible
from srbayes.data._events import Events
from srbayes.data._labels import as_list, find, locate
from srbayes.inference._state import State
from srbayes.posterior import _arviz, _display, _storage
from srbayes.posterior._study import Study
from srbayes.posterior._view import Scores, View
from srbayes.posterior.answers import _outcomes, _predict, _requests, _summary, _terms
from srbayes.posterior.answers._forecast import forecast
from srbayes.posterior.answers._history import history
from srbayes.posterior.answers._likelihood import gap_gradients
from srbayes.posterior.answers._ranks import Ranking
from srbayes.posterior.answers._steepness import steepness_draws
from srbayes.posterior.answers._tiers import k_means
from srbayes.posterior.seasons._methods import Playing
from srbayes.terms._effects import VENUE
from srbayes.terms._loadings import Games

_SHOWN = 10  # rows in a repr


class Posterior(Playing, Study):
    """What the data says about the scores. Made by `srbayes.fit` and `srbayes.load`.

    Higher is better, and rank 1 is the top. Scores are relative to their mean; with `alpha=0`,
    scores and ranks are relative to the item's own connected component. `at`, `within` and `among`
    give views, which are posteriors too.

    Where a method takes `level`, it is the probability that a central interval holds. `scale` is
    "raw"; "logit" (slope × score); "elo" (around 1000, with a tie as half a win); or, for a fit
    with margins, "margin" (the units of the margins).
    """

    def __init__(self, state: State, view: View | None = None) -> None:
        self._state, self._view = state, view or View()

    @cached_property
    def _scores(self) -> Scores:
        return Scores.of(self._state, self._view)

    @cached_property
    def _ranking(self) -> Ranking:
        return Ranking(self._scores)

    @property
    def _shown(self) -> pd.Index:
        return self._scores.labels

    # What was fitted

    @property
    def data(self) -> Comparisons:
        """The comparisons that were fitted. Add new ones to them, and fit again."""
        return self._state.data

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

    def effects(self, level: float = 0.9, scale: str = "raw") -> pd.DataFrame:
        """What one unit of the venue, of each covariate and of each trait adds to a score.

        Parameters
        ----------
        level, scale
            See `Posterior`.

        Returns
        -------
        DataFrame
            `estimate, sd, low, high` by name: `venue`, a covariate, `size` or `sex[M]`. With drift,
            `newcomer` is what an item's score includes before its first comparison.
        """
        return _terms.effect_table(self._state, check_level(level)) * self._scale(scale)[0]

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

    def _scale(self, scale: str) -> tuple[float, float]:
        """The factor and the offset that convert raw scores."""
        state = self._state
        scales = ["raw", "logit", "elo"]
        if state.options.margins:
            scales.append("margin")
        check_choice("scale", scale, scales)
        if scale == "elo":
            return _outcomes.elo_slope(state) * 400 / math.log(10), 1000
        if scale == "margin" and state.model.power != 1:
            return _outcomes.margin_line(state).factor, 0
        if scale == "margin":
            return state.diagnostics["margin_scale"], 0
        return (self.slope if scale == "logit" else 1), 0

    # Views

    def _positions(self, items: Any) -> np.ndarray:
        return locate(self.data.labels, as_list(self.data.labels, items)[0])

    def _need_drift(self, method: str) -> None:
        if not self._state.options.drift:
            raise InputError(f"{method} needs scores that change over time. Fit with drift=True.")

    def at(self, when: Any) -> "Posterior":
        """The posterior at another time. The past is seen in the light of all later results.

        Parameters
        ----------
        when
            A date, or a number in the time column's own units. It may be in the future.
        """
        self._need_drift("at")
        return Posterior(self._state, replace(self._view, time=self.data._clock.to_number(when)))

    def within(self, group: Any) -> "Posterior":
        """The posterior in one group. An item that never played there has its overall score, with
        a wider interval.

        Parameters
        ----------
        group
            A value of the column that was given to `read` as `group`.
        """
        known = self.data._group_labels
        if known is None or not self._state.options.groups:
            raise InputError("within needs a fit with groups. Read the data with group=.")
        position = int(find(known, [group])[0])
        if position < 0:
            raise InputError(f"Unknown group {show(group)}.{suggestion(group, known)}")
        return Posterior(self._state, replace(self._view, group=position))

    def among(self, items: Any) -> "Posterior":
        """The posterior of some items, ranked among themselves. Their scores do not change.

        Parameters
        ----------
        items
            A list of labels, or a Series by label that is true for those to keep. They replace
            any that were chosen before.
        """
        if isinstance(items, pd.Series) and items.dtype == bool:
            items = items.index[items]
        chosen = np.unique(self._positions(items))
        if not len(chosen):
            raise InputError("among needs at least one item.")
        return Posterior(self._state, replace(self._view, items=chosen))

    # The ranking

    def _anchored(self, anchor: Any, factor: float) -> float:
        """The offset that gives the anchor's item its value."""
        is_pair = isinstance(anchor, tuple | list) and len(anchor) == 2
        if not (is_pair and isinstance(anchor[1], numbers.Real) and math.isfinite(anchor[1])):
            raise InputError(f"anchor must be (label, number); got {show(anchor)}.")
        score = self._scores.among(locate(self.data.labels, [anchor[0]])).mean[0]
        return float(anchor[1]) - factor * score

    def summary(
        self, level: float = 0.9, *, scale: str = "raw", anchor: tuple[Any, float] | None = None
    ) -> pd.DataFrame:
        """The ranking, best first.

        Parameters
        ----------
        level, scale
            See `Posterior`.
        anchor : (label, value)
            Shift the scores so that this item has this value. Widths do not change.

        Returns
        -------
        DataFrame
            `score, sd, score_low, score_high, rank, rank_low, rank_high, wins, losses, component`,
            and `ties` if the data has any. Equal scores share a rank, and a rank interval always
            holds the rank.
        """
        level, (factor, offset) = check_level(level), self._scale(scale)
        if anchor is not None:
            offset = self._anchored(anchor, factor)
        return _summary.summary(self._ranking, self._view, level, factor, offset)

    def covariance(self, items: Any = None, *, centered: bool = True) -> pd.DataFrame:
        """The covariance of the raw scores. Exact at any size.

        Parameters
        ----------
        items
            Labels; by default all.
        centered : bool
            False keeps the common shift, as in the paper's (L + αI)⁻¹/β.
        """
        scores = self._scores if items is None else self._scores.among(self._positions(items))
        require_memory(
            4 * len(scores.items) ** 2,
            f"The covariance of {len(scores.items):,} items",
            "Choose some with items=[...], or take the sds from summary().",
        )
        matrix = scores.covariance(check_flag("centered", centered))
        return pd.DataFrame(matrix, scores.labels, scores.labels)

    def draws(
        self, n: int, *, ranks: bool = False, scale: str = "raw", seed: int = 0
    ) -> pd.DataFrame:
        """Joint draws of the scores, with a column for each item.

        Parameters
        ----------
        n : int
            A fit by sampling returns its stored draws in random order, and repeats them if need be.
        ranks : bool
            Give ranks in place of scores.
        scale
            See `Posterior`.
        seed : int
            Two fits give independent draws even with the same seed.
        """
        n, (factor, offset) = check_integer("n", n, 1), self._scale(scale)
        if check_flag("ranks", ranks) and scale != "raw":
            raise InputError("scale does not apply to ranks.")
        require_memory(
            3 * n * self.data.n_items, f"{n:,} draws", "Take fewer at a time, with new seeds."
        )
        scores = self._scores.draws(n, self._state.key(check_seed(seed)))
        values = drawn_ranks(scores, self._scores.islands) if ranks else offset + factor * scores
        return pd.DataFrame(values, pd.RangeIndex(n, name="draw"), self._shown, copy=False)

    def prob_above(self, a: Any, b: Any) -> float:
        """The probability that `a`'s score is above `b`'s. For who wins a game, see `predict`."""
        i, j = locate(self.data.labels, [a, b])
        islands = self._state.islands
        if islands is not None and islands[i] != islands[j]:
            _predict.warn_unknowable()
            return 0.5
        return 0.0 if i == j else self._scores.prob_above(i, j)

    def prob_top(self, k: int) -> pd.Series:
        """Each item's probability of a rank of `k` or better."""
        k = check_integer("k", k, 1, len(self._shown))
        return pd.Series(self._ranking.prob_top(k), self._shown, name=f"prob_top_{k}")

    def tiers(self, k: int) -> pd.Series:
        """Each item's tier, from 1 at the top to `k`, by k-means on the scores."""
        scores = self._scores.mean
        distinct = len(np.unique(best_first(scores, None)[1]))
        k = check_integer("k (at most the number of distinct scores)", k, 1, min(distinct, 2048))
        return pd.Series(k_means(scores, k), self._shown, name="tier")

    def steepness(self, level: float = 0.9) -> pd.Series:
        """The slope of each item's summed win probabilities against its rank.

        It is 0 if every game is a coin toss, and 1 if the higher item always wins.

        Parameters
        ----------
        level : float
            Of the interval, which allows for the uncertainty of the prior's scale.

        Returns
        -------
        Series
            `estimate, low, high`.
        """
        tail = (1 - check_level(level)) / 2
        if len(self._shown) < 2:
            raise InputError("steepness needs at least two items.")
        draws = steepness_draws(self._scores, self._view)
        values = [draws.mean(), *np.quantile(draws, [tail, 1 - tail])]
        return pd.Series(values, ["estimate", "low", "high"], name="steepness")

    # Time

    def history(self, items: Any = None, level: float = 0.9, scale: str = "raw") -> pd.DataFrame:
        """Each item's score, from its first comparison on, at up to 128 times.

        Parameters
        ----------
        items
            Labels; by default all.
        level, scale
            See `Posterior`.

        Returns
        -------
        DataFrame
            Long: `time, item, score, sd, score_low, score_high`.
        """
        self._need_drift("history")
        view = self._view if items is None else self.among(items)._view
        return history(self._state, view, check_level(level), *self._scale(scale))

    def changes(self, start: Any, end: Any, level: float = 0.9, scale: str = "raw") -> pd.DataFrame:
        """How each score moved between two times, from their joint posterior.

        Parameters
        ----------
        start, end
            Times, as in `at`.
        level, scale
            See `Posterior`.

        Returns
        -------
        DataFrame
            `change, sd, low, high` by label, the greatest rise first.
        """
        self._need_drift("changes")
        state, everyone = self._state, np.arange(self.data.n_items)
        times = self.data._clock.to_number(start), self.data._clock.to_number(end)
        moves = Scores(state, state.model.changes(everyone, *times, state.scales), self._view.items)
        low, high = moves.intervals(check_level(level))
        columns = {"change": moves.mean, "sd": np.sqrt(moves.variances), "low": low, "high": high}
        table = pd.DataFrame(columns, moves.labels) * self._scale(scale)[0]
        return table.sort_values("change", ascending=False, kind="stable")

    # What happens next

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
            Two labels give a float. Lists, paired in order, give an array.
        venue
            Where `first` plays: H, N, A or +1, 0, −1. Required once home advantage was fitted.
        unknown : "error" or "prior"
            "prior" gives unseen items the prior, and any traits they have, with a warning.
        covariates : dict or DataFrame
            The first's advantage in each covariate, by name; zero if not given.
        """
        request = _requests.resolve(
            self._state, self._view, first, second, venue, unknown, covariates
        )
        chances = expit(_predict.log_odds(self._state, request.games))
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

        The directions model learns of ties as it fits. The others need data with ties, and are
        made to predict as many as there were.
        """
        model = self._state.options.model
        if model != "directions" and not self.data.ties:
            raise InputError(
                f"The data has no ties, so the {model} model has no tie probability. Use predict, "
                "or fit model='directions'."
            )
        request = _requests.resolve(
            self._state, self._view, first, second, venue, unknown, covariates
        )
        index = pd.MultiIndex.from_tuples(request.names, names=["first", "second"])
        chances = _predict.outcome_chances(self._state, request.games)
        return pd.DataFrame(chances, index, ["win", "tie", "loss"])

    def forecast(self, fixtures: Any, unknown: str = "error", **columns: Any) -> pd.DataFrame:
        """Predict a table of games, each with its own venue, time, group and covariates.

        Parameters
        ----------
        fixtures
            A table or a file like the results, with no need for a result.
        unknown : "error" or "prior"
            As in `predict`.
        **columns
            As in `srbayes.read`. By default, those that the results were read with.

        Returns
        -------
        DataFrame
            A row for each fixture, on its index: `first, second, p_first` (as `predict`), `win,
            tie, loss`; and with margins, the first's `margin` and its 90% interval, `margin_low,
            margin_high`.
        """
        return forecast(self._state, self._view, fixtures, unknown, columns)

    def _log_odds(self, events: Events) -> np.ndarray:
        """That the first wins each of these held-out events, among the same labels."""
        games = Games.of(events)
        if self._state.options.covariates and not games.covariates.shape[1]:
            games = games._replace(
                covariates=np.zeros((len(games.first), len(self.data._covariate_names)))
            )
        return _predict.log_odds(self._state, _requests.in_view(games, self._view))

    def expected_counts(self, first: Any, second: Any) -> Any:
        """The expected wins of `first` over `second` in a new data set as large as this one.

        Needs the Poisson model. Labels are as in `predict`.
        """
        request = _requests.resolve(self._state, self._view, first, second, 0, "error", None)
        counts = _predict.expected_counts(self._state, request.games)
        return float(counts[0]) if request.is_single else counts

    def replicate(self, n: int = 1, *, seed: int = 0) -> list[Comparisons]:
        """`n` posterior predictive networks, drawn with `seed`.

        The Poisson model draws who meets whom too. The others replay the observed schedule, and
        springs keeps the ties as they were.
        """
        n = check_integer("n", n, 1)
        size = 2 * self.data.n_items + 5 * len(self._state.model.lengths)
        require_memory(n * size, f"{n:,} networks", "Take fewer at a time, with new seeds.")
        return _predict.replicate(self._state, n, check_seed(seed))

    # What to look at, and what to collect

    def influence(self, a: Any, b: Any) -> pd.DataFrame:
        """The comparisons that the gap s_a − s_b rests on, the most influential first.

        `first` beat `second` `count` times (or tied, if `length` is 0). `gradient` is the gap's
        derivative in that count, with the prior held fixed. `influence` is count × gradient: to
        first order, how much smaller the gap would be without the row.
        """
        gap = self._scores.gap(*locate(self.data.labels, [a, b]))
        events, labels = self._state.options.events(self.data), self.data.labels
        rows, gradients = events.rows, gap_gradients(self._state, gap)
        columns = {
            "first": labels[rows.first],
            "second": labels[rows.second],
            "length": rows.lengths,
        }
        if self.data.has_venues:
            columns["venue"] = rows.venues.astype(int)
        counts = {"count": whole_if_possible(rows.weights), "gradient": gradients}
        counts["influence"] = rows.weights * gradients
        for name, values in self.data._log.columns(events):
            while name in columns or name in counts:
                name += "_"
            columns[name] = values
        frame = pd.DataFrame(columns | counts)
        return frame.sort_values(
            "influence", key=abs, ascending=False, kind="stable", ignore_index=True
        )

    # Handing on

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """Labelled draws for ArviZ: `InferenceData` on 0.x, a `DataTree` on 1.x.

        An exact or Laplace posterior gives independent draws, arranged as chains.

        Parameters
        ----------
        log_likelihood : bool
            Add the model's own, for `arviz.loo` and `arviz.compare`. It has a point for each pair
            that met; for the Poisson model, for each pair that could have.
        """
        return _arviz.to_arviz(self._scores, check_flag("log_likelihood", log_likelihood))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, data included, that `srbayes.load` opens in this and later versions."""
        _storage.write_state(self._state, self._view, path)

    def _headlines(self) -> list[str]:
        return _display.headlines(self._state, self._view)

    def _parts(
        self, top: int | None, level: float, scale: str, anchor: Any = None
    ) -> tuple[list[str], dict[str, list[str]], int]:
        table = self.summary(level, scale=scale, anchor=anchor)
        shown = table.iloc[: top and check_integer("top", top, 1)]
        columns = _display.cells(self._state, shown, level, scale)
        return self._headlines(), columns, len(table) - len(shown)

    def to_text(
        self,
        top: int | None = None,
        *,
        level: float = 0.9,
        scale: str = "raw",
        anchor: tuple[Any, float] | None = None,
    ) -> str:
        """The fitted values and the `top` of the ranking (by default all), ready to print.

        The other arguments are as in `summary`.
        """
        return _display.as_text(*self._parts(top, level, scale, anchor))

    def __repr__(self) -> str:
        return self.to_text(_SHOWN)

    def _repr_html_(self) -> str:
        return _display.as_html(*self._parts(_SHOWN, 0.9, "raw"))


def load(path: str | os.PathLike[str]) -> Posterior:
    """Open the file at `path`, written by `Posterior.save`. It holds no code, and none is run."""
    return Posterior(*_storage.read_state(path))
