"""A model and its data as one pytree on the device: all that the compiled fit sees."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from srbayes.likelihoods import Expansion, Likelihood
from srbayes.linalg._system import Design, Prior


class Point(NamedTuple):
    """θ: the many unknowns that are each in a few rows, and the few that are in all."""

    local: Any
    effects: Any


@jax.tree_util.register_static
class Names(tuple[str, ...]):
    """Text that can pass through `jit`."""


class Problem(NamedTuple):
    design: Design
    weights: Any
    lengths: Any
    columns: Any  # (n_rows, n_effects); log ν, if it is the last effect, has zeros
    effect_precisions: Any
    likelihood: Likelihood
    # Each term's part of the prior: takes the prior so far, and the log scales by name.
    springs: tuple[Callable[[Prior, Mapping[str, Array]], Prior], ...]
    scale_names: Names
    scale_means: Any  # the log scales have independent normal priors, besides the likelihood's
    scale_precisions: Any

    def prior(self, scales: Array) -> Prior:
        """Q(φ). The first of the log scales φ belongs to the items."""
        prior = Prior(jnp.zeros(()), jnp.zeros(0))
        by_name = dict(zip(self.scale_names, scales, strict=True))
        for add_springs in self.springs:
            prior = add_springs(prior, by_name)
        return prior

    def log_hyperprior(self, scales: Array, free: Array) -> Array:
        penalties = self.scale_precisions * (scales - self.scale_means) ** 2 / 2
        return free[0] * self.likelihood.log_hyperprior(scales[0]) - jnp.sum(free * penalties)

    def origin(self) -> Point:
        return Point(jnp.zeros(self.design.size), jnp.zeros(self.columns.shape[1]))

    def tie_unit(self) -> Array:
        """The vector that picks log ν out of the effects; zero if it is not among them."""
        unit = jnp.zeros(self.columns.shape[1])
        return unit.at[-1].set(1) if self.likelihood.has_ties else unit

    def predictors(self, point: Point) -> tuple[Array, Array]:
        """Each row's gap, and log ν."""
        gaps = self.design.gaps(point.local) + self.columns @ point.effects
        return gaps, self.tie_unit() @ point.effects

    def expand(self, gaps: Array, log_ties: Array) -> Expansion:
        """The expansion of all the comparisons on each row."""
        single = self.likelihood.expand(gaps, log_ties, self.lengths)
        return jax.tree.map(lambda values: self.weights * values, single)

    def pull(self, on_gaps: Array, on_ties: Array) -> Point:
        """The chain rule: from derivatives in each row's gap and log ν to those in θ."""
        on_effects = on_gaps @ self.columns + self.tie_unit() * jnp.sum(on_ties)
        return Point(self.design.net(on_gaps), on_effects)


def dot(a: Point, b: Point) -> Array:
    return a.local @ b.local + a.effects @ b.effects


def do_while(step: Callable[[Any], Any], unfinished: Callable[[Any], Array], state: Any) -> Any:
    """A loop whose state is (carried, found), where `step` takes the first and returns both.

    It runs at least once, so `found` needs no starting value, and `step` is compiled only once.
    """
    step = jax.jit(step)  # so that it is traced only once, too
    shapes = jax.eval_shape(step, state)[1]
    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)
    return jax.lax.while_loop(
        lambda both: unfinished(both[0]), lambda both: step(both[0]), (state, blank)
    )
