"""Step rules: how the master picks the next point, once a feasible one is known."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle import quadratic
from distdecomp.bundle.cuts import Cuts, CutStore
from distdecomp.bundle.master import Master

_FEW_GROUPS = 30  # up to here, the whole LP is cheap enough to solve for a bound at every step


@dataclass(frozen=True)
class Step:
    """A trial point, and the model's value there. A cost at or below `target` makes the step serious.

    The rule can do with a guess of the cost that is in doubt by `slack`.
    """

    x: Floats
    model: float
    target: float
    slack: float = 0.0


class Rule(ABC):
    """A rule keeps a centre, which is the last serious point, and the length of a step from it."""

    DESCENT = 0.1  # the share of the predicted decrease that a serious step must deliver
    SLACK = 0.0  # the share of it by which a cost may be in doubt, until the last steps
    started = False

    def start(self, master: Master, x: Floats, value: float) -> None:
        self.master, self.centre, self.value, self.started = master, x, value, True
        self.length = 0.1 * max(1.0, float(np.linalg.norm(x)))
        self.fall = max(self.length * float(np.linalg.norm(master.slope(x))), master.tolerance)

    def recentre(self) -> None:
        """If the centre's cost was a guess, return to the best known point, or else start afresh."""
        if not self.started or self.master.point is None:
            self.started = False
        elif self.value < self.master.best:
            self.centre, self.value = self.master.point, self.master.best

    @abstractmethod
    def propose(self) -> Step: ...

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        """Learn the cost at a step, which is infinite unless it is known, and say whether it was serious."""
        serious = value <= max(step.target, self.value - 0.1 * (self.value - step.model))
        predicted = max(self.value - step.model, 1e-3 * self.master.tolerance)
        self._adapt(step, (self.value - guess) / predicted, serious)
        if serious:
            self.centre, self.value = step.x, value
        return serious

    @abstractmethod
    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Change the step size. `ratio` is the true decrease over the predicted one."""

    def _step(self, x: Floats) -> Step:
        model = self.master.value(x)
        self.value = max(self.value, self.master.value(self.centre))
        fall = max(0.0, self.value - model)
        return Step(
            x, model, self.value - self.DESCENT * fall, self.SLACK * fall * (fall > 3 * self.master.tolerance)
        )

    def cutting_plane(self) -> Step:
        """Return the model's minimum. While it has none, return that within an ever larger box."""
        x = self.master.minimise()
        if x is None:
            self.length *= 2
            x = self.master.minimise_near(self.centre, self.length)
        return self._step(x)

    def prove(self) -> Floats | None:
        """Raise the bound to the model's minimum, and return where that lies if it is found."""
        return self.master.minimise()

    def _lean_on(self, multiplier: Floats) -> None:
        self.master.store.idle[multiplier > 1e-2] = 0


class CuttingPlane(Rule):
    """The L-shaped method of Van Slyke and Wets (1969)."""

    def propose(self) -> Step:
        return self.cutting_plane()

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """There is no step size."""


class TrustRegion(Rule):
    """The model's minimum in a box, whose size follows Linderoth and Wright (2003)."""

    DESCENT = 1e-2

    def __init__(self, radius: float | None = None) -> None:
        self._first_radius = radius

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self.radius = self._first_radius or self.length / math.sqrt(max(1, len(x)))
        self._misses = 0

    def propose(self) -> Step:
        master = self.master
        step = self._step(master.minimise_near(self.centre, self.radius))
        inside = np.abs(step.x - self.centre).max(initial=0) < 0.99 * self.radius
        if inside or self.value - step.model <= master.tolerance / 2:
            master.minimise()
            if not inside and not master.closed:
                self.radius *= 4
                return self._step(master.minimise_near(self.centre, self.radius))
        return step

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        reach = np.abs(step.x - self.centre).max(initial=0)
        if serious:
            self._misses = 0
            if ratio >= 0.5 and reach >= 0.99 * self.radius:
                self.radius *= 2
        elif ratio < 0 and math.isfinite(ratio):
            self._misses += 1
            if ratio < -3 or (self._misses >= 3 and ratio < -1):
                self.radius, self._misses = self.radius / min(-ratio, 4), 0


class Level(Rule):
    """The nearest point to the centre where the model reaches a level (Lemaréchal, Nemirovskii and
    Nesterov, 1995). The level lies half way down to the bound, or nearer while steps go well."""

    DESCENT = 0.3

    def propose(self) -> Step:
        master = self.master
        lowest = master.minimise()
        if master.closed and lowest is not None:
            return self._step(lowest)
        self.fall = min(self.fall, (self.value - master.bound) / 2)
        found = quadratic.project(
            master.domain, master.store, self.centre, self.value - self.fall, self.length
        )
        if found is None:
            return self.cutting_plane()
        self._lean_on(found[1])
        self.length = max(float(np.linalg.norm(found[0] - self.centre)), self.length / 10)
        return self._step(found[0])

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        if serious:
            self.fall *= 2


