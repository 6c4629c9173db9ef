"""The limit on BLAS's threads, which most libraries keep for the whole process."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import ThreadpoolController

_setting = threading.Lock()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS within the block. A library that is limited already is not touched, then or afterwards.

    Else the second of two runs that overlap would find the limit of the first, and put it back for good.
    """
    with ExitStack() as stack:
        with _setting:
            blas = ThreadpoolController().select(user_api="blas")
            unlimited = [library["filepath"] for library in blas.info() if library["num_threads"] != 1]
            stack.enter_context(blas.select(filepath=unlimited).limit(limits=1))
        yield
