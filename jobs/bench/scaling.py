"""Measure what limits the speed-up on many workers, and project it: `python scaling.py PATH SAMPLES`.

The workers take turns on one core, so that each one's time in a round is free of noise from the rest.
"""

import pickle
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import distdecomp as dd
from distdecomp.engines.local import LocalHost
from distdecomp.methods.job import run_job
from distdecomp.settings import Settings

WORKERS = 16
ROUND, MESSAGE = 2e-3, 0.5e-3  # seconds for a round, and for each message in it
BANDWIDTH = 1e9  # bytes a second


class TakingTurns:
    count = WORKERS

    def __init__(self) -> None:
        self.seconds: list[list[float]] = []
        self.sizes: list[tuple[int, int]] = []
        self.outside = 0.0  # seconds that are not the coordinator's

    def load(self, factories: Sequence[Callable[[], Any]]) -> None:
        began = time.perf_counter()
        self._held = [factory() for factory in factories]
        self.outside += time.perf_counter() - began

    def run(self, tasks: Mapping[int, Callable[[Any], Any]]) -> dict[int, Any]:
        answers, start = {}, time.perf_counter()
        self.seconds.append([0.0] * len(self._held))
        for number, task in tasks.items():
            began = time.perf_counter()
            answers[number] = task(self._held[number])
            self.seconds[-1][number] = time.perf_counter() - began
            self.sizes.append((len(pickle.dumps(task)), len(pickle.dumps(answers[number]))))
        self.outside += time.perf_counter() - start
        return answers


def main(path: str, samples: int) -> None:
    problem, workers, start = dd.read(path, samples=samples), TakingTurns(), time.perf_counter()
    with threadpool_limits(1):
        outcome = run_job(problem, Settings(), LocalHost(workers, lambda event: None, lambda: False))
    master, seconds = time.perf_counter() - start - workers.outside, np.array(workers.seconds)
    work, rounds, (asked, answered) = seconds.sum(), len(seconds), np.mean(workers.sizes, axis=0)
    imbalance = seconds.max(axis=1).sum() / seconds.mean(axis=1).sum()
    print(f"{outcome.status}: master {master:.1f} s, workers {work:.1f} s, {rounds} rounds")
    print(f"The slowest worker takes {imbalance:.2f} times the mean.")
    print(f"A message has {asked / 1e3:.1f} kB, and its answer {answered / 1e3:.1f} kB.")
    for count in (16, 256, 4096):
        talk = rounds * (ROUND + count * (MESSAGE + (asked + answered) / BANDWIDTH))
        solving = imbalance * work / min(count, samples)
        gain = (master + work) / (master + solving + talk)
        print(f"{count} workers: {gain:.1f} times; solving {solving:.2f} s, messages {talk:.1f} s")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
