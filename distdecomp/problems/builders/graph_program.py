"""Check a policy graph, and join its nodes into the program that carries it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_diag, csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError, first_few, suggestion
from distdecomp.problems.builders.node_models import (
    Arranged,
    Domain,
    NodeModel,
    arranged,
    check_states,
    leaving,
)
from distdecomp.problems.entries import Entries, with_constant_as_column
from distdecomp.problems.model import Model
from distdecomp.problems.policy_graph import GraphNode, PolicyGraph, RandomVariables
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Product, Table
from distdecomp.problems.values import scaled_probabilities

Arcs = Mapping[str, float]  # the probability of each successor, by its name

_ROUNDING = 1e-9  # arcs whose probabilities sum to this near one have no discount
_MOST_NAMED = 5
_NO_ENTRIES = Entries(*np.empty((3, 0), dtype=np.int64))


class GraphError(InputError):
    """A fault of the `node` of this name, or else of the root. A reader can give its place in the file."""

    def __init__(self, cause: str, node: str | None = None) -> None:
        super().__init__(cause)
        self.node = node


@dataclass(frozen=True, eq=False)
class GivenNode:
    """Each row of `outcomes` has a value for each entry of the `model`. Nodes may share that object."""

    model: NodeModel
    outcomes: Floats
    probability: Sequence[float]
    arcs: Arcs


def graph_program(
    given: Mapping[str, GivenNode], start: Arcs, initial: Mapping[str, float]
) -> StochasticProgram:
    """Return the program of these nodes. `start` has the root's arcs, and `initial` its state."""
    warnings: list[str] = []
    start = _checked_arcs(start, None, given, warnings)
    if not start:
        raise GraphError("the root has no arc with a probability above zero, so no node is ever reached.")
    nodes = _reached({name: _checked(name, given, warnings) for name in given}, start, warnings)
    _require_one_sense(nodes)
    _require_an_end(nodes)
    states = _states(nodes, start, initial)
    values = np.array([initial.get(state, 0.0) for state in states], dtype=float)

    users: dict[NodeModel, list[str]] = {}
    for name, node in nodes.items():
        users.setdefault(node.model, []).append(name)
    arriving = _arriving(nodes, start, states, values)
    models = {}
    for model, names in users.items():
        try:
            models[model] = arranged(model, states, arriving[model])
        except InputError as error:
            raise GraphError(f"node {names[0]}: {error}", names[0]) from None

    first = nodes[next(iter(start))]
    is_first_node = list(start.values()) == [1.0] and len(first.outcomes) == 1
    root = _copy_of(first, models[first.model], values) if is_first_node else _bare_root(states, values)
    # The core has only one constant, which is the root's.
    parts = [root, *(Arranged(*with_constant_as_column(*own[:2]), own.outgoing) for own in models.values())]
    core, row_stage, column_stage, entries = _side_by_side(parts)
    first_column = np.searchsorted(column_stage, np.arange(len(parts)))[:, None]
    graph = PolicyGraph(
        states,
        values,
        _graph_nodes(nodes, users, first.arcs if is_first_node else start, next(iter(start)) * is_first_node),
        incoming=first_column + np.arange(len(states)),
        outgoing=first_column + np.array([part.outgoing for part in parts]),
        variables=[RandomVariables((), csr_array((0, 1))), *(model.variables for model in users)],
        is_first_node=is_first_node,
    )
    tables = [np.vstack([nodes[name].outcomes for name in names]) for names in users.values()]
    distribution = Product(
        [Table(rows, np.ones(len(rows)) / len(rows), k) for k, rows in enumerate(tables, 1)]
    )
    core = replace(core, maximize=first.model.model.maximize)
    return StochasticProgram(
        core, row_stage, column_stage, entries, distribution, len(parts), warnings=warnings, graph=graph
    )


# ---- Checks ----


def _checked(name: str, given: Mapping[str, GivenNode], warnings: list[str]) -> GivenNode:
    """Return a node with probabilities that sum to one, each outcome once, and no arc that is never taken."""
    node = given[name]
    try:
        check_states(node.model)
    except InputError as error:
        raise GraphError(f"node {name}: {error}", name) from None
    weights = _summing_to_one(node.probability, f"the outcomes of node {name}", name, warnings)
    first_alike: dict[bytes, int] = {}
    label = [first_alike.setdefault(row.tobytes(), k) for k, row in enumerate(node.outcomes + 0.0)]
    kept = list(first_alike.values())
    arcs = _checked_arcs(node.arcs, name, given, warnings)
    return GivenNode(node.model, node.outcomes[kept], np.bincount(label, weights)[kept].tolist(), arcs)


