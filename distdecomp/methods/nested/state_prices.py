"""Lower bounds on the nodes of a cyclic graph that need no cuts.

Put a price m on the incoming state z of each outcome of each node. Let its outgoing state x cost the mean l
of the prices of its children, discounted. With the state free, the outcome then costs at least

    g = min of  own cost + l @ x - m @ z

Along any path the prices cancel. So the outcome's value is at least ``m @ z`` plus the expected sum of the g
from there on. That holds for all policies whose state grows more slowly than the discount falls.

Prices of zero will do if every g is then finite. Otherwise, as when a stock that has no upper bound can be
sold, we take the duals of an LP in which each outcome is entered once, with the mean state of all its visits.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from distdecomp.arrays import Floats, Ints
from distdecomp.conflicts import Conflict
from distdecomp.errors import InputError
from distdecomp.methods.diagnosis import infeasible
from distdecomp.methods.nested.inner_node import optima_of
from distdecomp.methods.nested.layers import Layer
from distdecomp.methods.nested.node import NO_FIRST_STAGE
from distdecomp.methods.parametric import ParametricModel
from distdecomp.problems.model import Model
from distdecomp.problems.structure.graph import Family, Graph
from distdecomp.problems.structure.unrolling import Copies, copies_of
from distdecomp.solvers.batch import Optima
from distdecomp.solvers.optimum import Status
from distdecomp.solvers.subproblem import Subproblem


def affine_bounds(graph: Graph, layer: Layer) -> tuple[Floats, Floats]:
    """Return a bound on each visit's value at the state zero, and its slope."""
    outcomes = _Outcomes(graph)
    least = np.concatenate([np.zeros(1), *(_least_costs(graph, family) for family in graph.families[1:])])
    prices = np.zeros((len(least), len(graph.levels[0].passed)))
    if not np.isfinite(least).all():
        least, prices = _priced(graph, outcomes)
    visited = outcomes.number(layer.family, layer.member)
    return outcomes.sums_from(least)[visited], prices[visited]


class _Outcomes:
    """The members of all the families, numbered in order, and the chain that they form.

    `leads_to` has a one for each outcome's cost-to-go function, and `children` each function's probabilities.
    """

    def __init__(self, graph: Graph) -> None:
        sizes = [len(family.data) for family in graph.families]
        self._first = np.cumsum([0, *sizes])
        self.family = np.arange(len(sizes)).repeat(sizes)
        self.member = np.arange(len(self.family)) - self._first[self.family]
        functions = graph.costs_to_go
        of_family = _rows(
            [(own.costs_to_go, np.ones(len(own.costs_to_go))) for own in graph.families], len(functions)
        )
        self.leads_to = csr_array(of_family[self.family])
        rows = [(self.number(own.families, own.members), own.probability) for own in functions]
        self.children = _rows(rows, len(self.family))
        self._staying = eye_array(len(functions), format="csr") - self.children @ self.leads_to

    def number(self, family: Ints, member: Ints) -> Ints:
        """Return the numbers of some members of families."""
        return self._first[family] + member

    def sums_from(self, amounts: Floats) -> Floats:
        """Return for each outcome its own amount, and the expected sum of those that follow."""
        from scipy.sparse.linalg import spsolve  # slow to import

        return amounts + self.leads_to @ spsolve(self._staying, self.children @ amounts)

    def entries(self) -> Floats:
        """Return how often each cost-to-go function is entered, on average and discounted."""
        from scipy.sparse.linalg import spsolve

        return spsolve(csr_array(self._staying.T), (np.arange(self._staying.shape[0]) == 0).astype(float))


def _rows(rows: list[tuple[Ints, Floats]], width: int) -> csr_array:
    """Return the matrix that has these columns and values in each row."""
    columns, values = map(np.concatenate, zip(*rows, strict=True))
    return csr_array(
        (values, columns, np.cumsum([0, *(len(own) for own, _ in rows)])), shape=(len(rows), width)
    )


