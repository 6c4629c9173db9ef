"""Time distdecomp's defaults beside its rivals: whole processes, one at a time, on the same files."""

import argparse
import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from contenders import PEERS
from environments import release_python
from measure import measure, measure_floor
from process import MACHINE_MEGABYTES
from report import plot, table
from rows import BASELINE, OURS, RELEASE, Row, is_solved
from suites import SUITES, Case
from training import race, training_table

FACTOR = 105  # a little over 100, so that a stopped peer shows that ratio
MEMORY_SHARE = 0.5  # of the machine's, which a rival may take
LEAST_SECONDS = 0.5  # that our time counts as in a rival's limit


def median(rows: Sequence[Row]) -> Row:
    return sorted(rows, key=lambda row: row["seconds"])[len(rows) // 2]


def other_installation(args: argparse.Namespace) -> tuple[str, str]:
    """Return the name and the Python of the distdecomp that we are compared with."""
    return (BASELINE, args.baseline) if args.baseline else (RELEASE, release_python())


def measure_in_turns(case: Case, args: argparse.Namespace) -> list[Row]:
    """Return the median runs of distdecomp, ours first. They take turns, so that noise hits them all."""
    runs = [partial(measure, case, name, args.data) for name in (OURS, *case.variants)]
    if args.baseline or (args.release and case.suits_release):
        name, python = other_installation(args)
        runs.insert(1, partial(measure, case, name, args.data, python=python))
    turns = [[run() for run in runs] for _ in range(args.repeats)]
    return [median(rows) for rows in zip(*turns, strict=True)]


def measure_rivals(
    rivals: Sequence[str], ours: Row, seconds: float, run: Callable[[str, float], Row]
) -> list[Row]:
    """Run each rival once, for up to `seconds`. A peer is also stopped at the time of the fastest so far."""
    rows, fastest_peer = [], seconds
    for rival in rivals:
        rows.append(row := run(rival, fastest_peer if rival in PEERS else seconds))
        if rival in PEERS and is_solved(row, ours):
            fastest_peer = min(fastest_peer, row["seconds"])
    return rows


def measure_case(case: Case, args: argparse.Namespace) -> list[Row]:
    """Return our row, and then the others'."""
    if case.training:
        return race(case, args.data, args.training or case.training, *other_installation(args))
    ours, *others = measure_in_turns(case, args)
    if case.has_floor and args.floor:
        ours["floor"] = measure_floor(case, args.data)
    if args.rivals and not args.baseline:
        limit = (case.factor or args.factor) * max(LEAST_SECONDS, ours["seconds"])
        others += measure_rivals(
            case.rivals,
            ours,
            limit,
            lambda rival, seconds: measure(case, rival, args.data, seconds, args.megabytes),
        )
    return [ours, *others]


def measure_suite(suite: str, args: argparse.Namespace) -> list[Row]:
    """Measure the chosen cases, and save the suite's record after each."""
    record = args.out / f"{suite}.json"
    rows = json.loads(record.read_text()) if args.only and record.exists() else []
    for case in (case for case in SUITES[suite] if args.only in case.instance + case.overrides):
        if not (args.data / case.instance).exists():
            print(f"Skipped {case.instance}, which is not in {args.data}.")
        elif case.training and not (args.release or args.baseline):
            print(f"Skipped {case.instance}, which needs the release or a baseline.")
        else:
            rows = [row for row in rows if row["case"] != case.name] + measure_case(case, args)
            record.write_text(json.dumps(rows, indent=1))
    return rows


def parse_arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("suites", nargs="*", help=f"of {', '.join(SUITES)}; all by default")
    add("--data", type=Path, required=True, help="the folder of public instances")
    add("--out", type=Path, default=Path("runs/bench"))
    add("--factor", type=float, default=FACTOR, help="stop a rival at this many times our time")
    add(
        "--megabytes",
        type=float,
        default=MEMORY_SHARE * MACHINE_MEGABYTES,
        help="stop a rival at this resident size; half the machine's memory by default",
    )
    add("--repeats", type=int, default=3, help="runs of distdecomp, whose median counts")
    add("--training", type=float, help="seconds for which the release trains SDDP, in place of the suite's")
    add("--only", default="", help="measure again just the instances whose name holds this")
    add("--baseline", help="the Python of another installation, to take the release's and the rivals' place")
    for part in ("release", "rivals", "floor"):
        add(f"--no-{part}", dest=part, action="store_false", help=f"leave out the {part}")
    args = parser.parse_args(words)
    if unknown := set(args.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    if args.repeats < 1:
        parser.error("--repeats must be 1 or more")
    return args


def main(words: Sequence[str] | None = None) -> None:
    args = parse_arguments(words)
    args.out.mkdir(parents=True, exist_ok=True)
    timed = {}
    for suite in args.suites or SUITES:
        if rows := measure_suite(suite, args):
            is_race = "target" in rows[0]
            print(f"\n## {suite}\n\n{training_table(rows) if is_race else table(rows)}", flush=True)
            if not is_race:
                timed[suite] = rows
    # Last, because matplotlib is large, and a child's peak memory starts at its parent's.
    for suite, rows in timed.items():
        plot(rows, args.out / f"{suite}.svg")


if __name__ == "__main__":
    main()
