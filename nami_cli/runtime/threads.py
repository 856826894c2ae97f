"""One BLAS thread: small matrices run fastest on it, and sums keep one order."""

import threading
from contextlib import AbstractContextManager, ExitStack
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  The controller sees only the libraries already loaded.

    # Once glibc has freed one large block it keeps smaller ones for reuse. Without this, each
    # work array of a fit is fresh memory, and its page faults cost a fifth of the time.
    bytes(30 << 20)
    return ThreadpoolController()


class _SharedLimit:
    """The limit is the whole process's, so it lasts until the last thread that needs it leaves."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_controller().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


_LIMIT = _SharedLimit()


def one_blas_thread() -> AbstractContextManager[None]:
    return _LIMIT
