"""Run one process under limits on its time and memory, and measure both."""

import math
import os
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

TIME_LIMIT, OUT_OF_MEMORY = "limit", "out of memory"
_POLL_SECONDS = 0.05
_PAGE_MEGABYTES = os.sysconf("SC_PAGE_SIZE") / 2**20
MACHINE_MEGABYTES = os.sysconf("SC_PHYS_PAGES") * _PAGE_MEGABYTES


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float  # the peak resident size. It starts at this process's, which must therefore stay small
    stopped_by: str | None


def run_limited(
    command: Sequence[str],
    seconds: float,
    megabytes: float = math.inf,
    environment: Mapping[str, str] | None = None,
) -> Usage:
    """Run a command. One that is stopped at the time limit counts as exactly that limit.

    The resident size is watched. A limit on address space would also stop a solver that merely reserves much.
    """
    ended, stopped_by = threading.Event(), None

    def watch() -> None:
        nonlocal stopped_by
        while not stopped_by and not ended.wait(_POLL_SECONDS):
            if time.monotonic() - start >= seconds:
                stopped_by = TIME_LIMIT
            elif megabytes < math.inf and _resident_megabytes(process.pid) > megabytes:
                stopped_by = OUT_OF_MEMORY
        os.kill(process.pid, signal.SIGKILL)  # it is not yet reaped, so the number is still its own

    start = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env={**os.environ, **(environment or {})})
    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
        elapsed = time.monotonic() - start
    finally:
        ended.set()
        watcher.join()
        _, process.returncode, resources = os.wait4(process.pid, 0)
    return Usage(seconds if stopped_by == TIME_LIMIT else elapsed, resources.ru_maxrss / 1024, stopped_by)


def _resident_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * _PAGE_MEGABYTES
