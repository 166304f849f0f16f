"""Where arrays go: which devices to use, and how to split rows or draws among them."""

import contextlib
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from srbayes._errors import InputError, show

_LEAST_ROWS = 1024  # rows are padded to a multiple of this
# Values in the largest array. Up to here a step takes a CPU about a millisecond or less, and
# launching it elsewhere and waiting for it would eat the gain.
_FOR_THE_CPU = 2**18


def _cpus() -> list[Any]:
    try:
        return jax.local_devices(backend="cpu")
    except RuntimeError:  # JAX was started without its CPU backend
        return []


def is_accelerator(device: Any) -> bool:
    return device not in _cpus()


def usable_devices() -> list[Any]:
    """Return this process's devices, or only the one that `jax.default_device` names."""
    chosen = jax.default_device.value
    if chosen is None:
        return jax.local_devices()
    return jax.local_devices(backend=chosen)[:1] if isinstance(chosen, str) else [chosen]


def device_for(size: int) -> Any:
    """Return the device for arrays of this many values.

    Small work stays on the CPU, unless the user has chosen a device.
    """
    usual = usable_devices()[0]
    if size <= _FOR_THE_CPU and jax.default_device.value is None and is_accelerator(usual):
        return next(iter(_cpus()), usual)
    return usual


def device_of(arguments: Sequence[Any]) -> Any:
    """Return the device for these arguments: that of any already sent, or else by their size."""
    for argument in arguments:
        if isinstance(argument, jax.Array) and jax.default_device.value is None:
            is_away = is_accelerator(next(iter(argument.devices())))
            return usable_devices()[0] if is_away else device_for(0)
    return device_for(max((getattr(argument, "size", 1) for argument in arguments), default=1))


def working_on(device: Any) -> contextlib.AbstractContextManager[Any]:
    """Make `device` the default, unless it is already: naming one rules out the use of several."""
    is_usual = device == usable_devices()[0]
    return contextlib.nullcontext() if is_usual else jax.default_device(device)


def spread(batch: np.ndarray) -> Any:
    """Shard the last axis over every device, if it divides evenly among them."""
    devices = usable_devices()
    if len(devices) == 1 or batch.shape[-1] % len(devices):
        return batch
    spec = PartitionSpec(*[None] * (batch.ndim - 1), "draws")
    return jax.device_put(batch, NamedSharding(Mesh(np.array(devices), ("draws",)), spec))


def batch_size(per_batch: int) -> int:
    """Return the smallest batch of at least `per_batch` that divides evenly among the devices."""
    count = len(usable_devices())
    return -(-per_batch // count) * count


def row_mesh(mesh: Any) -> Mesh:
    """Check a user's mesh, and flatten it to one axis along which the compiler may move data."""
    if not isinstance(mesh, Mesh):
        raise InputError(f"mesh must be a jax.sharding.Mesh; got {show(mesh)}.")
    if mesh.is_multi_process:
        raise InputError("fit takes a mesh of one host's devices. For more, use core.posterior.")
    if _LEAST_ROWS % mesh.size:
        raise InputError(f"The mesh has {mesh.size} devices, and needs a power of two.")
    return Mesh(mesh.devices.ravel(), ("rows",))


def send_beside(tree: Any) -> Any:
    """Put any NumPy arrays in a tree on the device that its other arrays, or its size, call for."""
    with working_on(device_of(jax.tree.leaves(tree))):
        return jax.tree.map(lambda x: x if isinstance(x, jax.Array) else jax.device_put(x), tree)


def send(tree: Any, mesh: Mesh | None, n_rows: int) -> Any:
    """Put arrays on the device. On a mesh, those with `n_rows` are split and the rest copied."""
    if mesh is None:
        return jax.device_put(tree)

    def place(leaf: Any) -> Any:
        spec = PartitionSpec("rows") if np.shape(leaf)[:1] == (n_rows,) else PartitionSpec()
        return jax.device_put(leaf, NamedSharding(mesh, spec))

    return jax.tree.map(place, tree)