class Proximal(Rule):
    """Algorithm 1 of Moraes, Bruno and de Oliveira, with Kiwiel's (1990) interpolation for the step size t.

    With `max_cuts`, the quadratic step sees a compressed bundle. The bound still comes from the LP over
    the master's own cuts. So does every other step after the first ten: a few cuts alone converge slowly.
    """

    DESCENT, SLACK = 0.3, 0.5

    def __init__(self, max_cuts: int | None = None) -> None:
        self._most = max_cuts

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self.t = self.length**2 / self.fall
        self._steps = 0
        self._few = master.store.groups <= _FEW_GROUPS or bool(self._most)
        self._solver = quadratic.ProximalSolver(master.domain)
        self._bundle = master.store
        if self._most:
            self._bundle = CutStore(len(x), master.store.groups)
            self._bundle.extend(master.store.cuts)

    def _solve(self) -> quadratic.Solution | None:
        noise = self.master.tolerance / 100
        found = self._solver.solve(self._bundle, self.centre, self.t, self.length, self.fall, noise)
        if found is not None and self._most:
            self._bundle.compress(found[1], self._most)
        elif found is not None:
            self._lean_on(found[1])
        return found

    def propose(self) -> Step:
        master = self.master
        self._steps += 1
        if (self._most and self._steps >= 10 and self._steps % 2) or (found := self._solve()) is None:
            return self.cutting_plane()
        step = self._step(found[0])
        self.fall = max(self.value - step.model, self.fall / 100, master.tolerance)
        self.length = max(float(np.linalg.norm(step.x - self.centre)), self.length / 10)
        if self._few:
            master.minimise()
        elif self._steps % 4 == 1:
            master.bound_from(found[1], 0)
        if master.closed or self.value - step.model > 0.9 * master.tolerance:
            return step
        if master.best - step.model > master.tolerance:  # the centre's cost is only a guess so far
            return Step(step.x, step.model, step.model + 0.9 * master.tolerance)
        # The step promises less than the gap. Either the bound can be closed, or t is too small.
        far = self.prove()
        if master.closed:
            return step
        if far is None and master.bound == -math.inf:  # the model falls for ever, so t is too small
            self.t *= 10
        if far is None or master.value(far) >= master.best - master.tolerance:
            return self.cutting_plane()
        self.t *= 10
        found = self._solve()
        return self._step(
            found[0] if found and self.value - master.value(found[0]) > master.tolerance else far
        )

    def prove(self) -> Floats | None:
        master = self.master
        if self._few:
            return master.minimise()
        t = 1e6 * max(self.t, self.length**2 / self.fall)
        found = self._solver.solve(
            master.store, self.centre, t, self.length, self.fall, master.tolerance / 1000, 1e-4
        )
        if found is None:
            return None
        master.bound_from(found[1], 0)
        if not master.closed and master.value(found[0]) >= master.best - master.tolerance:
            master.bound_from(found[1], len(self.centre))
        return found[0]

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        if self._most:
            self._bundle.add(cuts, step.x)
        self._error = self.value - self._at_centre(cuts)
        return super().observe(step, value, guess, cuts)

    def _at_centre(self, cuts: Cuts) -> float:
        """Return what the newest cuts make of the centre's value."""
        return self.master.linear_cost(self.centre) + cuts.at(self.centre)[cuts.group >= 0].sum()

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        interpolated = self.t / (2 * max(1 - ratio, 0.05))
        held_back = self.length**2 / self.t > 0.1 * self.fall  # by the proximal term, and not by the cuts
        if serious and held_back:
            self.t = max(self.t * (2.5 if ratio > 0.3 else 1), interpolated)
        elif not serious and -math.inf < ratio < 0 and self._error > 3 * self.fall:
            self.t = max(interpolated, self.t / 3)  # the new cuts say little about the centre


class DoublyStabilized(Proximal):
    """A proximal step that must also reach a level (de Oliveira and Solodov, 2016).

    Where the proximal point misses the level, the level constraint binds and the step is a projection.
    """

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._depth, self._levelled = self.fall / 100, False

    def propose(self) -> Step:
        master, step = self.master, super().propose()
        self._levelled = False
        self._depth = min(self._depth, 10 * self.fall)
        if master.closed or self.value - step.model >= self._depth:
            return step
        master.minimise()
        self._depth = max(min(self._depth, (self.value - master.bound) / 2), master.tolerance / 10)
        if master.closed or self.value - step.model >= self._depth:
            return step
        length = max(float(np.linalg.norm(step.x - self.centre)), math.sqrt(self.t * self._depth))
        found = quadratic.project(master.domain, master.store, self.centre, self.value - self._depth, length)
        if found is None:
            return step
        self._lean_on(found[1])
        self._levelled = True
        return self._step(found[0])

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        if self._levelled and serious:  # the level's multiplier tells how much longer the step was
            self.t = max(self.t, min(10 * self.t, float(np.sum((step.x - self.centre) ** 2)) / self._depth))
        elif self._levelled:
            self._depth /= 2
        else:
            super()._adapt(step, ratio, serious)


RULES: dict[str, type[Rule]] = {
    "lshaped": CuttingPlane,
    "trust_region": TrustRegion,
    "level": Level,
    "proximal": Proximal,
    "doubly_stabilized": DoublyStabilized,
}
