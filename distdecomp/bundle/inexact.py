"""Two more step rules: one for an oracle whose error is unknown, and the subgradient method as a baseline."""

import math

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules import RULES, Proximal, Rule, Step
from distdecomp.errors import InputError


class NoiseAttenuating(Proximal):
    """Kiwiel's (2006) rule: while noise hides the predicted decrease, t grows, and it may not shrink again
    before a serious step. It ends within the oracle's error of the optimum. Its bound is no proof."""

    SLACK = 0.0
    _noisy = False

    def _step(self, x: Floats) -> Step:
        model = self.master.value(x)
        return Step(x, model, self.value - self.DESCENT * max(0.0, self.value - model))

    def propose(self) -> Step:
        master = self.master
        for _ in range(8):
            if (found := self._solve()) is None:
                break
            step, length = self._step(found[0]), float(np.linalg.norm(found[0] - self.centre))
            if self.value - step.model >= max(length**2 / (2 * self.t), master.tolerance):
                self.fall, self.length = self.value - step.model, max(length, self.length / 10)
                return step
            self.t, self._noisy = 10 * self.t, True
        lowest = master.minimise()
        if lowest is not None and master.value(lowest) >= self.value - master.tolerance:
            master.bound = master.best
        self.t = min(self.t, 1e6 * self.length**2 / self.fall)
        return self.cutting_plane()

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        if serious or not self._noisy:
            super()._adapt(step, ratio, serious)
        self._noisy &= not serious


class Subgradient(Rule):
    """Steps against the subgradient, of a length that falls as one over the root of their number."""

    def start(self, master: Master, x: Floats, value: float) -> None:
        super().start(master, x, value)
        self._x, self._steps, self._slope = x, 0, master.slope(x)

    def observe(self, step: Step, value: float, guess: float, cuts: Cuts) -> bool:
        self._x = step.x
        self._slope = self.master.domain.cost + (1.0 * (cuts.group != FEASIBILITY)) @ cuts.slope
        if serious := value < self.value:
            self.centre, self.value = step.x, value
        return serious

    def propose(self) -> Step:
        master, domain, self._steps = self.master, self.master.domain, self._steps + 1
        if self._steps % 20 == 0:
            master.minimise()
        x = self._x - self.length / math.sqrt(self._steps) * self._slope / max(
            1e-300, float(np.linalg.norm(self._slope))
        )
        x = (
            master.nearest(x)
            if len(domain.row_lower) or len(master.fences)
            else np.clip(x, domain.lower, domain.upper)
        )
        return Step(x, master.value(x), math.inf)

    def _adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """The lengths are fixed in advance."""


def step_rule(name: str, max_cuts: int | None = None, *, noisy: bool = False) -> Rule:
    """Return the rule of this name, or else the proximal one."""
    rule = (RULES | {"subgradient": Subgradient}).get(name, Proximal)
    if rule is not Proximal and (noisy or max_cuts):
        raise InputError(
            f"{'An inexact oracle' if noisy else 'max_cuts'} needs the proximal rule, not {name}."
        )
    return (NoiseAttenuating if noisy else Proximal)(max_cuts) if rule is Proximal else rule()
