"""Nested mean-CVaR in an extensive form, by the formula of Rockafellar and Uryasev (2000) at every node.

Each node gets a value v, a threshold t for its children, and its own excess e over its parent's:

    v = own cost + sum over the children of p * ((1 - weight) * v + weight * (t + e / (1 - level)))
    e >= v - t of the parent,   e >= 0

Here p is a child's probability given the node, times any discount. The objective is the root's v.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array

from distdecomp.arrays import Floats
from distdecomp.problems.model import Model
from distdecomp.problems.risk_measure import MeanCvar
from distdecomp.problems.transforms.extensive import Extensive


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    """Divide, with zero for a node that cannot happen."""
    return np.divide(numerator, denominator, out=np.zeros(len(numerator)), where=denominator > 0)


def with_nested_risk(form: Extensive, risk: MeanCvar) -> Model:
    """Return the model of a form that minimises. Its last rows are those that define each node's v."""
    model, probability, parent = form.model, form.node_probability, form.node_parent[1:]
    count, width = len(probability), len(model.cost)
    costs = _ratio(model.cost, probability[form.column_node])
    # Values count in a usual cost, so that their rows have entries near one.
    unit = 2.0 ** round(np.median(np.log2(np.abs(costs[costs != 0])))) if costs.any() else 1.0
    own_cost = csr_array((costs / unit, (form.column_node, np.arange(width))), shape=(count, width))
    identity = eye_array(count, format="csr")
    given_parent = _ratio(probability[1:], probability[parent])
    children = csr_array((given_parent, (parent, np.arange(1, count))), shape=(count, count))
    discount = children.sum(axis=1)

    of_excess = [None, -identity[1:], identity[parent], identity[1:]]
    of_value = [
        -own_cost,
        identity - (1 - risk.weight) * children,
        diags_array(-risk.weight * discount),
        -risk.weight / (1 - risk.level) * children,
    ]
    matrix = csr_array(block_array([[model.matrix, None, None, None], of_excess, of_value], format="csr"))
    matrix.eliminate_zeros()
    cost = np.zeros(3 * count)
    cost[0] = unit
    wider = replace(model, cost=np.zeros(width)).with_columns(
        cost, np.repeat([-np.inf, -np.inf, 0], count), np.inf
    )
    return replace(
        wider,
        matrix=matrix,
        row_lower=np.concatenate([model.row_lower, np.zeros(2 * count - 1)]),
        row_upper=np.concatenate([model.row_upper, np.full(count - 1, np.inf), np.zeros(count)]),
    )


def worst_probabilities(form: Extensive, duals: Floats) -> Floats:
    """Return each node's weight in the objective, from the duals of the model `with_nested_risk`."""
    of_values = duals[-len(form.node_probability) :]
    return of_values / of_values[0]
