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
    """A trial point, and the model's value there. A cost at or below `target` makes the step serious."""

    x: Floats
    model: float
    target: float


class Rule(ABC):
    """A rule keeps a centre, which is the last serious point, and the length of a step from it."""

    DESCENT = 0.1  # the share of the predicted decrease that a serious step must deliver

    def start(self, master: Master, x: Floats, value: float) -> None:
        self.master, self.centre, self.value = master, x, value
        self.length = 0.1 * max(1.0, float(np.linalg.norm(x)))
        self.fall = max(self.length * float(np.linalg.norm(master.slope(x))), master.tolerance)

    @abstractmethod
    def propose(self) -> Step: ...

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        """Learn the cost at a step, which is infinite unless it is known, and say whether it was serious."""
        serious = value <= step.target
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
        return Step(x, model, self.value - self.DESCENT * max(0.0, self.value - model))

    def cutting_plane(self) -> Step:
        """Return the model's minimum. While it has none, return that within an ever larger box."""
        x = self.master.minimise()
        if x is None:
            self.length *= 2
            x = self.master.minimise_near(self.centre, self.length)
        return self._step(x)

    def _lean_on(self, multiplier: Floats) -> None:
        self.master.store.idle[multiplier > 1e-4] = 0


class CuttingPlane(Rule):
    """The L-shaped method of Van Slyke and Wets (1969)."""

    def propose(self) -> Step:
        return self.cutting_plane()

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """There is no step size."""


class TrustRegion(Rule):
    """The model's minimum in a box, whose size follows Linderoth and Wright (2003)."""

    DESCENT = 1e-2

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self.radius = self.length / math.sqrt(max(1, len(x)))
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
    the master's own cuts, and so does every other step when compressed ones keep failing.
    """

    def __init__(self, max_cuts: int | None = None) -> None:
        self._most = max_cuts

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self.t = self.length**2 / self.fall
        self._nulls = 0
        self._bundle = master.store
        if self._most:
            self._bundle = CutStore(len(x), master.store.groups)
            self._bundle.extend(master.store.cuts)

    def _solve(self) -> quadratic.Solution | None:
        master = self.master
        found = quadratic.proximal(
            master.domain, self._bundle, self.centre, self.t, self.fall, master.tolerance / 100
        )
        if found is not None and self._most:
            self._bundle.compress(found[1], self._most)
        elif found is not None:
            self._lean_on(found[1])
        return found

    def propose(self) -> Step:
        master = self.master
        few = master.store.groups <= _FEW_GROUPS or self._most
        if self._most and self._nulls >= 5 and self._nulls % 2:
            return self.cutting_plane()
        for _ in range(8):
            if (found := self._solve()) is None:
                break
            step = self._step(found[0])
            self.fall = max(self.value - step.model, self.fall / 100, master.tolerance / 10)
            small = self.value - step.model <= master.tolerance / 2
            if few:
                master.minimise()
            elif small:
                master.bound_from(found[1])
            if master.closed or not small:
                return step
            self.t *= 10  # the step promises less than the gap, yet the bound is still far: look further
        return self.cutting_plane()

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        if self._most:
            self._bundle.add(cuts, step.x)
        return super().observe(step, value, guess, cuts)

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        interpolated = self.t / (2 * max(1 - ratio, 0.05))
        self._nulls = 0 if serious else self._nulls + 1
        if serious:
            self.t = max(self.t, interpolated)
        elif ratio < -1 and math.isfinite(ratio):
            self.t = max(interpolated, self.t / 2)


class DoublyStabilized(Proximal):
    """A proximal step that must also reach a level (de Oliveira and Solodov, 2016).

    Where the proximal point misses the level, the level constraint binds and the step is a projection.
    """

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._depth, self._levelled = self.fall / 10, False

    def propose(self) -> Step:
        master, step = self.master, super().propose()
        self._levelled = False
        if master.closed or self.value - step.model >= self._depth:
            return step
        master.minimise()
        self._depth = min(self._depth, (self.value - master.bound) / 2)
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
