"""The cutting-plane step."""

from distdecomp.bundle.rules.base import Rule
from distdecomp.interfaces import Step


class CuttingPlane(Rule):
    """The next point is ``argmin model(x)`` over the domain (Kelley, 1960).

    On a recourse function this is the L-shaped method of Van Slyke and Wets (1969). It ends in finitely
    many steps if the function is polyhedral. They need a bounded master. We do not: while the model has no
    minimum, steps stay in a growing box.
    """

    def propose(self) -> Step:
        """Return the model's minimum, which also gives the bound."""
        return self.cutting_plane_step()
