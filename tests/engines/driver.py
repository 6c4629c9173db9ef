"""A program that uses the Ray engine as the command line does: ``python -m engines.driver [ADDRESS...]``."""

import os
import signal
import sys

from engines import toys

from distdecomp.engines import choose
from distdecomp.errors import InputError


def until_interrupted():
    signals = []
    signal.signal(signal.SIGINT, lambda *_: signals.append(True))
    before = dict(os.environ), signal.getsignal(signal.SIGTERM)

    def listen(note):
        print(note.text, os.getpid(), flush=True)

    outcome = choose("ray", 2).run(toys.endless, listen, lambda: bool(signals))
    print(outcome.status, outcome.objective, before == (dict(os.environ), signal.getsignal(signal.SIGTERM)))


def join(address, workers):
    try:
        print(toys.run(choose("auto", workers, address), toys.call_all(toys.Toy.add, 1)))
    except InputError as error:
        print(error)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        until_interrupted()
    for request in sys.argv[1:]:
        address, _, workers = request.partition("/")
        join(address, int(workers) if workers else None)
