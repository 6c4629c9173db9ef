"""Step rules for convex constraints. Neither needs a feasible start."""

import math
from dataclasses import replace

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle import quadratic
from distdecomp.bundle.cuts import FEASIBILITY, Cuts, CutStore
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules import Proximal, Rule, Step
from distdecomp.oracles.convex import ConvexOracle

_PROJECTIONS = 12  # in a row, in search of a feasible point


class TolerantMaster(Master):
    """The best point may break a constraint by its tolerance, and so lie a little below a true bound."""

    def _raise_bound(self, value: float) -> bool:
        near = self.best < value <= self.best + 1e-4 * max(1.0, abs(self.best))
        return super()._raise_bound(self.best if near else value)

    def polish(self, oracle: ConvexOracle) -> None:
        """Try the model's own minimum, which is the exact optimum where the functions are polyhedral."""
        if (x := self.minimise()) is not None:
            self.learn(x, oracle(x, self.best - self.linear_cost(x), 0.0))


class _Constrained(Proximal):
    """Steps come near the feasible set from outside. Once they gain little, projections finish the way."""

    SLACK = 0.0

    def __init__(self, oracle: ConvexOracle, max_cuts: int | None = None) -> None:
        super().__init__(max_cuts)
        self._oracle, self._projections = oracle, 0

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._at, self._projected = self._oracle.latest, -1

    def recentre(self) -> None:
        """The centre's cost is never a guess."""

    def _restoration(self, step: Step) -> Step:
        master, latest = self.master, self._oracle.latest
        wanted = not self._at.feasible and master.best > self._at.cost + master.tolerance / 2
        settled = self.value - step.model <= 3 * master.tolerance and self._steps > self._projected + 3
        if 0 < self._projections < _PROJECTIONS and not latest.feasible:
            origin = latest.x
        elif wanted and (settled or self._steps % 25 == 0) and not master.closed:
            origin, self._projections = self.centre, 0
        else:
            self._projections = 0
            return step
        self._projections, self._projected = self._projections + 1, self._steps
        return Step(x := master.nearest(origin), master.value(x), math.inf)


class Penalty(_Constrained):
    """Algorithm 2.1 of Delfino. The QP holds the constraints' cuts, and a step is serious if it lowers
    the cost plus a penalty on violation, which is kept above the QP's multipliers."""

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._solver, self._penalty = quadratic.ProximalSolver(master.domain, fence_multipliers=True), 0.0

    def _solve(self) -> quadratic.Solution | None:
        bundle, cuts = self._bundle, self._bundle.cuts
        found = self._solver.solve(bundle, self.centre, self.t, self.length, self.fall, 0.0)
        if found is None:
            return None
        fence = cuts.group == FEASIBILITY
        names, owner = np.unique(cuts.source[fence].astype(str), return_inverse=True)
        self._penalty = max(self._penalty / 2, 2 * np.bincount(owner, found[1][fence]).max(initial=0))
        self.value = self._at.cost + self._penalty * self._at.violation
        if not self._most:
            self._lean_on(found[1])
            return found
        # Each constraint is compressed as a group of its own.
        groups, group = bundle.groups, cuts.group.copy()
        group[fence], bundle.groups = groups + owner, groups + len(names)
        bundle.cuts = replace(cuts, group=group)
        bundle.compress(found[1], self._most)
        group, bundle.groups = bundle.cuts.group, groups
        source = np.append(np.full(groups, ""), names).astype(object)[group]
        bundle.cuts = replace(bundle.cuts, group=np.where(group < groups, group, FEASIBILITY), source=source)
        return found

    def propose(self) -> Step:
        return self._restoration(super().propose())

    def _at_centre(self, cuts: Cuts) -> float:
        latest = self._oracle.latest
        shortfall = np.maximum(self._at.values - latest.fences.at(self.centre), 0)[latest.values > 0].sum()
        return super()._at_centre(cuts) + self._penalty * (self._at.violation - shortfall)

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        latest = self._oracle.latest
        merit = latest.cost + self._penalty * latest.violation
        if self._projections:
            if serious := latest.known and merit < self.value:
                self.centre, self.value = step.x, merit
        else:
            step = replace(step, target=min(step.target, self.value))
            serious = super().observe(step, merit if latest.known else math.inf, merit, cuts)
        if serious:
            self._at = latest
        return serious


