"""The proximal step."""

import math

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.quadratic import ProximalSolver, QuadraticStep
from distdecomp.bundle.rules.base import Rule
from distdecomp.bundle.store import CutStore
from distdecomp.cuts import Cuts
from distdecomp.interfaces import Step, Trial
from distdecomp.work import Count

_FEW_GROUPS = 30  # up to here, the whole LP is cheap enough to solve for a bound at every step
_STEPS_PER_BOUND = 4  # with more groups
_COMPRESSED_STEPS = 10  # after these, every other step with a compressed bundle is a cutting-plane step
_NEARLY_THE_GAP = 0.9  # of the tolerance: a step that promises less cannot close the gap
QP_ACCURACY = 1e-2  # of the tolerance

# For a bound, t is so large that the proximal point is the model's minimum, and the QP is solved closely.
_PROVING_T, _PROVING_ACCURACY, _PROVING_RELATIVE_ACCURACY = 1e6, 1e-3, 1e-4

_MOST_GROWTH = 10  # of t, in one step
# Of t, when a step promises less than the gap. A QP costs far less than a pass at a point that gains nothing.
_GROWTHS_FOR_THE_GAP = (10, 100, 1000)
_GOOD_RATIO, _GOOD_GROWTH = 0.3, 2.5  # a step this good makes t grow at least so much
_BINDING_SHARE = 0.1  # of the predicted decrease: above it the proximal term holds the step back
_LARGE_ERROR = 3  # predicted decreases: a linearisation error above this shows that the step was too long
_MOST_SHRINKING = 3


