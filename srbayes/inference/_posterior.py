"""`Posterior`: one labelled interface to every model's result."""

import copy
import math
import os
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import (
    InputError,
    check_choice,
    check_flag,
    check_integer,
    check_level,
    check_seed,
    warn,
)
from srbayes._runtime import require_memory
from srbayes.data._comparisons import Comparisons, whole_if_possible
from srbayes.data._labels import as_list, locate
from srbayes.inference import _arviz, _display, _predict, _ranks, _storage
from srbayes.inference._gaussian import HOME
from srbayes.inference._likelihood import gap_gradients
from srbayes.inference._next_pairs import choose_pairs
from srbayes.inference._state import State

_SHOWN = 10  # rows in a repr


class Posterior:
    """What the data says about the scores. Made by `srbayes.fit` and `srbayes.load`.

    Higher is better, and rank 1 is the top. Scores are relative to their mean; with `alpha=0`,
    scores and ranks are relative to the item's own connected component.

    Where a method takes `scale`, it is "raw"; "logit" (slope × score); "elo" (1000 + logit ×
    400/ln 10); or, for a fit with margins, "margin" (the units of the margins).
    """

    def __init__(self, state: State) -> None:
        self._state = state

    @property
    def data(self) -> Comparisons:
        """The comparisons that were fitted. Add new ones to them, and fit again."""
        return self._state.data

    @property
    def scores(self) -> pd.Series:
        """Posterior means by label (for a Laplace posterior, the mode)."""
        return pd.Series(self._state.belief.mean, self.data.labels, name="score", copy=True)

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
        home = self._state.belief.parameter(HOME)
        return None if home is None else float(home.mean())

    def home_advantage_interval(
        self, level: float = 0.9, *, scale: str = "raw"
    ) -> tuple[float, float]:
        """The central interval that holds the home advantage with probability `level`."""
        if self.home_advantage is None:
            raise InputError("This fit has no home advantage: the data needs venues.")
        low, high = self._state.belief.interval(HOME, check_level(level)) * self._scale(scale)[0]
        return float(low), float(high)

    @property
    def diagnostics(self) -> dict[str, Any]:
        """The `model`, `method` and whether it `converged`; for NUTS, the worst `r_hat` and `ess`,
        and `divergences`; for large networks, which figures are `estimated`.
        """
        return copy.deepcopy(self._state.diagnostics)

    def _scale(self, scale: str) -> tuple[float, float]:
        """The factor and the offset that convert raw scores."""
        scales = {
            "raw": (1, 0),
            "logit": (self.slope, 0),
            "elo": (self.slope * 400 / math.log(10), 1000),
        }
        if self._state.options.margins:
            scales["margin"] = (self._state.diagnostics["margin_scale"], 0)
        check_choice("scale", scale, scales)
        return scales[scale]

    @cached_property
    def _rank_draws(self) -> np.ndarray:
        """Each item's drawn ranks, sorted, on a row."""
        return np.sort(np.ascontiguousarray(_ranks.rank_draws(self._state).T))

    def summary(self, level: float = 0.9, *, scale: str = "raw") -> pd.DataFrame:
        """The ranking, best first, with central intervals of probability `level`.

        The columns are `score, sd, score_low, score_high, rank, rank_low, rank_high, wins, losses,
        component`. Equal scores share a rank, and a rank interval always holds the rank.
        """
        level, (factor, offset) = check_level(level), self._scale(scale)
        state, belief = self._state, self._state.belief
        order, ranks = _ranks.best_first(belief.mean, state.groups)
        if state.is_large:
            best, worst = _ranks.mapped_intervals(state, level)
        else:
            tail = int((1 - level) / 2 * self._rank_draws.shape[1])
            best, worst = self._rank_draws[:, tail], self._rank_draws[:, -1 - tail]
        low, high = belief.score_intervals(level)
        wins, losses = map(whole_if_possible, self.data._record())
        columns = {
            "score": offset + factor * belief.mean,
            "sd": factor * np.sqrt(belief.variances),
            "score_low": offset + factor * low,
            "score_high": offset + factor * high,
            "rank": ranks,
            "rank_low": np.minimum(best, ranks),
            "rank_high": np.maximum(worst, ranks),
            "wins": wins,
            "losses": losses,
            "component": belief.components.labels,
        }
        return pd.DataFrame(
            {name: x[order] for name, x in columns.items()}, self.data.labels[order]
        )

    def covariance(self, items: Any = None, *, centered: bool = True) -> pd.DataFrame:
        """The covariance of the raw scores of `items`, by default of all. Exact at any size.

        `centered=False` keeps the common shift, as in the paper's (L + αI)⁻¹/β.
        """
        labels = self.data.labels
        chosen = (
            np.arange(len(labels)) if items is None else locate(labels, as_list(labels, items)[0])
        )
        require_memory(
            4 * len(chosen) ** 2,
            f"The covariance of {len(chosen):,} items",
            "Choose some with items=[...], or take the sds from summary().",
        )
        matrix = self._state.belief.covariance(chosen, check_flag("centered", centered))
        return pd.DataFrame(matrix, labels[chosen], labels[chosen])

    def draws(
        self, n: int, *, ranks: bool = False, scale: str = "raw", seed: int = 0
    ) -> pd.DataFrame:
        """`n` joint draws of the scores, or of the ranks, with a column for each item.

        Two fits give independent draws even with the same seed. A fit by sampling returns its
        stored draws in random order, and repeats them if `n` is larger.
        """
        n, (factor, offset) = check_integer("n", n, 1), self._scale(scale)
        if check_flag("ranks", ranks) and scale != "raw":
            raise InputError("scale does not apply to ranks.")
        require_memory(
            3 * n * self.data.n_items, f"{n:,} draws", "Take fewer at a time, with new seeds."
        )
        scores = self._state.draws(n, check_seed(seed))["scores"]
        values = (
            _ranks.drawn_ranks(scores, self._state.groups) if ranks else offset + factor * scores
        )
        return pd.DataFrame(values, pd.RangeIndex(n, name="draw"), self.data.labels, copy=False)

    def predict(self, first: Any, second: Any, venue: Any = None, *, unknown: str = "error") -> Any:
        """The probability that `first` beats `second`, given that one of them wins.

        Two labels give a float, and lists, paired in order, an array. `venue` is where `first`
        plays (H, N, A or +1, 0, −1), and is required once home advantage was fitted.
        `unknown="prior"` gives unseen items the prior, with a warning.
        """
        games, _, single = _predict.resolve(self._state, first, second, venue, unknown)
        win, _, loss = _predict.outcome_chances(self._state, games).T
        return float(win[0] / (win[0] + loss[0])) if single else win / (win + loss)

    def predict_outcomes(
        self, first: Any, second: Any, venue: Any = None, *, unknown: str = "error"
    ) -> pd.DataFrame:
        """The probabilities `win, tie, loss` for `first`. Arguments are as in `predict`.

        Needs the directions model. If its data had no ties, a tie has probability 0.
        """
        model = self._state.options.model
        if model != "directions":
            raise InputError(f"The {model} model has no tie probability. Fit model='directions'.")
        games, names, _ = _predict.resolve(self._state, first, second, venue, unknown)
        index = pd.MultiIndex.from_tuples(names, names=["first", "second"])
        return pd.DataFrame(
            _predict.outcome_chances(self._state, games), index, ["win", "tie", "loss"]
        )

    def expected_counts(self, first: Any, second: Any) -> Any:
        """The expected wins of `first` over `second` in a new data set as large as this one.

        Needs the Poisson model. Labels are as in `predict`.
        """
        games, _, single = _predict.resolve(self._state, first, second, 0, "error")
        counts = _predict.expected_counts(self._state, games)
        return float(counts[0]) if single else counts

    def replicate(self, n: int = 1, *, seed: int = 0) -> list[Comparisons]:
        """`n` posterior predictive networks.

        The Poisson model draws who meets whom too. The others replay the observed schedule, and
        springs, having no tie probability, keeps the ties as they were.
        """
        n = check_integer("n", n, 1)
        size = 2 * self.data.n_items + 4 * len(self._state.rows.first)
        require_memory(n * size, f"{n:,} networks", "Take fewer at a time, with new seeds.")
        return _predict.replicate(self._state, n, check_seed(seed))

    def _two(self, a: Any, b: Any) -> tuple[int, int]:
        i, j = locate(self.data.labels, [a, b])
        return int(i), int(j)

    def prob_above(self, a: Any, b: Any) -> float:
        """The probability that `a`'s score is above `b`'s. For who wins a game, see `predict`."""
        i, j = self._two(a, b)
        groups = self._state.groups
        if groups is not None and groups[i] != groups[j]:
            warn(
                "With alpha=0 nothing is known between items that are not connected: they get 0.5."
            )
            return 0.5
        return 0.0 if i == j else float(self._state.belief.prob_above(i, j))

    def prob_top(self, k: int) -> pd.Series:
        """Each item's probability of a rank of `k` or better."""
        k = check_integer("k", k, 1, self.data.n_items)
        if self._state.is_large:
            chances = _ranks.marginal_top(self._state, k)
        else:
            chances = np.mean(self._rank_draws <= k, axis=1)
        return pd.Series(chances, self.data.labels, name=f"prob_top_{k}")

    def tiers(self, k: int) -> pd.Series:
        """Each item's tier, from 1 at the top to `k`, by k-means on the scores."""
        scores = self._state.belief.mean
        distinct = len(np.unique(_ranks.best_first(scores, None)[1]))
        k = check_integer("k (at most the number of distinct scores)", k, 1, min(distinct, 2048))
        return pd.Series(_ranks.k_means(scores, k), self.data.labels, name="tier")

    def influence(self, a: Any, b: Any) -> pd.DataFrame:
        """The comparisons that the gap s_a − s_b rests on, the most influential first.

        `first` beat `second` `count` times (or tied, if `length` is 0). `gradient` is the gap's
        derivative in that count, at fixed α and β. `influence` is count × gradient: to first
        order, how much smaller the gap would be without the row.
        """
        rows, labels = self._state.rows, self.data.labels
        gradients = gap_gradients(self._state, *self._two(a, b))
        columns = {"first": labels[rows.first], "second": labels[rows.second]}
        columns["length"] = self.data.rows(margins=self._state.options.margins).lengths
        columns |= {"venue": rows.venues.astype(int)} if self.data.has_venues else {}
        columns |= {"count": whole_if_possible(rows.weights), "gradient": gradients}
        frame = pd.DataFrame(columns | {"influence": rows.weights * gradients})
        return frame.sort_values(
            "influence", key=abs, ascending=False, kind="stable", ignore_index=True
        )

    def next_pairs(self, n: int = 10) -> pd.DataFrame:
        """The `n` distinct pairs to compare next, each chosen allowing for those above it.

        `gain` is the expected fall in the number of misordered pairs of items.
        """
        first, second, gains = choose_pairs(self._state, check_integer("n", n, 1))
        labels = self.data.labels
        return pd.DataFrame({"first": labels[first], "second": labels[second], "gain": gains})

    def to_arviz(self, *, log_likelihood: bool = False) -> Any:
        """Labelled draws for ArviZ: `InferenceData` on 0.x, a `DataTree` on 1.x.

        `log_likelihood=True` adds the model's own log-likelihood for each pair that met, for
        `arviz.loo`. An exact or Laplace posterior gives independent draws, arranged as chains.
        """
        return _arviz.to_arviz(self._state, check_flag("log_likelihood", log_likelihood))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one file, data included, that `srbayes.load` opens in this and later versions."""
        _storage.write_state(self._state, path)

    def _parts(
        self, top: int | None, level: float, scale: str
    ) -> tuple[list[str], dict[str, list[str]], int]:
        shown = self.summary(level, scale=scale).iloc[: top and check_integer("top", top, 1)]
        columns = _display.cells(self._state, shown, level, scale)
        return _display.headlines(self._state), columns, self.data.n_items - len(shown)

    def to_text(self, top: int | None = None, *, level: float = 0.9, scale: str = "raw") -> str:
        """The fitted values and the `top` of the ranking (by default all), ready to print."""
        return _display.as_text(*self._parts(top, level, scale))

    def __repr__(self) -> str:
        return self.to_text(_SHOWN)

    def _repr_html_(self) -> str:
        return _display.as_html(*self._parts(_SHOWN, 0.9, "raw"))


def load(path: str | os.PathLike[str]) -> Posterior:
    """Open a file written by `Posterior.save`. It holds no code, and none is run."""
    return Posterior(_storage.read_state(path))
