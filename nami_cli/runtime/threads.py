"""One BLAS thread: small matrices run fastest on it, and sums keep one order."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  The controller sees only the libraries already loaded.

    # Once glibc has freed one large block it keeps smaller ones for reuse. Without this, each
    # work array of a fit is fresh memory, and its page faults cost a fifth of the time.
    bytes(30 << 20)
    return ThreadpoolController()


def one_blas_thread() -> AbstractContextManager[object]:
    return _controller().limit(limits=1, user_api="blas")
