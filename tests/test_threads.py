import numpy as np
import pytest
import scipy.linalg  # noqa: F401  (its pool must be loaded before it is counted)
from threadpoolctl import threadpool_info, threadpool_limits

import thermoc as tc
from thermoc.threads import one_blas_thread


def counts():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    with threadpool_limits(2, user_api="blas"):
        if 2 not in counts():
            pytest.skip("this BLAS has no threads to limit")
        yield counts()


def test_a_fit_runs_on_one_thread_and_restores_the_callers_setting(two_threads):
    seen = set()

    def cosine(energy):
        if not seen:
            seen.add(min(counts()))
        return np.cos(energy)

    tc.matrix_function({"Z": 1.0}, cosine, error=0.1)
    assert seen == {1}
    assert counts() == two_threads
    with pytest.raises(tc.ThermocError):
        tc.thermal_filter({"Z": 1.0}, -1)
    assert counts() == two_threads


def test_the_last_of_overlapping_callers_lifts_the_limit(two_threads):
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert 1 in counts()
    second.__exit__(None, None, None)
    assert counts() == two_threads
