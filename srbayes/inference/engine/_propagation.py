"""Expectation propagation (Minka, 2001), as a likelihood for Newton's method.

A run of wins cuts off one side of a gap. The variational Gaussian can only keep clear of that side
by being too narrow, and its bound then understates the sds of the terms. So each row is averaged
over its *tilted* distribution instead: the Gaussian, with the row's own Gaussian factor replaced by
its likelihood. For the gap η = m + σz and the row's leverage h = σ²·curvature, that is

    p(z) ∝ N(z)·exp(ℓ(η) + h·(z² − 1)/2 − a·z),    with a such that E z = 0.

The log of its normalising constant stands in for ℓ(m). Its slope in m is E ℓ′, and its curvature is
−Cov(η, ℓ′)/Var(η). Where Newton's method ends, each tilted distribution has the Gaussian's mean and
variance, which is the fixed point of expectation propagation.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, NamedTuple, Self

import jax
import numpy as np

from srbayes.inference.engine._likelihood import Expansion, GapPosterior
from srbayes.inference.engine._variational import Variational
from srbayes.linalg._system import STATIC
from srbayes.utils._runtime import library

_REACH = 5.6  # of the nodes, in sds
_SPACING = 1.0  # at β = 1, or 2 logits: about the width of the edge that a run of wins makes
_FEWEST_NODES, _MOST_NODES = 15, 255
_CENTRING_STEPS = 3
_LEAST_VARIANCE = 1e-3  # of z, for a tilted distribution that has fallen on a single node


@cache
def _trapezoid(n_nodes: int) -> tuple[np.ndarray, np.ndarray]:
    """Return evenly spaced nodes for a standard normal, and their weights."""
    nodes = np.linspace(-_REACH, _REACH, n_nodes)
    densities = np.exp(-(nodes**2) / 2)
    return nodes, densities / densities.sum()


class _Tilted(NamedTuple):
    """Each row's tilted distribution of z."""

    log_total: Any  # its normalising constant
    masses: Any  # with shape (n_nodes, n_rows)
    mean: Any
    variance: Any

    @classmethod
    def of(cls, nodes: np.ndarray, log_masses: Any) -> Self:
        xp, highest = library(log_masses), log_masses.max(axis=0)
        masses = xp.exp(log_masses - highest)
        total = masses.sum(axis=0)
        masses = masses / total
        mean = nodes @ masses
        variance = nodes**2 @ masses - mean**2 + _LEAST_VARIANCE
        return cls(highest + xp.log(total), masses, mean, variance)

    @classmethod
    def centred(cls, nodes: np.ndarray, log_masses: Any) -> Self:
        """Multiply the masses by exp(−a·z), with a found by Newton's method so that E z ≈ 0."""
        tilted = cls.of(nodes, log_masses)
        for _ in range(_CENTRING_STEPS):
            log_masses = log_masses - nodes[:, None] * (tilted.mean / tilted.variance)
            tilted = cls.of(nodes, log_masses)
        return tilted

    def expect(self, values: Any) -> Any:
        """Return each row's expectation of `values` at the nodes. A scalar stands for all."""
        if not np.ndim(values):
            return values
        return (self.masses * values.reshape(len(values), -1)).sum(axis=0)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ExpectationPropagation(Variational):
    """A log-concave likelihood, with each row averaged over its tilted distribution."""

    is_first: Any  # if the rows are sides: 1 for the first of each two
    leverages: Any = None  # without them, the average is over the Gaussian itself
    n_nodes: int = field(default=_FEWEST_NODES, metadata=STATIC)

    def averaged_over(self, gaps: GapPosterior) -> Self:
        """The nodes only grow in number, so that the steps cannot cycle between two rules."""
        intervals = 2 * _REACH * math.sqrt(max(np.max(gaps.variances), 0)) / _SPACING
        n_nodes = self.n_nodes
        while n_nodes < min(intervals, _MOST_NODES):
            n_nodes = 2 * n_nodes + 1
        return replace(self, variances=gaps.variances, leverages=gaps.leverages, n_nodes=n_nodes)

    def _rule(self, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        return _trapezoid(self.n_nodes)

    def _averaged(self, at_nodes: Expansion, nodes: np.ndarray, weights: np.ndarray) -> Expansion:
        if self.leverages is None:
            return super()._averaged(at_nodes, nodes, weights)
        xp, sds, middle = library(at_nodes.value), self._sds, len(nodes) // 2
        value, slope, curvature = (x[middle] for x in at_nodes[:3])

        # With its tangent taken off, a concave ℓ peaks at z = 0, so the centring starts near.
        remainder = at_nodes.value - value - xp.outer(nodes, sds * slope)
        cavity = np.log(weights)[:, None] + xp.outer((nodes**2 - 1) / 2, self.leverages)
        tilted = _Tilted.centred(nodes, self.beta * remainder + cavity)

        # The regression of ℓ′ on z gives the curvature, and corrects for what is left of E z.
        changes = tilted.masses * (at_nodes.slope - slope)
        change = changes.sum(axis=0)
        regression = tilted.mean * change - nodes @ changes + _LEAST_VARIANCE * sds * curvature
        regression = xp.maximum(regression, 0) / tilted.variance
        slope = slope + change + regression * tilted.mean
        if self.is_first is not None:
            slope = self.is_first * slope - xp.roll(self.is_first * slope, 1)
        return Expansion(
            value + (tilted.log_total - tilted.mean**2 / tilted.variance / 2) / self.beta,
            slope,
            xp.where(sds > 0, regression / xp.where(sds > 0, sds, 1), curvature),
            tilted.expect(at_nodes.own_slope),
            tilted.expect(at_nodes.own_curvature),
            tilted.expect(at_nodes.cross_curvature),
            None if at_nodes.leads is None else weights @ at_nodes.leads,
        )
