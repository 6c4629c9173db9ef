"""Proven upper bounds by inner approximation (Philpott, de Matos and Finardi, 2013).

Each cost-to-go function has some points: states, each with an upper bound on the function there. `inner_node`
turns those of a node's own function into an upper bound on its value. A sweep goes back through the graph,
and so gives new bounds to the points before.

Their method needs a last stage to start from. With cycles we read a sweep's plans as one policy, which moves
from point to point with the weights w as probabilities. Its cost v solves

    v = sum over the children of q * (own cost + w @ v)

and is an upper bound whatever values the plans were made with. That is policy iteration (Howard, 1960).
"""

import math

import numpy as np
from scipy.sparse import csr_array, eye_array

from distdecomp import effort, work
from distdecomp.arrays import Floats, Ints
from distdecomp.methods.nested.layers import ROOT, Branches, Layer, positions_by_label
from distdecomp.methods.nested.passes import Passes
from distdecomp.methods.nested.visits import Hull, Mode, VisitOptions
from distdecomp.work import Count

MOST_STATES = 6  # the corners of a box double with each, and the points for a given accuracy grow as fast
_ROUNDING = 1e-11  # relative, by which a policy's costs may miss their equation
_MOST_WORST_CASES = 50  # changes of the probabilities, in finding the risk of one policy


def can_approximate(passes: Passes) -> bool:
    """Say whether the cost-to-go functions are convex, each follows one stage, and the state is small."""
    graph = passes.oracle.graph
    is_small = max(level.state for level in graph.levels) <= MOST_STATES
    return is_small and graph.shared and not (graph.is_grouped or passes.problem.core.integer.any())


