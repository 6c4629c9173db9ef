"""What happens to an LP whose first answer is refused: it is solved by other routes, and verdicts are proven.

Each route's answer is refined and checked. No claim is taken as it stands:

    infeasible   needs duals that prove a least violation above what is tolerated (Farkas' lemma)
    unbounded    needs a feasible point, and a ray that keeps it feasible and lowers the cost

Rows that cannot be met, but can to within what is tolerated, are widened by their least violation. That is a
relaxation, so its bounds hold.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.problems.units import Units, balancing_exponents
from distdecomp.solvers.checks import ROUNDING, TOLERATED, TOLERATED_SHARE, Checker, Findings, Numbers
from distdecomp.solvers.highs import PRIMAL_SIMPLEX, Highs, with_slack_columns
from distdecomp.solvers.optimum import Hint, Optimum, Status
from distdecomp.solvers.refinement import corrected
from distdecomp.solvers.rows import Rows, cut_factors, largest_entries, without_optimality_cuts
from distdecomp.work import Count

_REFINEMENTS = 4  # of one route's answer
# An answer that breaks a row by more is not refined. Around one, HiGHS may loop for ever without a pivot.
_WILD_VIOLATION = 1e12
_NEARLY_EXACT = 30  # the doubt that refinement may leave, without other routes being tried
_MOST_ROUTES_AFTER_AN_ANSWER = 3  # that is feasible and has a bound, but is in doubt
_UNLIMITED_PRICE = 1e30  # at which no violation passes, beyond rounding
_SHRUNK_BOUND = 1e4
LEAST_DESCENT = 1e-9  # along a ray, relative to the terms of its cost
RAY_VIOLATION = 16 * ROUNDING  # of a row along a ray, relative to its terms
RAY_NOISE = 1e-13  # relative to a ray's largest entry


class _Route(NamedTuple):
    """HiGHS's options for a solve from nothing, and the units in which it gets the LP."""

    units: Callable[[Model], Units]
    options: dict[str, Any]
    least_entry: float = 1e-12  # smaller ones are dropped


def _without_fixed(model: Model) -> Model:
    """Return the same LP, with the fixed columns' terms moved to the sides.

    A steep cut whose state is fixed is then a plain bound on its theta.
    """
    is_fixed, matrix = model.lower == model.upper, model.matrix
    if not is_fixed.any():
        return model
    shift = matrix @ np.where(is_fixed, model.lower, 0)
    rest = csr_array(
        (matrix.data * ~is_fixed[matrix.indices], matrix.indices, matrix.indptr), matrix.shape, copy=True
    )
    rest.eliminate_zeros()
    return Rows(rest, model.row_lower - shift, model.row_upper - shift).put_into(model)


def _as_warm(model: Model) -> Units:
    """Return the units in which a warm solver has its cuts."""
    return Units(1 / cut_factors(model.matrix), np.ones(len(model.cost)))


def _flattened(model: Model) -> Units:
    """Return the units in which each row's largest entry is near one.

    The solver is told to drop entries that are then tiny, so a steep cut loses its theta and becomes a wall.
    Refinement goes by the true rows, and moves that wall to its place.
    """
    return Units(np.ldexp(1.0, np.frexp(largest_entries(model.matrix))[1]), np.ones(len(model.cost)))


def _balanced(model: Model) -> Units:
    """Return the units that bring the entries near one."""
    return Units.of_exponents(*balancing_exponents(model.matrix))


def _shrunk(model: Model) -> Units:
    """Return balanced units in which no bound is far. Refinement restores the digits that this costs."""
    units = _balanced(model)
    bounds = np.abs([model.lower, model.upper]) / units.column
    factor = np.exp2(np.ceil(np.log2(bounds[np.isfinite(bounds)].max(initial=_SHRUNK_BOUND) / _SHRUNK_BOUND)))
    return Units(units.row * factor, units.column * factor)


