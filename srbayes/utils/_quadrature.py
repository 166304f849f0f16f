"""Gauss–Hermite quadrature, for expectations under a normal distribution."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np


@cache
def gauss_hermite(n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return nodes z and weights w such that E f(Z) ≈ Σ w·f(z), for a standard normal Z."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(n_nodes)
    return nodes, weights / weights.sum()


def normal_expectation(function: Callable[[Any], Any], mean: Any, sd: Any, n_nodes: int) -> Any:
    """Return E function(X) for X ~ N(mean, sd²), elementwise.

    The nodes are taken in turn, so that memory does not grow with their number.
    """
    nodes, weights = gauss_hermite(n_nodes)
    return sum(w * function(mean + z * sd) for z, w in zip(nodes, weights, strict=True))
