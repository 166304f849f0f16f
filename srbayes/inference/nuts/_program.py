"""Tell when two functions are the same but for their data, so that compiled code can be shared."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal


def _embedded(jaxpr: Any) -> Iterator[Any]:
    """Yield every value that is built into a program, since its text may abbreviate them."""
    variables = [*jaxpr.outvars, *(var for step in jaxpr.eqns for var in step.invars)]
    yield from (var.val for var in variables if isinstance(var, Literal))
    for step in jaxpr.eqns:
        for setting in step.params.values():
            for inner in setting if isinstance(setting, tuple) else [setting]:
                if hasattr(inner, "eqns"):
                    yield from getattr(inner, "consts", ())
                    yield from _embedded(getattr(inner, "jaxpr", inner))


@dataclass(frozen=True)
class Program:
    """A traced function, apart from the arrays that it closed over.

    Two that read the same are equal, so a model of the same shape finds the sampler that was
    compiled for the last one.
    """

    text: str
    values: tuple[bytes, ...]
    structure: Any
    jaxpr: Any = field(compare=False)

    @classmethod
    def of(cls, function: Callable[[Any], Any], example: Any) -> tuple["Program", list[Any]]:
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(example)
        values = tuple(np.asarray(value).tobytes() for value in _embedded(closed.jaxpr))
        program = cls(str(closed.jaxpr), values, jax.tree.structure(shapes), closed.jaxpr)
        return program, [np.asarray(constant) for constant in closed.consts]

    def __call__(self, constants: list[Any], argument: Any) -> Any:
        leaves = jax.core.eval_jaxpr(self.jaxpr, constants, *jax.tree.leaves(argument))
        return jax.tree.unflatten(self.structure, leaves)
