"""Turn whatever a method returned into predictions for held-out comparisons."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

from srbayes._errors import warn
from srbayes.data._comparisons import Comparisons, PairCounts
from srbayes.data._labels import find
from srbayes.data._simulate import as_scores
from srbayes.evaluation._held_out import as_known_to, games_known_to
from srbayes.evaluation._methods import LogOdds, Market
from srbayes.families.base._family import family_of
from srbayes.inference.link._beta import aligned_scores, choose_beta
from srbayes.posterior._posterior import Posterior
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._ties import matching_log_ties, tie_log_odds
from srbayes.terms._games import Games
from srbayes.terms._other_outcomes import market_chances, numbers_in


class Forecast(NamedTuple):
    """One method's predictions for one test set, in the forms that the measures need."""

    logits: np.ndarray  # the log-odds given to the winner of each test comparison that has one
    counts: np.ndarray  # how many times that comparison took place
    pairs: PairCounts  # the pairs that met in the test set
    gaps: np.ndarray  # the difference in score of each pair
    pair_logits: np.ndarray  # the log-odds of each pair, to be judged by σ_a
    outcome_log_loss: float  # of win, tie or loss, over all the test comparisons


def forecast(output: Any, train: Comparisons, test: Comparisons) -> Forecast:
    """Return the predictions for `test` from a method's output: scores, a posterior or odds.

    Every slope, and the rate of ties, is fitted on `train`.
    """
    if isinstance(output, Market):
        return _of_the_market(train, test)
    scores = scores_of(_all_scores(output), train)
    rows = test.records.entries(margins=False)
    decided = rows.lengths != 0

    if isinstance(output, Posterior):
        events = as_known_to(output, test)
        games = games_known_to(output, test, events)
        logits = predictive_of(output._fit).log_odds(games.take(decided))
        if output.data.ties:
            win, tie, _ = predictive_of(output._fit).chances(games).T
            losses = -np.log(np.where(decided, win, tie))
        else:
            losses = outcome_losses(logits, decided, unseen_tie_log_odds(train, test))
    else:
        strengths = _slope(output, scores, train, "likelihood") * scores
        leads = strengths[rows.first] - strengths[rows.second]
        logits = (leads * rows.lengths)[decided]
        losses = outcome_losses(logits, decided, _tie_log_odds(strengths, leads, train, test))

    gaps = scores[test.pair_counts.first] - scores[test.pair_counts.second]
    outcome_log_loss = float(np.average(losses, weights=rows.weights))
    by_pair = test.pair_counts, gaps, _slope(output, scores, train, "accuracy") * gaps
    return Forecast(logits, rows.weights[decided], *by_pair, outcome_log_loss)


def _all_scores(output: Any) -> Any:
    """Return the scores in a method's output. In a table of tasks, the tasks have them too."""
    if isinstance(output, Posterior) and output.data.task_name is not None:
        model, everyone = output._fit.model, np.arange(output.data.n_items)
        design = model.gaps(Games.alone(everyone), output._fit.hyperparameters)
        return pd.Series(output._fit.posterior.mean(design), output.data.labels)
    return output.scores if isinstance(output, Posterior | LogOdds) else output


def _market_chances(train: Comparisons, test: Comparisons) -> np.ndarray:
    """Return the chances of a win, a tie and a loss that the odds give each entry, as listed.

    What the odds leave out is as frequent as it was in `train`.
    """
    names = test.odds_columns
    prices = [numbers_in(test, name, test.records.column(name).codes) for name in names]
    chances, signs = market_chances(np.column_stack(prices)), train.records.entries(False)
    least = np.array([0.5, 0.5 * bool(train.ties or test.ties), 0.5])
    usual = least + np.bincount(1 - signs.lengths.astype(int), signs.weights, 3)
    usual = usual / usual.sum()
    if len(names) < 3:
        chances = chances * (1 - usual[1]) + [0, usual[1], 0]
    is_blank = np.isnan(chances).any(axis=1)
    if is_blank.any():
        warn("Games with no odds took the shares of the results so far.")
    return np.where(is_blank[:, None], usual, chances)


def _of_the_market(train: Comparisons, test: Comparisons) -> Forecast:
    rows, chances = test.records.entries(margins=False), _market_chances(train, test)
    decided, outcomes = rows.lengths != 0, 1 - rows.lengths.astype(int)
    logits = (rows.lengths * np.log(chances[:, 0] / chances[:, 2]))[decided]
    losses = -np.log(chances[np.arange(len(outcomes)), outcomes])
    counts = rows.weights[decided]
    games = PairCounts(rows.first[decided], rows.second[decided], counts, 0 * counts)
    return Forecast(logits, counts, games, logits, logits, np.average(losses, weights=rows.weights))


