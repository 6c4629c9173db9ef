"""What a worker holds of a tree: the solvers of its families of nodes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass

from distdecomp.methods.nested.inner_node import InnerNode
from distdecomp.methods.nested.integer_node import IntegerNode
from distdecomp.methods.nested.node import LinearNode, node_form
from distdecomp.methods.nested.visits import CutModel, CutUpdate, Hull, Mode, Request, Visits, are_among
from distdecomp.problems.structure.graph import Family, Level
from distdecomp.problems.transforms.extensive import Extensive


@dataclass(frozen=True)
class Errand:
    """One message to a worker: take in these changes to the cuts, then make these visits."""

    updates: Sequence[CutUpdate]
    requests: Sequence[Request]


class TreeWorker:
    """Has some `families`, and the `models` of the cost-to-go functions that follow them."""

    def __init__(
        self, levels: Sequence[Level], families: Mapping[int, Family], models: Mapping[int, CutModel]
    ) -> None:
        self._levels = levels
        self._families = families
        self._models = dict(models)
        self._nodes: dict[Hashable, LinearNode | IntegerNode] = {}  # made at the first visit
        self._inner_nodes: dict[Hashable, InnerNode] = {}
        self._forms: dict[tuple[int, float], Extensive] = {}

    def visit(self, errand: Errand) -> list[Visits]:
        """Return what each request found."""
        for update in errand.updates:
            old = self._models[update.cost_to_go]
            all_stay = len(old.serial) + len(update.new) == len(update.serial)
            cuts = (old.cuts if all_stay else old.cuts[are_among(old.serial, update.serial)]) + update.new
            self._models[update.cost_to_go] = CutModel(old.weights, cuts, update.serial)
        return [self._solver(request).visit(request) for request in errand.requests]

    def _solver(self, request: Request) -> LinearNode | IntegerNode | InnerNode:
        """Return the solver for a request. A policy graph's families share one if model and thetas agree."""
        family = self._families[request.family]
        thetas = [len(self._models[function].weights) for function in family.costs_to_go[:1].tolist()]
        key = (family.level, *thetas) if family.nodes else request.family
        return (
            self._inner_node(key, family, request.hull)
            if request.options.mode is Mode.INNER
            else self._node(key, family)
        )

    def _node(self, key: Hashable, family: Family) -> LinearNode | IntegerNode:
        """Return a family's solver, with the present cuts."""
        if key not in self._nodes:
            linear = LinearNode(self._levels[family.level], family, self._form(family), self._models)
            self._nodes[key] = IntegerNode(linear) if linear.model.integer.any() else linear
        node = self._nodes[key]
        if node.family is not family:
            node.turn_to(family, self._models)
        node.follow(self._models)
        return node

    def _inner_node(self, key: Hashable, family: Family, hull: Hull | None) -> InnerNode:
        """Return a family's solver with this hull in place of its cuts."""
        if key not in self._inner_nodes or not self._inner_nodes[key].serves(family, hull):
            self._inner_nodes[key] = InnerNode(self._levels[family.level], family, self._form(family), hull)
        return self._inner_nodes[key]

    def _form(self, family: Family) -> Extensive:
        """Return a family's model. In a level of one stage, families differ only in their data."""
        level, key = self._levels[family.level], (family.level, family.weight)
        form = self._forms.get(key) or node_form(level, family)
        if level.first == level.last:
            self._forms[key] = form
        return form
