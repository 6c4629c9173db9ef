"""A two-stage program as a first stage and independent pieces of recourse."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Ints
from distdecomp.problems.components import components
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Table

_MERGE_UP_TO = 1_000_000  # values; a larger distribution stays a recipe
_SMALL = 200  # rows and columns at which the solver's fixed cost per solve stops dominating
# Rows and columns times scenarios, whose solves cost as much as the Python around one more piece does.
_WORTH_A_PIECE = 100_000
_NEARLY_ALL = 0.9  # of the scenarios


@dataclass(frozen=True, eq=False)
class Piece:
    """Recourse ``min q y`` with ``lower <= W y + T x[state] <= upper``, in each scenario of `distribution`.

    The columns of `model` are y, then those at the places `state` of the first stage, which cost nothing
    here. `entries` point into `model`. The scenarios are the outcomes of those entries alone, so there
    may be fewer than the whole problem has; `names` gives for each the name of one of the problem's.
    `outcome` goes the other way. `rows` and `columns` are the piece's own, in the core.
    """

    model: Model
    state: Ints
    entries: Entries
    distribution: Distribution
    names: Callable[[int], str]
    outcome: Callable[[Ints], Ints]
    rows: Ints
    columns: Ints
    noun: str = "scenario"

    @property
    def width(self) -> int:
        """The number of recourse variables."""
        return len(self.model.cost) - len(self.state)

    def scenario_name(self, index: int) -> str:
        return f"{self.noun} {self.names(index)}"


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Minimise the cost of `first` plus the expected cost of every piece."""

    first: Model
    pieces: Sequence[Piece]

    @property
    def subproblems(self) -> int:
        """How many LPs the recourse has: one for each scenario of each piece."""
        return sum(piece.distribution.count for piece in self.pieces)


def pattern(problem: StochasticProgram) -> csr_array:
    """Return a matrix with an entry wherever any scenario may have one."""
    core, entries = problem.core, problem.entries
    at = entries.of(Kind.MATRIX)
    random = csr_array((np.ones(len(at)), (entries.row[at], entries.column[at])), shape=core.matrix.shape)
    return csr_array(abs(core.matrix) + random)


def _named(names: Callable[[int], str], numbers: Ints, index: int) -> str:
    return names(int(numbers[index]))


def _in_product(counts: Sequence[int], kept: Sequence[bool], index: int) -> str:
    """Name the first scenario of a product that has outcome `index` of the kept factors."""
    number, stride = 0, 1
    for count, keep in zip(reversed(counts), reversed(kept), strict=True):
        if keep:
            index, digit = divmod(index, count)
            number += digit * stride
        stride *= count
    return str(number + 1)


def _of_product(counts: Sequence[int], kept: Sequence[bool], scenarios: Ints) -> Ints:
    """Return each scenario's outcome of the kept factors."""
    outcome, stride = np.zeros_like(scenarios), math.prod(counts)
    for count, keep in zip(counts, kept, strict=True):
        stride //= count
        if keep:
            outcome = outcome * count + scenarios // stride % count
    return outcome


def _merged(outcome: Callable[[Ints], Ints], label: Ints, scenarios: Ints) -> Ints:
    return label[outcome(scenarios)]


def _outcomes(
    distribution: Distribution, columns: Ints
) -> tuple[Distribution, Callable[[int], str], Callable[[Ints], Ints]]:
    """Return the distribution of some entries, with equal outcomes merged if that is cheap. See `Piece`."""
    while isinstance(distribution, Product) and len(distribution.factors) == 1:
        distribution = distribution.factors[0]
    marginal, names = distribution.marginal(columns), partial(_listed, getattr(distribution, "names", ()))
    outcome: Callable[[Ints], Ints] = np.asarray
    if isinstance(distribution, Product):
        owner = np.searchsorted(
            np.cumsum([factor.width for factor in distribution.factors]), columns, side="right"
        )
        kept = np.isin(np.arange(len(distribution.factors)), owner).tolist()
        counts = [factor.count for factor in distribution.factors]
        names, outcome = partial(_in_product, counts, kept), partial(_of_product, counts, kept)
    count = marginal.count
    if (isinstance(marginal, Product) and count > _MERGE_UP_TO / 100) or count * len(columns) > _MERGE_UP_TO:
        return marginal, names, outcome
    values, weights = marginal.values(np.arange(count)), marginal.probabilities(np.arange(count))
    fingerprint = np.clip(values, -1e30, 1e30) @ np.random.default_rng(0).normal(size=len(columns))
    _, first, label = np.unique(fingerprint, return_index=True, return_inverse=True)
    if len(first) == count or (values != values[first[label]]).any():
        return marginal, names, outcome
    order = np.argsort(first)
    merged = Table(values[first[order]], np.bincount(label, weights)[order].astype(float))
    return merged, partial(_named, names, first[order]), partial(_merged, outcome, np.argsort(order)[label])