_LOOSE = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_ROUTES = (
    _Route(_balanced, {"presolve": "off"}),
    _Route(_flattened, {"presolve": "off"}, least_entry=1e-8),
    _Route(_shrunk, {"presolve": "off"}),
    _Route(_as_warm, {"presolve": "on"}),
    _Route(_balanced, PRIMAL_SIMPLEX),
    _Route(_balanced, {"presolve": "on", **_LOOSE}),
    _Route(_balanced, {"solver": "ipx"}),
    _Route(_as_warm, {**PRIMAL_SIMPLEX, **_LOOSE}),
    _Route(_as_warm, {"presolve": "off", "simplex_scale_strategy": 0, **_LOOSE}),
)


def proves_infeasible(least_violation: float, terms: float) -> bool:
    """Say whether a proven bound on the least violation is too much. `terms` are those of its dual's rows."""
    return least_violation > TOLERATED + TOLERATED_SHARE * terms


def is_ray(model: Model, direction: Floats) -> bool:
    """Say whether every feasible point stays feasible along a direction, at an ever lower cost."""
    cone, largest = model.cone(), np.abs(direction).max(initial=0)
    if not largest > 0:
        return False
    moved = cone.clipped(direction / largest)
    for ray in (moved, moved * (np.abs(moved) > RAY_NOISE)):
        activity, terms = model.matrix @ ray, abs(model.matrix) @ np.abs(ray)
        outside = np.maximum(cone.row_lower - activity, activity - cone.row_upper)
        descends = model.cost @ ray < -LEAST_DESCENT * (np.abs(model.cost) @ np.abs(ray))
        if descends and (outside <= RAY_VIOLATION * terms).all():
            return True
    return False


def find_ray(model: Model, name: str) -> Floats | None:
    """Return a checked ray of the linear relaxation, or None: the steepest direction in the unit box."""
    cone, name = model.cone(), f"the rays of {name}"
    if is_ray(model, direction := Highs(cone, name).hint().values):
        return cone.clipped(direction)
    directions = Routes(cone, name, price=_UNLIMITED_PRICE)
    for found in directions.answers():
        if is_ray(model, found.point.values):
            return found.point.values
    return None


def proven_ray(model: Model, name: str) -> Floats:
    """Return a checked ray of a model that was found unbounded."""
    if (ray := find_ray(model, name)) is None:
        raise Highs(model, name).failure()
    return ray