def _least_costs(graph: Graph, family: Family) -> Floats:
    """Return the least cost of each of a family's members from any state, or minus infinity."""
    program = graph.levels[family.level].program
    model = program.core.relaxed()
    parametric = ParametricModel(model, len(model.cost), program.entries, family.data[0])
    lp, least = parametric.subproblem(family.names[0]), np.full(len(family.data), -np.inf)
    for optima in optima_of(lp, parametric.variants(lp, NO_FIRST_STAGE, family.data)):
        if isinstance(optima, Optima):
            least[optima.positions] = optima.bound
    return least


def _priced(graph: Graph, outcomes: _Outcomes) -> tuple[Floats, Floats]:
    """Return each outcome's g and its prices, from the LP of the mean states.

    Its further columns are the mean state with which each function is entered. By convexity, a policy that
    has such means is feasible in it.
    """
    entered = outcomes.entries()
    visits = outcomes.children.T @ entered
    copies = copies_of(graph, outcomes.family, outcomes.member, visits)
    size, width = copies.incoming.shape[1], len(copies.model.cost)
    model = copies.model.relaxed().with_columns(np.zeros(len(entered) * size), -np.inf, np.inf)
    picks = eye_array(len(model.cost), format="csr")
    incoming, outgoing, means = picks[copies.incoming.ravel()], picks[copies.outgoing.ravel()], picks[width:]

    def for_each_state(shares: csr_array) -> csr_array:
        return csr_array(kron(shares, eye_array(size)))

    # The root's own rows are left out of both.
    from_outcomes = for_each_state(csr_array(outcomes.leads_to.T * visits / entered[:, None]))
    from_functions = for_each_state(csr_array(outcomes.children.T * entered / visits[:, None]))
    for rows in (means - from_outcomes @ outgoing, incoming - from_functions @ means):
        model = model.with_rows(csr_array(rows)[size:], *np.zeros((2, rows.shape[0] - size)))
    lp = Subproblem(model, "the LP of the mean states", presolve="on")
    if (status := lp.solve()) is not Status.OPTIMAL:
        if status is Status.INFEASIBLE:
            _raise_if_infeasible(graph, outcomes, copies, model)
        raise InputError(
            "The future cost of the policy graph's cycle has no bound that can be proven. "
            "Look for a missing bound, a wrong sign or a state that must run out, or give the states bounds."
        )

    # An optimum also minimises each outcome's part of the Lagrangian, so it gives g.
    x, duals = lp.optimum.values[:width], lp.optimum.row_duals
    prices = np.zeros(copies.incoming.shape)
    prices[1:] = duals[len(duals) - prices[1:].size :].reshape(prices[1:].shape) / visits[1:, None]
    own_cost = np.bincount(copies.column_copy, copies.model.cost * x) / visits
    passed_on = np.vecdot(outcomes.leads_to @ (outcomes.children @ prices), x[copies.outgoing])
    return own_cost + passed_on - np.vecdot(prices, x[copies.incoming]), prices


def _raise_if_infeasible(graph: Graph, outcomes: _Outcomes, copies: Copies, of_means: Model) -> None:
    """Raise the verdict, if the infeasible LP `of_means` proves it. An unbounded state may have no mean."""

    def conflict_of(row: int) -> Conflict:
        if row >= len(copies.core_row):
            return Conflict("the cycle", ("the passing of states",))
        copy = copies.row_copy[row]
        family = graph.families[outcomes.family[copy]]
        level = graph.levels[family.level]
        name = level.program.core.row_names[level.rows.searchsorted(copies.core_row[row])]
        return Conflict(family.names[outcomes.member[copy]], (name,))

    if np.isfinite([of_means.lower[copies.outgoing], of_means.upper[copies.outgoing]]).all():
        raise infeasible(of_means, conflict_of)
    apart = replace(copies.model.relaxed(), cost=np.zeros(len(copies.model.cost)))
    if Subproblem(apart, "the nodes with free states", presolve="on").solve() is Status.INFEASIBLE:
        raise infeasible(apart, conflict_of)