class Proximal(Rule):
    """The next point is ``argmin model(x) + |x - centre|**2 / (2 t)`` over the domain.

    This is Algorithm 1 of Moraes, Bruno and de Oliveira, whose tau is our t. It converges for any convex
    function, as long as t does not grow on null steps and stays away from zero. Our departures, which
    `PrintedProximal` undoes:

    - t follows Kiwiel's (1990) interpolation, in place of their line 14. See `adapt`.
    - The run ends on a bound from an LP, in place of their line 10. When a step promises less than the gap
      and that bound does not close it, t grows until one does, unless the last step went too far.
    - Early steps move on estimates of the cost.
    - With `max_cuts` the QP sees a compressed bundle (their Remark 4.2), while the master keeps its own cuts
      for the bound. After ten steps those also give at least every other step, since a few cuts alone
      converge slowly. Such a step adds its cut to the bundle, which only the next QP can compress.
    """

    DESCENT = 0.3
    ESTIMATE_SHARE = 0.5

    def __init__(self, master: Master, max_cuts: int | None = None) -> None:
        super().__init__(master)
        self.t = math.nan
        self._max_cuts = max_cuts
        self._solver = ProximalSolver(master.domain)
        self._bundle = master.store  # the cuts that the QP sees
        self._lp_is_cheap = master.store.groups <= _FEW_GROUPS or bool(max_cuts)
        self._steps = 0
        self._linearisation_error = 0.0  # of the newest cuts, at the centre
        self._overshot = False  # whether the last step was a proximal one that went too far
        self._last_kind = Count.STARTING_STEPS

    def start(self, x: Floats, value: float) -> None:
        """Choose the t that gives a first step of the guessed length."""
        super().start(x, value)
        self.t = self.step_norm**2 / self.predicted_decrease
        self._steps = 0
        if self._max_cuts:
            self._bundle = CutStore.of(self.master.store.cuts, self.master.store.groups)

    def propose(self) -> Step:
        """Return the proximal step, and raise the bound as often as that is cheap."""
        master = self.master
        self._steps += 1
        found = None if self._cutting_plane_is_due else self._proximal_point()
        if found is None:
            return self.cutting_plane_step()
        step = self.step_to(found.x, Count.PROXIMAL_STEPS)
        self._follow(step, master.tolerance)
        if self._lp_is_cheap:
            master.minimise()
        elif self._steps % _STEPS_PER_BOUND == 1:
            master.bound_from_multipliers(found.multiplier, 0)
        if master.closed or self.decrease_at(step) > _NEARLY_THE_GAP * master.tolerance:
            return step
        return self._final_step(step)

    def _final_step(self, step: Step) -> Step:
        """Deal with a step that promises less than the gap: the run is nearly done, or t is too small."""
        master = self.master
        if master.best_value - step.model_value > master.tolerance:
            # The centre's cost is only an estimate so far, so ask for a true one.
            target = step.model_value + _NEARLY_THE_GAP * master.tolerance
            return Step(step.x, step.model_value, target, step.kind)
        lowest = self.prove_bound()
        if master.closed:
            return step
        if lowest is None and master.bound == -math.inf:  # the model decreases for ever
            self.t *= _MOST_GROWTH
        if lowest is None:
            return self.cutting_plane_step()
        if self._overshot:  # cuts from still further away would say little about the centre
            return step
        return self._longer_step(lowest)

    def _longer_step(self, lowest: Floats) -> Step:
        """Let t grow until the predicted decrease exceeds the gap, and return that step.

        If it never does, the step for the largest t takes turns with `lowest`. Cutting-plane steps alone
        would go from corner to corner of a model that is nearly flat.
        """
        master, t = self.master, self.t
        for growth in _GROWTHS_FOR_THE_GAP:
            self.t = growth * t
            if (found := self._proximal_point()) is None:
                break
            if self.centre_value - master.model_value(found.x) > master.tolerance:
                return self.step_to(found.x, Count.PROXIMAL_STEPS)
        if found and self._last_kind is Count.CUTTING_PLANE_STEPS:
            return self.step_to(found.x, Count.PROXIMAL_STEPS)
        self.t = t
        if master.model_value(lowest) >= master.best_value - master.tolerance:  # it is not quite the minimum
            return self.cutting_plane_step()
        return self.step_to(lowest, Count.CUTTING_PLANE_STEPS)

    @property
    def _cutting_plane_is_due(self) -> bool:
        """Whether this step goes to the master's own cuts, in place of the compressed bundle."""
        return bool(self._max_cuts) and self._steps >= _COMPRESSED_STEPS and self._steps % 2 == 1

    def _solve_qp(self, cuts: CutStore, accuracy: float) -> QuadraticStep | None:
        """Solve the proximal QP over some cuts, at the present centre and t."""
        return self._solver.solve(
            cuts,
            self.centre,
            self.t,
            length=self.step_norm,
            decrease=self.predicted_decrease,
            accuracy=accuracy,
        )

    def _proximal_point(self) -> QuadraticStep | None:
        """Solve the QP, and manage the bundle by its multipliers."""
        found = self._solve_qp(self._bundle, QP_ACCURACY * self.master.tolerance)
        if found and self._max_cuts:
            self._bundle.compress(found.multiplier, self._max_cuts)
        elif found:
            self.keep_active_cuts(found.multiplier)
        return found

    def _follow(self, step: Step, least_decrease: float) -> None:
        """Let the scale of the next QP follow a step. The decrease shrinks at most a hundredfold."""
        self.predicted_decrease = max(self.decrease_at(step), self.predicted_decrease / 100, least_decrease)
        self.note_step_norm(step.x)

    def prove_bound(self) -> Floats | None:
        """Raise the bound. With many groups, a QP finds the cuts that matter far sooner than the LP does."""
        master = self.master
        if self._lp_is_cheap:
            return master.minimise()
        found = self._solver.solve(
            master.store,
            self.centre,
            _PROVING_T * max(self.t, self.step_norm**2 / self.predicted_decrease),
            length=self.step_norm,
            decrease=self.predicted_decrease,
            accuracy=_PROVING_ACCURACY * master.tolerance,
            relative_accuracy=_PROVING_RELATIVE_ACCURACY,
        )
        if found is None:
            return None
        master.bound_from_multipliers(found.multiplier, 0)
        if not master.closed and master.model_value(found.x) >= master.best_value - master.tolerance:
            master.bound_from_multipliers(found.multiplier, len(self.centre))
        return found.x

    def observe(self, trial: Trial) -> bool:
        """Note the new cuts and their error at the centre, then apply the descent test."""
        if self._max_cuts:
            self._bundle.add(trial.cuts, trial.step.x)
        self._linearisation_error = self.centre_value - self._linearised_at_centre(trial.cuts)
        self._overshot, self._last_kind = False, trial.step.kind
        return super().observe(trial)

    def _linearised_at_centre(self, cuts: Cuts) -> float:
        """Return what the newest cuts make of the centre's value."""
        return self.master.linear_cost(self.centre) + cuts.at(self.centre)[~cuts.is_feasibility].sum()

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Interpolate t quadratically, as ``t / (2 (1 - ratio))``, and at most tenfold (Kiwiel, 1990).

        Unlike Kiwiel's rule, t grows only while the proximal term is a real share of the predicted decrease.
        It shrinks only after a step of its own that raised the cost, and whose cuts say little of the centre.
        """
        interpolated = self.t / (2 * max(1 - ratio, 0.5 / _MOST_GROWTH))
        proximal_term_binds = self.step_norm**2 / self.t > _BINDING_SHARE * self.predicted_decrease
        error_is_large = self._linearisation_error > _LARGE_ERROR * self.predicted_decrease
        raised_the_cost = not serious and -math.inf < ratio < 0
        self._overshot = raised_the_cost and error_is_large and step.kind is not Count.CUTTING_PLANE_STEPS
        if serious and proximal_term_binds:
            self.t = max(interpolated, _GOOD_GROWTH * self.t if ratio > _GOOD_RATIO else self.t)
        elif self._overshot:
            self.t = max(interpolated, self.t / _MOST_SHRINKING)
