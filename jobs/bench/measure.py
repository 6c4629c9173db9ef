"""One run of one contender on one case, as a row of the record."""

import json
import math
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from contenders import CONTENDERS, HIPO
from environments import hipo_packages
from process import run_limited
from rows import OURS, RELEASES, Row
from suites import Case

LONGEST_SECONDS = 3600
HERE = Path(__file__).parent


def measure(
    case: Case,
    name: str,
    data: Path,
    seconds: float = LONGEST_SECONDS,
    megabytes: float = math.inf,
    *,
    python: str = sys.executable,
    overrides: tuple[str, ...] = (),
) -> Row:
    """Run a contender of contenders.py, or distdecomp. Any other `name` is overrides for distdecomp."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        if name in CONTENDERS:
            command = [str(HERE / "contenders.py"), name, _source(case, data), str(case.gap), str(out)]
        else:
            words = [*_keys(case, data), f"stop.gap={case.gap}", f"out={out}", *overrides]
            words += [] if name in (OURS, *RELEASES) else name.split()
            # -P, so that another installation does not import the package in this folder.
            command = ["-P", "-m", "distdecomp", *words]
        environment = {"PYTHONPATH": str(hipo_packages())} if name == HIPO else {}
        usage = run_limited([python, *command], seconds, megabytes, environment)
        row: Row = {"status": usage.stopped_by or "failed"}
        if not usage.stopped_by and (out / "result.json").exists():
            row = json.loads((out / "result.json").read_text()) | _history(case, out / "iterations.parquet")
    return row | {
        "case": case.name,
        "contender": name,
        "seconds": usage.seconds,
        "megabytes": usage.megabytes,
    }


def measure_floor(case: Case, data: Path) -> float | None:
    """Return the seconds of one warm kernel pass, or None after floor.py has said why there is none."""
    command = [sys.executable, str(HERE / "floor.py"), *_keys(case, data), f"stop.gap={case.gap}"]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=LONGEST_SECONDS)
    return None if done.returncode else float(done.stdout)


def _keys(case: Case, data: Path) -> list[str]:
    """Return the overrides that name the problem, with its group first."""
    keys = [f"problem.path={data / case.instance}"] * bool(case.instance)
    keys += [word.format(data=data) for word in case.overrides.split()]
    return sorted(keys, key=lambda key: not key.startswith("problem="))


def _source(case: Case, data: Path) -> str:
    """Return what a peer reads: a path, or the overrides of a bundled problem."""
    return shlex.join(_keys(case, data)) if "problem=" in case.overrides else str(data / case.instance)


def _history(case: Case, file: Path) -> Row:
    if not file.exists():
        return {}
    history = json.loads(subprocess.check_output([sys.executable, HERE / "history.py", file]))
    times = history["seconds"] or [0.0]
    return {"after_first_iteration": times[-1] - times[0]} | ({"history": history} if case.training else {})
