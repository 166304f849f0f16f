"""Score tests of the rate of ties: do the residuals of "was it a tie?" agree within a level?

The null model is a logistic regression of ties on a curve in the size of the fitted gap. The curve
is free, so that ties which merely fall off otherwise than Davidson's do are not put down to the
items. Each term that passes joins the null model of the next.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.special import expit

from srbayes.inference.model._fit import Fit
from srbayes.inference.score_tests._test import CLEAR_GAIN, gain_from
from srbayes.terms._additive import Strength
from srbayes.terms._games import Games
from srbayes.terms._term import Term

_STEPS = 6  # of Newton's method, which starts near the answer


class _NullModel:
    """Each row's log-odds of a tie so far."""

    def __init__(self, tied: np.ndarray, weights: np.ndarray) -> None:
        self._tied, self._weights = tied, weights
        self.logits = np.full(len(tied), np.log((weights @ tied + 0.5) / (weights @ ~tied + 0.5)))

    def residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's residual and its variance, both times its count."""
        chances = expit(self.logits)
        return self._weights * (self._tied - chances), self._weights * chances * (1 - chances)

    def add_fixed(self, columns: np.ndarray) -> None:
        """Regress on standardised columns, whose coefficients have standard normal priors."""
        coefficients = np.zeros(columns.shape[1])
        for _ in range(_STEPS):
            residuals, variances = self.residuals()
            precision = (columns.T * variances) @ columns + np.eye(len(coefficients))
            step = np.clip(np.linalg.solve(precision, residuals @ columns - coefficients), -1, 1)
            coefficients, self.logits = coefficients + step, self.logits + columns @ step

    def fixed_gain(self, column: np.ndarray, beside: np.ndarray) -> float:
        """Return the gain from one more column, once those `beside` it are projected out."""
        residuals, variances = self.residuals()
        root = np.sqrt(variances)
        rest = column - beside @ np.linalg.lstsq(root[:, None] * beside, root * column)[0]
        return gain_from(abs(residuals @ rest), variances @ rest**2)

    def random_gain(self, design: sparse.csr_array) -> tuple[float, float]:
        """Return the gain from random effects with this design, and a guess at their variance."""
        residuals, variances = self.residuals()
        sums, expected = residuals @ design, variances @ design
        overlap = design.T @ design.multiply(variances[:, None])
        # A tie agrees with itself whatever the grouping, so only different games count.
        alone = np.minimum(self._weights, 1) / self._weights
        chances = expit(self.logits)
        own = self._weights * np.minimum(self._weights, 1) * (self._tied - chances) ** 2 - variances
        slope = (np.sum(sums**2 - expected) - np.sum(own @ design)) / 2
        with_itself = (alone * variances**2) @ design.sum(axis=1) ** 2
        information = (overlap.power(2).sum() - with_itself) / 2
        gain = gain_from(slope, information) if information > 1e-9 else 0.0
        return gain, slope / information if gain else 0.0

    def add_random(self, design: sparse.csr_array, variance: float) -> None:
        """Add the modes of random effects, by damped steps that take them as independent."""
        effects, sharing = np.zeros(design.shape[1]), design.sum(axis=1).max()
        for _ in range(_STEPS * round(sharing)):
            residuals, variances = self.residuals()
            step = (residuals @ design - effects / variance) / (variances @ design + 1 / variance)
            step = np.clip(step / sharing, -1, 1)
            effects, self.logits = effects + step, self.logits + design @ step


def _standardised(values: np.ndarray) -> np.ndarray:
    return (values - values.mean()) / (values.std() + 1e-12)


def _indicators(term: Term, fit: Fit, games: Games) -> sparse.csr_array:
    """Return the design matrix of `(1 | column)` or `(1 | item)`. A blank cell has no level."""
    columns = term.reads(fit.data).columns
    codes = np.concatenate([games.columns[name] for name in columns] or games.members)
    rows, is_known = np.arange(len(codes)) % len(games.first), codes >= 0
    shape = len(games.first), codes.max() + 2
    return sparse.csr_array((np.ones(is_known.sum()), (rows[is_known], codes[is_known])), shape)


def tie_terms(fit: Fit, candidates: Sequence[Term]) -> list[Term]:
    """Return those candidates that the fit's ties clearly ask for, in their place in θ."""
    model, details = fit.model, fit.model.details
    for term in candidates:
        details |= term.reads(fit.data)
    events = details.events(fit.data)
    games = Games.of(events)
    sizes = np.abs(fit.posterior.mean(model.columns(games)))
    curve = np.column_stack([np.ones(len(sizes)), _standardised(sizes), _standardised(sizes**2)])
    null, taken = _NullModel(events.rows.lengths == 0, events.rows.weights), list[Term]()
    null.add_fixed(curve)

    for term in candidates:
        if isinstance(term, Strength):
            total = sum(fit.mean_scores(items, games) for items in games.members)
            strengths = _standardised(np.asarray(total))
            if null.fixed_gain(strengths, curve) <= CLEAR_GAIN:
                continue
            curve = np.column_stack([curve, strengths])
        else:
            design = _indicators(term, fit, games)
            gain, variance = null.random_gain(design)
            if gain <= CLEAR_GAIN:
                continue
            null.add_random(design, variance)
        null.add_fixed(curve)
        taken.append(term)
    return sorted(taken, key=lambda term: term.order)
