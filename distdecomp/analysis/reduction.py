"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003)."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.analysis.pricing import evaluate_plan, solved
from distdecomp.arrays import Floats, Ints
from distdecomp.formats.smps_writer import smps_files
from distdecomp.methods.diagnosis import NoOptimum
from distdecomp.methods.monitor import Monitor
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import first_stage
from distdecomp.problems.transforms.variants import maximising
from distdecomp.problems.uncertainty.scenarios import Table

_BATCH = 64


class Selection:
    """Scenarios are the rows of `values`, at Euclidean distances. No matrix of all distances is held."""

    def __init__(self, values: Floats, weights: Floats) -> None:
        far = 10 * np.abs(values[np.isfinite(values)]).max(initial=1.0)
        points = np.clip(values, -far, far)
        self._points, self._weights = points - weights @ points, weights
        self._squares = np.einsum("ij,ij->i", self._points, self._points)
        self.kept: list[int] = []
        self._nearest, self._owner = np.full(len(weights), np.inf), np.zeros(len(weights), dtype=np.int64)

    def keep(self, scenario: int) -> None:
        distance = np.linalg.norm(self._points - self._points[scenario], axis=1)
        self._owner[distance < self._nearest] = self._owner[scenario] = len(self.kept)
        self._nearest = np.minimum(self._nearest, distance)
        self.kept.append(scenario)

    @property
    def distance(self) -> float:
        """The Kantorovich distance to the kept scenarios."""
        return float(self._weights @ self._nearest)

    @property
    def probabilities(self) -> Floats:
        """Each scenario's probability goes to the nearest one that is kept."""
        return np.bincount(self._owner, self._weights, len(self.kept)).astype(float)

    def _gains(self, candidates: Ints) -> Floats:
        squares = (
            self._squares[candidates, None] + self._squares - 2 * self._points[candidates] @ self._points.T
        )
        after = np.minimum(np.sqrt(np.maximum(squares, 0)), self._nearest) @ self._weights
        return (self.distance if self.kept else 0.0) - after

    def forward(self, count: int, watch: Callable[[int, int], None] = lambda done, total: None) -> None:
        """Keep the scenario that lowers the distance most, again and again.

        A scenario's gain only shrinks as others are kept, so an old gain bounds it and few need a new look.
        """
        gain = np.full(len(self._weights), np.inf)
        while len(self.kept) < count:
            if len(self.kept) == 1:
                gain[:] = np.inf
            gain[self.kept], best = -np.inf, -np.inf
            order = np.argsort(-gain, kind="stable")[: len(gain) - len(self.kept)]
            for batch in np.split(order, range(_BATCH, len(order), _BATCH)):
                if gain[batch[0]] < best:
                    break
                gain[batch] = self._gains(batch)
                best = max(best, gain[batch].max())
                watch(len(self.kept), count)
            self.keep(int(gain.argmax()))


def reduce_scenarios(problem: StochasticProgram, monitor: Monitor, keep: int, seed: int | None) -> None:
    """Solve on `keep` scenarios, and price that plan on all. With a `seed` they are drawn, for comparison."""
    law, index = problem.law, np.arange(problem.law.count)
    values, weights = law.values(index), law.probabilities(index)
    selection, keep = Selection(values, weights), min(keep, law.count)
    if seed is None:
        selection.forward(keep, monitor.progress)
        shares = selection.probabilities
    else:
        keep = min(keep, int(np.count_nonzero(weights)))
        for scenario in np.random.default_rng(seed).choice(index, keep, replace=False, p=weights):
            selection.keep(int(scenario))
        shares = np.full(len(selection.kept), 1 / len(selection.kept))
    names = [law.name(scenario) for scenario in selection.kept]
    reduced = replace(problem, law=Table(values[selection.kept], shares, names=names))
    monitor.tables["reduction"] = {"scenario": np.array(names, dtype=object), "probability": shares}
    monitor.files |= smps_files(maximising(reduced) if monitor.sign < 0 else reduced, "reduced")
    first, later = first_stage(problem), int(np.count_nonzero(problem.column_stage))
    found: dict[str, Any] = {"kept": len(names), "distance": selection.distance}
    monitor.sections["reduction"] = found
    found["variables"] = len(first.cost) + len(names) * later
    monitor.note(
        f"Kept {len(names):,} of {law.count:,} scenarios, at a distance of {selection.distance:.6g}."
    )
    began = time.monotonic()
    side = solved(reduced, monitor)
    plan, monitor.method = side.values[: len(problem.plan_names)], side.method
    invested = float(first.cost[: len(plan)] @ plan)
    figures = {
        "objective": side.objective,
        "first_stage": invested,
        "reduced_recourse": side.objective - invested,
    }
    found |= {"seconds": time.monotonic() - began} | {
        name: monitor.shown(cost) for name, cost in figures.items()
    }
    try:
        evaluate_plan(problem, monitor, plan)
    except NoOptimum as verdict:
        cause = "The plan for the kept scenarios fails on the others, so raise task.keep."
        raise NoOptimum(verdict.status, f"{cause} {verdict.reason}") from None
    found["full_recourse"] = monitor.shown(monitor.objective - invested)
