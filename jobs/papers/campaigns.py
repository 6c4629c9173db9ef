"""Run a campaign by the command line, and read its runs back."""

import json
import subprocess
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
import yaml

from distdecomp.command.config import flattened
from distdecomp.command.endings import INTERRUPTED

CAMPAIGNS = Path(__file__).parents[1] / "campaigns"
# One core for each run, so that its steps do not depend on the machine. Runs go side by side.
_ENGINE = ("engine=ray", "engine.workers=1")


@dataclass(frozen=True)
class Run:
    """A finished run. `run["method.roots"]` gives one of its keys, and `run("work.milps")` a figure."""

    folder: Path
    keys: dict[str, Any]
    figures: dict[str, Any]

    @classmethod
    def read(cls, folder: Path) -> "Run":
        config = flattened(yaml.safe_load((folder / "config.yaml").read_text()))
        return cls(folder, config, flattened(json.loads((folder / "result.json").read_text())))

    def __getitem__(self, key: str) -> Any:
        return self.keys.get(key)

    def __call__(self, figure: str) -> Any:
        return self.figures.get(figure)

    def count(self, kind: str) -> int:
        """Return a count of work. The result leaves out those that are zero."""
        return int(self(f"work.{kind}") or 0)

    def rows(self, table: str) -> list[dict[str, Any]]:
        return list(pq.read_table(self.folder / f"{table}.parquet").to_pylist())


@dataclass(frozen=True)
class Runs:
    """Some runs, in the order of their campaign."""

    runs: Sequence[Run]

    def __iter__(self) -> Iterator[Run]:
        return iter(self.runs)

    def where(self, keys: dict[str, Any]) -> "Runs":
        """Return the runs that have these values. None stands for a key that is not set."""
        return Runs([run for run in self if all(run[key] == value for key, value in keys.items())])

    def one(self, keys: dict[str, Any]) -> Run:
        """Return the only run that has these values."""
        found = self.where(keys).runs
        if len(found) != 1:
            raise LookupError(f"{len(found)} finished runs have {keys}, and a table needs one.")
        return found[0]

    def values(self, key: str) -> list[Any]:
        """Return each value of a key once."""
        return list({repr(run[key]): run[key] for run in self}.values())


@dataclass
class Runner:
    """Runs campaigns in folders under `out`. `overrides` apply to every run."""

    out: Path
    overrides: Sequence[str] = _ENGINE
    failures: list[str] = field(default_factory=list)

    def __call__(self, campaign: str) -> Runs:
        """Do the runs that are missing, and return all that have a result."""
        folder = self.out / campaign
        words = ["--campaign", str(CAMPAIGNS / f"{campaign}.yaml"), f"out={folder}", *self.overrides]
        code = subprocess.run([sys.executable, "-m", "distdecomp", *words], check=False).returncode
        if code == INTERRUPTED:
            raise KeyboardInterrupt
        if code:
            self.failures.append(f"The campaign in {folder} ended with exit code {code}.")
        summary = pq.read_table(folder / "summary.parquet").to_pylist()
        return Runs([Run.read(folder / str(row["run"])) for row in summary if row["seconds"] is not None])
