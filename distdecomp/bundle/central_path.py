"""The central path of a cutting-plane model, followed by a primal-dual interior-point method.

The model's minimum is that of the LP ``min c z`` with ``G z >= h`` and ``E z = e``, where z is x and then one
theta for each group. With slacks s and multipliers y, the central path is where each ``s * y`` equals one
number, mu. Its point at the cost L is an analytic centre of the level set ``model(x) <= L``, and its
multipliers bound the model from below (Gondzio, González-Brevis and Munari, 2013).

A general solver would do for the minimum. But it does not stop on the path, and cannot use that the cuts of
a group are a small dense matrix over a few of the variables. Nothing here is trusted: see `Master.prove`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from distdecomp import effort, work
from distdecomp.arrays import Bools, Floats, Ints
from distdecomp.cuts import Cuts
from distdecomp.problems.model import Model
from distdecomp.solvers.bordered import BorderedBand

_TO_BOUNDARY = 0.99  # the share of the way to the boundary that a step may go
_LEAST_CENTRING = 0.05  # a step toward the minimum aims at no less than this share of mu
_LEAST_CORRECTED = 0.5  # of mu: a correction of second order may overshoot far from the path
_LONGEST_SHORT_ROW = 16  # entries. A longer row would widen the band
_TRACE = 1e-9  # of its weight, that an inequality keeps when it is left out
_FIRST_SLACK = 1e-2  # of a row's terms: the most that a start adds to its slack
_CLEAR = 1e-3  # of that, from which a start needs none added
_PROBES = 2
_VANISHED = 1e-6  # of a multiplier
_SOME_WAY = 1.0  # in the units of a scaled model
_NO_FORCE = 1e-100


class Iterate(NamedTuple):
    """The variables, the slacks and multipliers of the inequalities, and the multipliers of the equations.

    The last two are the shares of the first primal and dual residuals that are left.
    """

    x: Floats
    theta: Floats
    s: Floats
    y: Floats
    w: Floats
    primal_residual: float = 1.0
    dual_residual: float = 1.0

    @property
    def mu(self) -> float:
        """The mean of the products of slack and multiplier."""
        return float(self.s @ self.y) / len(self.s)


class Layout:
    """What the paths of one master share: the rows of its `domain`, and the shape of its Newton matrices.

    Row g of `supports` has an entry for each variable that the cuts of group g may have. So must the entries
    of a feasibility cut lie within one such row.
    """

    def __init__(self, domain: Model, supports: csr_array) -> None:
        self.domain = domain
        self._set_rows()
        self.is_long = np.diff(self.rows.indptr) > _LONGEST_SHORT_ROW
        self.border_rows = np.vstack([self.rows[self.is_long].toarray(), self.equations])
        self.band = BorderedBand(vstack([supports, self.rows[~self.is_long]], format="csr"))

        # Each group's variables, in rising order. The padding repeats the last.
        widths = np.diff(supports.indptr)
        last = np.minimum(np.arange(max(1, widths.max())), np.maximum(widths - 1, 0)[:, None])
        self.variables = np.append(supports.indices, 0)[supports.indptr[:-1, None] + last]
        self.variables[widths == 0] = 0
        self.position = np.cumsum(supports.astype(bool).toarray(), axis=1, dtype=np.int32) - 1
        self.cut_places = self.band.places(self.variables[:, :, None], self.variables[:, None, :]).ravel()

    def _set_rows(self) -> None:
        """Write the rows, the bounds and the box as ``rows @ x >= sides``, or as equations."""
        domain = self.domain
        bounds = eye_array(len(domain.cost), format="csr")
        matrix = vstack([domain.matrix, bounds], format="csr")
        lower, upper = np.append(domain.row_lower, domain.lower), np.append(domain.row_upper, domain.upper)
        has_entries = np.diff(matrix.indptr) > 0
        self.equal = np.flatnonzero((lower == upper) & has_entries)
        self.equations, self.right_sides = matrix[self.equal].toarray(), lower[self.equal]
        self.above = np.flatnonzero(np.isfinite(lower) & (lower < upper) & has_entries)
        self.below = np.flatnonzero(np.isfinite(upper) & (lower < upper) & has_entries)
        box = bounds[np.isinf(domain.lower)], -bounds[np.isinf(domain.upper)]
        self.rows = vstack([matrix[self.above], -matrix[self.below], *box], format="csr")
        self.sides = np.append(lower[self.above], -upper[self.below])  # without those of the box


class _GroupedCuts:
    """Optimality cuts as one array, by group, cut and variable, which is padded with zeros."""

    def __init__(self, cuts: Cuts, layout: Layout) -> None:
        slope, self.size = csr_array(cuts.slope), cuts.slope.shape[1]
        self.group, self.constant, self.variables = cuts.group, cuts.constant, layout.variables
        groups, width = layout.variables.shape
        counts = np.bincount(self.group, minlength=groups)
        number = np.empty(len(cuts), dtype=np.int64)  # within its group
        first_of_group = np.repeat(np.cumsum(counts) - counts, counts)
        number[np.argsort(self.group, kind="stable")] = np.arange(len(cuts)) - first_of_group
        self._place = self.group * counts.max() + number
        self.slopes = np.zeros((groups, counts.max(), width))
        lengths = np.diff(slope.indptr)
        position = layout.position[np.repeat(self.group, lengths), slope.indices]
        self.slopes.ravel()[np.repeat(self._place * width, lengths) + position] = slope.data

    def padded(self, values: Floats) -> Floats:
        """Return one value for each cut, by group."""
        by_group = np.zeros(self.slopes.shape[:2])
        by_group.ravel()[self._place] = values
        return by_group

    def times(self, x: Floats) -> Floats:
        """Return each cut's slope times x."""
        return (self.slopes @ x[self.variables][:, :, None]).ravel()[self._place]

    def sizes(self) -> Floats:
        """Return the sum of each cut's absolute slopes."""
        return np.abs(self.slopes).sum(axis=2).ravel()[self._place]

    def sums(self, weight: Floats) -> Floats:
        """Return the weighted sum of each group's slopes, over the group's own variables."""
        return (self.padded(weight)[:, None, :] @ self.slopes)[:, 0]

    def scattered(self, by_group: Floats) -> Floats:
        """Return the total of vectors over each group's own variables."""
        return np.bincount(self.variables.ravel(), by_group.ravel(), self.size).astype(float, copy=False)


