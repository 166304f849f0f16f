"""Hold BLAS to one thread while we compute.

Its idle threads spin, which makes two processes on the same cores many times slower. Little is
lost: the large products run in XLA, which has threads of its own.
"""

import contextlib
import functools
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 (JAX uses SciPy's LAPACK, which must be loaded to be found)

    return ThreadpoolController()


class _Limit:
    """The limit belongs to the process, so the first in sets it and the last out restores it."""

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
