"""The stages, tree and probabilities that mpi-sppy attaches to a scenario's model, or writes beside it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from distdecomp.errors import InputError
from distdecomp.formats.json_file import read_json
from distdecomp.problems.builders.scenario_models import Node, Position
from distdecomp.problems.values import number

NODES_ENDING, RHO_ENDING = "_nonants.json", "_rho.csv"
_ROOT = "ROOT"


def _probability(given: object) -> float | None:
    if given is None or (isinstance(given, str) and given == "uniform"):
        return None
    return number(given, "The scenario's probability")


def attached_position(instance: Any) -> Position:
    """Return what a `scenario_creator` has attached to its model. That is nothing, for another function."""
    nodes = []
    for node in getattr(instance, "_mpisppy_node_list", ()):
        # The extensive form ties the supplementary variables too, but not the surrogates.
        surrogates = set(map(id, getattr(node, "surrogate_vardatas", ())))
        variables = [*node.nonant_vardata_list, *getattr(node, "nonant_ef_suppl_vardata_list", ())]
        names = [variable.name for variable in variables if id(variable) not in surrogates]
        nodes.append(Node(str(node.name), names))
    return Position(nodes, _probability(getattr(instance, "_mpisppy_probability", None)))


def read_position(path: Path) -> Position:
    """Read a scenario's _nonants.json. Older ones have their nodes and probability at the top level."""
    content = read_json(path)
    try:
        listed = content["treeData"]["nodes"] if "treeData" in content else content
        # A node's name extends its parent's, as ROOT_2_0 does ROOT_2.
        names = sorted((name for name in listed if name.startswith(_ROOT)), key=len)
        nodes = [Node(name, listed[name]["nonAnts"]) for name in names]
        probability = content.get("scenarioData", content)["scenProb"]
    except KeyError as error:
        raise InputError.at(path, None, f"lacks {error}, which mpi-sppy's files have.") from None
    except (TypeError, AttributeError):
        raise InputError.at(path, None, "needs the objects scenarioData and treeData of mpi-sppy.") from None
    if names[:1] != [_ROOT] or ("treeData" in content and len(names) < len(listed)):
        raise InputError.at(path, None, f"its nodes must be {_ROOT}, and then names such as {_ROOT}_0.")
    for node in nodes:
        if not isinstance(node.variables, list) or not all(isinstance(own, str) for own in node.variables):
            raise InputError.at(path, None, f"nonAnts of {node.name} must be a list of names.")
    try:
        return Position(nodes, _probability(probability))
    except InputError as error:
        raise InputError.at(path, None, str(error)) from None


def as_spelled_in(columns: Sequence[str], position: Position) -> Position:
    """Respell the nodes' variables as a model's file does: some writers turn x(a) into x_a_."""
    known = set(columns)

    def spelled(name: str) -> str:
        plain = re.sub(r"[()\[\],]", "_", name)
        return plain if name not in known and plain in known else name

    nodes = [Node(node.name, [spelled(name) for name in node.variables]) for node in position.nodes]
    return replace(position, nodes=nodes)
