import os
import threading

import pytest
from engines import toys
from threadpoolctl import threadpool_limits

from distdecomp.engines import choose
from distdecomp.stopping import cancel_when


def test_a_lone_call_stays_on_the_calling_thread():
    def job(host):
        toys.load(host)
        return host.workers.run({1: toys.Toy.place})

    assert toys.run(choose("local", 2), job) == {1: (os.getpid(), threading.get_ident())}


def test_no_thread_outlives_a_keyboard_interrupt():
    def job(host):
        toys.load(host).scatter(toys.Toy.work, {0: KeyboardInterrupt(), 1: None, 2: None})

    before = set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        toys.run(choose("local", 3), job)
    assert set(threading.enumerate()) <= before


def test_what_cancels_the_job_cancels_its_workers():
    def job(host):
        with cancel_when(lambda: True):
            return toys.endless(host)

    assert toys.run(choose("local", 2), job).status == "stopped"


def test_blas_threads_are_restored():
    with threadpool_limits(limits=2, user_api="blas"):
        before = toys.blas_threads()
        toys.run(choose("local", 2), toys.load)
        assert toys.blas_threads() == before
