"""A folder with one LP or MPS file for each scenario, and a table of probabilities or mpi-sppy's files."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from distdecomp.errors import InputError, suggestion
from distdecomp.formats.lp import ending, read_model_file
from distdecomp.formats.mpisppy import NODES_ENDING, RHO_ENDING, as_spelled_in, read_position
from distdecomp.formats.scenario_table import read_probabilities
from distdecomp.formats.table import read_table
from distdecomp.problems.builders.patterns import FIRST_STAGE_NEEDED, Patterns
from distdecomp.problems.builders.scenario_models import Position, ScenarioModels
from distdecomp.problems.stochastic import StochasticProgram


def _stem(file: Path) -> str:
    return Path(file.name[:-3] if file.suffix.lower() == ".gz" else file.name).stem


def _key(name: str) -> str:
    return re.split(r"[/\\]", unicodedata.normalize("NFC", name).strip().lower())[-1]


def _table(folder: Path, *, by_name_only: bool) -> Path | None:
    """Return the table of probabilities: the one that is named so, or else the only table."""
    files = [file for file in sorted(folder.iterdir()) if not file.name.startswith((".", "~$"))]
    tables = [file for file in files if ending(file) in (".csv", ".parquet", ".tsv")]
    tables = [file for file in tables if not file.name.lower().endswith(RHO_ENDING)]
    named = [file for file in files if re.match(r"prob(s?\b|abilit)", file.name, re.IGNORECASE)]
    named = [file for file in named if file in tables or ending(file) == ".txt"]
    tables = named if named or by_name_only else tables
    if len(tables) > 1:
        raise InputError.at(
            folder, None, "holds several tables. Name the one of probabilities in problem.scenarios."
        )
    return tables[0] if tables else None


def _listed(table: Path, files: Sequence[Path]) -> tuple[dict[Path, float], Sequence[str]]:
    """Return each file's probability, in the table's order, and any warnings."""
    known = {
        _key(name): file for file in files for name in (_stem(file), _stem(file) + ending(file), file.name)
    }
    sheet, found = read_table(table, known), dict[Path, float]()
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
    return found, sheet.warnings


def _node_files(files: Sequence[Path]) -> dict[str, Path]:
    """Return mpi-sppy's file for each model's stem. Either all the models have one, or none has."""
    folder, stems = files[0].parent, {_key(_stem(file)): _stem(file) for file in files}
    found = {}
    for file in sorted(folder.iterdir()):
        name = _key(file.name).removesuffix(".gz")
        if name.endswith(NODES_ENDING) and not name.startswith("."):
            if (stem := stems.get(name.removesuffix(NODES_ENDING))) is None:
                raise InputError.at(file, None, "has no LP or MPS file beside it. Copy the folder again.")
            found[stem] = file
    if found and (lacking := [stem for stem in stems.values() if stem not in found]):
        raise InputError.at(folder, None, f"has no {lacking[0]}{NODES_ENDING}, as the other scenarios have.")
    return found


def _one_for_each_scenario(files: Sequence[Path], *, from_mpisppy: bool) -> list[Path]:
    """mpi-sppy writes each model in both formats, and reads the LP file."""
    as_lp = {_stem(file) for file in files if ending(file) == ".lp"} if from_mpisppy else set()
    kept = [file for file in files if ending(file) == ".lp" or _stem(file) not in as_lp]
    for stem, times in Counter(map(_stem, kept)).items():
        if times > 1:
            raise InputError.at(files[0].parent, None, f"holds {times} models named {stem}. Keep one.")
    return kept


def read_folder(files: Sequence[Path], first_stage: Patterns | None, table: Path | None) -> StochasticProgram:
    """Return the program of some files of one folder. A `table` or `first_stage` overrides mpi-sppy's."""
    folder, node_files = files[0].parent, _node_files(files)
    warnings: list[str] = []
    if first_stage is None and not node_files:
        raise InputError.at(folder, None, FIRST_STAGE_NEEDED)
    files = _one_for_each_scenario(files, from_mpisppy=bool(node_files))
    weights = None
    if table := table or _table(folder, by_name_only=bool(node_files)):
        listed, about_table = _listed(table, files)
        warnings += about_table
        files, weights = list(listed), list(listed.values())
    elif not node_files:
        warnings.append(f"{folder} has no probabilities.csv, so its scenarios are equally likely.")

    models = ScenarioModels()
    for file in files:
        model, own_warnings, _ = read_model_file(file)
        position = Position()
        if node_files:
            position = as_spelled_in(model.names, read_position(node_files[_stem(file)]))
        try:
            models.add(_stem(file), model, position)
        except InputError as error:
            raise InputError.at(file, None, str(error)) from None
        warnings += own_warnings
    try:
        problem = models.program(first_stage, weights)
    except InputError as error:
        raise InputError.at(folder, None, str(error)) from None
    return replace(problem, warnings=[*warnings, *problem.warnings])
