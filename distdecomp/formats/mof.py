"""A subproblem of StochOptFormat: a linear model in MathOptFormat, in which some variables are random.

A random variable is a number that is known before the decision. So a term with one is a random right-hand
side or constant, and its product with a decision is a random coefficient. Versions from 0.4 on are read.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Floats
from distdecomp.errors import suggestion
from distdecomp.formats.json_parts import Part
from distdecomp.problems.builders.linear import Place, entries_at
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.policy_graph import RandomVariables

# A coefficient, and the variables that it multiplies: none, one or two.
_Term = tuple[float, tuple[Part, ...]]
_Random = tuple[int, ...]  # the random variables in a term

_OBJECTIVE = _CONSTANT = -1  # in place of a row, and of a column
_LINEAR_ONLY = "Only linear models are read, with integers, and with products in which a factor is random."
_VECTOR_SETS = {"Nonnegatives": (0.0, math.inf), "Nonpositives": (-math.inf, 0.0), "Zeros": (0.0, 0.0)}
_VECTOR_SETS["Reals"] = (-math.inf, math.inf)
_FIXING = ("EqualTo", "Parameter")


class Subproblem(NamedTuple):
    """The `model` has its random numbers where all random variables are zero, and may have no `sense`.

    `allowed` has the lower and the upper bounds that the file sets on those variables.
    """

    model: Model
    sense: str | None
    entries: Entries
    variables: RandomVariables
    allowed: Floats


def read_subproblem(part: Part, random_names: Part) -> Subproblem:
    """Return a model, of which these variables are random."""
    reader = _Reader(part["variables"], random_names)
    sense = reader.objective(part["objective"])
    for count, constraint in enumerate(part["constraints"], 1):
        reader.constraint(constraint, constraint.get("name", "").text() or f"constraint {count}")
    return reader.subproblem(sense)


def _type_of(part: Part) -> str:
    """Return the type of a function or a set, which was called its head before version 0.5."""
    return part["head" if "head" in part and "type" not in part else "type"].text()


def _affine_term(term: Part) -> _Term:
    return term["coefficient"].number(), (term["variable"],)


def _quadratic_term(term: Part) -> _Term:
    """The function is x'Qx / 2, and a term stands for both Q[i, j] and Q[j, i]. So a square counts half."""
    first, second = term["variable_1"], term["variable_2"]
    return term["coefficient"].number() * (0.5 if first.text() == second.text() else 1.0), (first, second)


def _scalar_terms(function: Part) -> list[_Term]:
    kind = _type_of(function)
    if kind in ("Variable", "SingleVariable"):
        return [(1.0, (function["name" if kind == "Variable" else "variable"],))]
    if kind == "ScalarAffineFunction":
        return [(function["constant"].number(), ()), *map(_affine_term, function["terms"])]
    if kind == "ScalarQuadraticFunction":
        terms = [
            *map(_affine_term, function["affine_terms"]),
            *map(_quadratic_term, function["quadratic_terms"]),
        ]
        return [(function["constant"].number(), ()), *terms]
    raise function.error(f"a {kind} is not supported here. {_LINEAR_ONLY}")


def _vector_terms(function: Part) -> list[list[_Term]]:
    """Return the terms of each of a vector function's rows."""
    kind = _type_of(function)
    if kind == "VectorOfVariables":
        return [[(1.0, (variable,))] for variable in function["variables"]]
    readers = {"terms": _affine_term}
    if kind == "VectorQuadraticFunction":
        readers = {"affine_terms": _affine_term, "quadratic_terms": _quadratic_term}
    elif kind != "VectorAffineFunction":
        raise function.error(f"a {kind} is not supported here. {_LINEAR_ONLY}")
    rows: list[list[_Term]] = [[(constant.number(), ())] for constant in function["constants"]]
    for key, read in readers.items():
        for term in function[key]:
            if (index := term["output_index"].number()) not in range(1, len(rows) + 1):
                raise term.error(f"output_index must be from 1 to {len(rows)}, the number of constants.")
            rows[int(index) - 1].append(read(term["scalar_term"]))
    return rows