class InnerApproximation:
    """The points of every cost-to-go function. One whose bound is infinite is not used."""

    def __init__(self, passes: Passes) -> None:
        self._passes = passes
        self._graph, self._topology = passes.oracle.graph, passes.oracle.topology
        self._states = [np.empty((0, self._graph.levels[own.level].state)) for own in self._graph.costs_to_go]
        self._values = [np.empty(0) for _ in self._states]
        self._hulls: dict[int, Hull] = {}  # as far as they are up to date
        self._versions = 0
        self._bounds_root = False

    def add(self, branches: Branches) -> bool:
        """Take some states as points, with no bound yet. Say whether any is new."""
        any_new = False
        for own in positions_by_label(branches.cost_to_go):
            function = int(branches.cost_to_go[own[0]])
            known = len(self._states[function])
            both = Branches.join([self._points(function), branches[own]])
            first = np.unique(both.distinct()[1], return_index=True)[1]
            new = both.state[np.sort(first[first >= known])]
            self._states[function] = np.concatenate([self._states[function], new])
            self._values[function] = np.append(self._values[function], np.full(len(new), np.inf))
            any_new = any_new or len(new) > 0
        return any_new

    def _points(self, function: int) -> Branches:
        """Return a function, entered at each of its points."""
        return Branches(np.full(len(self._states[function]), function), self._states[function])

    def _set(self, function: int, values: Floats) -> None:
        """Give a function's points new bounds."""
        self._values[function] = values
        self._hulls.pop(function, None)

    def _hull_after(self, family: int) -> Hull | None:
        """Return the points that follow a family, or None after a last one."""
        for function in self._graph.families[family].costs_to_go.tolist():
            if function not in self._hulls:
                self._versions += 1
                values = self._values[function]
                usable = np.flatnonzero(values < np.inf)
                self._hulls[function] = Hull(
                    self._states[function][usable], values[usable], usable, self._versions
                )
            return self._hulls[function]
        return None

    def visit(self, branches: Branches, *, detail: bool = False) -> Layer:
        """Return visits to every child of some branches, whose values are upper bounds."""
        layer = self._topology.layer(branches)
        layer.found.value[:] = np.inf
        hulls = {family: self._hull_after(family) for family in np.unique(layer.family).tolist()}
        served = [family for family, hull in hulls.items() if hull is None or len(hull.values)]
        visits = np.flatnonzero(np.isin(layer.family, served))
        self._passes.oracle.visit(
            layer, visits, VisitOptions(Mode.INNER, detail=detail), 0.0, hull_after=hulls.get
        )
        return layer

    def offer_root(self) -> float:
        """Offer the incumbent the root's best plan, and return the bound on its cost."""
        found = self.visit(ROOT, detail=True).found
        if found.value[0] < math.inf:
            plan = found.values[0][: len(self._passes.problem.plan_names)]
            self._passes.context.incumbent.offer(float(found.value[0]), plan)
        self._bounds_root = found.value[0] < math.inf
        return float(found.value[0])

    def sweep(self) -> None:
        """Bound every point anew."""
        if self._graph.is_cyclic:
            self._improve_policy()
            return
        for functions in reversed(self._topology.ranks):
            loose = {function: self._loose_points(function) for function in functions.tolist()}
            branches = Branches.join([self._points(function)[own] for function, own in loose.items()])
            if not len(branches):
                continue
            layer = self.visit(branches)
            bounds = self._topology.costs_to_go(layer, layer.found.value)
            for function, own in loose.items():
                values = self._values[function].copy()
                values[own] = np.minimum(values[own], bounds[branches.cost_to_go == function])
                self._set(function, values)

    def _loose_points(self, function: int) -> Ints:
        """Return the points whose bounds lie further above the cuts than can matter."""
        lower = self._passes.oracle.cuts.lower_bounds(function, self._states[function])
        return np.flatnonzero(self._values[function] - lower > self._passes.noise)

    # ---- Cycles ----

    def _improve_policy(self) -> None:
        """Make a plan for every child of every point, and give each point the cost of those plans."""
        functions = self._topology.ranks[0].tolist()
        branches = Branches.join([self._points(function) for function in functions])
        proven = np.concatenate([self._values[function] for function in functions])
        starts = np.cumsum([0, *map(len, self._values)])  # of each function's points, among the branches

        def put(values: Floats) -> None:
            for function in functions:
                self._set(function, values[starts[function] : starts[function + 1]])

        # Until the root has a bound, the cuts' values stand in for those that are missing. A point that rests
        # on such a guess must be given up if it has no plans, and then others may have none.
        values = proven
        if not self._bounds_root:
            lower = [self._passes.oracle.cuts.lower_bounds(k, self._states[k]) for k in functions]
            values = np.where(proven < np.inf, proven, np.nan_to_num(np.concatenate(lower), neginf=0))
        while True:
            put(values)
            layer = self.visit(branches, detail=True)
            has_plans = np.bincount(layer.branch, ~layer.found.has_plan) == 0
            if not (given_up := ~has_plans & (values < proven)).any():
                break
            values = np.where(given_up, np.inf, values)
        put(np.minimum(proven, self._cost_of_policy(layer, starts, np.where(has_plans, np.nan, proven))))

    def _cost_of_policy(self, layer: Layer, starts: Ints, fixed: Floats) -> Floats:
        """Return each branch's cost under a layer's plans. Those that are `fixed`, and not NaN, keep theirs.

        Under a risk measure, the worst probabilities for the last costs give the next, until they stay.
        """
        from scipy.sparse.linalg import spsolve  # slow to import

        count, is_free = len(layer.branches), np.isnan(fixed)
        ends = np.where(np.isfinite(fixed), fixed, 0)  # no plan leads to an infinite one
        moves, cost = self._moves(layer, starts), layer.found.cost
        values, of_visit = ends, np.where(layer.found.has_plan, layer.found.value, 0)
        for attempt in range(_MOST_WORST_CASES):
            weights = self._topology.risk_probabilities(layer, of_visit) * is_free[layer.branch]
            mean = csr_array((weights, (layer.branch, np.arange(len(layer)))), shape=(count, len(layer)))
            missed = np.abs(mean @ of_visit + ends - values)
            if attempt and missed.max() <= _ROUNDING * np.abs(values).max():
                return np.where(is_free, values, fixed)
            system = eye_array(count, format="csr") - mean @ moves
            work.charge(effort.sparse_solve(count, system.nnz))
            values = np.atleast_1d(spsolve(system, mean @ cost + ends))
            of_visit = cost + moves @ values
        work.count(Count.BOUND_FALLBACKS)
        return np.full(count, np.inf)

    def _moves(self, layer: Layer, starts: Ints) -> csr_array:
        """Return the weights w, by visit and by the branch that it moves to."""
        leaves = self._topology.leaves_of(layer)
        planned = layer.found.has_plan[leaves.visit]
        visits, functions = leaves.visit[planned], leaves.branches.cost_to_go[planned]
        mixtures = layer.found.mixture[visits].tolist()
        counts = np.array([len(points) for points, _ in mixtures], dtype=np.int64)
        points = np.concatenate([counts[:0], *(points for points, _ in mixtures)]) + starts[functions].repeat(
            counts
        )
        weights = np.concatenate([np.empty(0), *(weights for _, weights in mixtures)])
        return csr_array((weights, (visits.repeat(counts), points)), shape=(len(layer), len(layer.branches)))
