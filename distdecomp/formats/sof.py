"""StochOptFormat (Dowson and Dias Garcia), versions 0.1 and 1: a policy graph as JSON."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError, suggestion
from distdecomp.formats.json_parts import Part
from distdecomp.formats.mof import Subproblem, read_subproblem
from distdecomp.problems.builders.graph_program import GivenNode, GraphError, graph_program
from distdecomp.problems.builders.node_models import NodeModel
from distdecomp.problems.policy_graph import GivenPaths, PolicyGraph
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.values import scaled_probabilities

_DESCRIPTIONS = ("version", "name", "author", "date", "description")
_OF_A_MODEL = ("subproblem", "state_variables", "random_variables")


class _Outline(NamedTuple):
    """What the two versions write in different ways."""

    initial: dict[str, float]
    start: dict[str, float]
    arcs: dict[str, dict[str, float]]
    models: dict[str, Part]  # by node: the object that has the keys _OF_A_MODEL
    paths: list[Part]  # for validation
    path_weights: list[float] | None


def read_sof(path: Path) -> StochasticProgram:
    """Return the problem in a plain or gzipped file."""
    file = Part.of_file(path)
    outline = _outline(file)
    subproblems = _subproblems(outline.models)
    maximize = _maximize(subproblems, outline.models)
    models: dict[int, NodeModel] = {}
    nodes = {}
    for name, part in file["nodes"].items():
        own = subproblems[name]
        if id(own) not in models:
            models[id(own)] = _node_model(own, outline.models[name]["state_variables"], maximize)
        nodes[name] = GivenNode(models[id(own)], *_realizations(part, own), outline.arcs[name])
    try:
        problem = graph_program(nodes, outline.start, outline.initial)
    except GraphError as error:
        raise (file["root"] if error.node is None else file["nodes"][error.node]).error(str(error)) from None
    assert problem.graph is not None
    validation, warnings = _validation(outline, problem.graph, subproblems, file)
    warnings = [f"{path}: {warning}" for warning in (*problem.warnings, *warnings)]
    return replace(
        problem, name=path.name, warnings=warnings, graph=replace(problem.graph, validation=validation)
    )


def _outline(file: Part) -> _Outline:
    """Read the graph, as the file's version writes it."""
    if "nodes" not in file or "root" not in file:
        raise file.error('this is not StochOptFormat, which has the keys "root" and "nodes".')
    version = file["version"]["major"].number(), file["version"]["minor"].number()
    if version == (0, 1):
        return _outline_of_version_0(file)
    if version[0] == 1:
        return _outline_of_version_1(file)
    raise file["version"].error(
        "{:g}.{:g} is not read. Write the file as version 1, or 0.1.".format(*version)
    )


def _outline_of_version_0(file: Part) -> _Outline:
    root, nodes = file["root"], dict(file["nodes"].items())
    initial = {name: own["initial_value"].number() for name, own in root["state_variables"].items()}
    start: dict[str, float] = {}
    arcs: dict[str, dict[str, float]] = {name: {} for name in nodes}
    if root["name"].text() in nodes:
        raise root["name"].error("the root has the name of a node. Rename one.")
    for edge in file["edges"]:
        own = start if edge["from"].text() == root["name"].text() else arcs[_node(edge["from"], nodes)]
        if (successor := _node(edge["to"], nodes)) in own:
            raise edge.error(f"the edge from {edge['from'].text()} to {successor} is given twice. Keep one.")
        own[successor] = _probability(edge["probability"])
    tests = list(file.get("test_scenarios", []))
    weights = [_probability(test["probability"]) for test in tests]
    return _Outline(initial, start, arcs, nodes, [test["scenario"] for test in tests], weights)


def _outline_of_version_1(file: Part) -> _Outline:
    file.allow(*_DESCRIPTIONS, "root", "nodes", "subproblems", "validation_scenarios")
    nodes, listed = dict(file["nodes"].items()), dict(file["subproblems"].items())

    def successors(part: Part) -> dict[str, float]:
        for name, probability in part.items():
            if name not in nodes:
                raise probability.error(f"there is no node {name}.{suggestion(name, nodes)}")
        return {name: _probability(probability) for name, probability in part.items()}

    models = {}
    for name, node in nodes.items():
        node.allow("subproblem", "realizations", "successors")
        if (used := node["subproblem"].text()) not in listed:
            raise node["subproblem"].error(f"there is no subproblem {used}.{suggestion(used, listed)}")
        models[name] = listed[used]
        listed[used].allow(*_OF_A_MODEL)
    return _Outline(
        {name: value.number() for name, value in file["root"]["state_variables"].items()},
        successors(file["root"]["successors"]),
        {name: successors(node.get("successors", {})) for name, node in nodes.items()},
        models,
        list(file.get("validation_scenarios", [])),
        None,
    )


