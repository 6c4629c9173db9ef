"""The LP of a family of nodes, with the cuts of the cost-to-go functions that follow them.

The incoming state is a copy z of earlier columns, fixed by its bounds. So a cut may use a state that is only
passed on, rows may reach back any number of stages, and the slope of a cut is the reduced cost of z:

    V(z) >= V(state) + reduced cost @ (z - state)

That is the Benders cut. It is valid because the LP's value is convex in z, and its own cuts are valid.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import MOST_NAMED, Conflict
from distdecomp.errors import SolverError
from distdecomp.methods.nested.cut_rows import CutRows
from distdecomp.methods.nested.shared_duals import SharedDuals
from distdecomp.methods.nested.visits import CutModel, Request, Visits, VisitStatus
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive, extensive_form
from distdecomp.solvers.batch import Optima, Variants, Wanted
from distdecomp.solvers.optimum import Basis, Optimum, Status
from distdecomp.solvers.rows import cut_margin
from distdecomp.solvers.subproblem import Subproblem
from distdecomp.work import Count

NO_FIRST_STAGE = np.empty(0)  # a node's model has its state among its own columns, so it has no x
_MOST_INFEASIBLE = 4  # in one request; further infeasible visits would mostly repeat their cuts
_CAUSES_NAMED = 4  # of an infeasible visit
_SOLVED_PER_ROOT = 1.5  # on demand, of n visits about this times the root of n are solved
_LEAST_SOLVED = 2  # of the outcomes at one state
_SCORES_PER_SOLVE = 6000  # of a shared dual at a visit, which together take about as long as a small LP
_LEAST_ORDERED = 16  # solves; to put fewer in order costs more than the pivots that it saves
_BOX_GROWTH = 10.0 ** np.arange(12)  # of a box that leaves no feasible plan
# A parent must leave its children room for their own margins, so those of the first few stages are larger.
_MARGIN_GROWTH, _GROWING_MARGINS = 2, 4


def node_form(level: Level, family: Family) -> Extensive:
    """Return a node's model: the state, the level's first stage, then the rest of its subtree.

    The first stage's right-hand sides are not shifted yet: each node of the family adds its own.
    """
    program = level.program
    kept = (program.entries.kind != Kind.SHIFT) | (program.entry_stage > 1)
    return extensive_form(replace(program, distribution=family.leaves.scaled(kept.astype(float))))


def own_entries(level: Level) -> Entries:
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


class LinearNode:
    """Solves any node of a `family` as an LP. `model` has the state first and the thetas last."""

    def __init__(self, level: Level, family: Family, form: Extensive, models: Mapping[int, CutModel]) -> None:
        self.level = level
        self.width = len(form.model.cost)  # without the thetas
        self.state = np.arange(level.state, dtype=np.int32)
        self.passed = form.columns(level.passed)[: len(family.costs_to_go)]  # by leaf
        self.cuts = CutRows(family, self.width, self.passed, models, _usual_cost(form.model.cost))
        self.model = form.model.with_columns(self.cuts.theta_cost, 0.0, 0.0)
        self.entries = own_entries(level)
        self.period = form.column_node  # of each column but the thetas: its node of the subtree
        self._core_row = form.core_row
        self._parametric = ParametricModel(
            self.model.relaxed(), len(self.model.cost), self.entries, family.data[0]
        )
        self._turn = 0  # of the requests that solve only some outcomes
        self._pools: dict[Family, SharedDuals | None] = {}
        self._begin(family)
        self.lp = self.subproblem(self._parametric)

    def _begin(self, family: Family) -> None:
        """Take on a family's nodes."""
        self.family = family
        self._bases: dict[int, Basis | None] = {}  # by member
        # No new cut outdates the basis of a last node.
        self._keeps_bases = not len(self.passed) and len(family.data) > 1
        if family not in self._pools:
            self._pools[family] = SharedDuals.of(self._parametric, family.data, len(self.state), self.passed)
        self._shared_duals = self._pools[family]

    def turn_to(self, family: Family, models: Mapping[int, CutModel]) -> None:
        """Serve another family with the same model, and as many thetas."""
        self.cuts.turn_to(family, models)
        self.model = replace(self.model, cost=np.append(self.model.cost[: self.width], self.cuts.theta_cost))
        self._begin(family)

    def subproblem(self, parametric: ParametricModel) -> Subproblem:
        """Return a solver for a version of the model, which gets the cuts."""
        subproblem = parametric.subproblem(
            self.family.names[0], state=self.state, thetas=len(self.cuts.theta_cost)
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
        stride = self._stride(request) if self.cuts.complete else 1
        growth = _MARGIN_GROWTH ** max(0, _GROWING_MARGINS - self.level.first)
        self.lp.set_cut_margin(growth * cut_margin(request.options.stalls))
        self._turn += stride > 1
        made = np.arange(self._turn % stride, count, stride)
        if len(made) >= _LEAST_ORDERED and self._shared_duals and not self._keeps_bases:
            made = made[self._shared_duals.order(request.states[made], data[made])]
        if stride > 1 and self._shared_duals is not None:
            self._shared_duals.expect(len(made))
        self._solve(request, data, visits, made, share=stride > 1)
        if stride > 1:
            self._bound_the_rest(request.states, data, visits, stride)
        return visits

    def _variants(self, states: Floats, data: Floats, members: Sequence[int]) -> Variants:
        """Return the LPs of some visits."""
        variants = self._parametric.variants(self.lp, NO_FIRST_STAGE, data).with_fixed(self.state, states)
        return replace(variants, name_of=lambda position: self.family.names[members[position]])

    def _solve(self, request: Request, data: Floats, visits: Visits, made: Ints, *, share: bool) -> None:
        """Make some visits in batches, until a few are infeasible. One that ends a batch is solved alone."""
        options, members = request.options, request.members[made].tolist()
        variants = self._variants(request.states[made], data[made], members)
        starts = list(map(self._bases.get, members))
        wanted = Wanted(values=options.plans, bases=self._keeps_bases)
        position = infeasible = 0
        is_stuck = len(made) == 1 and options.detail  # `IntegerNode` goes on from the LP's `optimum`
        while position < len(made) and infeasible < _MOST_INFEASIBLE:
            if is_stuck:
                self.lp.load(variants, position)
                visit = int(made[position])
                optimum = self._solve_one(request, data[visit], visits, visit, starts[position])
                optima = Optima.of(position, optimum) if optimum else None
                infeasible += int(visits.status[visit] == VisitStatus.INFEASIBLE)
                is_stuck = False
                position += 1
            else:
                optima, is_stuck = self.lp.solve_many(variants, position, starts, wanted=wanted)
                position += len(optima.bound) if optima else 0
            if optima:
                self._read_optima(request, data, visits, made[optima.positions], optima, share=share)
        work.count(Count.SUBPROBLEM_SOLVES, position)

    def _solve_one(
        self, request: Request, data: Floats, visits: Visits, visit: int, start: Basis | None
    ) -> Optimum | None:
        """Return the optimum of the visit that is loaded. If it has none, record what it has instead."""
        if start is not None:
            self.lp.start_from_basis(start)
        try:
            status = self.lp.solve()
        except SolverError:
            # Steep cuts can put an optimum out of reach, and to claim no bound is always safe.
            work.count(Count.BOUND_FALLBACKS)
            status = Status.UNBOUNDED
        if status is Status.OPTIMAL:
            return self.lp.optimum
        if status is Status.UNBOUNDED:
            self.solve_in_box(self.lp, request, data, visits, visit)
        else:
            self._read_violation(request, visits, visit)
        return None

    def _stride(self, request: Request) -> int:
        """Return k, if only every k-th visit is to be solved. That needs duals that can be shared."""
        options = request.options
        if options.plans or not options.on_demand or self._shared_duals is None:
            return 1
        outcomes, count = len(self.family.data), len(request.members)
        if outcomes**0.5 < _LEAST_SOLVED * _SOLVED_PER_ROOT:
            return 1
        stride = min(int(max(outcomes, count) ** 0.5 / _SOLVED_PER_ROOT), outcomes // _LEAST_SOLVED)
        while count > outcomes and math.gcd(stride, outcomes) > 1:  # or every state would get the same few
            stride += 1
        return stride if stride < count else 1

    def _bound_the_rest(self, states: Floats, data: Floats, visits: Visits, stride: int) -> None:
        """Give the skipped visits the cuts of other solves, except at a state where one had no optimum."""
        bounded = visits.ended(VisitStatus.SKIPPED)
        for failed in (~(bounded | visits.ended(VisitStatus.SOLVED))).nonzero()[0]:
            bounded &= (states != states[failed]).any(axis=1)
        if not (bounded.any() and self._shared_duals):
            return
        newest = max(_SCORES_PER_SOLVE, len(states)) // stride + 1
        value, slope = self._shared_duals.best(states, data, newest)
        others = (~bounded).nonzero()[0]
        value[others], slope[others] = visits.value[others], visits.slope[others]
        visits.status[bounded], visits.value, visits.slope = VisitStatus.SOLVED, value, slope
        work.count(Count.SHARED_DUAL_BOUNDS, len(value) - len(others))

    def _read_optima(
        self, request: Request, data: Floats, visits: Visits, at: Ints, optima: Optima, *, share: bool
    ) -> None:
        """Copy some visits' plans and Benders cuts, and `share` those with the visits that are not made."""
        visits.status[at] = VisitStatus.SOLVED
        if self._keeps_bases:
            self._bases.update(zip(request.members[at].tolist(), optima.basis, strict=True))
        if request.options.plans:
            self._read_plans(request, data[at], visits, at, optima)
        if self.cuts.complete:
            visits.value[at] = optima.bound + self.model.offset
            visits.slope[at] = optima.reduced_costs[:, : len(self.state)]
        if share and self._shared_duals is not None:
            self._shared_duals.add(request.states[at], data[at], visits.value[at], optima)

    def _read_plans(self, request: Request, data: Floats, visits: Visits, at: Ints, optima: Optima) -> None:
        """Copy some solutions' own costs and outgoing states, and all of them if detail is asked for."""
        leaves, size = self.passed.shape
        visits.cost[at] = self.own_cost(data, optima.values)
        visits.passed.reshape(len(visits.cost), leaves, size)[at] = optima.values[:, self.passed]
        if request.options.detail:
            for visit, values, duals in zip(at.tolist(), optima.values, optima.row_duals, strict=True):
                visits.values[visit] = values[: self.width]
                visits.duals[visit] = duals[: len(self._core_row)]

    def costs(self, data: Floats) -> Floats:
        """Return the costs of the node that has this data, or of each that has a row of it."""
        if not len(random := self._parametric.costs):
            return self.model.cost
        cost = np.tile(self.model.cost, (*data.shape[:-1], 1))
        cost[..., self.entries.column[random]] = data[..., random]
        return cost

    def own_cost(self, data: Floats, values: Floats) -> Floats:
        """Return the cost of solutions without their thetas. To subtract those would lose digits."""
        return np.vecdot(self.costs(data)[..., : self.width], values[..., : self.width]) + self.model.offset

    def solve_in_box(
        self, subproblem: Subproblem, request: Request, data: Floats, visits: Visits, visit: int
    ) -> None:
        """Find a plan for a node that its cuts do not bound yet. One far out gets those that will."""
        model = self.entries.apply(self.model, data)
        columns = np.setdiff1d(self.passed, self.state)
        lower, upper = model.lower[columns], model.upper[columns]
        visits.status[visit] = VisitStatus.UNBOUNDED
        # A node that lacks cuts stays near. Its children's boxes must outgrow their states to get theirs.
        least_radius = request.radius if self.cuts.complete else 1.0
        for radius in (least_radius + np.abs(request.states[visit]).max(initial=0)) * _BOX_GROWTH:
            subproblem.set_bounds(columns, np.clip(-radius, lower, upper), np.clip(radius, lower, upper))
            status = subproblem.solve()
            if status is Status.OPTIMAL:
                visits.status[visit] = VisitStatus.BOXED
                self._read_plans(
                    request, data[None], visits, np.array([visit]), Optima.of(0, subproblem.optimum)
                )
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
