"""`compare(split="forward", every=)`: each period is forecast from all that came before it."""

import numbers
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._comparisons import Comparisons
from srbayes.evaluation._forecasts import chances_for
from srbayes.evaluation._held_out import as_known_to, games_known_to
from srbayes.evaluation._methods import Fold, Method
from srbayes.evaluation._table import FULL
from srbayes.families.goals._predictive import markets_in, results_in
from srbayes.inference._update import PASSING, with_more_data
from srbayes.inference.link._held_out import skip_probes
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import probed
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.posterior._posterior import Posterior
from srbayes.predictive._of_fit import predictive_of

MOST_PERIODS = 5000
_GROWTH = 1.25  # of the data, after which the hyperparameters are learnt again
_OVER = 2.5  # goals, as in `forecast`


def periods(data: Comparisons, every: Any, since: Any) -> np.ndarray:
    """Return each entry's period from 0, or −1 if it is before them all.

    Empty periods are not counted.
    """
    if data.contests is not None:
        raise InputError("every= is for pairs. For races and teams, use folds= alone.")
    times, clock = data.records.timed().parsed.values, data.clock
    start = float(np.median(times)) if since is None else clock.to_number(since)
    if not times.min() < start <= times.max():
        first, last = clock.to_values([times.min(), times.max()]).astype(str)
        raise InputError(f"since must lie after the first result, at {first}, and by {last}.")
    steps = np.floor((times - start) / _length(every, clock.is_dates) + 1e-9)
    used, places = np.unique(np.maximum(steps, -1), return_inverse=True)
    if len(used) > MOST_PERIODS:
        raise InputError(f"That makes {len(used):,} periods, over the limit of {MOST_PERIODS:,}.")
    return places - 1


def _length(every: Any, is_dates: bool) -> float:
    """Return the length of a period, in days or in the time column's own units."""
    try:
        length = float(every) if isinstance(every, numbers.Real | str) else None
    except ValueError:
        length = None
    try:
        if length is None and is_dates:
            length = pd.Timedelta(every) / pd.Timedelta(days=1)
    except (TypeError, ValueError):
        pass
    if length is None or not 0 < length < np.inf:
        example = "'7D'" if is_dates else "1, for the times are plain numbers"
        raise InputError(f"every must be a length of time, such as {example}; got {show(every)}.")
    return length


def splits(data: Comparisons, period: np.ndarray) -> Iterator[tuple[Comparisons, Comparisons]]:
    """Yield each period's training and test set. A test set knows its rows, if the data does."""
    entries, positions = data.source_rows()[0], data.records.positions
    for at in range(period.max() + 1):
        train, test = (data.with_events(entries.take(x)) for x in (period < at, period == at))
        if positions is not None:
            test.records = replace(test.records, positions=positions[period == at])
        yield train, test


class Carried:
    """A method whose fit is updated from one period to the next, and made afresh now and then."""

    def __init__(self, method: Method) -> None:
        self.method, self._last = method, None

    def __call__(self, fold: Fold) -> Any:
        last = self._last
        if isinstance(last, Posterior) and isinstance(last._fit.posterior, GaussianPosterior):
            fit = last._fit
            if fold.train.total < _GROWTH * (fit.learnt_from or fit.data.total):
                with_fixed_link = replace(fit, link=predictive_of(fit).fixed_link())
                later = with_more_data(with_fixed_link, fold.train, PASSING)
                predictor_fits(later, predictor_fits(fit))  # their solves start from the last too
                self._last = Posterior(later)  # type: ignore[assignment]
                return self._last
        self._last = self.method(fold)
        return self._last


def _prepare_for_few_games(fit: Fit) -> None:
    """Have a large fit solve for each variance: for one period's games that beats probing."""
    posterior = fit.posterior
    if isinstance(posterior, GaussianPosterior) and (estimated := probed(posterior.inverse)):
        estimated.solve_for_variances()
    for subfit in predictor_fits(fit).values():  # whose small variance hardly moves a forecast
        if isinstance(subfit.posterior, GaussianPosterior):
            skip_probes(subfit.posterior)


def predictions(output: Any, train: Comparisons, test: Comparisons) -> pd.DataFrame:
    """Return a row for each of `test`'s entries, as listed, with the chances that were given."""
    rows, totals, extras = test.records.entries(test.has_margins), test.records.entry_totals(), {}
    if isinstance(output, Posterior):
        _prepare_for_few_games(output._fit)
    if isinstance(output, Posterior) and output._fit.model.family.parts:
        events = as_known_to(output, test)
        tables = predictive_of(output._fit).scorelines(games_known_to(output, test, events))
        is_turned = events.rows.first != rows.first
        tables[is_turned] = tables[is_turned].transpose(0, 2, 1)
        scores = (totals + np.array([[1], [-1]]) * rows.lengths) // 2
        scores = np.minimum(scores.astype(int), tables.shape[1] - 1)
        extras = markets_in(tables, _OVER)
        extras["score_probability"] = tables[np.arange(len(tables)), *scores]
        chances = results_in(tables)
    else:
        chances = chances_for(output, train, test)
    outcomes = 1 - np.sign(rows.lengths).astype(int)
    columns = {"probability": chances[np.arange(len(chances)), outcomes], "count": rows.weights}
    if test.records.positions is not None:
        columns["row"] = test.records.positions.to_numpy()
    columns |= {"first": test.labels[rows.first], "second": test.labels[rows.second]}
    columns["result"] = 1 - outcomes / 2
    columns |= dict(zip(("win", "tie", "loss"), chances.T, strict=True))
    times = test.clock.to_values(test.records.timed().parsed.values)
    name = test.records.timed().name
    return pd.DataFrame(columns | extras | {name + "_" * (name in columns): times})


def winners_chances(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance that `predictions` gave each winner, given a winner; and their counts."""
    wins = table[table["result"] != 0.5]
    return (wins["probability"] / (wins["win"] + wins["loss"])).to_numpy(), wins["count"].to_numpy()


def measures(table: pd.DataFrame) -> dict[str, float]:
    """Return the log-losses, σ_a, σ_b and the counts of one period's `predictions`.

    If no game had a winner, the measures about winners are 0.
    """
    counts, (given, of_wins) = table["count"].to_numpy(), winners_chances(table)
    weights = of_wins / max(of_wins.sum(), 1e-300)
    found = {
        "log_loss": float(-weights @ np.log(given)),
        "sigma_a": float(weights @ given),
        "sigma_b": float(weights @ (1 + np.sign(given - 0.5)) / 2),
        "outcome_log_loss": float(-np.average(np.log(table["probability"]), weights=counts)),
        "wins": of_wins.sum(),
        "games": counts.sum(),
    }
    if "score_probability" in table:
        found[FULL] = -np.average(np.log(table["score_probability"] + 1e-300), weights=counts)
    return found