def _listed(names: Sequence[str], index: int) -> str:
    return names[index] if names else str(index + 1)


def part_entries(problem: StochasticProgram, rows: Ints, columns: Ints, state: Ints) -> tuple[Ints, Entries]:
    """Return which entries belong to these rows and columns, and their places there, with `state` last."""
    core, entries = problem.core, problem.entries
    row_at = np.full(len(core.row_lower) + 1, -1)  # the extra last place maps -1 to itself
    column_at = np.full(len(core.cost) + 1, -1)
    row_at[rows] = np.arange(len(rows))
    column_at[columns] = np.arange(len(columns))
    origin = np.flatnonzero(np.where(entries.row >= 0, row_at[entries.row], column_at[entries.column]) >= 0)
    column_at[state] = len(columns) + np.arange(len(state))
    own = entries[origin]
    return origin, Entries(own.kind, row_at[own.row], column_at[own.column])


def cut_piece(problem: StochasticProgram, used: csr_array, rows: Ints, columns: Ints) -> Piece:
    """Return the piece made of these rows and columns. `used` is the problem's `pattern`."""
    state = np.setdiff1d(used[rows].indices, columns)
    model = problem.core.part(rows, np.concatenate([columns, state]))
    model.cost[len(columns) :] = 0
    model.integer[len(columns) :] = False
    origin, entries = part_entries(problem, rows, columns, state)
    distribution, names, outcome = _outcomes(problem.distribution, origin)
    state = np.searchsorted(np.flatnonzero(problem.column_stage == 0), state)
    if problem.whole:
        first = [(model.names if len(columns) else model.row_names)[0]]
        return Piece(
            model,
            state,
            entries,
            distribution,
            partial(_listed, first),
            outcome,
            rows,
            columns,
            "the block of",
        )
    return Piece(model, state, entries, distribution, names, outcome, rows, columns)


def first_stage(problem: StochasticProgram) -> Model:
    """Return the first stage, with the expected constant of the whole objective."""
    first = problem.core.part(
        np.flatnonzero(problem.row_stage == 0), np.flatnonzero(problem.column_stage == 0)
    )
    at = problem.entries.of(Kind.OFFSET)
    return replace(
        first, offset=float(problem.distribution.marginal(at).mean()[0]) if len(at) else problem.core.offset
    )


def two_stage(problem: StochasticProgram, *, split: bool = True, join_slivers: bool = False) -> TwoStage:
    """Return the first stage and the recourse, in as many independent pieces as pay.

    A part stands alone if it is large enough to be worth a solve of its own, or if it has far fewer
    outcomes than the problem has scenarios. The other parts are packed together.

    A sliver is a part so small that solving it apart costs more than it saves. With `join_slivers` it joins
    the largest part, if that one is solved in nearly every scenario anyway.
    """
    rows, columns = np.flatnonzero(problem.row_stage > 0), np.flatnonzero(problem.column_stage > 0)
    used, first = pattern(problem), first_stage(problem)
    if not len(rows) + len(columns):
        return TwoStage(first, [])
    row_label, column_label = components(used[rows][:, columns])
    size = np.bincount(np.append(row_label, column_label))
    if len(size) == 1 or not split:
        return TwoStage(first, [cut_piece(problem, used, rows, columns)])

    def piece(labels: Sequence[int]) -> Piece:
        return cut_piece(
            problem, used, rows[np.isin(row_label, labels)], columns[np.isin(column_label, labels)]
        )

    scenarios, pieces, packs = problem.distribution.count, [], [[]]  # type: ignore[var-annotated]
    worth_a_look = len(size) <= 20 * scenarios**0.5 and scenarios >= 100
    by_size = np.argsort(size, kind="stable").tolist()
    slivers: list[int] = []
    if join_slivers and worth_a_look and size.max() >= _SMALL:
        slivers = [label for label in by_size if size[label] < min(_SMALL, _WORTH_A_PIECE / scenarios)]
        if slivers and piece(by_size[-1:]).distribution.count < _NEARLY_ALL * scenarios:
            slivers = []
    for label in by_size[len(slivers) :]:
        if (
            size[label] < _SMALL
            and worth_a_look
            and (alone := piece([label])).distribution.count <= scenarios / 10
        ):
            pieces.append(alone)
            continue
        if size[packs[-1]].sum() >= _SMALL:
            packs.append([])
        packs[-1].append(label)
    packs[-1] += slivers
    return TwoStage(first, pieces + [piece(pack) for pack in packs if pack])
