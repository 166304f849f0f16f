"""The host's threads: share long passes among them, and hold BLAS to one while we compute.

BLAS's idle threads spin, which makes two processes on the same cores many times slower. Little is
lost: the large products run in XLA, which has threads of its own.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
_STRETCH = 2**15  # items at a time, so that temporaries stay in cache
_MOST_THREADS = 8  # more would only wait for memory


def in_stretches(work: Callable[[range], T], n_items: int, length: int = _STRETCH) -> list[T]:
    """Run `work` on consecutive ranges of `length` items, in threads, and return its results."""
    stretches = [range(low, min(low + length, n_items)) for low in range(0, n_items, length)]
    if len(stretches) < 2:
        return [work(stretch) for stretch in stretches]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(work, stretches))


def by_stretches(function: Callable[..., T], length: int, *args: Any) -> T:
    """Call a function on pytrees whose arrays are by row, on `length` rows at a time.

    The last argument is one such array. The arrays of the results are joined.
    """
    if len(args[-1]) <= length:
        return function(*args)

    def of_rows(rows: range) -> T:
        return function(
            *jax.tree.map(lambda x: x[rows.start : rows.stop] if np.ndim(x) else x, args)
        )

    parts = in_stretches(of_rows, len(args[-1]), length)
    return jax.tree.map(lambda *x: np.concatenate(x) if np.ndim(x[0]) else x[0], *parts)


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (JAX uses SciPy's LAPACK, which must be loaded to be found)

    return ThreadpoolController()


class _Limit:
    """A context that holds BLAS to one thread.

    The limit belongs to the process, so the first to enter sets it and the last to leave restores
    it.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0
        self._limiter: Any = None

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limiter = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limiter.restore_original_limits()


one_blas_thread = _Limit()
