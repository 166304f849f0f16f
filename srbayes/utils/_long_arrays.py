"""Passes over whole arrays outside the engine, such as sorts and tallies, where each is quickest.

On a CPU that is NumPy, whose sorts are many times quicker than XLA's and need no compiling. An
accelerator is far ahead of both. So such a function takes its array library, `xp`, as an argument.
"""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from srbayes.utils._devices import device_for, is_accelerator

P = ParamSpec("P")
R = TypeVar("R")


def on_best_device(function: Callable[Concatenate[Any, P], R]) -> Callable[P, R]:
    """Supply `xp`, and return NumPy arrays. Keyword arguments are static, as for `jax.jit`."""

    @functools.cache
    def jitted(static: tuple[tuple[str, Any], ...]) -> Any:
        return jax.jit(lambda *args: function(jnp, *args, **dict(static)))  # type: ignore[call-arg]

    @functools.wraps(function)
    def call(*args: P.args, **static: P.kwargs) -> R:
        # Each new length is compiled for, which pays only if it is long; more draws are no reason.
        longest = max(np.shape(leaf)[-1] for leaf in jax.tree.leaves(args) if np.ndim(leaf))
        if not is_accelerator(device_for(longest)):
            return function(np, *jax.tree.map(np.asarray, args), **static)
        with jax.enable_x64(True):
            return jax.device_get(jitted(tuple(static.items()))(*args))

    return call


def add_up(xp: Any, index: Any, values: Any, size: int) -> Any:
    """Return the total of the values at each index from 0 to `size` − 1."""
    return np.bincount(index, values, size) if xp is np else jnp.zeros(size).at[index].add(values)


def rough_order(xp: Any, values: Any) -> Any:
    """Return the `argsort` of float64 along the last axis, for values that matter to eight digits.

    NumPy sorts values in less than half the time that it takes to sort their indices. So each
    value carries its index in its lowest bits.
    """
    if xp is not np:
        return jnp.argsort(values)
    low_bits = (1 << values.shape[-1].bit_length()) - 1
    bits = values.view(np.int64)
    keys = bits >> 63  # the bits of a negative float run backwards, and are turned round
    keys &= np.iinfo(np.int64).max
    keys ^= bits
    keys &= ~low_bits
    keys |= np.arange(values.shape[-1])
    keys.sort()
    keys &= low_bits
    return keys


def unsorted(xp: Any, order: Any, values: Any) -> Any:
    """Undo a sort along the last axis: the array that is `values` when taken in this order."""
    result = xp.empty(order.shape, values.dtype)
    if xp is np:
        np.put_along_axis(result, order, values, axis=-1)
        return result
    return jnp.put_along_axis(result, order, values, axis=-1, inplace=False)


def running_max(xp: Any, values: Any) -> Any:
    return np.maximum.accumulate(values) if xp is np else jax.lax.cummax(values)


def distinct(keys: np.ndarray) -> np.ndarray:
    """Return the distinct keys in order. On many integers a sort is quicker than `np.unique`."""
    keys, is_new = np.sort(keys), np.ones(len(keys), bool)
    is_new[1:] = keys[1:] != keys[:-1]
    return keys[is_new]


def grouped(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct keys in order. Return the first place of each, and each key's number.

    The keys are integers from 0. If there is room, each carries its place in its lowest bits, which
    is several times quicker than the `argsort` in `np.unique`.
    """
    shift = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + shift > 63:
        return np.unique(keys, return_index=True, return_inverse=True)[1:]
    ordered = keys.astype(np.int64) << shift
    ordered |= np.arange(len(keys))
    ordered.sort()
    places, is_new = ordered & ((1 << shift) - 1), np.ones(len(keys), bool)
    ordered >>= shift
    is_new[1:] = ordered[1:] != ordered[:-1]
    return places[is_new], unsorted(np, places, np.cumsum(is_new) - 1)


def matches(ordered: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places, in `wanted` and in the sorted array `ordered`, of all equal values."""
    starts, stops = (np.searchsorted(ordered, wanted, side) for side in ("left", "right"))
    counts = stops - starts
    places = np.repeat(stops - np.cumsum(counts), counts) + np.arange(counts.sum())
    return np.repeat(np.arange(len(wanted)), counts), places