class Improvement(_Constrained):
    """Algorithm 3.1 of Sagastizábal and Solodov: proximal steps on max(f - f(centre), weight * c).

    A cut keeps its parts from f and from c apart, so it stays exact when the centre moves, even if it is an
    aggregate. The weight grows while the constraint takes most of a step, which would make progress slow.
    """

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._parts, self._share = CutStore(2 * len(x) + 2, 1), 0.0
        steepest = float(np.linalg.norm(self._at.fences.slope, axis=1).max(initial=0))
        self._weight = self.fall / self.length / (steepest or 1.0)
        self._solver = quadratic.ProximalSolver(replace(master.domain, cost=0 * x, offset=0.0))
        self._remember()
        self.value = self._improvement()

    def _improvement(self) -> float:
        latest = self._oracle.latest
        return max(latest.cost - self._at.cost, self._weight * latest.values.max(initial=-np.inf))

    def _remember(self) -> None:
        """A row holds f's slope, c's slope, f's share and c's constant."""
        latest, domain, size = self._oracle.latest, self.master.domain, len(self.centre)
        rows, constants, cuts = [], [], latest.objective_cuts
        if latest.known:
            rows += [np.concatenate([domain.cost + np.ones(len(cuts)) @ cuts.slope, np.zeros(size), [1, 0]])]
            constants += [domain.offset + cuts.constant.sum()]
        if len(latest.values):
            worst = int(latest.values.argmax())
            rows += [
                np.concatenate(
                    [np.zeros(size), latest.fences.slope[worst], [0, latest.fences.constant[worst]]]
                )
            ]
            constants += [0.0]
        if self._most and len(rows) == 2:  # only the one that gives the value, as in (11)
            keep = int(latest.cost - self._at.cost < self._improvement())
            rows, constants = rows[keep : keep + 1], constants[keep : keep + 1]
        if rows:
            self._parts.extend(
                Cuts(
                    np.array(rows),
                    np.array(constants),
                    np.zeros(len(rows), dtype=int),
                    np.full(len(rows), ""),
                )
            )

    def _model(self) -> CutStore:
        parts, size, store, fences = (
            self._parts.cuts,
            len(self.centre),
            CutStore(len(self.centre), 1),
            self.master.fences,
        )
        slope = parts.slope[:, :size] + self._weight * parts.slope[:, size:-2]
        constant = parts.constant + parts.slope[:, -2:] @ [-self._at.cost, self._weight]
        store.extend(
            replace(parts, slope=slope, constant=constant)
            + fences[~np.isin(fences.source, self._at.fences.source)]
        )
        return store

    def _step(self, x: Floats) -> Step:
        return Step(x, min(self.value, float(self._model().values(x)[0])), math.inf)

    def propose(self) -> Step:
        master, self._steps = self.master, self._steps + 1
        lowest = master.minimise()
        found = self._solver.solve(
            self._model(), self.centre, self.t, self.length, self.fall, master.tolerance / 100
        )
        if found is None or (self._most and self._steps >= 10 and self._steps % 2):
            return self._restoration(self.cutting_plane())
        step, multiplier = self._step(found[0]), found[1][: len(self._parts.cuts)]
        self._share = 1 - float(multiplier @ self._parts.cuts.slope[:, -2])
        self._parts.idle[multiplier > 1e-3] = 0
        if self._most:
            self._parts.compress(multiplier, self._most)
        self._parts.age(10, 50 + 4 * len(self.centre))
        self.fall = max(self.value - step.model, self.fall / 100, master.tolerance / 10)
        self.length = max(float(np.linalg.norm(step.x - self.centre)), self.length / 10)
        if self.value - step.model <= master.tolerance / 10:  # now it is the bound that needs cuts
            step = self.cutting_plane() if lowest is None else self._step(lowest)
        return self._restoration(step)

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        latest, improvement = self._oracle.latest, self._improvement()
        self._remember()
        model = self._model().cuts
        self._error = self.value - model.at(self.centre)[model.group == 0][-2:].max()
        if self._projections:
            serious = latest.known and improvement < self.value
        else:
            step = replace(step, target=self.value - self.DESCENT * (self.value - step.model))
            serious = Rule.observe(self, step, improvement if latest.known else math.inf, improvement, cuts)
        if serious:
            self.centre, self._at = step.x, latest
            self._weight *= 2 if self._share > 0.4 and self._steps < 1000 else 1
            self.value = self._improvement()
        return serious