def chances_for(output: Any, train: Comparisons, test: Comparisons) -> np.ndarray:
    """Return the chances of a win, a tie and a loss for the first-listed side of each entry."""
    rows = test.records.entries(margins=False)
    if isinstance(output, Market):
        return _market_chances(train, test)
    if isinstance(output, Posterior):
        events = as_known_to(output, test)
        chances = predictive_of(output._fit).chances(games_known_to(output, test, events))
        chances = np.where((events.rows.first != rows.first)[:, None], chances[:, ::-1], chances)
        if not output.data.ties:
            tie = expit(unseen_tie_log_odds(train, test))
            chances = chances * [1 - tie, 0, 1 - tie] + [0, tie, 0]
        return chances
    strengths = as_log_odds(output, train)
    leads = strengths[rows.first] - strengths[rows.second]
    tie = expit(_tie_log_odds(strengths, leads, train, test)) + 0 * leads
    return np.column_stack([(1 - tie) * expit(leads), tie, (1 - tie) * expit(-leads)])


def as_log_odds(output: Any, train: Comparisons) -> np.ndarray:
    """Return a method's plain scores, times the slope that is likeliest on `train`."""
    scores = scores_of(_all_scores(output), train)
    return _slope(output, scores, train, "likelihood") * scores


def _slope(output: Any, scores: np.ndarray, train: Comparisons, objective: str) -> float:
    """Return the log-odds for each unit of a method's scores, by this objective on `train`."""
    if isinstance(output, LogOdds):
        return 1.0
    pairs = train.pair_counts
    return 2 * choose_beta(scores[pairs.first] - scores[pairs.second], pairs, objective)


def full_log_loss(output: Any, test: Comparisons) -> float:
    """Return the log-loss of the margins or the exact scores, or NaN if a method has only wins."""
    if full_outcome(output) is None:
        return np.nan
    events, fit = as_known_to(output, test), output._fit
    margins = np.abs(test.records.entries(margins=True).lengths)
    games = games_known_to(output, test, events)
    logs = predictive_of(fit).log_densities(games, margins, test.records.entry_totals())
    return float(-np.average(logs, weights=events.rows.weights))


def full_outcome(output: Any) -> str | None:
    """Name what a method forecasts of a game between two items, if that is more than its result."""
    if not isinstance(output, Posterior) or output.data.contests is not None:
        return None
    fit = output._fit
    if fit.options.margins:
        return "margins"
    outcome = family_of(fit).density_of(fit)
    return outcome if outcome in ("margins", "exact scores") else None


def scores_of(output: Any, train: Comparisons) -> np.ndarray:
    """Return scores in the data's order. An item with no training results gets the others' mean."""
    seen = train.games_played > 0
    if hasattr(output, "keys"):
        given = as_scores(output.dropna() if isinstance(output, pd.Series) else output)
        absent = train.labels[~seen & (find(given.index, train.labels) < 0)]
        output = pd.concat([given, pd.Series(0.0, absent)]) if len(absent) else given
    scores = aligned_scores(train, output)
    return np.where(seen, scores, scores[seen].mean())


def outcome_losses(logits: np.ndarray, decided: np.ndarray, tie_log_odds: Any) -> np.ndarray:
    """Return −log P(what happened), from the log-odds of a tie and, failing one, of the winner."""
    losses = np.logaddexp(0, np.where(decided, tie_log_odds, -tie_log_odds))
    losses[decided] += np.logaddexp(0, -logits)
    return losses


def unseen_tie_log_odds(train: Comparisons, test: Comparisons) -> float:
    """Return the log-odds of a tie for a method that saw none, as if after half a tie.

    Half a win is added too. Where there are no ties to predict either, they are ruled out.
    """
    if not test.ties:
        return -np.inf
    return float(np.log(0.5 / (train.total + 0.5)))


def _tie_log_odds(
    strengths: np.ndarray, leads: np.ndarray, train: Comparisons, test: Comparisons
) -> Any:
    """Return the log-odds of a tie by Davidson's rule, with ν matched to the training set's ties.

    Win, tie and loss are in the ratio e^(lead/2) : ν : e^(−lead/2).
    """
    if not train.ties:
        return unseen_tie_log_odds(train, test)
    rows = train.rows()
    fitted = strengths[rows.first] - strengths[rows.second]
    log_ties = matching_log_ties(fitted, np.zeros(1), rows.lengths == 0, rows.weights)
    return tie_log_odds(leads, log_ties)
