"""A folder with one LP or MPS file for each scenario, and a table of their probabilities."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from distdecomp.errors import InputError, suggestion
from distdecomp.formats.lp import ending, read_model
from distdecomp.formats.scenario_table import read_probabilities
from distdecomp.formats.table import read_table
from distdecomp.problems.builders.merging import Merger
from distdecomp.problems.builders.patterns import Patterns
from distdecomp.problems.stochastic import StochasticProgram


def _stem(file: Path) -> str:
    return Path(file.name[:-3] if file.suffix.lower() == ".gz" else file.name).stem


def _key(name: str) -> str:
    return re.split(r"[/\\]", unicodedata.normalize("NFC", name).strip().lower())[-1]


def _table(folder: Path) -> Path | None:
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~$"))]
    tables = [file for file in files if ending(file) in (".csv", ".parquet", ".tsv")]
    named = [file for file in files if re.match(r"prob(s?\b|abilit)", file.name, re.IGNORECASE)]
    tables = [file for file in named if file in tables or ending(file) == ".txt"] or tables
    if len(tables) > 1:
        raise InputError.at(
            folder, None, "holds several tables. Name the one of probabilities in problem.scenarios."
        )
    return tables[0] if tables else None


def _listed(table: Path, files: Sequence[Path]) -> dict[Path, float]:
    sheet, found = read_table(table), dict[Path, float]()
    known = {
        _key(name): file for file in files for name in (_stem(file), _stem(file) + ending(file), file.name)
    }
    column = read_probabilities(sheet, required=True)[0]
    weights = sheet.numbers(column).tolist()
    # The names are in the column that has most of them. One without a heading is likely a frame's index.
    names = max(
        (
            (sum(_key(name) in known for name in sheet.texts(at)), bool(heading), -at, sheet.texts(at))
            for at, heading in enumerate(sheet.columns)
            if at != column
        ),
        default=None,
    )
    if names is None:
        raise sheet.error(None, "a column with the names of the model files is needed.")
    for row, (name, weight) in enumerate(zip(names[-1], weights, strict=True)):
        if (file := known.get(_key(name))) is None:
            raise sheet.error(row, f"there is no model file {name}.{suggestion(name, map(_stem, files))}")
        if file in found:
            raise sheet.error(row, f"{name} is listed twice.")
        found[file] = weight
    if missing := [file.name for file in files if file not in found]:
        raise sheet.error(None, f"no probability is given for {', '.join(missing[:8])}.")
    return found


def read_folder(files: Sequence[Path], first_stage: Patterns, table: Path | None) -> StochasticProgram:
    table, merger, warnings = table or _table(files[0].parent), Merger(), []
    for stem, times in Counter(map(_stem, files)).items():
        if times > 1:
            raise InputError.at(files[0].parent, None, f"holds {times} models named {stem}. Keep one.")
    weights = _listed(table, files) if table else dict.fromkeys(files, 1 / len(files))
    if not table:
        warnings.append(f"{files[0].parent} has no probabilities.csv, so its scenarios are equally likely.")
    for file in weights:
        model, own = read_model(file)
        merger.add(_stem(file), model)
        warnings += own
    problem = merger.program(first_stage, list(weights.values()))
    return replace(problem, warnings=[*warnings, *problem.warnings])
