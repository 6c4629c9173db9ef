"""Scenario reduction by fast forward selection (Heitsch and Römisch, 2003)."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from distdecomp.analysis.evaluation import evaluate_plan
from distdecomp.arrays import Floats, Ints
from distdecomp.formats.smps_writer import smps_files
from distdecomp.methods.run.context import Context
from distdecomp.methods.run.solution import NoOptimum, Solution
from distdecomp.methods.solve import solve_separately
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import first_stage
from distdecomp.problems.transforms.scaling import scaled, unscaled
from distdecomp.problems.transforms.variants import maximising
from distdecomp.problems.uncertainty.scenarios import Table
from distdecomp.stopping import Stopped

_BATCH = 64  # candidates whose gains are worked out together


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
        """Keep one more scenario."""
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
        """Return by how much keeping each candidate would lower the distance."""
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


def _selected(
    problem: StochasticProgram, context: Context, keep: int, seed: int | None
) -> tuple[Table, float]:
    """Return the kept scenarios with their new probabilities, and their distance from all."""
    distribution, index = problem.distribution, np.arange(problem.distribution.count)
    values, weights = distribution.values(index), distribution.probabilities(index)
    selection = Selection(values, weights)
    if seed is None:
        selection.forward(min(keep, distribution.count), context.progress)
        shares = selection.probabilities
    else:
        keep = min(keep, int(np.count_nonzero(weights)))
        for scenario in np.random.default_rng(seed).choice(index, keep, replace=False, p=weights):
            selection.keep(int(scenario))
        shares = np.full(keep, 1 / keep)
    names = [distribution.name(scenario) for scenario in selection.kept]
    return Table(values[selection.kept], shares, names=names), selection.distance


def reduce_scenarios(problem: StochasticProgram, context: Context, keep: int, seed: int | None) -> Solution:
    """Solve on `keep` scenarios, and evaluate that plan on all. With a `seed` they are drawn at random."""
    own = unscaled(problem)  # distances and files are in the user's units
    kept, distance = _selected(own, context, keep, seed)
    reduced = replace(own, distribution=kept)
    later_columns = int(np.count_nonzero(problem.column_stage))
    variables = len(problem.column_stage) + (kept.count - 1) * later_columns
    figures: dict[str, Any] = {"kept": kept.count, "distance": distance, "variables": variables}
    context.log.note(
        f"Kept {kept.count:,} of {problem.distribution.count:,} scenarios, at a distance of {distance:.6g}."
    )
    try:
        solution = _solve_and_evaluate(problem, scaled(reduced, problem.units), context, figures)
    except Stopped:
        solution = context.solution(stopped=True)
    except NoOptimum as verdict:
        solution = context.solution().with_verdict(verdict)
    table = {"scenario": np.array(kept.names, dtype=object), "probability": kept.weights}
    files = smps_files(maximising(reduced) if context.sign < 0 else reduced, "reduced")
    return replace(solution, files=files).with_tables(reduction=table).with_sections(reduction=figures)


def _solve_and_evaluate(
    problem: StochasticProgram, reduced: StochasticProgram, context: Context, figures: dict[str, Any]
) -> Solution:
    """Return the reduced problem's plan with its cost in the whole one, and fill in the `figures`."""
    began = time.monotonic()
    found = solve_separately(reduced, context.separate())
    context.log.begin_method(found.method)
    plan = found.plan[: len(problem.plan_names)]
    first_stage_cost = float(first_stage(problem).cost[: len(plan)] @ plan)
    figures["seconds"] = time.monotonic() - began
    figures["objective"] = context.shown(found.objective)
    figures["first_stage"] = context.shown(first_stage_cost)
    figures["reduced_recourse"] = context.shown(found.objective - first_stage_cost)
    try:
        solution = evaluate_plan(problem, context, plan * problem.plan_units(len(plan)))
    except NoOptimum as verdict:
        cause = "The plan for the kept scenarios fails on the others, so raise task.keep."
        raise NoOptimum(verdict.status, f"{cause} {verdict.reason}") from None
    figures["full_recourse"] = context.shown(solution.objective - first_stage_cost)
    return solution
