"""Time distdecomp's defaults beside its rivals: whole processes, one at a time, on the same files."""

import argparse
import json
import os
import shlex
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from contenders import CONTENDERS
from report import plot, table
from suites import SUITES, Case

OURS = "distdecomp"
BASELINE = "baseline"  # another installation of distdecomp
LONGEST_SECONDS = 3600


def measure(case: Case, name: str, data: Path, limit: float, python: str = sys.executable) -> dict[str, Any]:
    """Run one contender. One that is stopped at `limit` counts as that limit."""
    keys = [f"problem.path={data / case.instance}"] * bool(case.instance) + case.overrides.split()
    path = (
        shlex.join(sorted(keys, key=lambda key: key[:8] != "problem="))
        if "problem=" in case.overrides
        else str(data / case.instance)
    )
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "run")
        command = [str(Path(__file__).with_name("contenders.py")), name, path, str(case.gap), str(out)]
        if name not in CONTENDERS:
            command = [
                "-m",
                "distdecomp",
                *keys,
                f"stop.gap={case.gap}",
                f"out={out}",
                *name.removeprefix(OURS).removeprefix(BASELINE).split(),
            ]
            command.insert(0, "-P")  # so that a baseline does not import the package in this folder
        start = time.monotonic()
        process = subprocess.Popen([python, *command], stdout=subprocess.DEVNULL)
        timer = threading.Timer(limit, process.kill)
        timer.start()
        usage = os.wait4(process.pid, 0)[2]
        seconds = time.monotonic() - start
        timer.cancel()
        row = {"status": "limit" if seconds >= limit else "failed"}
        if (out / "result.json").exists():
            row = json.loads((out / "result.json").read_text())
        if (out / "iterations.parquet").exists():
            from pyarrow.parquet import read_table

            times = read_table(out / "iterations.parquet")["seconds"].to_pylist()
            row["after_first_iteration"] = times[-1] - times[0]
    case_name = f"{Path(case.instance).name} {case.overrides}".strip()
    return row | {
        "case": case_name,
        "contender": name,
        "seconds": min(seconds, limit),
        "megabytes": usage.ru_maxrss / 1024,
    }


def median(rows: list[dict[str, Any]]) -> dict[str, Any]:
    return sorted(rows, key=lambda row: row["seconds"])[len(rows) // 2]


def measure_case(case: Case, args: argparse.Namespace) -> list[dict[str, Any]]:
    """Return our median run, and then the rivals'. A baseline takes turns with us, so noise hits both."""
    ours, baseline = [], []
    for _ in range(args.repeats):
        ours.append(measure(case, OURS, args.data, LONGEST_SECONDS))
        if args.baseline:
            baseline.append(measure(case, BASELINE, args.data, LONGEST_SECONDS, args.baseline))
    if baseline:
        return [median(ours), median(baseline)]
    limit = (case.factor or args.factor) * max(1.0, median(ours)["seconds"])
    return [median(ours), *(measure(case, rival, args.data, limit) for rival in case.rivals)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    parser.add_argument("--data", type=Path, required=True, help="the folder of public instances")
    parser.add_argument("--out", type=Path, default=Path("runs/bench"))
    parser.add_argument("--factor", type=float, default=100, help="stop a rival at this many times our time")
    parser.add_argument("--repeats", type=int, default=3, help="runs of distdecomp, whose median counts")
    parser.add_argument("--only", default="", help="measure again just the instances whose name holds this")
    parser.add_argument("--baseline", help="the Python of another installation, to take the rivals' place")
    args = parser.parse_args()
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    args.out.mkdir(parents=True, exist_ok=True)
    for suite in args.suites or SUITES:
        record = args.out / f"{suite}.json"
        rows = json.loads(record.read_text()) if args.only and record.exists() else []
        for case in (case for case in SUITES[suite] if args.only in case.instance + case.overrides):
            if not (args.data / case.instance).exists():
                print(f"Skipped {case.instance}, which is not in {args.data}.")
                continue
            measured = measure_case(case, args)
            rows = [row for row in rows if row["case"] != measured[0]["case"]] + measured
            record.write_text(json.dumps(rows, indent=1))
        if rows:
            print(f"\n## {suite}\n\n{table(rows)}", flush=True)
            plot(rows, args.out / f"{suite}.svg")


if __name__ == "__main__":
    main()