class CentralPath:
    """The path of the model of `cuts`, within a `box` where the domain has no bounds.

    Every group must have a cut. The inequalities are the optimality cuts, the feasibility cuts, the sides of
    the domain's rows and bounds, and the box, in this order.
    """

    def __init__(self, layout: Layout, cuts: Cuts, box: tuple[Floats, Floats]) -> None:
        self.layout, domain, feasibility = layout, layout.domain, cuts[cuts.is_feasibility]
        self._is_feasibility = cuts.is_feasibility
        self.cuts = _GroupedCuts(cuts[~cuts.is_feasibility] if len(feasibility) else cuts, layout)
        self.rows = vstack([-csr_array(feasibility.slope), layout.rows], format="csr")
        of_box = box[0][np.isinf(domain.lower)], -box[1][np.isinf(domain.upper)]
        self.sides = np.concatenate([self.cuts.constant, feasibility.constant, layout.sides, *of_box])
        self._box_begins = len(cuts) + len(layout.sides)
        self.transposed = csr_array(self.rows.T)

        is_long = np.append(np.zeros(len(feasibility), dtype=bool), layout.is_long)
        self.long = np.flatnonzero(is_long)
        self.pair_row, first, second = _pairs(self.rows, np.flatnonzero(~is_long))
        self.pair_places = layout.band.places(self.rows.indices[first], self.rows.indices[second])
        self.pair_products = self.rows.data[first] * self.rows.data[second]

    def cost(self, point: Iterate) -> float:
        """Return the LP's objective at a point."""
        return float(self.layout.domain.cost @ point.x + point.theta.sum()) + self.layout.domain.offset

    def dual_cost(self, point: Iterate) -> float:
        """Return the dual's objective. It bounds the model within the box, once no dual residual is left."""
        return float(self.sides @ point.y + self.layout.right_sides @ point.w) + self.layout.domain.offset

    def start(self, x: Floats, mu: float) -> Iterate:
        """Return a first point at x, with thetas above their cuts, and all products equal to `mu`."""
        cuts = self.cuts
        values = cuts.constant + cuts.times(x)
        theta = np.full(len(cuts.slopes), -np.inf)
        np.maximum.at(theta, cuts.group, values)
        theta += mu * np.bincount(cuts.group)
        slack = self.rows @ x - self.sides[len(values) :]
        # No multiplier need be more than what balances the steepest cuts. That gives a slack its size.
        force = np.abs(self.layout.domain.cost) + cuts.scattered(np.abs(cuts.slopes).max(axis=1))
        sizes = abs(self.rows)
        least = np.minimum(sizes @ (mu / (force + _NO_FORCE)), _FIRST_SLACK * (1 + sizes @ np.abs(x)))
        least[least == 0] = 1  # a feasibility cut may have no entries
        is_clear = slack >= _CLEAR * least
        is_inside = is_clear.all() and not len(self.layout.right_sides)
        s = np.append(theta[cuts.group] - values, np.where(is_clear, slack, least + np.abs(slack)))
        return Iterate(x, theta, s, mu / s, np.zeros(len(self.layout.right_sides)), 0.0 if is_inside else 1.0)

    def cut_multipliers(self, point: Iterate) -> Floats:
        """Return the multiplier of each cut, in the order in which they came. A group's sum to one."""
        count, group = len(self.cuts.group), self.cuts.group
        weights = np.empty(len(self._is_feasibility))
        weights[~self._is_feasibility] = point.y[:count] / np.bincount(group, point.y[:count])[group]
        weights[self._is_feasibility] = point.y[count : len(weights)]
        return weights

    def cut_leverages(self, point: Iterate) -> Floats:
        """Return roughly how much each optimality cut shapes the level set, from 0 to 1.

        That is the mean square of its slack's relative change, if all products change at random. A
        multiplier would not tell: a cut that walls in a flat direction has next to none.
        """
        system = _NewtonSystem(self, point, np.ones(len(point.s), dtype=bool))
        products, count = point.s * point.y, len(self.cuts.group)
        signs = np.random.default_rng(count).choice([-1, 1], (_PROBES, len(products)))
        base = system.direction(products).s
        changes = [(system.direction(products * (1 + own)).s - base) / point.s for own in signs]
        leverages = np.ones(len(self._is_feasibility))
        leverages[~self._is_feasibility] = np.square(changes).mean(axis=0)[:count]
        return leverages

    def row_duals(self, point: Iterate) -> Floats:
        """Return the duals of the domain's rows."""
        layout, (height, size) = self.layout, self.layout.domain.matrix.shape
        of_sides = point.y[len(self._is_feasibility) : self._box_begins]
        duals = np.zeros(height + size)
        duals[layout.equal] = point.w
        duals[layout.above] += of_sides[: len(layout.above)]
        duals[layout.below] -= of_sides[len(layout.above) :]
        return duals[:height]

    def step(self, point: Iterate, mu: float | None = None) -> Iterate:
        """Take a step of Mehrotra's (1992) method toward the path at `mu`, or else toward the minimum.

        It raises `Singular` if rounding leaves no step.
        """
        system = _NewtonSystem(self, point, np.ones(len(point.s), dtype=bool))
        predictor = system.direction(np.full(len(point.s), mu or 0.0))
        primal, dual = _step_length(point.s, predictor.s), _step_length(point.y, predictor.y)
        correction = primal * dual * predictor.s * predictor.y
        if mu is None:
            reached = float((point.s + primal * predictor.s) @ (point.y + dual * predictor.y))
            aim = max((reached / float(point.s @ point.y)) ** 3, _LEAST_CENTRING) * point.mu
            return _moved(point, system.direction(aim - correction))
        return _moved(point, system.direction(np.maximum(mu - correction, _LEAST_CORRECTED * mu)))

    def without_box(self, point: Iterate) -> Iterate:
        """Take a step toward multipliers that balance the costs without those of the box.

        It is a Newton step that aims at the products as they are. Every inequality counts as some way off,
        which keeps the matrix far better conditioned than on the path. The step goes the whole way: a
        multiplier that would fall below zero all but vanishes, and the next step makes up for that.
        """
        sizes = np.append(self.cuts.sizes(), abs(self.rows).sum(axis=1))
        apart = point._replace(s=point.s + _SOME_WAY * sizes)
        system = _NewtonSystem(self, apart, np.arange(len(point.s)) < self._box_begins, mends_primal=False)
        direction = system.direction(apart.s * apart.y)
        y = np.maximum(point.y + direction.y, _VANISHED * point.y)
        return point._replace(y=y, w=point.w + direction.w)


