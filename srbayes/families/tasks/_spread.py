"""The sd of the tasks' difficulties, by marginal maximum likelihood (Bock and Aitkin, 1981).

A task that two or three items have tried is known only to be easy, hard or in between, and no
Gaussian is near its posterior. The Gaussian fit then takes the sd for less than it is, and expects
the items to disagree far more often than they do, which hides a real difference between them. So
with few items, each task's difficulty is integrated out on a grid, in the Rasch model.
"""

import math

import numpy as np
from scipy.special import expit, log_expit, logsumexp, softmax

from srbayes.terms._term import Hyperparameter

_NODES = np.linspace(-5, 5, 401)  # in sds
_WIDEST = 20.0  # in logits: past this, the variational fit errs on the side of confidence
_SCORE_SD = 10.0  # in logits: only to keep finite the score of an item that passed everything


def log_spread(
    passes: np.ndarray, failures: np.ndarray, prior: Hyperparameter, unit: float
) -> float:
    """Return the posterior mode of the log sd, in `unit`s of log-odds.

    `passes` and `failures` have shape (n_tasks, n_items).
    """
    from scipy.optimize import minimize

    patterns, counts = np.unique(np.hstack([passes, failures]), axis=0, return_counts=True)
    passes, failures = np.hsplit(patterns, 2)

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus the log posterior of the log sd and the items' scores, and its gradient."""
        log_sd, scores = x[0], x[1:]
        difficulties = unit * math.exp(log_sd) * _NODES
        logits = scores[:, None] - difficulties
        joint = passes @ log_expit(logits) + failures @ log_expit(-logits) - _NODES**2 / 2
        tasks = counts[:, None] * softmax(joint, axis=1)  # expected, by pattern and node
        slopes = passes.T @ tasks * expit(-logits) - failures.T @ tasks * expit(logits)

        assert prior.sd is not None  # it is log-normal
        widths = np.append(prior.sd, np.full(len(scores), _SCORE_SD))
        white = np.append(log_sd - prior.mean, scores) / widths
        gradient = np.append(-slopes.sum(axis=0) @ difficulties, slopes.sum(axis=1))
        return white @ white / 2 - counts @ logsumexp(joint, axis=1), white / widths - gradient

    best = minimize(loss, np.zeros(1 + passes.shape[1]), jac=True, method="L-BFGS-B").x[0]
    return min(float(best), math.log(_WIDEST / unit))
