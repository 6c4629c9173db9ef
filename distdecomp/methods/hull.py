"""The problem over mixtures of the blocks' known points. It is the dual of the master, so its weights are the
bundle's multipliers (Sagastizábal, section 4.1)."""

from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from distdecomp.arrays import Floats
from distdecomp.oracles.points import Points
from distdecomp.problems.blocks import Blocks
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Highs, Status


class Hull:
    """Points with the same integers form a pattern. A mixture within one pattern is a feasible point."""

    def __init__(self, blocks: Blocks, points: Points) -> None:
        self._blocks, self._points, easy, count = blocks, points, blocks.easy, len(points.x)
        mixed = csr_array(
            (1.0 * ~points.ray, (points.part, np.arange(count))), shape=(len(blocks.parts), count)
        )
        activity = csr_array(points.activity.T)
        activity.resize(len(easy.row_lower), count)
        self._model = Model(
            np.append(points.cost, easy.cost),
            block_array(
                [[activity, easy.matrix], [mixed, csr_array((len(blocks.parts), len(easy.cost)))]],
                format="csr",
            ),
            np.append(easy.row_lower, blocks.copies),
            np.append(easy.row_upper, blocks.copies),
            np.append(np.zeros(count), easy.lower),
            np.append(np.full(count, np.inf), easy.upper),
            np.zeros(count + len(easy.cost), dtype=bool),
            easy.offset,
        )
        self._highs = Highs(self._model, "the convexified problem")
        self.weights = self._highs.values() if self._highs.solve() is Status.OPTIMAL else None
        self.cost = np.inf if self.weights is None else self._highs.objective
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
            weights[len(points.x) :],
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
        mixable = (own for own in blocks.coupling.functions if own.cost)
        return x, cost + sum(float(own.cost(x[own.columns])) for own in mixable if own.cost)

    def dive(self, cutoff: float) -> Floats | None:
        """Round the patterns' weights one by one, the nearest to its ceiling first. Return the weights."""
        highs, weights, rows = self._highs, self.weights, len(self._model.row_lower)
        while weights is not None and highs.objective < cutoff:
            count = self._members @ weights
            part = np.where(np.abs(count - count.round()) > 1e-7, count % 1, 0)
            if not part.any():
                return weights
            ceiling, weights, rows = np.ceil(count[[chosen := int(part.argmax())]]), None, rows + 1
            highs.add_rows(self._members[[chosen]], ceiling, ceiling + np.inf)
            if highs.solve() is not Status.OPTIMAL:
                highs.set_row_bounds(np.array([rows - 1]), 0 * ceiling, ceiling - 1)
            if highs.solve() is Status.OPTIMAL:
                weights = highs.values()
        return None

    def search(self, gap: float) -> Floats | None:
        """Return the best weights that give each pattern a whole number of copies."""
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
        return highs.values()[: len(model.cost)] if highs.solve() is Status.OPTIMAL else None
