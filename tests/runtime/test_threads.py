import scipy.linalg  # noqa: F401  So that its BLAS is loaded before the limit of 2 is set.
from threadpoolctl import threadpool_info, threadpool_limits

from nami_cli.runtime.threads import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_the_limit_outlasts_the_first_of_two_tasks_that_overlap():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() <= {1}
        assert blas_threads() == before
