"""The LP of a family of nodes, with the cuts of the cost-to-go functions that follow them.

The incoming state is a copy z of earlier columns, fixed by its bounds. So a cut may use a state that is only
passed on, rows may reach back any number of stages, and the slope of a cut is the reduced cost of z:

    V(z) >= V(state) + reduced cost @ (z - state)

That is the Benders cut. It is valid because the LP's value is convex in z, and its own cuts are valid.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED, Conflict
from distdecomp.errors import SolverError
from distdecomp.methods.nested.cut_rows import CutRows
from distdecomp.methods.nested.visits import CutModel, Request, Visits, VisitStatus
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.solvers.optimum import Basis, Status
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.solvers.warm import CUT_MARGIN
from distdecomp.work import Count

NO_FIRST_STAGE = np.empty(0)  # a node's model has its state among its own columns, so it has no x
_MOST_INFEASIBLE = 4  # in one request; further infeasible visits would mostly repeat their cuts
_CAUSES_NAMED = 4  # of an infeasible visit
_SOLVED_PER_ROOT = 1.5  # on demand, of n outcomes about this times the root of n are solved
_BOX_GROWTH = 10.0 ** np.arange(12)  # of a box that leaves no feasible plan
# A parent must leave its children room for their own margins, so those of the first few stages are larger.
_MARGIN_GROWTH, _GROWING_MARGINS = 4, 4
_KEPT_DUALS = 500
_POINTS_AT_ONCE = 32  # scored together, so that they stay in the processor's cache


def node_form(level: Level, family: Family) -> Extensive:
    """Return a node's model: the state, the level's first stage, then the rest of its subtree.

    The first stage's right-hand sides are not shifted yet: each node of the family adds its own.
    """
    program = level.program
    kept = (program.entries.kind != Kind.SHIFT) | (program.entry_stage > 1)
    return extensive_form(replace(program, distribution=family.leaves.scaled(kept.astype(float))))


def _own_entries(level: Level) -> Entries:
    """Return the entries in which a family's nodes differ, by their places in `node_form`.

    The first stage's rows and columns keep their order there. A last place maps -1 to itself.
    """
    program = level.program
    entries = program.entries[level.leading]
    row_at = np.append(np.cumsum(program.row_stage == 1) - 1, -1)
    column_at = np.append(np.cumsum(program.column_stage <= 1) - 1, -1)
    return Entries(entries.kind, row_at[entries.row], column_at[entries.column])


def _usual_cost(cost: Floats) -> float:
    """Return the power of two nearest to the lower quartile of some costs, which penalties do not sway."""
    size = np.abs(cost[cost != 0])
    return 2.0 ** round(np.log2(np.sort(size)[len(size) // 4])) if len(size) else 1.0


class _SharedCuts:
    """Where nodes differ only in right-hand sides, a solve of one gives a cut in (state, data) for them all.

    It stays valid as the cost-to-go functions get more cuts. The newest are kept.
    """

    def __init__(self, size: int) -> None:
        self._constant = np.full(_KEPT_DUALS, -np.inf)
        self._slope = np.zeros((_KEPT_DUALS, size))
        self._added = 0

    def add(self, point: Floats, value: float, slope: Floats) -> None:
        """Keep the cut of a solve at a point."""
        place = self._added % _KEPT_DUALS
        self._constant[place] = value - slope @ point
        self._slope[place] = slope
        self._added += 1

    def best(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the highest bound at each point, with its slope."""
        constant, slope = self._constant[: self._added], self._slope[: self._added]
        parts = np.split(points, range(_POINTS_AT_ONCE, len(points), _POINTS_AT_ONCE))
        best = np.concatenate([(part @ slope.T + constant).argmax(axis=1) for part in parts])
        return constant[best] + np.einsum("ij,ij->i", points, slope[best]), slope[best]


