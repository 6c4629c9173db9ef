"""The models of a policy graph's nodes, brought into one form: every state comes in, and goes out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.errors import InputError
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.model import Model
from distdecomp.problems.policy_graph import RandomVariables


@dataclass(frozen=True, eq=False)
class NodeModel:
    """A model as a user gives it, with the column of each state that it reads and of each that it sets."""

    model: Model
    incoming: Mapping[str, int]
    outgoing: Mapping[str, int]
    entries: Entries
    variables: RandomVariables


class Domain(NamedTuple):
    """The bounds of each state, and whether it is a whole number."""

    lower: Floats
    upper: Floats
    integer: Bools

    def joined(self, other: "Domain") -> "Domain":
        """Return the least domain that holds both."""
        lower, upper = np.minimum(self.lower, other.lower), np.maximum(self.upper, other.upper)
        return Domain(lower, upper, self.integer & other.integer)


def check_states(given: NodeModel) -> None:
    """Refuse a model in which two states share a column, or whose noise sets an incoming state."""
    names = given.model.names
    for direction, columns in (("comes in", given.incoming), ("goes out", given.outgoing)):
        state_of: dict[int, str] = {}
        for state, column in columns.items():
            if (other := state_of.setdefault(column, state)) != state:
                raise InputError(
                    f"both {other} and {state} are the state that {direction} as {names[column]}. "
                    "Give each a variable of its own."
                )
    bounded = given.entries.column[given.entries.of(Kind.LOWER, Kind.UPPER)]
    for column in set(bounded.tolist()) & set(given.incoming.values()):
        raise InputError(f"the noise sets a bound of {names[column]}, which the node before has decided.")


def leaving(given: NodeModel, states: Sequence[str], outcomes: Floats, arriving: Domain) -> Domain:
    """Return the domain of the states that a model passes on, in any of these outcomes."""
    model, entries = given.model, given.entries
    lower, upper, integer = model.lower.copy(), model.upper.copy(), model.integer.copy()
    random_lower, random_upper = entries.of(Kind.LOWER), entries.of(Kind.UPPER)
    lower[entries.column[random_lower]] = outcomes[:, random_lower].min(axis=0)
    upper[entries.column[random_upper]] = outcomes[:, random_upper].max(axis=0)
    source = {column: states.index(state) for state, column in given.incoming.items()}
    passed = []
    for place, state in enumerate(states):
        column = given.outgoing.get(state)
        if column is None or column in source:  # an incoming state goes on as it is
            copied = place if column is None else source[column]
            passed.append(tuple(own[copied] for own in arriving))
        else:
            passed.append((lower[column], upper[column], integer[column]))
    lower, upper, integer = np.array(passed, dtype=float).reshape(-1, 3).T
    return Domain(lower, upper, integer > 0)


class Arranged(NamedTuple):
    """A model whose first columns are the incoming states, and the column of each outgoing state."""

    model: Model
    entries: Entries
    outgoing: Ints


def arranged(given: NodeModel, states: Sequence[str], arriving: Domain) -> Arranged:
    """Put the incoming states first, within the domain in which they arrive.

    A state that the model does not read gets an idle column. One that it does not set goes on as it came.
    """
    model = _with_bounds_as_rows(given, states, arriving)
    width, unread = len(model.cost), [state for state in states if state not in given.incoming]
    column_of = {**given.incoming, **{state: width + k for k, state in enumerate(unread)}}
    names = [*model.names, *(f"{state} (incoming)" for state in unread)]
    model = replace(model.with_columns(np.zeros(len(unread)), 0.0, 0.0), names=names)

    first = np.array([column_of[state] for state in states], dtype=np.int64)
    order = np.concatenate([first, np.setdiff1d(np.arange(len(names)), first)])
    place = np.append(np.argsort(order), -1)  # a last place maps -1 to itself
    model = replace(model.part(np.arange(len(model.row_lower)), order), offset=model.offset)
    size = len(states)
    model.lower[:size], model.upper[:size], model.integer[:size] = arriving
    outgoing = np.array([given.outgoing.get(state, column_of[state]) for state in states], dtype=np.int64)
    return Arranged(model, replace(given.entries, column=place[given.entries.column]), place[outgoing])


def _with_bounds_as_rows(given: NodeModel, states: Sequence[str], arriving: Domain) -> Model:
    """An incoming state is fixed by its bounds, so those of its own that may cut anything off become rows."""
    model, columns = given.model, []
    for state, column in given.incoming.items():
        lower, upper, is_whole = (own[states.index(state)] for own in arriving)
        if model.integer[column] and not is_whole:
            raise InputError(
                f"{model.names[column]} is an integer, but the state {state} arrives as any number. "
                "Make the outgoing variable an integer, or the incoming one continuous."
            )
        if model.lower[column] > lower or model.upper[column] < upper:
            columns.append(column)
    picks = csr_array(
        (np.ones(len(columns)), columns, np.arange(len(columns) + 1)), (len(columns), len(model.cost))
    )
    row_names = [*model.row_names, *(f"bounds of {model.names[column]}" for column in columns)]
    return replace(model.with_rows(picks, model.lower[columns], model.upper[columns]), row_names=row_names)
