"""The proximal step for an oracle whose error is unknown."""

from distdecomp import work
from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.interfaces import Step
from distdecomp.work import Count

_GROWTH = 10  # of t, at each attenuation
_MOST_ATTENUATIONS = 8  # in one step
_LARGEST_T = 1e6  # times the t that suits the last step, beyond which the QP cannot be solved


class NoiseAttenuating(Proximal):
    """The proximal rule with noise attenuation (Kiwiel, 2006; Sagastizábal, section 5.2).

    With exact cuts, the predicted decrease is at least ``|x - centre|**2 / (2 t)``. A smaller one shows that
    noise has lifted the model above the centre's value. Then t grows tenfold and the QP is solved again,
    and t may not shrink before the next serious step. We do the same for a decrease below the gap.

    It ends within the oracle's error of the optimum. The master's bound is then no proof, and only tells
    the loop to end. Kiwiel goes on attenuating; we take a cutting-plane step after eight times.
    """

    ESTIMATE_SHARE = 0.0

    def __init__(self, master: Master, max_cuts: int | None = None) -> None:
        super().__init__(master, max_cuts)
        master.exact = False
        self._attenuated = False  # since the last serious step

    def step_to(self, x: Floats, kind: Count) -> Step:
        """Return the step to x. The centre's value is not raised to the model's, which may be noise."""
        model_value = self.master.model_value(x)
        predicted = max(0.0, self.centre_value - model_value)
        return Step(x, model_value, self.centre_value - self.DESCENT * predicted, kind)

    def propose(self) -> Step:
        """Return a proximal step whose predicted decrease stands out from the noise."""
        master = self.master
        for _ in range(_MOST_ATTENUATIONS):
            found = self._proximal_point()
            if found is None:
                break
            step = self.step_to(found.x, Count.PROXIMAL_STEPS)
            proximal_term = self.distance_to(step.x) ** 2 / (2 * self.t)
            if self.decrease_at(step) >= max(proximal_term, master.tolerance):
                self.predicted_decrease = self.decrease_at(step)
                self.note_step_norm(step.x)
                return step
            self.t *= _GROWTH
            self._attenuated = True
            work.count(Count.NOISE_ATTENUATIONS)
        lowest = master.minimise()
        if lowest is not None and master.model_value(lowest) >= self.centre_value - master.tolerance:
            master.assume_bound(master.best_value)  # the model promises nothing anywhere
        self.t = min(self.t, _LARGEST_T * self.step_norm**2 / self.predicted_decrease)
        return self.cutting_plane_step()

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Adapt t as the proximal rule does, but not between an attenuation and a serious step."""
        if serious:
            self._attenuated = False
        if not self._attenuated:
            super().adapt(step, ratio, serious)