def _node(part: Part, nodes: Mapping[str, object]) -> str:
    if (name := part.text()) not in nodes:
        raise part.error(f"there is no node {name}.{suggestion(name, nodes)}")
    return name


def _probability(part: Part) -> float:
    if not 0 <= (value := part.number()) <= 1 + 1e-9:
        raise part.error(f"a probability from 0 to 1 is needed, not {value:g}.")
    return value


def _subproblems(models: Mapping[str, Part]) -> dict[str, Subproblem]:
    """Return each node's subproblem. Nodes whose models are written alike get the same object."""
    text_of: dict[int, str] = {}
    by_text: dict[str, Subproblem] = {}
    for part in models.values():
        if id(part) not in text_of:
            text = text_of[id(part)] = json.dumps([part.get(key, []).value for key in _OF_A_MODEL])
            if text not in by_text:
                by_text[text] = read_subproblem(part["subproblem"], part.get("random_variables", []))
    return {name: by_text[text_of[id(part)]] for name, part in models.items()}


def _maximize(subproblems: Mapping[str, Subproblem], models: Mapping[str, Part]) -> bool:
    """Say whether the problem maximises. A node without an objective has no say."""
    by_sense = {own.sense: name for name, own in subproblems.items()}
    if "min" in by_sense and "max" in by_sense:
        cause = f"node {by_sense['max']} maximises, but node {by_sense['min']} minimises. Give all one sense."
        raise models[by_sense["max"]]["subproblem"]["objective"].error(cause)
    return "max" in by_sense


def _node_model(own: Subproblem, states: Part, maximize: bool) -> NodeModel:
    columns = {name: column for column, name in enumerate(own.model.names)}

    def column_of(part: Part) -> int:
        if (name := part.text()) not in columns:
            cause = (
                "is random, so it is no state"
                if name in own.variables.names
                else "is not among the variables"
            )
            raise part.error(f"{name} {cause}.{suggestion(name, columns)}")
        return columns[name]

    incoming, outgoing = (
        {state: column_of(ends[side]) for state, ends in states.items()} for side in ("in", "out")
    )
    return NodeModel(replace(own.model, maximize=maximize), incoming, outgoing, own.entries, own.variables)


def _realizations(node: Part, own: Subproblem) -> tuple[Floats, list[float]]:
    """Return the entries of each of a node's outcomes, and their probabilities."""
    listed = list(node.get("realizations", []))
    if not listed:
        if own.variables.names:
            raise node.error(f"there are no realizations for the random variable {own.variables.names[0]}.")
        return np.empty((1, 0)), [1.0]
    values = np.array([_support(realization["support"], own) for realization in listed])
    return own.variables.entries(values), [_probability(realization["probability"]) for realization in listed]


def _support(part: Part, own: Subproblem) -> Floats:
    """Return the value of each random variable."""
    names = own.variables.names
    values = np.array([part[name].number() for name in names])
    if len(dict(part.items())) > len(names):
        name = next(name for name in part.value if name not in names)
        raise part[name].error(f"{name} is not among the node's random variables.{suggestion(name, names)}")
    for k in np.flatnonzero((values < own.allowed[0]) | (values > own.allowed[1])).tolist():
        cause = "the subproblem bounds this random variable from {:g} to {:g}".format(*own.allowed[:, k])
        raise part[names[k]].error(f"{values[k]:g} cannot be, since {cause}.")
    return values


def _validation(
    outline: _Outline, graph: PolicyGraph, subproblems: Mapping[str, Subproblem], file: Part
) -> tuple[GivenPaths | None, list[str]]:
    """Return the validation scenarios, if there are any, and warnings."""
    if not outline.paths:
        return None, []
    numbers = graph.node_numbers
    nodes, data = [], []
    for path in outline.paths:
        steps = list(path)
        names = [_node(step["node"], numbers) for step in steps]
        nodes.append([numbers[name] for name in names])
        if fault := graph.fault_of(nodes[-1]):
            raise (steps[fault[0]] if steps else path).error(fault[1])
        supports = [
            _support(step.get("support", {}), subproblems[name])
            for step, name in zip(steps, names, strict=True)
        ]
        data.append(
            [
                subproblems[name].variables.entries(row[None])[0]
                for name, row in zip(names, supports, strict=True)
            ]
        )
    if outline.path_weights is None:
        return GivenPaths(nodes, data, np.full(len(nodes), 1 / len(nodes))), []
    try:
        weights, warning = scaled_probabilities(outline.path_weights, "the scenarios")
    except InputError as error:
        raise file["test_scenarios"].error(str(error)) from None
    return GivenPaths(nodes, data, weights), [warning] if warning else []
