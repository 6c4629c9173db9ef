"""Tell what has changed in a linopy model, and copy what was added to one model into another."""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.formats.linopy_model import listed, sanitized
from distdecomp.formats.linopy_names import Members, coordinates


class Part(NamedTuple):
    """A group of variables with its bounds and costs, a group of constraints, or the objective's form."""

    kind: str
    name: str


Digests = dict[Part, bytes]
VARIABLES, CONSTRAINTS = "variables", "constraints"
_OBJECTIVE = Part("objective", "the objective")


def _costs_by_label(built: Any) -> Floats:
    labels, coefficients = built.objective.linear_terms()
    costs = np.zeros(_all_variables(built).label_count)
    np.add.at(costs, labels, coefficients)
    return costs


def _all_variables(built: Any) -> Members:
    return Members(built.variables, built.variables.label_index.vlabels)


def _digest(labels: Any, arrays: Iterable[Any], traits: object) -> bytes:
    place = [(dimension, coordinates(labels, dimension)) for dimension in labels.dims]
    digest = hashlib.sha256(repr((place, traits)).encode())
    for array in (labels, *arrays):
        digest.update(np.ascontiguousarray(array).tobytes())
    return digest.digest()


def _traits(variables: Any) -> dict[str, Any]:
    return {key: variables.attrs.get(key) for key in ("binary", "integer", "semi_continuous", "sos_type")}


def digests(built: Any) -> Digests:
    """Return a digest of each part of a model. They are the same before and after it is solved."""
    twin, costs = sanitized(built), _costs_by_label(built)
    found = {_OBJECTIVE: f"{built.sense} {built.is_quadratic}".encode()}
    for name, group in twin.variables.items():
        own_costs = costs[slice(*group.range)]
        found[Part(VARIABLES, name)] = _digest(
            group.labels, [group.lower, group.upper, own_costs], _traits(group)
        )
    for name, group in twin.constraints.items():
        numbers = [group.vars, group.coeffs, group.sign.astype("U2"), group.rhs]
        found[Part(CONSTRAINTS, name)] = _digest(group.labels, numbers, group.is_indicator)
    return found


def added(before: Digests, after: Digests) -> list[Part]:
    return [part for part in after if part not in before]


def edited(before: Digests, after: Digests) -> list[Part]:
    """Return the parts that have been changed or removed."""
    return [part for part in before if after.get(part) != before[part]]


def names_of_parts(parts: Iterable[Part]) -> str:
    return listed(part.name for part in parts)


def carry_over(parts: Sequence[Part], source: Any, target: Any) -> None:
    """Add some of the source's variables and constraints to the target. Variables are matched by name."""
    for part in parts:
        if part.name in getattr(target, part.kind):
            raise InputError(f"the new model has {part.kind} named {part.name} of its own")
    costs = _costs_by_label(source)
    for name in (part.name for part in parts if part.kind == VARIABLES):
        _carry_variables(source.variables[name], costs, target)
    rows = [source.constraints[part.name] for part in parts if part.kind == CONSTRAINTS]
    if rows:
        _carry_constraints(rows, _all_variables(source), target)
    # linopy numbers what is added without a name, and must not come to a number that is taken.
    target._varnameCounter = max(target._varnameCounter, source._varnameCounter)
    target._connameCounter = max(target._connameCounter, source._connameCounter)


def _carry_variables(group: Any, costs: Floats, target: Any) -> None:
    traits = _traits(group)
    if traits["semi_continuous"] or traits["sos_type"]:
        raise InputError(f"{group.name} is semi-continuous or has an SOS constraint")
    is_present = group.labels >= 0
    twin = target.add_variables(
        group.lower,
        group.upper,
        name=group.name,
        mask=is_present,
        binary=traits["binary"],
        integer=traits["integer"],
    )
    own_costs = group.labels.copy(data=costs[group.labels.to_numpy()]).where(is_present, 0.0)
    if own_costs.any():
        target.objective = target.objective.expression + (twin * own_costs).sum()


def _carry_constraints(groups: Sequence[Any], old: Members, target: Any) -> None:
    from linopy import LinearExpression

    new = _all_variables(target)
    label_of_name = dict(zip(new.names(), new.labels.tolist(), strict=True))
    new_label = np.full(old.label_count, -1)
    new_label[old.labels] = [label_of_name.get(name, -1) for name in old.names()]
    for group in groups:
        if group.is_indicator:
            raise InputError(f"{group.name} is an indicator constraint")
        is_present = group.labels >= 0
        used = group.vars.where(is_present, -1).to_numpy()
        moved = np.where(used >= 0, new_label[used], -1)
        if len(lost := np.unique(used[(used >= 0) & (moved < 0)])):
            names = listed(Members(old.groups, lost).names())
            raise InputError(f"{group.name} uses {names}, which the new model lacks")
        terms = group.lhs.data.assign(vars=group.vars.copy(data=moved))
        target.add_constraints(
            LinearExpression(terms, target), group.sign, group.rhs, name=group.name, mask=is_present
        )