def _summing_to_one(given: Sequence[float], what: str, node: str | None, warnings: list[str]) -> Floats:
    try:
        weights, warning = scaled_probabilities(given, what)
    except InputError as error:
        raise GraphError(str(error), node) from None
    warnings += [warning] if warning else []
    return weights


def _checked_arcs(arcs: Arcs, node: str | None, nodes: Mapping[str, GivenNode], warnings: list[str]) -> Arcs:
    """Return the arcs that may be taken. Their probabilities sum to one, or to a discount factor."""
    owner = "the root" if node is None else f"node {node}"
    for name, probability in arcs.items():
        if name not in nodes:
            raise GraphError(
                f"{owner} has an arc to {name}, which is no node.{suggestion(name, nodes)}", node
            )
        if probability < 0:
            raise GraphError(f"the arc from {owner} to {name} has a probability below zero.", node)
    taken = {name: probability for name, probability in arcs.items() if probability}
    if math.fsum(taken.values()) < 1 - _ROUNDING:
        return taken
    weights = _summing_to_one(list(taken.values()), f"the arcs from {owner}", node, warnings)
    return dict(zip(taken, weights.tolist(), strict=True))


def _closure(first: Sequence[str], neighbours: Mapping[str, Arcs | Sequence[str]]) -> set[str]:
    """Return some nodes, and all to which they lead."""
    found, waiting = set(first), list(first)
    while waiting:
        new = set(neighbours[waiting.pop()]) - found
        found |= new
        waiting += new
    return found


def _reached(nodes: Mapping[str, GivenNode], start: Arcs, warnings: list[str]) -> dict[str, GivenNode]:
    """Return the nodes to which some path leads."""
    reached = _closure(list(start), {name: node.arcs for name, node in nodes.items()})
    if others := [name for name in nodes if name not in reached]:
        warnings.append(
            f"No path leads to these nodes, so they are left out: {first_few(others, _MOST_NAMED)}."
        )
    return {name: node for name, node in nodes.items() if name in reached}


def _require_one_sense(nodes: Mapping[str, GivenNode]) -> None:
    by_sense = {node.model.model.maximize: name for name, node in nodes.items()}
    if len(by_sense) > 1:
        raise GraphError(
            f"node {by_sense[True]} maximises and node {by_sense[False]} minimises. Give all the same sense.",
            by_sense[True],
        )


def _require_an_end(nodes: Mapping[str, GivenNode]) -> None:
    """Refuse nodes from which no path ever meets a discount or an end, since their costs add up for ever."""
    predecessors: dict[str, list[str]] = {name: [] for name in nodes}
    for name, node in nodes.items():
        for successor in node.arcs:
            predecessors[successor].append(name)
    ends = [name for name, node in nodes.items() if math.fsum(node.arcs.values()) < 1 - _ROUNDING]
    ending = _closure(ends, predecessors)
    if endless := [name for name in nodes if name not in ending]:
        raise GraphError(
            f"the paths from node {first_few(endless, _MOST_NAMED)} go round for ever, with no discount. "
            "Let the arcs from some node of the cycle sum to the discount factor, such as 0.95.",
            endless[0],
        )


def _states(nodes: Mapping[str, GivenNode], start: Arcs, initial: Mapping[str, float]) -> list[str]:
    """Return the names of the states. Each that a node reads must have been given a value just before."""
    for name in start:
        for state in nodes[name].model.incoming.keys() - initial.keys():
            raise GraphError(f"the state {state} has no initial value, which node {name} needs.")
    for name, node in nodes.items():
        for successor in node.arcs:
            for state in nodes[successor].model.incoming.keys() - node.model.outgoing.keys():
                raise GraphError(
                    f"node {successor} reads the state {state}, but node {name} does not set it.", name
                )
    used = dict.fromkeys(state for n in nodes.values() for state in (*n.model.incoming, *n.model.outgoing))
    for state in (state for state in initial if state not in used):
        raise GraphError(f"{state} has an initial value, but is no node's state.{suggestion(state, used)}")
    return list(used)


