"""What the numerics need from the machine: precision, compiling, padding, memory and progress."""

import contextlib
import functools
import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from srbayes._errors import InputError
from srbayes.utils._devices import device_of, working_on
from srbayes.utils._threads import one_blas_thread

P = ParamSpec("P")
R = TypeVar("R")
_THREAD = threading.local()  # JAX keeps its settings by thread
_ON_HOST = {np.ndarray, np.float64, np.bool_, float, int}
_BAR: ContextVar[Any] = ContextVar("bar", default=None)


@contextlib.contextmanager
def _our_settings() -> Iterator[None]:
    """Use float64 and NumPy's broadcasting, and suspend any mesh of the caller's.

    That mesh would claim every array that we make.
    """
    with contextlib.ExitStack() as stack:
        stack.enter_context(jax.enable_x64(True))
        stack.enter_context(jax.numpy_rank_promotion("allow"))
        stack.enter_context(jax.numpy_dtype_promotion("standard"))
        if not jax.sharding.get_abstract_mesh().empty:
            stack.enter_context(jax.set_mesh(None))
        yield


def call64(function: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
    """Run a JAX function in float64, leaving the global setting alone. Returns NumPy arrays."""
    with _our_settings():
        return jax.tree.map(np.asarray, function(*args, **kwargs))


def float64(function: Callable[P, R]) -> Callable[P, R]:
    """Decorate a function that keeps float64 arrays on the device between JAX calls."""

    @functools.wraps(function)
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        if getattr(_THREAD, "is_scoped", False):
            return function(*args, **kwargs)
        with _our_settings(), one_blas_thread():
            _THREAD.is_scoped = True
            try:
                return function(*args, **kwargs)
            finally:
                _THREAD.is_scoped = False

    return scoped


def in_this_scope(function: Callable[P, R]) -> Callable[P, R]:
    """Wrap a function so that another thread runs it in float64, on the caller's device.

    JAX keeps its settings by thread.
    """
    device = jax.default_device.value

    @float64
    def scoped(*args: P.args, **kwargs: P.kwargs) -> R:
        with jax.default_device(device):
            return function(*args, **kwargs)

    return scoped


# XLA's options for a CPU. Small arrays take longer to compile for than to compute with, and these
# cut that by a third. For long vectors, a narrow width keeps x86 from using its gather instruction,
# which is slower than plain loads.
_FOR_SMALL = (("xla_cpu_use_fusion_emitters", False), ("xla_backend_optimization_level", 1))
_FOR_VECTORS = (("xla_cpu_prefer_vector_width", 128),)
_SMALL = 2**15  # values in the largest argument


@functools.cache
def _known(options: tuple[tuple[str, Any], ...]) -> dict[str, Any]:
    """Return those of the options that this version of XLA still has."""
    if not options:
        return {}
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        if len(options) == 1:
            return {}
        return _known(options[:1]) | _known(options[1:])
    return dict(options)


def quick_to_compile() -> dict[str, Any] | None:
    """Return options that compile a long program sooner on a CPU, and cost it no speed."""
    return _known(_FOR_SMALL[:1]) or None


def compiled(
    function: Callable[..., R], *, columns: bool = False, **settings: Any
) -> Callable[..., R]:
    """Apply `jax.jit`, with a device and compiler options that suit the size of the arguments.

    It is for a function that the host calls. `columns` says that its large arrays are wide, and not
    vectors.
    """

    @functools.cache
    def jitted(options: tuple[tuple[str, Any], ...]) -> Any:
        return jax.jit(function, compiler_options=_known(options) or None, **settings)

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> R:
        leaves = jax.tree.leaves(args)
        if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return function(*args, **kwargs)  # only the outermost has options
        options: Any = () if columns else _FOR_VECTORS
        if all(getattr(leaf, "size", 1) <= _SMALL for leaf in leaves):
            options = _FOR_SMALL
        device = device_of(leaves)
        with working_on(device):
            return jitted(options if device.platform == "cpu" else ())(*args, **kwargs)

    return call


def library(*arrays: Any) -> Any:
    """Return `jax.numpy` if any array is on a device or is being traced, and otherwise NumPy."""
    for array in arrays:
        if type(array) not in _ON_HOST and isinstance(array, jax.Array):  # which is slow to ask
            return jnp
    return np


def fetched(tree: R) -> R:
    """Apply `jax.device_get`, at no cost for what is on the host already."""
    return tree if library(*jax.tree.leaves(tree)) is np else jax.device_get(tree)


def kernel(function: Callable[..., R], **settings: Any) -> Callable[..., R]:
    """Wrap a function written for either array library, so that it is compiled only for JAX arrays.

    Few rows are never sent to a device. Compiling for them would take a thousand times as long as
    the pass itself, so with NumPy arrays the function runs as it stands.
    """
    on_device = compiled(function, **settings)

    @functools.wraps(function)
    def call(*args: Any, **static: Any) -> R:
        if library(*jax.tree.leaves(args)) is np:
            return function(*args, **static)
        return on_device(*args, **static)

    return call


_FEW_ROWS = 256  # a small study calls its kernel hundreds of times, so its padding counts


def row_kernel(function: Callable[..., R]) -> Callable[..., R]:
    """Compile a function whose arrays all have a value for each row, or else are scalars.

    NumPy arrays are padded with zeros to a length that has been compiled, and come back as NumPy's.
    """
    on_device = compiled(function)
    in_scope = float64(on_device)

    @functools.wraps(function)
    def call(*args: Any) -> R:
        leaves, tree = jax.tree.flatten(args)
        if library(*leaves) is jnp:
            return on_device(*args)
        leaves = [np.asarray(leaf) for leaf in leaves]
        count = max(len(leaf) for leaf in leaves if leaf.ndim)
        length = _FEW_ROWS if count <= _FEW_ROWS else bucket(count)
        leaves = [padded(x, length) if x.ndim else x for x in leaves]
        results = in_scope(*jax.tree.unflatten(tree, leaves))
        return jax.tree.map(lambda x: np.asarray(x)[:count] if x.ndim else np.asarray(x), results)

    return call


def bucket(size: int) -> int:
    """Round the length of a vector up to one of a few, so that new data reuses compiled code.

    Small arrays cost less to pad than to compile for; large ones, the reverse.
    """
    bits = max(size - 1, 1).bit_length()
    if bits <= 13:
        return 1 << max(10, bits)
    step = 1 << (bits - 4)
    return -(-size // step) * step


def padded(values: np.ndarray, size: int | None = None, fill: float = 0) -> np.ndarray:
    """Extend the first axis to `size`, by default to its bucket."""
    size = bucket(len(values)) if size is None else size
    result = aligned_zeros((size, *values.shape[1:]), values.dtype)
    result[: len(values)] = values
    if fill:
        result[len(values) :] = fill
    return result


def padded_on_device(values: np.ndarray) -> jax.Array:
    """Pad a vector to its bucket on an accelerator, which copies far faster than its host."""
    size = bucket(len(values))
    if not values.strides[0]:
        return jnp.where(jnp.arange(size) < len(values), values[0], 0).astype(values.dtype)
    return jnp.pad(jax.device_put(values), (0, size - len(values)))


def aligned_zeros(shape: tuple[int, ...], dtype: Any) -> np.ndarray:
    """Return zeros on a 64-byte boundary, which JAX's CPU backend can use without a copy."""
    n_bytes = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(n_bytes + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + n_bytes].view(dtype).reshape(shape)


def random_key(*entropy: int) -> np.ndarray:
    """Mix integers into raw Threefry key data."""
    return np.random.SeedSequence(entropy).generate_state(2)


def _memory() -> float:
    limits = []
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return min(limits, default=16e9)


def require_memory(n_values: float, request: str, remedy: str) -> None:
    """Refuse at once a request whose float64 values cannot fit in memory."""
    needed, available = 8 * n_values, _memory()
    if needed > 0.8 * available:
        raise InputError(
            f"{request} needs about {needed / 1e9:,.0f} GB of memory, and this machine has "
            f"{available / 1e9:,.0f} GB. {remedy}"
        )


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Any]:
    """Show a progress bar after a second's work, on a terminal or in a notebook only.

    Work within other work has no bar of its own.
    """
    from tqdm import tqdm

    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    watched = hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
    outer = _BAR.get()
    hidden = not watched or outer is not None
    with tqdm(desc=description, total=total, delay=1.0, leave=False, disable=hidden) as bar:
        token = _BAR.set(bar if outer is None else outer)
        try:
            yield bar
        finally:
            _BAR.reset(token)


def count_step() -> None:
    """Advance the current progress bar if its total is unknown, and otherwise just refresh it."""
    bar = _BAR.get()
    if bar is not None:
        bar.update(1 if bar.total is None else 0)


@contextlib.contextmanager
def importing_numpyro() -> Iterator[None]:
    """Silence NumPyro's warning, on import in a notebook, about widgets that we do not use.

    NumPyro is slow to import, and so is imported on use.
    """
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        yield