def _interval(of_set: Part) -> tuple[float, float]:
    """Return the ends of a scalar set."""
    kind = _type_of(of_set)
    if kind in _FIXING:
        return (of_set["value"].number(),) * 2
    if kind not in ("GreaterThan", "LessThan", "Interval"):
        raise of_set.error(f"the set {kind} is not supported here. {_LINEAR_ONLY}")
    lower = -math.inf if kind == "LessThan" else of_set["lower"].number(-math.inf)
    return lower, math.inf if kind == "GreaterThan" else of_set["upper"].number(math.inf)


def _box(of_set: Part, size: int) -> list[tuple[float, float]]:
    """Return the ends of each row of a vector set."""
    kind = _type_of(of_set)
    if kind == "HyperRectangle":
        ends = zip(of_set["lower"], of_set["upper"], strict=False)
        box = [(lower.number(-math.inf), upper.number(math.inf)) for lower, upper in ends]
    elif kind in _VECTOR_SETS:
        box = [_VECTOR_SETS[kind]] * (size if of_set["dimension"].number() == size else 0)
    else:
        raise of_set.error(f"the set {kind} is not supported here. {_LINEAR_ONLY}")
    if len(box) != size:
        raise of_set.error(f"the set does not have the {size} dimensions of its function.")
    return box


