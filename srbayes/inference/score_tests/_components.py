"""The score test for a component whose levels have another spread than the rest.

Let ρᵢ = dᵢ/(dᵢ + α) be the share of level i's prior variance that its information dᵢ explains. The
log marginal likelihood has the slope Σ(αβ·levelᵢ² − ρᵢ) in the log of a component's sd, and the
information 2Σρᵢ². Either sign counts, and the largest component is the others' baseline.
"""

import math

import numpy as np

from srbayes.inference.score_tests._residuals import RowResiduals
from srbayes.inference.score_tests._test import ScoreTest, gain_from
from srbayes.terms._components import ComponentSpreads

_LEAST_SHARE = 0.01  # of the expected sum of squares, so that a start is finite


def component_tests(term: ComponentSpreads, residuals: RowResiduals) -> list[ScoreTest]:
    """Return one test for all the components, which starts from moment estimates of the ratios."""
    explained = residuals.information / (residuals.information + residuals.alpha)
    squares = residuals.alpha * residuals.beta * residuals.levels**2
    gain, log_sds = 0.0, []
    for members in (~np.any(term.members, axis=0), *term.members):
        expected, observed = explained[members].sum(), squares[members].sum()
        gain += gain_from(abs(observed - expected), 2 * np.sum(explained[members] ** 2))
        log_sds.append(math.log(max(observed / expected, _LEAST_SHARE)) / 2)
    ratios = zip(term.hyperparameters, log_sds[1:], strict=True)
    return [ScoreTest(gain, {h.name: log_sd - log_sds[0] for h, log_sd in ratios})]