class LinearNode:
    """Solves any node of a `family` as an LP. `model` has the state first and the thetas last."""

    def __init__(self, level: Level, family: Family, form: Extensive, models: Mapping[int, CutModel]) -> None:
        self.level = level
        self.family = family
        self.width = len(form.model.cost)  # without the thetas
        self.state = np.arange(level.state, dtype=np.int32)
        self.passed = form.columns(level.passed)[: len(family.costs_to_go)]  # by leaf
        self.cuts = CutRows(family, self.width, self.passed, models, _usual_cost(form.model.cost))
        self.model = form.model.with_columns(self.cuts.theta_cost, 0.0, 0.0)
        self.entries = _own_entries(level)
        self._core_row = form.core_row
        self._parametric = ParametricModel(
            self.model.relaxed(), len(self.model.cost), self.entries, family.data[0]
        )
        self.lp = self.subproblem(self._parametric)
        self._bases: dict[int, Basis] = {}  # by member
        self._requests = 0

    def subproblem(self, parametric: ParametricModel) -> Subproblem:
        """Return a solver for a version of the model, which gets the cuts."""
        margin = CUT_MARGIN * _MARGIN_GROWTH ** max(0, _GROWING_MARGINS - self.level.first)
        subproblem = parametric.subproblem(
            self.family.names[0], state=self.state, thetas=len(self.cuts.theta_cost), cut_margin=margin
        )
        self.cuts.attach(subproblem)
        return subproblem

    def follow(self, models: Mapping[int, CutModel]) -> None:
        """Take in the present cuts."""
        self.cuts.follow(models)

    def data(self, request: Request) -> Floats:
        """Return each visit's data. A node that cannot happen must be feasible, but costs nothing."""
        data = self.family.data[request.members] if request.data is None else request.data
        if not self.family.weight:
            data = data.copy()
            data[:, self._parametric.costs] = 0
        return data

    def blank(self, count: int) -> Visits:
        """Return visits to this family that are yet to be made."""
        leaves, size = self.passed.shape
        return Visits.blank(count, len(self.state), (count * leaves, size))

    def visit(self, request: Request) -> Visits:
        """Solve the LP of each visit. On demand, only some are solved, and their duals bound the others."""
        data, count = self.data(request), len(request.members)
        visits = self.blank(count)
        load_data = self._parametric.loader(self.lp, NO_FIRST_STAGE, data)

        def load(visit: int) -> None:
            load_data(visit)
            self._enter(int(request.members[visit]), request.states[visit])

        complete = self.cuts.complete
        stride = self._stride(request) if complete else 1
        points = np.hstack([request.states, data]) if stride > 1 else data
        self._requests += 1  # so that the outcomes take turns
        infeasible = 0
        for visit, status in self.lp.solve_each(range(self._requests % stride, count, stride), load):
            work.count(Count.SUBPROBLEM_SOLVES)
            if status is Status.OPTIMAL:
                self._read_optimum(request, visits, visit, has_cut=complete)
                if request.options.plans:
                    self._read_plan(self.lp, request, data[visit], visits, visit)
                if stride > 1:
                    slope = np.append(visits.slope[visit], self.lp.optimum.row_duals[self.entries.row])
                    self._shared_cuts.add(points[visit], visits.value[visit], slope)
            elif status is Status.UNBOUNDED or isinstance(
                status, SolverError
            ):  # steep cuts can put an optimum out of reach
                self.solve_in_box(self.lp, request, data[visit], visits, visit)
            else:
                self._read_violation(request, visits, visit)
                if (infeasible := infeasible + 1) >= _MOST_INFEASIBLE:
                    break
        if stride > 1:
            self._bound_the_rest(visits, points)
        return visits

    def _stride(self, request: Request) -> int:
        """Return k, if only every k-th visit is to be solved. That needs random right-hand sides alone."""
        options = request.options
        if options.plans or not options.on_demand or len(self._parametric.shifts) < len(self.entries):
            return 1
        stride = int(len(self.family.data) ** 0.5 / _SOLVED_PER_ROOT)
        return stride if 1 < stride < len(request.members) else 1

    @cached_property
    def _shared_cuts(self) -> _SharedCuts:
        """The cuts that bound the visits which are not solved."""
        return _SharedCuts(len(self.state) + len(self.entries))

    def _bound_the_rest(self, visits: Visits, points: Floats) -> None:
        """Give the skipped visits the cuts of other solves, if all the solved ones had an optimum."""
        skipped = visits.ended(VisitStatus.SKIPPED)
        if (skipped | visits.ended(VisitStatus.SOLVED)).all():
            value, slope = self._shared_cuts.best(points[skipped])
            visits.status[skipped] = VisitStatus.SOLVED
            visits.value[skipped] = value
            visits.slope[skipped] = slope[:, : len(self.state)]
            work.count(Count.SHARED_DUAL_BOUNDS, len(value))

    def _enter(self, member: int, state: Floats) -> None:
        """Put the loaded node at a state."""
        lp = self.lp
        lp.name = self.family.names[member]
        lp.set_bounds(self.state, state, state)
        if (basis := self._bases.get(member)) is not None:
            lp.start_from_basis(basis)

    def _read_optimum(self, request: Request, visits: Visits, visit: int, *, has_cut: bool) -> None:
        """Copy the LP's Benders cut. Last nodes keep their own bases, which no new cut outdates."""
        optimum = self.lp.optimum
        visits.status[visit] = VisitStatus.SOLVED
        if not len(self.passed) and len(self.family.data) > 1:
            self._bases[int(request.members[visit])] = optimum.basis
        if has_cut:
            visits.value[visit] = optimum.bound + self.model.offset
            visits.slope[visit] = optimum.reduced_costs[: len(self.state)]

    def _read_plan(
        self, subproblem: Subproblem, request: Request, data: Floats, visits: Visits, visit: int
    ) -> None:
        """Copy a solution's own cost and its outgoing states, and all of it if detail is asked for."""
        optimum, leaves = subproblem.optimum, len(self.passed)
        values = optimum.values
        visits.cost[visit] = self.own_cost(data, values)
        visits.passed[visit * leaves : (visit + 1) * leaves] = values[self.passed]
        if request.options.detail:
            visits.values[visit] = values[: self.width]
            visits.duals[visit] = None if subproblem.integer else optimum.row_duals[: len(self._core_row)]

    def costs(self, data: Floats) -> Floats:
        """Return the costs of the node that has this data."""
        cost, random = self.model.cost.copy(), self._parametric.costs
        cost[self.entries.column[random]] = data[random]
        return cost

    def own_cost(self, data: Floats, values: Floats) -> float:
        """Return a solution's cost without the thetas. To subtract those from the objective would lose digits."""
        return float(self.costs(data)[: self.width] @ values[: self.width] + self.model.offset)

    def solve_in_box(
        self, subproblem: Subproblem, request: Request, data: Floats, visits: Visits, visit: int
    ) -> None:
        """Find a plan for a node that its cuts do not bound yet. One far out gets those that will."""
        model = self.entries.apply(self.model, data)
        columns = np.setdiff1d(self.passed, self.state)
        lower, upper = model.lower[columns], model.upper[columns]
        visits.status[visit] = VisitStatus.UNBOUNDED
        # Without all its cuts, a node waits for its children to get theirs. To run off would only hinder them.
        least_radius = request.radius if self.cuts.complete else 1.0
        for radius in (least_radius + np.abs(request.states[visit]).max(initial=0)) * _BOX_GROWTH:
            subproblem.set_bounds(columns, np.clip(-radius, lower, upper), np.clip(radius, lower, upper))
            status = subproblem.solve()
            if status is Status.OPTIMAL:
                visits.status[visit] = VisitStatus.BOXED
                self._read_plan(subproblem, request, data, visits, visit)
            if status is not Status.INFEASIBLE:
                break
        subproblem.set_bounds(columns, lower, upper)

    def _read_violation(self, request: Request, visits: Visits, visit: int) -> None:
        """Copy the feasibility cut: the distance to a feasible state, which is convex and must be zero."""
        violation, height = self.lp.violation(), len(self._core_row)
        visits.status[visit] = VisitStatus.INFEASIBLE
        visits.value[visit] = violation.amount
        visits.slope[visit] = violation.column_duals[self.state]
        rows = violation.conflicting_rows()[:MOST_NAMED]
        own = self._row_names(rows[rows < height]) or ("its bounds",)
        causes = self.cuts.conflicts(rows[rows >= height] - height)
        visits.conflict[visit] = self.conflict(int(request.members[visit]), own, causes)

    def _row_names(self, rows: Ints) -> tuple[str, ...]:
        """Return the user's names of some of the model's own rows."""
        return tuple(self.level.program.core.row_names[row] for row in self._core_row[rows])

    def conflict(self, member: int, rows: tuple[str, ...], causes: Sequence[Conflict]) -> Conflict:
        """Return the conflict of a node's own rows with some feasibility cuts, and their deepest causes."""
        links = list(dict.fromkeys(link for cause in causes for link in cause.chain()))
        return Conflict(self.family.names[member], rows, tuple(links[-_CAUSES_NAMED:]))
