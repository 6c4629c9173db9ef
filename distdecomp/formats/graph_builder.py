"""Build a policy graph in Python, from a model for each node."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from distdecomp.errors import InputError
from distdecomp.formats.pyomo_form import (
    compile_pyomo,
    idle_variables,
    is_held,
    is_pyomo,
    with_constant_rows,
    with_variables,
)
from distdecomp.problems.builders.graph_program import Arcs, GivenNode, graph_program
from distdecomp.problems.builders.linear import Place, Places, Scenario, entries_at
from distdecomp.problems.builders.node_models import NodeModel
from distdecomp.problems.entries import headings, right_hand_sides
from distdecomp.problems.model import Model
from distdecomp.problems.policy_graph import RandomVariables
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.values import number

States = Mapping[str, tuple[Any, Any]]  # each state's incoming and outgoing variable
_Ends = tuple[tuple[str, str | int | None, str | int | None], ...]  # the same, by names or indices


@dataclass(frozen=True)
class Node:
    """One node of a `policy_graph`.

    Parameters
    ----------
    model
        What `model` returned, a highspy model or a Pyomo ConcreteModel. Nodes may share one.
    noise
        The outcomes, one of which is seen before the node decides.
    arcs
        The probability of each node that may come next. A sum below one is a discount factor.
    states
        In place of the graph's `states`, where this model has other names for them.
    """

    model: Any
    noise: Sequence[Scenario] = ()
    _: KW_ONLY
    arcs: Mapping[Any, float] | None = None
    states: States | None = None


def policy_graph(
    nodes: Sequence[Node] | Mapping[Any, Node],
    *,
    states: States | None = None,
    initial: Mapping[str, float] | None = None,
    start: Mapping[Any, float] | None = None,
) -> StochasticProgram:
    """Return the multistage problem of a policy graph (Dowson, 2020).

    Parameters
    ----------
    nodes
        A dictionary by name, or a list. Those of a list are named 1, 2, ..., and one without `arcs` leads to
        the next.
    states
        For each state, the variable that takes its value from the node before, and the one that passes it
        on. Either may be None in a node that does not read it, or does not set it.
    initial
        Each state's value before the first node.
    start
        The probability of each first node. By default the first that is listed has it all.
    """
    named = _named(nodes)
    models = _SharedModels()
    read = {}
    for name, node in named.items():
        try:
            read[name] = models.read(node, _ends(states if node.states is None else node.states))
        except InputError as error:
            raise InputError(f"Node {name}: {error}") from None
    given = {
        name: shared.node(changes, probability, _arcs(named[name].arcs or {}, f"The arcs of node {name}"))
        for name, (shared, changes, probability) in read.items()
    }
    if not hasattr(initial or {}, "items"):
        raise InputError("initial must be a dictionary from the names of states to numbers.")
    values = {str(state): number(value, f"The initial {state}") for state, value in (initial or {}).items()}
    first = {next(iter(named)): 1.0} if start is None else _arcs(start, "start")
    try:
        return graph_program(given, first, values)
    except InputError as error:
        raise InputError(f"In the policy graph, {error}") from None


def _named(nodes: object) -> dict[str, Node]:
    """Return the nodes by their names as text, with the arcs that a list implies."""
    if isinstance(nodes, Mapping):
        listed, names = list(nodes.values()), list(map(str, nodes))
    else:
        listed = list(nodes) if isinstance(nodes, Iterable) else []
        names = [str(place) for place in range(1, len(listed) + 1)]
    if not listed or not all(isinstance(node, Node) for node in listed):
        raise InputError("nodes must be a list or a dictionary of one or more Node objects.")
    if len(set(names)) < len(names):
        raise InputError("Two nodes have names that read the same, such as 1 and '1'. Rename one.")
    if not isinstance(nodes, Mapping):
        for place, node in enumerate(listed[:-1]):
            listed[place] = replace(node, arcs={names[place + 1]: 1.0}) if node.arcs is None else node
    return dict(zip(names, listed, strict=True))


def _arcs(given: Mapping[Hashable, float], what: str) -> Arcs:
    if not hasattr(given, "items"):
        raise InputError(f"{what} must be a dictionary from the names of nodes to probabilities.")
    return {str(name): number(probability, f"{what}: that to {name}") for name, probability in given.items()}


def _ends(states: States | None) -> _Ends:
    """Return each state with its two variables. Those of Pyomo and highspy are known by their names."""
    if not hasattr(states or {}, "items"):
        raise InputError("states must be a dictionary like {'volume': ('volume_in', 'volume_out')}.")
    ends = []
    for state, pair in (states or {}).items():
        if isinstance(pair, str) or not isinstance(pair, Sequence) or len(pair) != 2:
            raise InputError(f"the state {state} needs a pair: its incoming and its outgoing variable.")
        incoming, outgoing = map(_key_of, pair)
        ends.append((str(state), incoming, outgoing))
    return tuple(ends)


def _key_of(variable: Any) -> str | int | None:
    """Return a variable's name or index."""
    if type(variable).__name__ == "highs_var":  # it may have no name
        return int(variable.index)
    return getattr(variable, "name", variable)


