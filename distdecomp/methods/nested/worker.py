"""What a worker holds of a tree: a solver for each of its families of nodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from distdecomp.methods.nested.integer_node import IntegerNode
from distdecomp.methods.nested.node import LinearNode, node_form
from distdecomp.methods.nested.visits import CutModel, CutUpdate, Request, Visits, are_among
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
        self._nodes: dict[int, LinearNode | IntegerNode] = {}  # by family, made at the first visit
        self._forms: dict[tuple[int, float], Extensive] = {}

    def visit(self, errand: Errand) -> list[Visits]:
        """Return what each request found."""
        for update in errand.updates:
            old = self._models[update.cost_to_go]
            all_stay = len(old.serial) + len(update.new) == len(update.serial)
            cuts = (old.cuts if all_stay else old.cuts[are_among(old.serial, update.serial)]) + update.new
            self._models[update.cost_to_go] = CutModel(old.weights, cuts, update.serial)
        return [self._node(request.family).visit(request) for request in errand.requests]

    def _node(self, number: int) -> LinearNode | IntegerNode:
        """Return a family's solver, with the present cuts."""
        if number not in self._nodes:
            family = self._families[number]
            node = LinearNode(self._levels[family.level], family, self._form(family), self._models)
            self._nodes[number] = IntegerNode(node) if node.model.integer.any() else node
        self._nodes[number].follow(self._models)
        return self._nodes[number]

    def _form(self, family: Family) -> Extensive:
        """Return a family's model. In a level of one stage, families differ only in their data."""
        level, key = self._levels[family.level], (family.level, family.weight)
        form = self._forms.get(key) or node_form(level, family)
        if level.first == level.last:
            self._forms[key] = form
        return form
