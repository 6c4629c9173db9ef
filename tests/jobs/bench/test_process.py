"""The limits on a benchmark's process."""

import sys

from process import OUT_OF_MEMORY, TIME_LIMIT, run_limited

AMPLE_SECONDS = 300
WAIT = "import threading; threading.Event().wait()"


def test_a_stopped_process_counts_as_its_limit():
    usage = run_limited([sys.executable, "-c", WAIT], 0.2)
    assert (usage.stopped_by, usage.seconds) == (TIME_LIMIT, 0.2)


def test_a_process_that_takes_too_much_memory_is_stopped():
    usage = run_limited([sys.executable, "-c", f"held = b'x' * 200_000_000; {WAIT}"], AMPLE_SECONDS, 100)
    assert usage.stopped_by == OUT_OF_MEMORY
    assert usage.megabytes > 100


def test_memory_that_is_only_reserved_does_not_count(tmp_path):
    code = (
        "import mmap, os, time; held = mmap.mmap(-1, 10**9); time.sleep(0.2); open(os.environ['DONE'], 'w')"
    )
    usage = run_limited([sys.executable, "-c", code], AMPLE_SECONDS, 500, {"DONE": str(tmp_path / "done")})
    assert usage.stopped_by is None
    assert (tmp_path / "done").exists()