def _moved(point: Iterate, direction: Iterate) -> Iterate:
    """Return a point after the longest primal and dual steps that keep it inside."""
    primal, dual = _step_length(point.s, direction.s), _step_length(point.y, direction.y)
    return Iterate(
        point.x + primal * direction.x,
        point.theta + primal * direction.theta,
        point.s + primal * direction.s,
        point.y + dual * direction.y,
        point.w + dual * direction.w,
        point.primal_residual * (1 - primal),
        point.dual_residual * (1 - dual),
    )


class _NewtonSystem:
    """The Newton equations at a point, with the slacks, the multipliers and the thetas eliminated.

    Eliminating a theta centres its cuts' slopes on their mean, weighted by y / s. An inequality that no
    longer `counts` exerts no force, and keeps a trace of its weight, so that the matrix stays regular.
    """

    def __init__(
        self, path: CentralPath, point: Iterate, counts: Bools, *, mends_primal: bool = True
    ) -> None:
        work.charge(effort.newton_step(path.cuts.slopes.shape, path.layout.band.operations))
        self._path, self._point, self._counts = path, point, counts
        cuts, count = path.cuts, len(path.cuts.group)
        self._weight = weight = point.y / point.s * np.where(counts, 1.0, _TRACE)
        activity = np.append(point.theta[cuts.group] - cuts.times(point.x), path.rows @ point.x)
        self._residual = (activity - path.sides - point.s) * mends_primal
        self._missed = (path.layout.right_sides - path.layout.equations @ point.x) * mends_primal
        self._total = np.bincount(cuts.group, weight[:count])
        self._mean = cuts.sums(weight[:count]) / self._total[:, None]
        centred = cuts.slopes - self._mean[:, None, :]
        centred *= np.sqrt(cuts.padded(weight[:count]))[:, :, None]
        storage = path.layout.band.summed(
            path.layout.cut_places, (centred.transpose(0, 2, 1) @ centred).ravel()
        )
        storage += path.layout.band.summed(
            path.pair_places, path.pair_products * weight[count + path.pair_row]
        )
        diagonal = np.append(1 / weight[count + path.long], np.zeros(len(point.w)))
        self._solve = path.layout.band.factored(storage, path.layout.border_rows, diagonal)

    def direction(self, products: Floats) -> Iterate:
        """Return the Newton direction toward these products of slack and multiplier."""
        path, point, weight = self._path, self._point, self._weight
        cuts, count, long = path.cuts, len(path.cuts.group), len(path.cuts.group) + path.long
        # The new multipliers are ``pull - weight * (G @ step)``, and must balance the costs.
        pull = (products / point.s - weight * self._residual) * self._counts
        theta_force = np.bincount(cuts.group, pull[:count]) - 1
        row_pull = pull[count:].copy()
        row_pull[path.long] = point.y[long]
        force = path.transposed @ row_pull + point.w @ path.layout.equations - path.layout.domain.cost
        force += cuts.scattered(theta_force[:, None] * self._mean - cuts.sums(pull[:count]))
        x, outer = self._solve(force, np.append((pull[long] - point.y[long]) / weight[long], self._missed))

        theta = theta_force / self._total + (self._mean * x[cuts.variables]).sum(axis=1)
        change = np.append(theta[cuts.group] - cuts.times(x), path.rows @ x)
        y = pull - weight * change - point.y
        y[long] = -outer[: len(long)]
        s = change + self._residual
        return Iterate(x, theta, s * self._counts, y * self._counts, -outer[len(long) :])


def _step_length(values: Floats, direction: Floats) -> float:
    """Return the longest step, up to one, that keeps positive values clear of zero."""
    return 1 / max(1.0, float((-direction / values).max()) / _TO_BOUNDARY)


def _pairs(matrix: csr_array, rows: Ints) -> tuple[Ints, Ints, Ints]:
    """Return every ordered pair of entries within one of these rows: the row, and the entries' places."""
    lengths = np.diff(matrix.indptr)[rows].astype(np.int64)
    row, length = np.repeat(rows, lengths**2), np.repeat(lengths, lengths**2)
    number = np.arange(len(row)) - np.repeat(np.cumsum(lengths**2) - lengths**2, lengths**2)
    return row, matrix.indptr[row] + number // length, matrix.indptr[row] + number % length
