"""What the step rules share: a stability centre, and the descent test."""

import math
from abc import ABC, abstractmethod

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.interfaces import Step, Trial
from distdecomp.work import Count

_FIRST_STEP_SHARE = 0.1  # of the first point's norm
_BOLD_FIRST_STEP_SHARE = 0.3  # where a sample of the scenarios can refute a step, so a poor one costs little
_SURELY_SERIOUS = 0.1  # a step whose cost is known is serious at this share, whatever its target
_LEAST_PREDICTION = 1e-3  # of the tolerance: keeps the ratio of decreases finite
_EXACT_WITHIN = 3  # tolerances of predicted decrease, below which an estimate no longer does
_ACTIVE_MULTIPLIER = 1e-2  # an interior-point solver leaves smaller ones on cuts that do not bind


class Rule(ABC):
    """An `interfaces.StepRule` with the usual descent test. A new rule needs only `propose`.

    With the predicted decrease ``v = f(centre) - model(x)``, a step to x is serious if

        f(x) <= f(centre) - DESCENT * v

    as in (14) of Moraes, Bruno and de Oliveira. It then becomes the centre. The right side is the oracle's
    target. We also accept a step that misses the target, if its cost is known and it gained a tenth of v.
    When steps stay fruitless the loop lifts the target, and the point then becomes the centre at any cost.
    """

    DESCENT = 0.1
    ESTIMATE_SHARE = 0.0  # of v, by which an estimate may err. Zero asks for exact costs

    def __init__(self, master: Master) -> None:
        self.master = master
        self.started = False
        self.finished = False
        self.has_gained = False
        self.centre: Floats = np.empty(0)
        self.centre_value = math.inf
        # These two follow the last steps. They give the master's QPs their scale.
        self.step_norm = math.nan
        self.predicted_decrease = math.nan
        self._estimate_share = self.ESTIMATE_SHARE

    @property
    def accepts_estimates(self) -> bool:
        """Whether the rule can move on an estimate of a cost."""
        return self._estimate_share > 0

    def start(self, x: Floats, value: float) -> None:
        """Take the first centre, and guess a first step from its size and its slope."""
        self.started = True
        self.centre = x
        self.centre_value = value
        is_estimate = self.accepts_estimates and self.master.best_point is None
        share = _BOLD_FIRST_STEP_SHARE if is_estimate else _FIRST_STEP_SHARE
        self.step_norm = share * max(1.0, float(np.linalg.norm(x)))
        steepness = float(np.linalg.norm(self.master.model_slope(x)))
        self.predicted_decrease = max(self.step_norm * steepness, self.master.tolerance)

    @abstractmethod
    def propose(self) -> Step:
        """Return the next step, made by `step_to`, and raise the master's bound as often as that pays."""

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:  # noqa: B027
        """Change the step size, if the rule has one. `ratio` is the true decrease over the predicted one."""

    def observe(self, trial: Trial) -> bool:
        """Apply the descent test, adapt the step size, and say whether the step was serious."""
        step = trial.step
        predicted = self.centre_value - step.model_value
        serious = trial.cost <= max(step.target, self.centre_value - _SURELY_SERIOUS * predicted)
        achieved = self.centre_value - trial.estimate
        self.adapt(step, achieved / max(predicted, _LEAST_PREDICTION * self.master.tolerance), serious)
        if serious:
            self.centre = step.x
            self.centre_value = trial.cost
        return serious

    def distrust_estimates(self) -> None:
        """Ask for exact costs from now on. Return to the best known point, or else start afresh."""
        self._estimate_share = 0.0
        self.return_to_best()

    def return_to_best(self) -> None:
        """Give up a centre whose value is only an estimate."""
        master = self.master
        if not self.started or master.best_point is None:
            self.started = False
        elif self.centre_value < master.best_value:
            self.centre = master.best_point
            self.centre_value = master.best_value

    def step_to(self, x: Floats, kind: Count) -> Step:
        """Return the step to x, with the target of the descent test."""
        master = self.master
        # An estimate of the centre's value may have been overtaken by the cuts.
        self.centre_value = max(self.centre_value, master.model_value(self.centre))
        model_value = master.model_value(x)
        predicted = max(0.0, self.centre_value - model_value)
        accuracy = self._estimate_share * predicted if predicted > _EXACT_WITHIN * master.tolerance else 0.0
        return Step(x, model_value, self.centre_value - self.DESCENT * predicted, kind, accuracy)

    def cutting_plane_step(self) -> Step:
        """Return the model's minimum. While it has none, return that within an ever larger box."""
        x = self.master.minimise()
        if x is None:
            self.step_norm *= 2
            x = self.master.minimise_in_box(self.centre, self.step_norm)
        return self.step_to(x, Count.CUTTING_PLANE_STEPS)

    def prove_bound(self) -> Floats | None:
        """Raise the bound to the model's minimum, and return where that lies if it is found."""
        return self.master.minimise()

    def finish(self) -> None:
        """End the loop, since a paper's stopping test holds. That proves nothing, so the bound is raised."""
        self.finished = True
        self.master.minimise()

    def decrease_at(self, step: Step) -> float:
        """Return the decrease that the model predicts for a step."""
        return self.centre_value - step.model_value

    def distance_to(self, x: Floats) -> float:
        """Return the Euclidean distance from the centre."""
        return float(np.linalg.norm(x - self.centre))

    def note_step_norm(self, x: Floats) -> None:
        """Let `step_norm` follow a step. It shrinks at most tenfold, since one short step says little."""
        self.step_norm = max(self.distance_to(x), self.step_norm / 10)

    def keep_active_cuts(self, multiplier: Floats) -> None:
        """Keep the cuts that bind in a quadratic step from being dropped as idle."""
        self.master.store.mark_active(multiplier > _ACTIVE_MULTIPLIER)
