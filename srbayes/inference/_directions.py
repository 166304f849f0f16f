"""The Laplace posterior of the directions model.

Its Hessian is a weighted Laplacian, so every Newton step is a spring solve, at any size.
"""

import numpy as np

from srbayes._errors import ConvergenceError
from srbayes._runtime import call64, padded
from srbayes.core import _outcomes
from srbayes.core._outcomes import LOG_TIES_SD, SCALE_PRIOR
from srbayes.data._comparisons import Comparisons, Rows
from srbayes.inference._gaussian import HOME, TIES, Gaussian, solve_bordered
from srbayes.inference._laplacian import make_laplacian, net, sample_rows
from srbayes.inference._search import settle_alpha
from srbayes.inference._springs import prior_forces
from srbayes.inference._state import Options, State

_PRIOR_PRECISION = {HOME: 1.0, TIES: LOG_TIES_SD**-2}


class Directions:
    """The log posterior for one data set. Each search for its mode starts from the last."""

    def __init__(
        self, rows: Rows, n_items: int, *, home: bool = False, solver: str = "auto", seed: int = 0
    ) -> None:
        self.rows, self.n_items, self.seed = rows, n_items, seed
        self.laplacian = make_laplacian(rows, n_items, solver)
        self.names = (HOME,) * home + (TIES,) * (not rows.lengths.all())
        self.precisions = np.array([_PRIOR_PRECISION[name] for name in self.names])
        self.scores, self.extras = np.zeros(n_items), np.zeros(len(self.names))

    def arguments(
        self, rows: Rows, scores: np.ndarray, extras: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | None]:
        """Each row's gap and log ν, padded for the functions in `_outcomes`."""
        return row_arguments(rows, scores, dict(zip(self.names, extras, strict=True)))

    def _expand(
        self, scores: np.ndarray, extras: np.ndarray, alpha: float
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """The log posterior, and each row's weighted slopes and curvatures."""
        rows = self.rows
        terms = call64(
            _outcomes.expansion, *self.arguments(rows, scores, extras), padded(rows.lengths)
        )
        values, slopes, curvatures = (
            rows.weights * term[..., : len(rows.weights)] for term in terms
        )
        return (
            values.sum() - (alpha * scores @ scores + self.precisions @ extras**2) / 2,
            slopes,
            curvatures,
        )

    def _by_extra(self, on_gap: np.ndarray, on_ties: np.ndarray) -> list[np.ndarray]:
        """The chain rule: from derivatives in a row's gap and log ν to those in each extra."""
        return [on_gap * self.rows.venues if name == HOME else on_ties for name in self.names]

    def mode(self, alpha: float, *, rough: bool = False) -> Gaussian:
        """Damped Newton steps to the mode; returns the Gaussian that matches it there."""
        rows, n_items, count = self.rows, self.n_items, len(self.names)
        value, slopes, curvatures = self._expand(self.scores, self.extras, alpha)
        tolerance = 1e-6 * n_items if rough and self.laplacian.solver == "sparse" else 1e-14
        for _ in range(1000):
            gradient = net(rows, slopes[0], n_items) - alpha * self.scores
            extra_gradient = np.array([x.sum() for x in self._by_extra(slopes[0], slopes[-1])])
            extra_gradient = extra_gradient - self.precisions * self.extras
            with_gap = self._by_extra(curvatures[0], curvatures[len(curvatures) // 2])
            with_ties = self._by_extra(curvatures[len(curvatures) // 2], curvatures[-1])
            border = np.array([net(rows, x, n_items) for x in with_gap]).reshape(count, n_items).T
            corner = [
                [x.sum() for x in self._by_extra(*pair)]
                for pair in zip(with_gap, with_ties, strict=True)
            ]
            laplacian = self.laplacian.reweighted(np.maximum(curvatures[0], 1e-30 * rows.weights))
            inverse = laplacian.inverse(alpha, seed=self.seed, rough=rough)
            step = solve_bordered(
                inverse,
                gradient,
                extra_gradient,
                border,
                np.reshape(corner, (count, count)) + np.diag(self.precisions),
                rtol=1e-4 if rough or not count else None,
            )
            gain = gradient @ step.scores + extra_gradient @ step.extras
            noise = 1e-13 * (abs(value) + 1e-3 * rows.weights.sum())
            if gain <= max(tolerance, 1e-4 * noise):
                self.scores, self.extras = self.scores + step.scores, self.extras + step.extras
                return Gaussian(
                    inverse, step._replace(scores=self.scores, extras=self.extras), self.names, 1.0
                )
            # A logistic's curvature says little about what lies more than a few units away.
            reach = np.abs(step.scores[rows.first] - step.scores[rows.second]).max()
            for length in min(1, 4 / max(reach, 1)) * 0.5 ** np.arange(40):
                scores, extras = (
                    self.scores + length * step.scores,
                    self.extras + length * step.extras,
                )
                trial, slopes, curvatures = self._expand(scores, extras, alpha)
                if trial >= value + 1e-4 * length * gain - noise:
                    break
            self.scores, self.extras, value = scores, extras, trial
        raise ConvergenceError("Newton's method did not find the mode. Use a larger alpha.")

    def evidence_slope(self, alpha: float) -> tuple[float, ...]:
        """The terms of d(Laplace evidence)/d(log α), with a half-normal prior on 1/√α."""
        belief = self.mode(alpha, rough=True)
        _, _, coupling, covariance = belief.solution

        # The mode moves with α, which changes the curvatures, and so the log determinant.
        extras_move = alpha * covariance @ (coupling.T @ self.scores)
        scores_move = -alpha * belief.inverse.solve(self.scores, 1e-4) - coupling @ extras_move
        chosen, factor = sample_rows(len(self.rows.first), self.seed)
        rows = self.rows.take(chosen)
        change = call64(
            _outcomes.curvature_change,
            *self.arguments(rows, self.scores, self.extras),
            padded(rows.lengths),
            *self.arguments(rows, scores_move, extras_move),
        )[:, : len(chosen)]
        trace = change[0] * belief.gaps(rows.first, rows.second, rows.venues)[1][0]
        if TIES in self.names:
            cross = belief.loadings(rows.first, rows.second, rows.venues) @ covariance[-1]
            trace += 2 * change[1] * cross + change[2] * covariance[-1, -1]
        hyperprior = (1 / (alpha * SCALE_PRIOR**2) - 1) / 2
        return *prior_forces(belief), -factor * (rows.weights @ trace) / 2, hyperprior


def row_arguments(
    rows: Rows, scores: np.ndarray, extras: dict[str, float]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's gap and log ν, padded for the functions in `_outcomes`."""
    gaps = padded(scores[rows.first] - scores[rows.second] + extras.get(HOME, 0) * rows.venues)
    return gaps, np.full(len(gaps), extras[TIES]) if TIES in extras else None


def fit_directions(data: Comparisons, options: Options) -> State:
    model = Directions(
        data.rows(),
        data.n_items,
        home=options.home_advantage,
        solver=options.solver,
        seed=options.seed,
    )
    alpha = options.alpha
    if isinstance(alpha, str):
        tolerance = 1e-3 if model.laplacian.solver == "dense" else 0.02
        alpha = settle_alpha(model.evidence_slope, 2.0, tolerance)
    return State(data, options, model.mode(alpha), alpha, 1.0, 2.0, {})