# ---- The program ----


def _arriving(
    nodes: Mapping[str, GivenNode], start: Arcs, states: Sequence[str], initial: Floats
) -> dict[NodeModel, Domain]:
    """Return for each model a domain that holds every state with which one of its nodes can be entered."""
    integers = {
        state
        for own in {node.model for node in nodes.values()}
        for state, column in (*own.incoming.items(), *own.outgoing.items())
        if own.model.integer[column]
    }
    is_whole = (initial == initial.round()) & np.array([state in integers for state in states], dtype=bool)
    domains = dict.fromkeys(start, Domain(initial, initial, is_whole))
    waiting = dict.fromkeys(start)
    while waiting:
        name = next(iter(waiting))
        del waiting[name]
        passed = leaving(nodes[name].model, states, nodes[name].outcomes, domains[name])
        for successor in nodes[name].arcs:
            before = domains.get(successor)
            domains[successor] = passed if before is None else before.joined(passed)
            if before is None or not np.array_equal(before, domains[successor]):
                waiting[successor] = None
    by_model: dict[NodeModel, Domain] = {}
    for name, domain in domains.items():
        by_model[nodes[name].model] = by_model.get(nodes[name].model, domain).joined(domain)
    return by_model


def _copy_of(first: GivenNode, own: Arranged, initial: Floats) -> Arranged:
    """Return the root that stands for the first node."""
    model = own.entries.apply(own.model, first.outcomes[0])
    model.lower[: len(initial)] = model.upper[: len(initial)] = initial
    return Arranged(model, _NO_ENTRIES, own.outgoing)


def _bare_root(states: Sequence[str], initial: Floats) -> Arranged:
    """Return the root that only passes the state on. An LP needs a column, if only an idle one."""
    values = initial if len(states) else np.zeros(1)
    model = replace(Model.box(values, values), names=states or ["no state"])
    return Arranged(model, _NO_ENTRIES, np.arange(len(states)))


def _side_by_side(parts: Sequence[Arranged]) -> tuple[Model, Ints, Ints, Entries]:
    """Return the core, the number of each row's model and of each column's, and the core's entries."""
    models = [part.model for part in parts]
    heights, widths = np.array([model.matrix.shape for model in models]).T
    vectors = ("cost", "row_lower", "row_upper", "lower", "upper", "integer")
    joined: dict = {name: np.concatenate([getattr(model, name) for model in models]) for name in vectors}
    core = Model(
        matrix=csr_array(block_diag([model.matrix for model in models], format="csr")),
        offset=models[0].offset,
        names=[name for model in models for name in model.names],
        row_names=[name for model in models for name in model.row_names],
        **joined,
    )
    counts = [len(part.entries) for part in parts]
    kind, row, column = (
        np.concatenate([getattr(part.entries, name) for part in parts]) for name in ("kind", "row", "column")
    )
    row = np.where(row < 0, -1, row + np.repeat(heights.cumsum() - heights, counts))
    column = np.where(column < 0, -1, column + np.repeat(widths.cumsum() - widths, counts))
    numbers = np.arange(len(parts))
    return core, numbers.repeat(heights), numbers.repeat(widths), Entries(kind, row, column)


def _graph_nodes(
    nodes: Mapping[str, GivenNode], users: Mapping[NodeModel, Sequence[str]], from_root: Arcs, root_name: str
) -> list[GraphNode]:
    """Return the root and then the nodes, in their order. Each has its rows of its model's table."""
    number = {name: k for k, name in enumerate(nodes, 1)}

    def numbered(arcs: Arcs) -> tuple[Ints, Floats]:
        ordered = sorted(arcs, key=number.__getitem__)
        successors = np.array([number[name] for name in ordered], dtype=np.int64)
        return successors, np.array([arcs[name] for name in ordered], dtype=float)

    made = {}
    for model, names in enumerate(users.values(), 1):
        rows = 0
        for name in names:
            node = nodes[name]
            outcomes = rows + np.arange(len(node.outcomes))
            made[name] = GraphNode(name, model, outcomes, np.array(node.probability), *numbered(node.arcs))
            rows += len(outcomes)
    root = GraphNode(root_name or "root", 0, np.zeros(1, dtype=np.int64), np.ones(1), *numbered(from_root))
    return [root, *(made[name] for name in nodes)]