class Routes:
    """An LP in doubt. See `Checker` for `price`, `Numbers` for `side_terms`, `MirroredModel` for `thetas`."""

    def __init__(
        self,
        model: Model,
        name: str,
        *,
        price: Floats | float | None = None,
        side_terms: Floats | None = None,
        thetas: int = 0,
    ) -> None:
        self._model = model
        self._name = name
        self._thetas = thetas
        self._side_terms = np.zeros(len(model.row_lower)) if side_terms is None else side_terms
        self._checker = Checker(model.matrix, price=price)
        self._best: Findings | None = None  # of the answers that are feasible and have a bound
        self._routes_since_best = 0

    def solve(self, first: Hint) -> Optimum | Status:
        """Return the optimum, or a verdict that is proven. Raise `SolverError` if there is neither."""
        model = self._model
        if (model.lower > model.upper).any() or (model.row_lower > model.row_upper).any():
            return Status.INFEASIBLE
        for hint, route in self._hints(first):
            claim = self._refine(hint, route)
            if claim is not Status.OPTIMAL and not self._is_done:
                if self._is_infeasible:
                    return Status.INFEASIBLE
                if claim is not Status.INFEASIBLE and self._is_unbounded:
                    return Status.UNBOUNDED
                if hint.claim is Status.OPTIMAL:  # the rows may be wider by now
                    self._refine(hint, route)
            if self._is_done:
                break
        if self._best is not None:
            return Optimum.of(self._best, self._model.offset)
        if self._is_infeasible:
            return Status.INFEASIBLE
        if self._is_unbounded:
            return Status.UNBOUNDED
        raise Highs(self._model, self._name).failure()

    def answers(self) -> Iterator[Findings]:
        """Yield the best answer after each route, for an LP that is known to have an optimum."""
        for hint, route in self._hints(None):
            self._refine(hint, route)
            if self._best is not None:
                yield self._best
            if self._is_done:
                return

    @property
    def _is_done(self) -> bool:
        """Whether further routes are not worth their time."""
        best = self._best
        if best is None:
            return False
        return bool(best.doubt <= _NEARLY_EXACT) or self._routes_since_best >= _MOST_ROUTES_AFTER_AN_ANSWER

    def _hints(self, first: Hint | None) -> Iterator[tuple[Hint, _Route]]:
        """Yield the answer that is at hand, and then that of each route."""
        if first is not None and first.claim is not None:
            yield first, _Route(_as_warm, {})
        for number, route in enumerate(_ROUTES):
            work.count(Count.SOLVER_FALLBACKS, first is not None or number > 0)
            self._routes_since_best += self._best is not None
            model = _without_fixed(self._model)
            units = route.units(model)
            try:
                solver = Highs(
                    units.scaled(model), self._name, small_matrix_value=route.least_entry, **route.options
                )
            except SolverError:  # in these units, some number is too large for HiGHS
                continue
            hint = solver.hint()
            if hint.claim is Status.OPTIMAL:
                hint = hint._replace(values=hint.values * units.column, row_duals=hint.row_duals / units.row)
            yield hint, route

    def _refine(self, hint: Hint, route: _Route) -> Status | None:
        """Check and correct an answer in turn, and keep the best. Return the solver's last claim."""
        model = self._model
        numbers = Numbers.of(model)._replace(side_terms=self._side_terms)
        if hint.basis is not None:
            hint = hint._replace(basis=with_slack_columns(hint.basis, *model.matrix.shape))
        for left in range(_REFINEMENTS, -1, -1):
            if hint.claim is not Status.OPTIMAL:
                break
            if not (np.isfinite(hint.values).all() and np.isfinite(hint.row_duals).all()):
                return None
            found = self._checker.check(numbers, hint.values, hint.row_duals)
            usable = found.point.feasible and found.bound > -np.inf
            if usable and (self._best is None or found.doubt < self._best.doubt):
                self._best = found
            if found.exact or not left:
                break
            if found.point.violation.max(initial=0) > _WILD_VIOLATION:
                return None
            work.count(Count.REFINEMENTS)
            free = _without_fixed(model)
            try:
                hint = corrected(
                    replace(model, matrix=free.matrix),
                    self._name,
                    found,
                    hint.basis,
                    route.units(free),
                    small_matrix_value=route.least_entry,
                )
            except SolverError:  # as in `_hints`
                return None
        return hint.claim

    @cached_property
    def _is_infeasible(self) -> bool | None:
        """Whether the LP is infeasible, or None if that is not known. If it is not, its rows are widened."""
        model, (height, width) = self._model, self._model.matrix.shape
        phase_one = Routes(
            without_optimality_cuts(Rows.of(model), self._thetas).put_into(model).elastic(),
            f"the feasibility problem of {self._name}",
            price=_UNLIMITED_PRICE,
            side_terms=self._side_terms,
        )
        answers = list(phase_one.answers())
        if not answers:
            return None
        found = answers[-1]
        terms = float(np.abs(found.row_duals) @ found.point.terms)
        if proves_infeasible(float(found.bound), terms):
            return True
        if proves_infeasible(float(found.cost) / 2, terms):  # its bound is too weak to tell
            return None
        short, over = found.point.values[width:].reshape(2, height)
        margin = ROUNDING * found.point.terms
        self._model = replace(
            model,
            row_lower=model.row_lower - short - margin * (short > 0),
            row_upper=model.row_upper + over + margin * (over > 0),
        )
        return False

    @property
    def _is_unbounded(self) -> bool:
        """Whether the LP is known both to be feasible and to have a ray."""
        return self._is_infeasible is False and self._has_ray

    @cached_property
    def _has_ray(self) -> bool:
        """Whether a direction of endless descent is found. An answer with a bound rules one out."""
        return self._best is None and find_ray(self._model, self._name) is not None
