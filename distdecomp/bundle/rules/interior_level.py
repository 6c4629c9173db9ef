"""The interior level step."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.central_path import CentralPath, Iterate, Layout
from distdecomp.bundle.linear import Multipliers
from distdecomp.bundle.master import Master
from distdecomp.bundle.rules.base import Rule
from distdecomp.interfaces import Step, Trial
from distdecomp.solvers.bordered import Singular
from distdecomp.work import Count

_LEVEL = 0.5  # of the way from the model's minimum up to the centre's value
_FIRST_GAP = 0.3  # of the most that the first cuts could fall within the box
_GAP_FACTORS = (1, 100)  # the path is far easier to find higher up
# The share of the way to the level's point that a step goes, and the factors by which that changes.
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE = 0.2, 0.1, 0.7
_LEAVING_SHARE = 0.5
_LONGER, _SHORTER = 1.5, 0.6
_GOOD_RATIO = 0.5  # of the true decrease to the predicted one, above which the share grows

_MOST_STEPS = 40  # of Newton's method: onto the path, and again along it
_HOT_START = 3  # times mu, for the first point: it lies far from the path
_USUAL_STEPS, _HOTTER = 12, 1.5  # after so many, each further step aims at this many times mu
_START_SHARES = (0.5, 0.1, 0.02)  # of the way from the centre to the last point on the path
_EXCESS_SHARE = 0.3  # of the first point's cost above the centre's, that counts as a gap
_COOLING = 0.1  # the least share of mu at which one step aims
_LEAST_PRODUCT = 0.1  # of mu, that each product of slack and multiplier has at a point on the path
_FEASIBLE, _NEARLY_FEASIBLE, _ROUGHLY_FEASIBLE = 1e-10, 1e-6, 1e-2  # shares of the first residuals
_MINIMUM_ACCURACY = 0.3  # of the gap
_PROOF_GAIN = 0.3  # a bound is proven once it would shrink the proven gap to this share
_PROOF_STEPS = 6
_AT_BOX = 0.9  # of its radius
_BOX_GROWTH = 2
_IDLE_LEVERAGE = 0.1
_PATIENCE = 6  # steps for which a cut may be idle
_PRICE_ACCURACY = 1e-3  # of the tolerance


class InteriorLevel(Rule):
    """The next point lies toward the analytic centre of the level set ``model(x) <= level``.

    Unlike a projection, that centre does not depend on the units of the variables, so a thousand capacities,
    storage levels and budgets need no weights (Pecci and Jenkins, 2025). The step goes only a share of the
    way from the best point, as in the in-out method (Ben-Ameur and Neto, 2007). That about halves the pivots.

    `supports` is as in `Layout`. A variable without a bound stays in a box around the centre, whose radius
    is its size there plus a `typical` one. An oracle may answer with the cost of a better point than it was
    asked about: `improved` returns that.
    """

    DESCENT = 0.0

    def __init__(
        self, master: Master, supports: csr_array, typical: float, improved: Callable[[Floats], Floats]
    ) -> None:
        super().__init__(master)
        self._layout = Layout(master.domain, supports)
        self._typical = typical
        self._improved = improved
        self._radius = np.zeros(len(master.domain.cost))
        self._share = _FIRST_SHARE
        self._on_path: Floats = np.empty(0)  # the last level's point, from which the next is sought
        self._was_serious = False
        self._leaves_centre = False
        self.minimum = -math.inf  # of the model within the box: an estimate, and no bound
        self.is_clear_of_box = False  # whether that minimum is
        # The multiplier of each cut near that minimum, with the cuts' serial numbers.
        self.weights: tuple[Ints, Floats] = np.empty(0, dtype=np.int64), np.empty(0)

    @property
    def gap(self) -> float:
        """How far the centre's value lies above the `minimum`."""
        return self.centre_value - self.minimum

    def start(self, x: Floats, value: float) -> None:
        """Take the first centre."""
        super().start(self._improved(x), value)
        self._on_path = self.centre

    def observe(self, trial: Trial) -> bool:
        """Move the centre to any better point."""
        serious = self._was_serious = super().observe(trial)
        if serious:
            self.centre = self._improved(self.centre)
        return serious

    def adapt(self, step: Step, ratio: float, serious: bool) -> None:
        """Go further after a good prediction, and less far after a step that gained nothing."""
        factor = _LONGER if ratio > _GOOD_RATIO else 1.0 if serious else _SHORTER
        self._share = min(_MOST_SHARE, max(_LEAST_SHARE, factor * self._share))

    def distrust_estimates(self) -> None:
        """Keep the centre. Its value is no guess from a sample, but that of a relaxation."""

    def raise_centre(self, amount: float, *, leave: bool = False) -> None:
        """Hear that the function has risen at the centre. To `leave` it, steps stay long."""
        master = self.master
        self.centre_value += amount
        self._leaves_centre |= leave
        if master.best_point is not None and master.best_value < self.centre_value:
            self.centre, self.centre_value = master.best_point, master.best_value

    def propose(self) -> Step:
        """Follow the central path past the level, far enough to know the model's minimum."""
        x = None
        for factor in _GAP_FACTORS:
            with suppress(Singular, FloatingPointError), np.errstate(all="raise", under="ignore"):
                x = self._level_point(factor)
            if x is not None:
                break
        if x is None:
            work.count(Count.QP_FALLBACKS)
            return self.cutting_plane_step()
        is_relaxed = self.centre_value < self.master.best_value
        share = _LEAVING_SHARE if self._leaves_centre and is_relaxed else self._share
        x = self.master.domain.clipped(self.centre + share * (x - self.centre))
        return self.step_to(x, Count.LEVEL_STEPS)

    def _path(self) -> CentralPath:
        """Return the path of the present cuts."""
        self._radius = np.maximum(self._radius, np.abs(self.centre) + self._typical)
        box = self.centre - self._radius, self.centre + self._radius
        return CentralPath(self._layout, self.master.store.cuts, box)

    def _level_point(self, factor: float) -> Floats | None:
        """Return the path's point at the level, or None if it is not found. Raise the bound if that pays.

        The gap is taken to be `factor` times the last. The first is guessed from the slope and the box.
        """
        master, path = self.master, self._path()
        guess = self.gap
        if self.minimum == -math.inf:
            reach = np.minimum(self._radius, master.domain.upper - master.domain.lower)
            guess = _FIRST_GAP * float(np.abs(master.model_slope(self.centre)) @ reach)
        points = [self._centred(path, factor * max(guess, master.tolerance))]
        points += self._descent(path, points[0])
        first, last = points[0], points[-1]
        if last.primal_residual > _NEARLY_FEASIBLE or not np.isfinite(last.x).all():
            return None
        self.minimum = (3 * path.cost(last) + path.dual_cost(last)) / 4  # the primal cost is the nearer
        self._on_path, self.weights = first.x, (master.store.serial, path.cut_multipliers(last))
        self._prove_if_due(path, last)
        self._drop_idle_cuts(path.cut_leverages(first))

        level = self.minimum + _LEVEL * max(self.gap, master.tolerance)
        points = [point for point in points if point.primal_residual <= _FEASIBLE] or [last]
        return master.within_domain(_at_cost([own.x for own in points], list(map(path.cost, points)), level))

    def _drop_idle_cuts(self, leverage: Floats) -> None:
        """Drop the cuts that have long done little to shape the level set (Atkinson and Vaidya, 1995).

        A flat cut always stays. So do all cuts after a null step, or the steps could cycle.
        """
        store = self.master.store
        store.mark_active((leverage > _IDLE_LEVERAGE) | (np.diff(csr_array(store.cuts.slope).indptr) == 0))
        if self._was_serious and not self.master.closed:
            store.keep((store.idle <= _PATIENCE) | store.cuts.is_feasibility)

    def _centred(self, path: CentralPath, gap: float) -> Iterate:
        """Return a point on the path, about the level's share of `gap` above the minimum.

        At a vertex as many inequalities bind as there are variables, and each adds mu to the cost.
        """
        mu = _LEVEL * gap / (len(self.centre) + self.master.store.groups)
        for share in _START_SHARES:  # new cuts may have made the last point on the path a poor one
            x = self.centre + share * (self._on_path - self.centre)
            excess = self.master.model_value(x) - self.centre_value
            if _EXCESS_SHARE * excess < gap:
                break
        point = path.start(x, _HOT_START * mu * max(1.0, _EXCESS_SHARE * excess / gap))
        for steps in range(_MOST_STEPS):
            if steps >= _USUAL_STEPS and max(point.primal_residual, point.dual_residual) > _NEARLY_FEASIBLE:
                mu *= _HOTTER  # the minimum lies lower than was thought
            aim = max(mu, _COOLING * point.mu)
            point = path.step(point, aim)
            is_feasible = point.primal_residual < _FEASIBLE and point.dual_residual < _ROUGHLY_FEASIBLE
            if aim == mu and is_feasible and (point.s * point.y).min() > _LEAST_PRODUCT * point.mu:
                break
        return point

    def _descent(self, path: CentralPath, point: Iterate) -> list[Iterate]:
        """Return the points along the path, until the model's minimum is known well enough."""
        points = []
        for _ in range(_MOST_STEPS):
            points.append(point := path.step(point))
            lower = path.dual_cost(point)
            wanted = _MINIMUM_ACCURACY * max(self.centre_value - lower, self.master.tolerance / 2)
            if point.dual_residual < _NEARLY_FEASIBLE and path.cost(point) - lower < wanted:
                break
        return points

    def _prove_if_due(self, path: CentralPath, point: Iterate) -> None:
        """Prove a bound if it would close the gap, or shrink it much. Widen a box that is in the way."""
        master, lower = self.master, path.dual_cost(point)
        is_at_box = np.abs(point.x - self.centre) > _AT_BOX * self._radius
        is_at_box &= np.isinf(np.where(point.x > self.centre, master.domain.upper, master.domain.lower))
        self.is_clear_of_box = not is_at_box.any()
        if is_at_box.any() and self.gap < master.tolerance:
            self._radius[is_at_box] *= _BOX_GROWTH
        closes = master.best_value - lower <= master.tolerance
        shrinks = self.centre_value - lower < _PROOF_GAIN * (self.centre_value - master.bound)
        if closes or (shrinks and self.is_clear_of_box):
            self._proof(path, point, lower - _MINIMUM_ACCURACY * (self.centre_value - lower))

    def _proof(self, path: CentralPath, point: Iterate, wanted: float) -> Multipliers | None:
        """Return multipliers that prove the `wanted` bound without the box, if a few steps find some."""
        with suppress(Singular):
            for _ in range(_PROOF_STEPS):
                point = path.without_box(point)
                multipliers = Multipliers(path.row_duals(point), path.cut_multipliers(point))
                if self.master.prove(point.x, multipliers) >= wanted:
                    return multipliers
        return None

    def final_multipliers(self) -> Multipliers | None:
        """Return multipliers near the model's minimum that prove the master's bound, if there are any."""
        master, path = self.master, self._path()
        accuracy, points = _PRICE_ACCURACY * master.tolerance, []
        with suppress(Singular):
            points.append(self._centred(path, max(self.gap, master.tolerance)))
            while len(points) < _MOST_STEPS and points[-1].s @ points[-1].y > accuracy:
                points.append(path.step(points[-1]))
        wanted = master.bound - _MINIMUM_ACCURACY * master.tolerance
        for point in points[::-2]:  # rounding may have spoilt the last
            if multipliers := self._proof(path, point, wanted):
                return multipliers
        return master.multipliers()


def _at_cost(points: list[Floats], costs: list[float], level: float) -> Floats:
    """Return where a line through some points first comes down to the level, or else its end."""
    below = next((place for place, cost in enumerate(costs) if cost <= level), None)
    if not below:
        return points[-1 if below is None else 0]
    share = (costs[below - 1] - level) / (costs[below - 1] - costs[below])
    return points[below - 1] + share * (points[below] - points[below - 1])
