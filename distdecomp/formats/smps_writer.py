"""Write a two-stage program with listed scenarios as SMPS."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from distdecomp.problems.entries import Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Table


def _number(value: float) -> str:
    return repr(float(np.clip(value, -1e30, 1e30)))


def _words(names: Sequence[str]) -> list[str]:
    """Return names without blanks or marks of a comment, and still distinct."""
    words = [re.sub(r"\s|^[*$]", "_", name) for name in names]
    return words if len(set(words)) == len(words) else [f"{word}_{k}" for k, word in enumerate(words)]


def _two_rows(problem: StochasticProgram) -> StochasticProgram:
    """Make two rows of one that has both bounds, but not in every scenario. A range cannot say that."""
    core, entries, index = problem.core, problem.entries, np.arange(problem.distribution.count)
    values = problem.distribution.values(index)
    always = (ever := np.isfinite([core.row_lower, core.row_upper])).copy()
    for side, kind in enumerate((Kind.ROW_LOWER, Kind.ROW_UPPER)):
        rows, finite = entries.row[entries.of(kind)], np.isfinite(values[:, entries.of(kind)])
        ever[side, rows], always[side, rows] = finite.any(axis=0), finite.all(axis=0)
    if not len(rows := np.flatnonzero(ever.all(axis=0) & ~always.all(axis=0))):
        return problem
    names = [*core.row_names, *(f"{core.row_names[i]}_upper" for i in rows.tolist())]
    core = core.with_rows(core.matrix[rows], np.full(len(rows), -np.inf), core.row_upper[rows])
    core.row_upper[rows] = np.inf
    own = np.isin(entries.row, rows)
    kept = np.flatnonzero(~(own & (entries.kind == Kind.ROW_UPPER)))
    copied = np.flatnonzero(own & (entries.kind != Kind.ROW_LOWER))
    moved = len(problem.row_stage) + np.searchsorted(rows, entries.row[copied])
    return replace(
        problem,
        core=replace(core, row_names=names),
        row_stage=np.append(problem.row_stage, problem.row_stage[rows]),
        entries=replace(entries[np.append(kept, copied)], row=np.append(entries.row[kept], moved)),
        distribution=Table(
            values[:, np.append(kept, copied)],
            problem.distribution.probabilities(index),
            names=[problem.distribution.name(s) for s in index.tolist()],
        ),
    )


class _Writer:
    def __init__(self, problem: StochasticProgram) -> None:
        self.problem, index = problem, np.arange(problem.distribution.count)
        self.values = problem.distribution.values(index)
        self.weights = problem.distribution.probabilities(index)
        self.columns = _words(problem.core.names)
        *self.rows, self.objective = _words([*problem.core.row_names, "OBJECTIVE"])
        equal = np.ones(len(self.rows), dtype=bool)
        self.ranged, capped = ~equal, ~equal
        for model in self.models():
            equal, capped = equal & (model.row_lower == model.row_upper), capped | (model.row_upper < np.inf)
            self.ranged |= np.isfinite(model.row_upper - model.row_lower)
        self.sense, self.ranged = np.select([equal, capped], ["E", "L"], "G"), self.ranged & ~equal

    def models(self) -> Iterator[Model]:
        return (self.problem.entries.apply(self.problem.core, values) for values in self.values)

    def side(self, model: Model, i: int) -> str:
        sides = model.row_upper if self.sense[i] == "L" else model.row_lower
        return f" RHS {self.rows[i]} {_number(sides[i])}"

    def range(self, model: Model, i: int) -> str:
        return f" RANGES {self.rows[i]} {_number(model.row_upper[i] - model.row_lower[i])}"

    def core(self) -> Iterator[str]:
        model = next(self.models())
        yield f"NAME REDUCED\nOBJSENSE\n {'MAX' if model.maximize else 'MIN'}\nROWS\n N {self.objective}"
        yield from (f" {sense} {row}" for sense, row in zip(self.sense, self.rows, strict=True))
        yield "COLUMNS"
        matrix = model.matrix.tocsc()
        starts, rows, data = matrix.indptr.tolist(), matrix.indices.tolist(), matrix.data.tolist()
        for j, (name, cost) in enumerate(zip(self.columns, model.cost.tolist(), strict=True)):
            lines = [f" {name} {self.objective} {cost!r}"]
            lines += [f" {name} {self.rows[rows[k]]} {data[k]!r}" for k in range(starts[j], starts[j + 1])]
            yield from [" M 'MARKER' 'INTORG'", *lines, " M 'MARKER' 'INTEND'"] if model.integer[j] else lines
        yield f"RHS\n RHS {self.objective} {_number(-model.offset)}"
        yield from (self.side(model, i) for i in range(len(self.rows)))
        yield "RANGES"
        yield from (self.range(model, i) for i in np.flatnonzero(self.ranged).tolist())
        yield "BOUNDS"
        for name, lower, upper in zip(self.columns, model.lower.tolist(), model.upper.tolist(), strict=True):
            if lower or upper < 0:
                yield f" MI BND {name}" if lower == -np.inf else f" LO BND {name} {lower!r}"
            yield f" PL BND {name}" if upper == np.inf else f" UP BND {name} {upper!r}"

    def time(self) -> Iterator[str]:
        yield "TIME REDUCED\nPERIODS EXPLICIT\n STAGE1\n STAGE2\nROWS"
        yield from (f" {row} STAGE{k + 1}" for row, k in zip(self.rows, self.problem.row_stage, strict=True))
        yield "COLUMNS"
        yield from (
            f" {name} STAGE{k + 1}" for name, k in zip(self.columns, self.problem.column_stage, strict=True)
        )

    def stoch(self) -> Iterator[str]:
        entries, distribution = self.problem.entries, self.problem.distribution
        rows = np.unique(entries.row[entries.of(Kind.SHIFT, Kind.ROW_LOWER, Kind.ROW_UPPER)]).tolist()
        yield "STOCH REDUCED\nSCENARIOS DISCRETE"
        names = _words([distribution.name(s) for s in range(distribution.count)])
        for name, weight, values, model in zip(names, self.weights, self.values, self.models(), strict=True):
            yield f" SC {name} ROOT {_number(weight)} STAGE2"
            yield from (self.side(model, i) for i in rows)
            yield from (self.range(model, i) for i in rows if self.ranged[i])
            for at in entries.of(Kind.COST, Kind.MATRIX, Kind.LOWER, Kind.UPPER, Kind.OFFSET):
                kind, column, value = entries.kind[at], self.columns[entries.column[at]], _number(values[at])
                if kind == Kind.OFFSET:
                    yield f" RHS {self.objective} {_number(-values[at])}"
                elif kind in (Kind.COST, Kind.MATRIX):
                    row = self.objective if kind == Kind.COST else self.rows[entries.row[at]]
                    yield f" {column} {row} {value}"
                else:
                    yield f" {'LO' if kind == Kind.LOWER else 'UP'} BND {column} {value}"


def smps_files(problem: StochasticProgram, stem: str) -> dict[str, bytes]:
    writer = _Writer(_two_rows(problem))
    parts = {"cor": writer.core(), "tim": writer.time(), "sto": writer.stoch()}
    return {f"{stem}.{end}": "\n".join([*lines, "ENDATA\n"]).encode() for end, lines in parts.items()}
