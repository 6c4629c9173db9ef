"""A coupled model as distinct blocks, and an easy linear part that the master keeps exactly."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack, kron

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.problems.attachments import Coupling, Responder
from distdecomp.problems.components import components
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.extensive import extensive_form
from distdecomp.problems.transforms.variants import clairvoyant

_EASY_SIZE = 200  # rows and columns of LP blocks that the master may take in
_LEAST_PRICE_SHARE = 1e-3  # of the mean cost


@dataclass(frozen=True, eq=False)
class Part:
    """A block, and the columns of each of its identical `copies`. `link` has the coupling rows."""

    name: str
    label: int
    model: Model
    link: csr_array
    squares: Floats
    responder: Responder | None
    copies: list[Ints] = field(default_factory=list)

    def cost(self, x: Floats) -> float:
        return float((self.model.cost + self.squares * x) @ x)


@dataclass(frozen=True, eq=False)
class Blocks:
    """`easy` has the `easy_columns`, and the rows that get prices: the coupling rows, then its own."""

    model: Model
    coupling: Coupling
    parts: Sequence[Part]
    easy: Model
    easy_columns: Ints
    priced_rows: Ints
    row_label: Ints
    label: Ints

    @property
    def copies(self) -> Floats:
        return np.array([len(part.copies) for part in self.parts], dtype=float)

    def price_scale(self, prices: Floats, least: float) -> float:
        """Return the largest price, but no less than a share of the mean cost, or than `least`."""
        mean_cost = np.abs(self.model.cost).mean()
        return max(np.abs(prices).max(initial=0), _LEAST_PRICE_SHARE * mean_cost, least)


def _labels(model: Model, coupling: Coupling) -> tuple[Ints, Ints]:
    """Return the block of each row and column. Coupling rows, and those with no entry, get -1."""
    own = np.diff(model.matrix.indptr) > 0
    own[coupling.rows] = False
    label = components(model.matrix[own])[1] if coupling.labels is None else coupling.labels.copy()
    for responder in coupling.functions:
        label[responder.columns] = label[responder.columns[0]]
    row_label = np.full(len(own), -1)
    row_label[own] = label[model.matrix.indices[model.matrix.indptr[:-1][own]]]
    return row_label, label


def _easy(model: Model, coupling: Coupling, row_label: Ints, label: Ints, budget: int) -> Bools:
    """Say which labels, from -1 on, are small LPs. Lone columns that do not fit are joined in `label`."""
    count, hard = (
        label.max() + 3,
        model.integer | (False if coupling.squares is None else coupling.squares > 0),
    )
    for responder in coupling.functions:
        hard[responder.columns] = True
    size = np.bincount(label + 1, minlength=count) + np.bincount(row_label + 1, minlength=count)
    size = np.where(np.bincount(label + 1, hard, count) > 0, np.inf, size)
    if coupling.labels is not None:
        return np.arange(count) == 0
    lone, order = size[label + 1] == 1, np.argsort(size, kind="stable")
    easy = np.zeros(count, dtype=bool)
    easy[order] = np.cumsum(size[order]) <= budget
    easy[0] = easy[label[lone & np.isinf(model.upper - model.lower)] + 1] = (
        True  # these only bound the prices
    )
    label[lone & ~easy[label + 1]], easy[-1] = count - 2, False
    return easy


def _by_label(label: Ints) -> dict[int, Ints]:
    order = np.argsort(label, kind="stable")
    names, starts = np.unique(label[order], return_index=True)
    return dict(zip(names.tolist(), np.split(order, starts[1:]), strict=False))


def decompose(model: Model, coupling: Coupling, *, easy_blocks: bool = True) -> Blocks:
    row_label, label = _labels(model, coupling)
    easy = _easy(model, coupling, row_label, label, _EASY_SIZE * easy_blocks)
    link, rows_of, plain = (
        model.matrix[coupling.rows].tocsc(),
        _by_label(row_label),
        replace(model, names=(), row_names=()),
    )
    responders = {int(label[responder.columns[0]]): responder for responder in coupling.functions}
    parts, place = dict[tuple, Part](), np.zeros(len(label), dtype=model.matrix.indices.dtype)
    for own, columns in _by_label(label).items():
        if easy[own + 1]:
            continue
        rows, place[columns] = rows_of.get(own, columns[:0]), np.arange(len(columns))
        cells, tie = model.matrix[rows], link[:, columns].tocsr()
        matrix = csr_array((cells.data, place[cells.indices], cells.indptr), shape=(len(rows), len(columns)))
        vectors = [model.row_lower[rows], model.row_upper[rows], model.lower[columns], model.upper[columns]]
        block = Model(model.cost[columns], matrix, *vectors, model.integer[columns])  # type: ignore[call-arg,arg-type]
        squares, responder = (
            0 * block.cost if coupling.squares is None else coupling.squares[columns],
            responders.get(own),
        )
        arrays = (
            *vectors,
            block.cost,
            block.integer,
            squares,
            *(a for m in (matrix, tie) for a in (m.data, m.indices, m.indptr)),
        )
        key = (
            responder and (id(responder.function), id(responder.cost), responder.exact),
            *(a.tobytes() for a in arrays),
        )
        name = f"block {responder.name}" if responder else f"the block of {model.names[columns[0]]}"
        parts.setdefault(key, Part(name, own, block, tie, squares, responder)).copies.append(columns)
    priced = np.append(coupling.rows, np.setdiff1d(np.flatnonzero(easy[row_label + 1]), coupling.rows))
    columns = np.flatnonzero(easy[label + 1])
    kept = replace(plain.part(priced, columns), offset=model.offset)
    return Blocks(model, coupling, list(parts.values()), kept, columns, priced, row_label, label)


def dual_domain(easy: Model) -> Model:
    """Return the dual of the easy part, to be minimised. Its columns are the prices, then one for each box.

    A ranged row becomes an equation with a slack. Columns that differ only in their bounds are joined.
    """
    height, ranged = (
        len(easy.row_lower),
        np.isfinite(easy.row_upper - easy.row_lower) & (easy.row_lower != easy.row_upper),
    )
    matrix = hstack([easy.matrix, -eye_array(height, format="csc")[:, ranged]], format="csc")
    cost = np.append(easy.cost, np.zeros(ranged.sum()))
    matrix.sort_indices()
    cells = zip(
        cost.tolist(),
        np.split(matrix.indices, matrix.indptr[1:-1]),
        np.split(matrix.data, matrix.indptr[1:-1]),
        strict=False,
    )
    alike: dict[tuple, int] = {}
    kind = np.array(
        [alike.setdefault((c, i.tobytes(), v.tobytes()), len(alike)) for c, i, v in cells], dtype=int
    )
    first = np.unique(kind, return_index=True)[1]
    lower = np.bincount(kind, np.append(easy.lower, easy.row_lower[ranged])).astype(float)
    upper = np.bincount(kind, np.append(easy.upper, easy.row_upper[ranged])).astype(float)
    matrix, cost, moves = matrix[:, first], cost[first], lower < upper
    anchor, box = (
        np.select([np.isfinite(lower), np.isfinite(upper)], [lower, upper]),
        moves & np.isfinite(upper - lower),
    )
    below, above = np.isfinite(easy.row_lower), np.isfinite(easy.row_upper)
    side = np.select([ranged, below, above], [0, easy.row_lower, easy.row_upper])
    return Model(
        np.append(matrix @ anchor - side, (upper - lower)[box]),
        hstack([matrix.T, -eye_array(len(cost), format="csc")[:, box]], format="csr")[moves],
        np.where(np.isfinite(lower), -np.inf, cost)[moves],
        np.where(np.isfinite(upper) & ~box, np.inf, cost)[moves],
        np.append(np.where(above, -np.inf, 0), np.zeros(box.sum())),
        np.append(np.where(below, np.inf, 0), np.full(box.sum(), np.inf)),
        np.zeros(height + box.sum(), dtype=bool),
        -float(anchor @ cost) - easy.offset,
    )


def by_scenario(problem: StochasticProgram) -> tuple[Model, Coupling]:
    """Give each scenario a copy of the first stage, tied to one more copy in the last columns."""
    core, first = problem.core, np.flatnonzero(problem.column_stage == 0)
    model, width, size = extensive_form(clairvoyant(problem)).model, len(core.cost), len(first)
    count = len(model.cost) // width
    picks, free = eye_array(width, format="csr")[first], np.full(size, np.inf)
    ties = hstack([kron(eye_array(count), picks), kron(-np.ones((count, 1)), eye_array(size))], format="csr")
    ties.eliminate_zeros()
    whole = replace(
        model,
        cost=np.append(model.cost, np.zeros(size)),
        matrix=hstack([model.matrix, csr_array((model.matrix.shape[0], size))], format="csr"),
        lower=np.append(model.lower, -free),
        upper=np.append(model.upper, free),
        integer=np.append(model.integer, np.zeros(size, dtype=bool)),
        names=[own for s in range(count) for own in [f"scenario {problem.distribution.name(s)}"] * width]
        + [core.names[j] for j in first.tolist()],
        row_names=[""] * len(model.row_lower)
        + [f"{core.names[j]}[{problem.distribution.name(s)}]" for s in range(count) for j in first.tolist()],
    ).with_rows(ties, np.zeros(count * size), np.zeros(count * size))
    labels = np.append(np.repeat(np.arange(count), width), np.full(size, -1))
    return whole, Coupling(len(model.row_lower) + np.arange(count * size), labels=labels)