class _Reader:
    """Collects the terms of a model. Each number is a polynomial in the random variables."""

    def __init__(self, variables: Part, random_names: Part) -> None:
        self._names: dict[str, int] = {}  # of all variables
        for variable in variables:
            if (name := variable["name"].text()) in self._names:
                raise variable.error(f"the variable {name} is listed twice.")
            self._names[name] = len(self._names)
        self._random = {name: k for k, name in enumerate(dict.fromkeys(map(self._known, random_names)))}
        self._column = {name: k for k, name in enumerate(n for n in self._names if n not in self._random)}
        self._bounds = np.repeat([[-np.inf], [np.inf]], len(self._names), axis=1)
        self._integer = np.zeros(len(self._names), dtype=bool)
        self._rows: dict[str, tuple[float, float]] = {}
        self._numbers: dict[tuple[int, int], dict[_Random, float]] = defaultdict(lambda: defaultdict(float))

    def _known(self, variable: Part) -> str:
        if (name := variable.text()) not in self._names:
            raise variable.error(f"{name} is not among the variables.{suggestion(name, self._names)}")
        return name

    def _add(self, row: int, terms: Sequence[_Term], owner: str) -> None:
        for coefficient, variables in terms:
            names = list(map(self._known, variables))
            decisions = [name for name in names if name not in self._random]
            if not coefficient:
                continue
            if len(decisions) > 1:
                cause = f"{owner} has the product {' * '.join(names)}, in which neither factor is random."
                raise variables[0].error(f"{cause} {_LINEAR_ONLY}")
            random = tuple(sorted(self._random[name] for name in names if name in self._random))
            self._numbers[row, self._column[decisions[0]] if decisions else _CONSTANT][random] += coefficient

    def objective(self, part: Part) -> str | None:
        """Read the objective, and return its sense if it has one."""
        if (sense := part["sense"].text()) == "feasibility":
            return None
        if sense not in ("min", "max"):
            raise part["sense"].error(f"min, max or feasibility is needed, not {sense}.")
        self._add(_OBJECTIVE, _scalar_terms(part["function"]), "the objective")
        return sense

    def constraint(self, part: Part, name: str) -> None:
        """Read a constraint as rows, or as the bounds or the integrality of variables."""
        function, of_set = part["function"], part["set"]
        kind = _type_of(function)
        if kind in ("Variable", "SingleVariable"):
            self._restrict(self._known(_scalar_terms(function)[0][1][0]), of_set)
        elif kind.startswith("Vector"):
            rows = _vector_terms(function)
            for count, (terms, ends) in enumerate(zip(rows, _box(of_set, len(rows)), strict=True), 1):
                if kind == "VectorOfVariables":
                    self._bound(self._known(terms[0][1][0]), *ends)
                else:
                    self._add_row(f"{name}[{count}]", terms, ends)
        else:
            self._add_row(name, _scalar_terms(function), _interval(of_set))

    def _add_row(self, name: str, terms: Sequence[_Term], ends: tuple[float, float]) -> None:
        self._add(len(self._rows), terms, name)
        while name in self._rows:  # the format lets constraints share a name
            name = f"{name}#{len(self._rows) + 1}"
        self._rows[name] = ends

    def _restrict(self, name: str, of_set: Part) -> None:
        kind = _type_of(of_set)
        if kind in ("Integer", "ZeroOne"):
            self._integer[self._names[name]] = True
            self._bound(name, *((0.0, 1.0) if kind == "ZeroOne" else (-math.inf, math.inf)))
        elif not (kind in _FIXING and name in self._random):  # there the outcome replaces a first value
            self._bound(name, *_interval(of_set))

    def _bound(self, name: str, lower: float, upper: float) -> None:
        own = self._bounds[:, self._names[name]]
        own[:] = max(own[0], lower), min(own[1], upper)

    def subproblem(self, sense: str | None) -> Subproblem:
        """Return all that was read."""
        height, width = len(self._rows), len(self._column)
        # The objective is a last row, and the constants are a last column.
        cells = np.array(list(self._numbers), dtype=np.int64).reshape(-1, 2) % (height + 1, width + 1)
        fixed = [number.get((), 0.0) for number in self._numbers.values()]
        numbers = csr_array((fixed, tuple(cells.T)), shape=(height + 1, width + 1))
        numbers.eliminate_zeros()
        constants = numbers[:, [width]].toarray().ravel()
        row_lower, row_upper = np.array(list(self._rows.values())).reshape(-1, 2).T - constants[:height]
        decisions = [self._names[name] for name in self._column]
        model = Model(
            numbers[[height]].toarray().ravel()[:width],
            numbers[:height, :width],
            row_lower,
            row_upper,
            self._bounds[0, decisions],
            self._bounds[1, decisions],
            self._integer[decisions],
            float(constants[height]),
            names=list(self._column),
            row_names=list(self._rows),
        )
        random = dict(self._random_numbers())
        allowed = self._bounds[:, [self._names[name] for name in self._random]]
        return Subproblem(
            model, sense, entries_at(list(random)), self._variables(list(random.values())), allowed
        )

    def _random_numbers(self) -> Iterator[tuple[Place, dict[_Random, float]]]:
        """Yield the place of each random number, with its polynomial."""
        for (row, column), number in self._numbers.items():
            if not any(number):
                continue
            if row == _OBJECTIVE:
                yield (Kind.OFFSET if column == _CONSTANT else Kind.COST, row, column), number
            elif column == _CONSTANT:  # it goes to the other side, where its fixed part already is
                yield (
                    (Kind.SHIFT, row, column),
                    {random: -value for random, value in number.items() if random},
                )
            else:
                yield (Kind.MATRIX, row, column), number

    def _variables(self, numbers: Sequence[dict[_Random, float]]) -> RandomVariables:
        """Return the map from the random variables to these numbers."""
        pairs = sorted({(term[0], term[1]) for number in numbers for term in number if len(term) == 2})
        terms: list[_Random] = [(), *((k,) for k in self._random.values()), *pairs]
        place = {term: k for k, term in enumerate(terms)}
        values = [value for number in numbers for value in number.values()]
        columns = np.array([place[term] for number in numbers for term in number], dtype=np.int64)
        starts = np.cumsum([0, *map(len, numbers)])
        matrix = csr_array((values, columns, starts), shape=(len(numbers), len(terms)))
        return RandomVariables(list(self._random), matrix, pairs)
