"""A method's snapshot as a file: plain arrays in a NumPy archive, with a version and no pickle."""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from distdecomp.errors import InputError
from distdecomp.formats.json_file import check_nesting
from distdecomp.output.migration import from_version_1
from distdecomp.problems.attachments import Convex
from distdecomp.problems.functions import checked_call
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.records import Iteration, Snapshot
from distdecomp.size_limits import MOST_ARRAY_BYTES, check_unpacked_size

STATE_VERSION = 4
_HISTORY = ("iteration", "bound", "objective", "solves", "seconds", "master_seconds", "serious")
_PROBED = 4096  # scenarios whose values are compared, where there are more


def _convex_numbers(problem: StochasticProgram, convex: Convex) -> Iterator[np.ndarray]:
    """A function is known only by its value at one point, to single precision."""
    own = np.flatnonzero(problem.column_stage == 0)[: convex.size]
    probe = np.clip(np.linspace(0.3, 0.7, convex.size), problem.core.lower[own], problem.core.upper[own])
    functions = [convex.objective if convex.exact else None, *convex.constraints.values()]
    for constraint in convex.chance_constraints:
        yield from (
            np.array([constraint.chance.p]),
            *constraint.chance.law.numbers(),
            *(m.toarray() for m in constraint.chance.robust),
        )
        functions.append(constraint.chance.function)
    for function in filter(None, functions):
        with suppress(Exception), np.errstate(all="ignore"):  # it need not be defined there
            yield np.nan_to_num(np.array(function(probe.copy())[0], dtype=np.float32))


def _numbers(problem: StochasticProgram) -> Iterator[np.ndarray]:
    core, entries, distribution = problem.core, problem.entries, problem.distribution
    matrix = core.matrix.copy()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    yield from (core.cost, core.lower, core.upper, core.row_lower, core.row_upper, core.integer)
    yield from (matrix.indptr, matrix.indices, matrix.data, np.array([core.offset, core.maximize]))
    yield from (problem.row_stage, problem.column_stage, entries.kind, entries.row, entries.column)
    if coupling := problem.coupling:
        yield from (coupling.rows, np.empty(0) if coupling.squares is None else coupling.squares)
        for own in coupling.functions:  # a function is known only by an answer
            yield (
                np.hstack(
                    checked_call(own.function, np.ones(len(own.columns)), f"block {own.name}", "cost", "x")
                )
                if own.exact
                else own.columns
            )
    if convex := problem.convex:
        yield from _convex_numbers(problem, convex)
    if problem.graph:
        yield from problem.graph.numbers()
    if risk := problem.nested_risk:
        yield np.array([risk.weight, risk.level])
    for factor in distribution.parts():
        recipe = not isinstance(factor, Table)  # a recipe that changes does so throughout
        index = np.arange(min(factor.count, _PROBED) if recipe else factor.count)
        yield from (np.array([factor.count]), factor.values(index), factor.probabilities(index))
        yield from (factor.nodes(stage, index) for stage in range(problem.stages * (factor.revealed is None)))


def fingerprint(problem: StochasticProgram) -> str:
    """Return a digest of the problem's numbers. Stored files hold it, so what goes into it cannot change."""
    digest = hashlib.sha256()
    for array in _numbers(problem):
        digest.update((np.asarray(array, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()


def pack(
    snapshot: Snapshot,
    digest: str,
    history: Sequence[Iteration] = (),
    origin: Mapping[str, Any] | None = None,
) -> bytes:
    header: dict[str, Any] = {"format_version": STATE_VERSION, "problem": digest, "method": snapshot.method}
    header |= {"iterations": int(snapshot.iterations), "solves": int(snapshot.solves), "origin": origin}
    header["work"] = dict(snapshot.work)
    arrays = {f"state_{name}": array for name, array in snapshot.arrays.items()}
    arrays["history"] = np.array([[getattr(row, name) for name in _HISTORY] for row in history], dtype=float)
    file, costs = io.BytesIO(), np.array([snapshot.objective, snapshot.bound])
    np.savez(
        file, allow_pickle=False, header=json.dumps(header), costs=costs, values=snapshot.values, **arrays
    )
    return file.getvalue()


@dataclass(frozen=True)
class Saved:
    """A file's content. `origin` is the configuration of its problem, if that came from the command line."""

    place: str
    digest: str
    snapshot: Snapshot
    history: list[Iteration]
    origin: dict[str, Any] | None

    def of(self, digest: str) -> Snapshot:
        """Return the snapshot, if it belongs to the problem with this digest."""
        if digest != self.digest:
            raise InputError.at(
                self.place, None, "belongs to a different problem. Give the same model, samples and seed."
            )
        return self.snapshot


def _iteration(row: list[float]) -> Iteration:
    number, bound, objective, solves, seconds, master_seconds, serious = row
    known = [None if np.isnan(cost) else cost for cost in (bound, objective)]
    return Iteration(int(number), known[0], known[1], int(solves), seconds, master_seconds, bool(serious))


def _arrays(data: bytes, place: str) -> dict[str, np.ndarray]:
    """Return an archive's arrays, within the limits on size. Ours are not compressed, and have no limit."""
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        compressed = [own for own in archive.zip.infolist() if own.compress_type != zipfile.ZIP_STORED]
        check_unpacked_size(place, sum(own.file_size for own in compressed), MOST_ARRAY_BYTES)
        arrays = dict(archive)
    for array in map(np.asarray, arrays.values()):
        if array.dtype.kind == "U" and not array.ndim:  # a single text is JSON
            check_nesting(str(array), place)
    return arrays


def unpack(data: bytes, place: str) -> Saved:
    """Return what a file's bytes hold. `place` names the file."""
    try:
        arrays = _arrays(data, place)
        header = json.loads(str(arrays["header"]))
        version = header["format_version"]
    except InputError:
        raise
    except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile, zlib.error):
        raise InputError.at(
            place, None, "is damaged, or was not written by distdecomp. Copy it again."
        ) from None
    if version > STATE_VERSION:
        raise InputError.at(place, None, f"has format version {version}. Upgrade distdecomp to read it.")
    state = {
        name.removeprefix("state_"): array for name, array in arrays.items() if name.startswith("state_")
    }
    if version == 1:
        state = from_version_1(state)
    objective, bound = arrays["costs"].tolist()
    snapshot = Snapshot(
        method=header["method"],
        objective=objective,
        bound=bound,
        values=arrays["values"],
        iterations=header["iterations"],
        solves=header["solves"],
        arrays=state,
        work=header.get("work", {}),  # version 1 has none
    )
    return Saved(
        place,
        header["problem"],
        snapshot,
        list(map(_iteration, arrays["history"].tolist())),
        header["origin"],
    )
