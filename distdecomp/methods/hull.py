"""The problem over mixtures of the blocks' known points. It is the dual of the master, so its weights are the
bundle's multipliers (Sagastizábal, section 4.1)."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array

from distdecomp.arrays import Floats
from distdecomp.oracles.points import Points
from distdecomp.oracles.responses import mixture_cost
from distdecomp.problems.model import Model
from distdecomp.problems.structure.blocks import Blocks
from distdecomp.solvers.cancel import Cancelled, cancel_when, cancelled
from distdecomp.solvers.highs import Highs, Status

_PENALTY = 100  # times the highest price


@contextmanager
def at_most(seconds: float) -> Iterator[None]:
    """Leave a search quietly once its own time is up."""
    deadline = time.monotonic() + seconds
    try:
        with cancel_when(lambda: time.monotonic() > deadline):
            yield
    except Cancelled:
        if cancelled():
            raise


def mixed_cost(blocks: Blocks, x: Floats) -> float:
    """Return the cost at x of the functions whose answers may be mixed."""
    return sum(mixture_cost(own, x[own.columns]) for own in blocks.coupling.functions)


def over_answers(blocks: Blocks, points: Points) -> Model:
    """Return the whole model, in which each function takes one of its answers, or a mixture if it may.

    The weights of the answers are the last columns.
    """
    model, columns, answers, costs, whole = blocks.model, [], [], [], []
    for number, part in enumerate(blocks.parts):
        own = np.flatnonzero(points.part == number)
        for copy in part.copies if part.responder else ():
            columns.append(copy)
            answers.append(csr_array(np.reshape([points.x[k] for k in own], (len(own), len(copy))).T))
            costs.append(points.cost[own])
            whole.append(np.full(len(own), not (part.responder and part.responder.cost)))
    taken, cost = np.concatenate(columns), np.concatenate(costs)
    sums = block_diag([csr_array(np.ones((1, len(own)))) for own in costs])
    picks = eye_array(len(model.cost), format="csr")[taken]
    sides = np.append(np.zeros(len(taken)), np.ones(len(costs)))
    return Model(
        np.append(model.cost, cost),
        block_array([[model.matrix, None], [-picks, block_diag(answers)], [None, sums]], format="csr"),
        np.append(model.row_lower, sides),
        np.append(model.row_upper, sides),
        np.append(model.lower, np.zeros(len(cost))),
        np.append(model.upper, np.ones(len(cost))),
        np.concatenate([model.integer, *whole]),
        model.offset,
    )


class Hull:
    """Points with the same integers form a pattern. A mixture within one pattern is a feasible point."""

    def __init__(self, blocks: Blocks, points: Points, prices: Floats) -> None:
        self._blocks, self._points, easy, count = blocks, points, blocks.easy, len(points.x)
        mixed = csr_array(
            (1.0 * ~points.ray, (points.part, np.arange(count))), shape=(len(blocks.parts), count)
        )
        # Counted from each part's best point, most of the activities are zero.
        origin = (
            points.activity[points.best(prices)[1]] if count else csr_array((len(blocks.parts), len(prices)))
        )
        activity = csr_array(points.activity.T - origin.T @ mixed)
        activity.resize(len(easy.row_lower), count)
        given = np.pad(blocks.copies @ origin, (0, len(easy.row_lower) - len(prices)))
        self._model = model = Model(
            np.append(points.cost, easy.cost),
            block_array(
                [[activity, easy.matrix], [mixed, csr_array((len(blocks.parts), len(easy.cost)))]],
                format="csr",
            ),
            np.append(easy.row_lower - given, blocks.copies),
            np.append(easy.row_upper - given, blocks.copies),
            np.append(np.zeros(count), easy.lower),
            np.append(np.full(count, np.inf), easy.upper),
            np.zeros(count + len(easy.cost), dtype=bool),
            easy.offset,
        )
        # Dear slacks keep it feasible, since its few points often fall just short of the coupling rows.
        penalty = _PENALTY * max(np.abs(prices).max(initial=0), 1e-3 * np.abs(blocks.model.cost).mean(), 1e-6)
        cost = np.append(model.cost, np.full(2 * len(prices), penalty))
        self._highs = Highs(
            replace(model.elastic(np.arange(len(prices))), cost=cost, offset=easy.offset),
            "the convexified problem",
        )
        cost, self.weights = self._solved()
        self.cost = cost if self.weights is not None and self._exact(self.weights) else np.inf
        if self.weights is not None:
            points.use(np.flatnonzero(self.weights[:count] > 0))
        patterns: dict[tuple, int] = {}
        self._pattern = np.array(
            [patterns.setdefault(self._key(k), len(patterns)) for k in range(count)], dtype=int
        )
        counted = np.array([key[1] is not None for key in patterns], dtype=bool)
        members = csr_array(
            (np.ones(count), (self._pattern, np.arange(count))), shape=(len(patterns), len(self._model.cost))
        )
        self._members = members[counted]

    def _exact(self, weights: Floats) -> bool:
        return bool(weights[len(self._model.cost) :].max(initial=0) <= 1e-9)

    def _key(self, point: int) -> tuple[int, bytes | None]:
        number, x = int(self._points.part[point]), self._points.x[point]
        part = self._blocks.parts[number]
        if self._points.ray[point]:
            return -1, None
        if part.responder:
            return number, None if part.responder.cost else x.tobytes()
        return number, x[part.model.integer].tobytes() or None

    def plan(self, weights: Floats) -> tuple[Floats, float]:
        """Deal the weights to the copies, a pattern at a time. Return x, and the function blocks' cost."""
        blocks, points = self._blocks, self._points
        x, cost, dealt = np.zeros(len(blocks.model.cost)), 0.0, np.zeros(len(blocks.parts))
        x[blocks.easy_columns], used = (
            weights[len(points.x) : len(self._model.cost)],
            np.flatnonzero(weights[: len(points.x)] > 1e-11),
        )
        for k in used[np.argsort(self._pattern[used], kind="stable")].tolist():
            part, start = blocks.parts[points.part[k]], dealt[points.part[k]]
            if points.ray[k]:
                x[part.copies[0]] += weights[k] * points.x[k]
                continue
            end = dealt[points.part[k]] = start + weights[k]
            for copy in range(int(start), min(len(part.copies), int(end) + 1)):
                x[part.copies[copy]] += (min(end, copy + 1) - max(start, copy)) * points.x[k]
            cost += weights[k] * points.cost[k] * bool(part.responder and not part.responder.cost)
        return x, cost + mixed_cost(blocks, x)

    def dive(self) -> Floats | None:
        """Round the patterns' weights one by one, the nearest to its ceiling first, while the rows hold."""
        highs, weights, rows = self._highs, self.weights, len(self._model.row_lower)
        while weights is not None and self._exact(weights):
            count = self._members @ weights[: len(self._model.cost)]
            part = np.where(np.abs(count - count.round()) > 1e-7, count % 1, 0)
            if not part.any():
                return weights
            ceiling, rows = np.ceil(count[[chosen := int(part.argmax())]]), rows + 1
            highs.add_rows(self._members[[chosen]], ceiling, ceiling + np.inf)
            if (weights := self._solved()[1]) is None:
                highs.set_row_bounds(np.array([rows - 1]), 0 * ceiling, ceiling - 1)
                weights = self._solved()[1]
        return None

    def _solved(self) -> tuple[float, Floats | None]:
        highs = self._highs
        return (highs.objective, highs.values()) if highs.solve() is Status.OPTIMAL else (np.inf, None)

    def search(self, gap: float, seconds: float) -> Floats | None:
        """Return the best weights found in time that give each pattern a whole number of copies."""
        model, size = self._model, self._members.shape[0]
        zero = np.zeros(size)
        counted = replace(
            model,
            cost=np.append(model.cost, zero),
            matrix=block_array([[model.matrix, None], [self._members, -eye_array(size)]], format="csr"),
            row_lower=np.append(model.row_lower, zero),
            row_upper=np.append(model.row_upper, zero),
            lower=np.append(model.lower, zero),
            upper=np.append(model.upper, zero + np.inf),
            integer=np.append(model.integer, zero == 0),
        )
        highs = Highs(
            counted, "the choice among the blocks' points", mip_rel_gap=gap, mip_feasibility_tolerance=1e-8
        )
        with at_most(seconds):
            highs.solve()
        return highs.values()[: len(model.cost)] if highs.has_solution else None
