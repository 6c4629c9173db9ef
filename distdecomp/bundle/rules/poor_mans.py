"""The proximal step on a compressed bundle alone."""

from distdecomp.arrays import Floats
from distdecomp.bundle.rules.proximal import Proximal
from distdecomp.interfaces import Step
from distdecomp.work import Count


class PoorMans(Proximal):
    """Steps and descent tests see only the bundle, down to two cuts (Sagastizábal, section 3.4).

    That is how the papers compress. The master's own cuts prove the bound, and give a step only at the end.
    """

    ESTIMATE_SHARE = 0.0

    @property
    def _cutting_plane_is_due(self) -> bool:
        """The master's own cuts take no turns."""
        return False

    def step_to(self, x: Floats, kind: Count) -> Step:
        """Return the step to x. A proximal one is measured against the bundle's model, not the master's."""
        if kind is not Count.PROXIMAL_STEPS or not self._max_cuts:
            return super().step_to(x, kind)
        model_value = self.master.linear_cost(x) + float(self._bundle.values(x).sum())
        predicted = max(0.0, self.centre_value - model_value)
        return Step(x, model_value, self.centre_value - self.DESCENT * predicted, kind)
