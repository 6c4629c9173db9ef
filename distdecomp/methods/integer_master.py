"""The mixed-integer master of outer approximation, plain or regularised."""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import Cuts
from distdecomp.bundle.linear import epigraph
from distdecomp.problems.model import Model
from distdecomp.solvers.highs import Status
from distdecomp.solvers.squared import Squared

_TANGENTS = 2.0 ** np.arange(-3, 8)  # distances at which a square is touched


class IntegerMaster:
    """Distances count the columns that are integers or have a cost, since the others follow from those."""

    def __init__(self, domain: Model, groups: int) -> None:
        self._domain, self._groups, self.solves = domain, groups, 0
        self._near = np.flatnonzero(domain.integer | (domain.cost != 0) | bool(groups))

    def distance(self, x: Floats, centre: Floats, variant: str) -> float:
        move = np.abs(x - centre)[self._near]
        return float({"l1": move.sum(), "linf": move.max(initial=0), "l2": move @ move}[variant])

    def _regularised(self, model: Model, variant: str, centre: Floats, weight: float) -> Squared:
        width, near, height = len(model.cost), self._near, len(model.row_lower)
        tied = model.with_rows(eye_array(width, format="csr")[near], centre[near], centre[near])
        moves, count = width + np.arange(2 * len(near)), 2 * len(near)
        cost = np.append(
            model.cost * (variant != "level"), np.full(count, weight * (variant in ("l1", "level")))
        )
        model = replace(
            tied.elastic(height + np.arange(len(near))), cost=cost, integer=np.pad(model.integer, (0, count))
        )
        if variant == "linf":  # one more column, which no move exceeds
            widest = hstack([model.matrix, csr_array((len(model.row_lower), 1))], format="csr")
            vectors = {
                "cost": np.append(cost, weight),
                "lower": np.append(model.lower, 0),
                "upper": np.append(model.upper, np.inf),
            }
            model = replace(model, matrix=widest, integer=np.append(model.integer, False), **vectors)  # type: ignore[arg-type]
            rows = hstack([eye_array(width + count, format="csr")[moves], -np.ones((count, 1))], format="csr")
            model = model.with_rows(rows, np.full(count, -np.inf), np.zeros(count))
        solver = Squared(model, moves[: count * (variant == "l2")], "the regularised master", scale=1.0)
        if variant == "l2":
            solver.weigh(np.full(count, weight))
            span = np.tile((self._domain.upper - self._domain.lower)[near], 2)
            for at in _TANGENTS:
                solver.touch(np.where(at <= span, at, 0))
        return solver

    def solve(
        self,
        cuts: Cuts,
        size: float,
        level: float,
        variant: str,
        gap: float,
        centre: Floats | None,
        weight: float,
    ) -> tuple[Floats | None, float]:
        """Return a point where the model is at most `level`, if there is one, and a bound on the problem.

        `size` is that of the objective, and `gap` what the MILP may leave. "first" takes any feasible point,
        and "level" the nearest. No point and a bound of -inf tell that the model is unbounded.
        """
        domain, unit, self.solves = self._domain, max(1.0, size) / 1000, self.solves + 1
        model = replace(
            epigraph(domain, cuts, self._groups, unit), integer=np.pad(domain.integer, (0, self._groups))
        )
        if level < math.inf:
            model = model.with_rows(
                csr_array(model.cost[None]), np.array([-np.inf]), np.array([(level - domain.offset) / unit])
            )
        if centre is None:
            solver = Squared(model, self._near[:0], "the master problem", scale=1.0)
        else:
            solver = self._regularised(model, variant, centre, weight / (1 if variant == "level" else unit))
        solver.allow_gap(1e30 if variant == "first" else 0.0 if variant == "level" else min(gap / unit, 1e30))
        solver.configure(
            mip_feasibility_tolerance=1e-8, mip_rel_gap=0.3 * (variant == "level"), large_matrix_value=1e20
        )
        solver.tune_for_repeats()
        if (status := solver.solve()) is not Status.OPTIMAL:
            return None, level if status is Status.INFEASIBLE else -math.inf
        x = np.clip(solver.values()[: len(domain.cost)], domain.lower, domain.upper)
        bound = min(level, solver.bound * unit + domain.offset) if centre is None else -math.inf
        return np.where(domain.integer, x.round(), x) + 0.0, bound
