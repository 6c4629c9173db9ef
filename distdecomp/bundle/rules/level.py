"""The level step."""

from distdecomp.bundle import quadratic
from distdecomp.bundle.rules.base import Rule
from distdecomp.interfaces import Step
from distdecomp.work import Count

_DEEPEST_LEVEL = 0.5  # of the way from the centre's value down to the bound


class Level(Rule):
    """The next point is ``argmin |x - centre|`` with ``model(x) <= level`` (Lemaréchal, Nemirovskii and
    Nesterov, 1995).

    The level is ``f(centre) - v``, where v is at most half the gap to the model's minimum. So the level set
    is never empty.

    They project the last point, and always go a fixed share of the gap. We project the stability centre.
    Our v starts small and doubles with each serious step, so that no finite bound is needed to begin.
    """

    DESCENT = 0.3

    def propose(self) -> Step:
        """Raise the bound, set the level, and project the centre onto it."""
        master = self.master
        lowest = master.minimise()
        if master.closed and lowest is not None:
            return self.step_to(lowest, Count.CUTTING_PLANE_STEPS)
        deepest = _DEEPEST_LEVEL * (self.centre_value - master.bound)
        self.predicted_decrease = min(self.predicted_decrease, deepest)
        level = self.centre_value - self.predicted_decrease
        found = quadratic.project_on_level(master.domain, master.store, self.centre, level, self.step_norm)
        if found is None:
            return self.cutting_plane_step()
        self.keep_active_cuts(found.multiplier)
        self.note_step_norm(found.x)
        return self.step_to(found.x, Count.LEVEL_STEPS)

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Aim twice as deep after a serious step."""
        if serious:
            self.predicted_decrease *= 2
