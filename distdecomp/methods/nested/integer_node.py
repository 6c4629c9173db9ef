"""A family of nodes with integers: plans by branch and bound, and cuts by Lagrangian relaxation."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from distdecomp.interfaces import NodeCut
from distdecomp.methods.nested.cut_generators import OPTIMALITY_CUTS, feasibility_cut, phase_one_cut
from distdecomp.methods.nested.node import NO_FIRST_STAGE, LinearNode
from distdecomp.methods.nested.node_mip import KEPT, NodeMemory, NodeMIP, NoIntegerPoint, Plan
from distdecomp.methods.nested.visits import CutModel, Mode, Request, Visits, VisitStatus
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.structure.graph import Family
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem

_GAP_ROOM = 2  # a plan solved to within this many times the gap asked for is not solved again


class IntegerNode:
    """Each visit first solves the LP of the `linear` node, and then MIPs only if that is not enough."""

    def __init__(self, linear: LinearNode) -> None:
        self._linear = linear
        model = linear.model
        self._parametric = ParametricModel(model, len(model.cost), linear.entries, linear.family.data[0])
        self._memories: dict[Family, dict[int, NodeMemory]] = defaultdict(dict)  # by member

    @cached_property
    def _mip(self) -> Subproblem:
        """The MIP, which the passes over the linear relaxation do not need."""
        return self._linear.subproblem(self._parametric)

    @property
    def family(self) -> Family:
        """The family that it now serves."""
        return self._linear.family

    @property
    def _memory(self) -> dict[int, NodeMemory]:
        """What each of the family's nodes keeps."""
        return self._memories[self.family]

    def turn_to(self, family: Family, models: Mapping[int, CutModel]) -> None:
        """Serve another family with the same model, and as many thetas."""
        self._linear.turn_to(family, models)

    def follow(self, models: Mapping[int, CutModel]) -> None:
        """Take in the present cuts. A new one outdates every plan."""
        if self._linear.cuts.follow(models):
            for memory in self._memory.values():
                memory.plans.clear()

    def visit(self, request: Request) -> Visits:
        """Make the visits one by one. Those to the same node from the same state are made once."""
        if request.options.mode is Mode.LP:
            return self._linear.visit(request)
        visits, leaves = self._linear.blank(len(request.members)), len(self._linear.passed)
        made: dict[tuple[int, bytes], Visits] = {}
        for visit, member in enumerate(request.members.tolist()):
            one = slice(visit, visit + 1)
            single = replace(
                request,
                members=request.members[one],
                states=request.states[one],
                data=None if request.data is None else request.data[one],
                options=replace(request.options, plans=True, detail=True),
            )
            key = member if request.data is None else visit, request.states[visit].tobytes()
            if key not in made:
                made[key] = self._visit_one(single)
            found = made[key]
            if not request.options.detail:
                found.values[0] = None
            visits.put(np.array([visit]), found, visit * leaves + np.arange(leaves))
        return visits

    def _visit_one(self, request: Request) -> Visits:
        """Solve one node's LP, and replace what it found by what the mode asks for."""
        linear, member = self._linear, int(request.members[0])
        found = linear.visit(request)
        is_infeasible = found.ended(VisitStatus.INFEASIBLE)[0]
        needs_phase_one = request.options.printed and is_infeasible and len(linear.state) > 0
        if not (found.has_plan[0] or needs_phase_one):
            return found
        found.duals[0] = None
        if (
            request.options.mode is Mode.STRENGTHENED
            and found.ended(VisitStatus.SOLVED)[0]
            and self._is_whole()
        ):
            return found  # the Benders cut already touches the cost of an integer plan
        data = linear.data(request)
        # Data that is given for a simulation is not the member's own, so nothing is remembered of it.
        memory = self._memory.setdefault(member, NodeMemory()) if request.data is None else NodeMemory()
        self._mip.name = linear.family.names[member]
        self._parametric.load(self._mip, NO_FIRST_STAGE, data[0])
        node = NodeMIP(linear, self._mip, data[0], memory, request.states[0], request.options)
        try:
            if not needs_phase_one:
                self._plan_and_cut(node, request, found)
            elif cut := phase_one_cut(node):  # or else the LP's own cut stands
                found.value[0], found.slope[0] = cut
        except NoIntegerPoint:
            self._mark_infeasible(member, NodeCut(1.0, np.zeros_like(node.state)), found)
        memory.trim()
        return found

    def _plan_and_cut(self, node: NodeMIP, request: Request, found: Visits) -> None:
        """Find an integer plan, a feasibility cut or an optimality cut, as the mode asks."""
        mode = request.options.mode
        benders_cut = NodeCut(found.value[0], found.slope[0].copy())
        if mode is not Mode.STRENGTHENED and not self._plan(node, request, found):
            self._mark_infeasible(int(request.members[0]), feasibility_cut(node), found)
        elif mode is Mode.PLAN:
            if len(node.state):  # the MIP's bound holds at this state alone, so it is no cut
                found.value[0] = -math.inf
        elif found.ended(VisitStatus.SOLVED)[0] and self._linear.cuts.complete:
            found.value[0], found.slope[0] = OPTIMALITY_CUTS[mode](node, benders_cut)

    def _mark_infeasible(self, member: int, cut: NodeCut | None, found: Visits) -> None:
        """Record that a node has no integer solution at its state, with the cut that removes the state."""
        linear = self._linear
        found.conflict[0] = linear.conflict(member, ("whole values",), linear.cuts.conflicts())
        found.status[0] = VisitStatus.INSIDE_HULL if cut is None else VisitStatus.INFEASIBLE
        if cut is not None:
            found.value[0], found.slope[0] = cut

    def _plan(self, node: NodeMIP, request: Request, found: Visits) -> bool:
        """Put an integer plan in `found`, from the LP or from memory if possible. Say if there is one."""
        linear, relaxed, key = self._linear, found.values[0], node.state.tobytes()
        plan = node.memory.plans.get(key, Plan(relaxed, found.value[0], math.inf))
        may_improve = plan.gap > _GAP_ROOM * node.options.gap and plan.effort < node.options.effort
        if may_improve and not self._is_whole():
            solved = self._solve_at_state(node)
            if solved is Status.UNBOUNDED:
                linear.solve_in_box(self._mip, request, linear.data(request)[0], found, 0)
                found.duals[0] = None
                return bool(found.ended(VisitStatus.BOXED)[0])
            if not isinstance(solved, Plan):
                return False
            plan = solved
            if len(node.memory.plans) < KEPT:
                node.memory.plans[key] = plan
        values = linear.model.rounded(plan.values)
        found.values[0] = values
        found.cost[0] = node.remember(values)
        found.passed[:] = values[linear.passed]
        found.value[0] = plan.bound if linear.cuts.complete else -math.inf
        return True

    def _is_whole(self) -> bool:
        """Say whether the LP's solution is a plan once its integers are rounded."""
        model, lp = self._linear.model, self._linear.lp
        return (
            not model.fractional(lp.optimum.values).any()
            and lp.as_plan(lp.optimum.values, model.integer) is not None
        )

    def _solve_at_state(self, node: NodeMIP) -> Plan | Status:
        """Return the MIP's plan, or why there is none."""
        linear, options = self._linear, node.options
        self._mip.set_bounds(linear.state, node.state, node.state)
        found = node.solve(options.gap)
        if isinstance(found, Status):
            return found
        values, bound = found.values[: linear.width], found.bound + linear.model.offset
        if node.gap_left:
            return Plan(values, bound, node.gap_left, options.effort)
        return Plan(values, bound, min(options.gap, found.objective - found.bound))