class _SharedModel:
    """A model that some nodes use, and the places that any of their noises sets."""

    def __init__(self, given: Any, ends: _Ends) -> None:
        self.places = Places(_converted(given, ends))
        self._incoming, self._outgoing = (
            {end[0]: self.places.index("column", end[side]) for end in ends if end[side] is not None}
            for side in (1, 2)
        )
        self.random: set[Place] = set()
        self._made: tuple[NodeModel, dict[Place, float]] | None = None

    def node(
        self, changes: Sequence[Mapping[Place, float]], probability: list[float], arcs: Arcs
    ) -> GivenNode:
        """Return a node of this model. Call it once the noises of all are known."""
        self._made = self._made or self._node_model()
        model, defaults = self._made
        rows = [[own.get(place, value) for place, value in defaults.items()] for own in changes]
        return GivenNode(model, np.array(rows, dtype=float), probability, arcs)

    def _node_model(self) -> tuple[NodeModel, dict[Place, float]]:
        """Return the model with its random entries, and the value that it has itself for each."""
        defaults = {place: self.places.default(place) for place in sorted(self.random)}
        model = replace(self.places.core, names=self.places.columns, row_names=self.places.rows)
        entries = entries_at(list(defaults))
        counted_from = csr_array(-right_hand_sides(model, entries)[:, None])
        terms = csr_array(hstack([counted_from, eye_array(len(entries))]))
        variables = RandomVariables(headings(model, entries), terms)
        return NodeModel(model, self._incoming, self._outgoing, entries, variables), defaults


class _SharedModels:
    """Converts each model once, however many nodes use it."""

    def __init__(self) -> None:
        self._models: dict[tuple[int, _Ends], _SharedModel] = {}

    def read(self, node: Node, ends: _Ends) -> tuple[_SharedModel, list[dict[Place, float]], list[float]]:
        """Return a node's model, and the changes and the probability of each of its outcomes."""
        noise = list(node.noise) if isinstance(node.noise, Iterable) else [None]
        if not all(isinstance(outcome, Scenario) and not outcome.children for outcome in noise):
            raise InputError("noise must be a list of Scenario objects without children.")
        noise = noise or [Scenario(1.0)]
        key = id(node.model), ends
        if key not in self._models:
            self._models[key] = _SharedModel(node.model, ends)
        shared, changes = self._models[key], []
        for count, outcome in enumerate(noise, 1):
            try:
                changes.append(shared.places.changes(outcome))
            except InputError as error:
                raise InputError(f"outcome {outcome.name or count}: {error}") from None
        shared.random.update(*changes)
        return shared, changes, [number(outcome.probability, "a probability") for outcome in noise]


def _converted(given: Any, ends: _Ends) -> Model:
    """Return a node's model as arrays."""
    if isinstance(given, Model):
        return given
    if not is_pyomo(given):
        from distdecomp.solvers.exchange import from_highspy

        return from_highspy(given)
    form = compile_pyomo(given)
    of_states = {key for _, *keys in ends for key in keys}
    idle = idle_variables(given, form)
    for variable in idle:
        if variable.fixed and variable.name in of_states:
            raise InputError(f"{variable.name} is a state, so it cannot be fixed. Give its value in initial.")
    kept = [variable for variable in idle if variable.name in of_states or is_held(variable)]
    return with_constant_rows(with_variables(form.model, kept), given, form)
