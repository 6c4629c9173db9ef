"""The limit on BLAS's threads ends with the runs."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from engines import toys

from distdecomp.engines import choose


def test_two_runs_that_overlap_leave_no_limit():
    before = toys.blas_threads()
    if before == {1}:
        pytest.skip("BLAS has one thread anyway")
    first_is_in, second_is_in = threading.Event(), threading.Event()

    def first(host):
        first_is_in.set()
        second_is_in.wait()
        return toys.blas_threads()

    def second(host):
        second_is_in.set()
        return earlier.result()

    with ThreadPoolExecutor(1) as pool:
        earlier = pool.submit(toys.run, choose("local", 1), first)
        first_is_in.wait()
        assert toys.run(choose("local", 1), second) == {1}
    assert toys.blas_threads() == before
