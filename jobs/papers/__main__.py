"""Run each paper's campaigns, and write its tables and plots."""

import argparse
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from papers import cerisola_ramos, delfino, moraes, sagastizabal, sagastizabal_solodov
from papers.campaigns import Runner
from papers.pages import Part, write_page

PAPERS: dict[str, Callable[[Runner], Iterator[Part]]] = {
    "sagastizabal_solodov": sagastizabal_solodov.parts,
    "sagastizabal": sagastizabal.parts,
    "delfino": delfino.parts,
    "cerisola_ramos": cerisola_ramos.parts,
    "moraes": moraes.parts,
}


def main(words: list[str]) -> int:
    """Return 1 if a run failed or a table has an empty cell. The other papers are still done."""
    parser = argparse.ArgumentParser(prog="make papers ARGS=", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"{', '.join(PAPERS)} (default: all)")
    parser.add_argument("--out", type=Path, default=Path("runs/papers"), help="finished runs there are kept")
    arguments = parser.parse_args(words)
    for unknown in set(arguments.papers) - PAPERS.keys():
        parser.error(f"there is no paper {unknown}. Choose from {', '.join(PAPERS)}.")
    faults = []
    for name in arguments.papers or PAPERS:
        began, runner = time.monotonic(), Runner(arguments.out)
        page = arguments.out / f"{name}.md"
        faults += [f"{page}: {fault}" for fault in write_page(page, PAPERS[name](runner))] + runner.failures
        print(f"Wrote {page} after {time.monotonic() - began:.0f} s", flush=True)
    for fault in faults:
        print(fault, file=sys.stderr)
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
