"""One optimal basis, tested on many scenarios at once."""

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Bools, Floats
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.checks import FAR, ROUNDING, TOLERATED, allowed_doubt, least_cost, leverage
from distdecomp.solvers.subproblem import Subproblem

_DUAL_NOISE = 1e-11  # of a reduced cost, relative to its own cost and the least one
_AT_BOUND = 1e-9  # relative
_LEAST_DETERMINANT = 1e-4  # of a change of the basis, relative to the old one: below it, it is near singular
_KEY_DECIMALS = 6


class FactoredBasis:
    """The basis B of a `subproblem`'s optimum, found at `x` in the scenario with the data `origin`.

    The rows read ``[W, -I] v = r``, where v holds y and the rows' activities. So only r moves with x and the
    scenario, and the bounds of v stay. `standard_form` is that matrix, dense. B is optimal wherever

        v_B = inv(B) (r - N v_N)   lies within its bounds, and
        q - [W, -I]' inv(B)' q_B   has the right sign for each nonbasic variable.

    With q and W fixed, the second always holds. Random entries of W in basic columns are a low-rank change
    of B, which the Woodbury formula takes care of. It does not apply if any bound is random.

    A violation is allowed only as far as `solvers.checks` allows it. A basis whose inverse is too inexact
    for that raises `LinAlgError`.
    """

    def __init__(
        self,
        parametric: ParametricModel,
        standard_form: Floats,
        subproblem: Subproblem,
        x: Floats,
        origin: Floats,
    ) -> None:
        model, entries, optimum = parametric.model, parametric.entries, subproblem.optimum
        height = len(model.row_lower)
        work.charge(effort.basis_inverse(*standard_form.shape))
        self._parametric = parametric
        self._origin = origin
        self._basic = basic = subproblem.basic_variables()

        self._matrix = standard_form
        if len(at := parametric.in_recourse):
            self._matrix = standard_form.copy()
            self._matrix[entries.row[at], entries.column[at]] = origin[at]
        self._inverse = np.linalg.inv(self._matrix[:, basic])
        self._cost = np.append(model.cost, np.zeros(height))
        self._cost[entries.column[parametric.costs]] = origin[parametric.costs]
        self._least_cost = least_cost(self._cost)
        self._price = leverage(model.matrix) * np.abs(self._cost).max()
        self._dual = optimum.row_duals
        r = self._r_at_origin(x)
        self._constant = optimum.bound - self._dual @ r  # of the bound, as a function of r

        v = np.append(optimum.values, self._matrix[:, : parametric.width] @ optimum.values - r)
        self._require_accurate(np.abs(v).max(), optimum.objective)
        lower = np.append(model.lower, model.row_lower)
        upper = np.append(model.upper, model.row_upper)
        rounding = ROUNDING * (1 + np.abs(self._inverse) @ (np.abs(self._matrix) @ np.abs(v)))
        # The finite bounds of the basic variables, each as ``sign * basic_values[position] <= limit``.
        limits = np.append(upper[basic] + rounding, rounding - lower[basic])
        finite = np.flatnonzero(np.isfinite(limits))
        self._limit, self._limited = limits[finite], finite % height
        self._sign = np.where(finite < height, 1.0, -1.0)

        # v with its basic values set to zero, and the part of the right-hand side that it gives.
        self._nonbasic = v
        self._nonbasic[basic] = 0
        self._from_nonbasic = -(self._matrix @ self._nonbasic)
        # How the basic values respond to each entry that changes the right-hand side.
        self._response = np.where(entries.row >= 0, self._inverse[:, entries.row], 0)

        # The rest is for random q or W: which nonbasic variables may move, and which entries change B.
        near = _AT_BOUND * (1 + np.abs(self._nonbasic))
        self._can_rise = self._nonbasic < upper - near
        self._can_fall = self._nonbasic > lower + near
        self._can_rise[basic] = self._can_fall[basic] = False
        position = np.full(len(self._nonbasic), -1)  # of each variable in the basis
        position[basic] = np.arange(height)
        self._in_basis = at[position[entries.column[at]] >= 0]
        changed_positions = position[entries.column[self._in_basis]]
        self._changed_columns, self._column_of_entry = np.unique(changed_positions, return_inverse=True)

    def _require_accurate(self, size: float, objective: float) -> None:
        """Raise unless the rows hold, for values of this size, as well as a checked answer's must."""
        residual = np.abs(self._matrix[:, self._basic] @ self._inverse - np.eye(len(self._basic))).max()
        if size >= FAR or not (residual <= ROUNDING or residual * size <= self._allowed_violation(objective)):
            raise np.linalg.LinAlgError("the inverse is too inexact")

    def _allowed_violation(self, value: Floats | float) -> Floats:
        """Return the violation that is tolerated, and saves too little to put such a cost in doubt."""
        return np.minimum(TOLERATED, allowed_doubt(value, self._least_cost) / (self._price or 1.0))

    @property
    def key(self) -> bytes:
        """What equal bases have in common: the basic variables, and the bounds at which the others are."""
        return self._basic.tobytes() + self._nonbasic.round(_KEY_DECIMALS).astype(np.float32).tobytes()

    def _r_at_origin(self, x: Floats) -> Floats:
        """Return r at x, in the scenario of origin."""
        parametric, affine = self._parametric, self._parametric.affine
        r = np.zeros(len(self._basic))
        r[parametric.rows] = parametric.shift(x)
        random_part = (self._origin * parametric.coefficients(x))[affine]
        return r + np.bincount(parametric.entries.row[affine], random_part, len(r))

    def test(self, x: Floats, data: Floats) -> tuple[Bools, Floats, Floats]:
        """Return which rows of `data` have this basis as an optimal one at x, with their values and duals."""
        parametric = self._parametric
        priced = 0 if parametric.fixed_recourse else len(self._cost)
        work.charge(effort.basis_test(len(data), len(self._basic), data.shape[1], priced))
        # From here on, each column is a scenario.
        change = np.subtract(data.T, self._origin[:, None], order="C")
        factor = parametric.coefficients(x)
        factor[parametric.in_recourse] = -self._nonbasic[parametric.entries.column[parametric.in_recourse]]
        response = self._response * factor
        r = self._r_at_origin(x)
        at_origin = self._inverse @ (r + self._from_nonbasic)
        if not parametric.fixed_recourse:
            return self._test_with_random_recourse(change, response @ change + at_origin[:, None])
        excess = self._signed(response) @ change
        excess += self._excess(at_origin[:, None])
        weight = self._dual[parametric.entries.row] * factor
        value = self._constant + self._dual @ r + weight @ change  # by weak duality
        fits = self._is_feasible(excess, value)
        return fits, value[fits], self._dual[parametric.rows]

    def _signed(self, by_position: Floats) -> Floats:
        """Return the row of each limit's basic variable, with the limit's sign."""
        return self._sign[:, None] * by_position[self._limited]

    def _excess(self, basic_values: Floats) -> Floats:
        """Return by how much each limit is passed, in each scenario."""
        return self._signed(basic_values) - self._limit[:, None]

    def _is_feasible(self, excess: Floats, value: Floats) -> Bools:
        """Say in which scenarios the basis is primal feasible."""
        violation = excess.max(axis=0, initial=0)
        fits = violation <= TOLERATED
        if len(doubtful := np.flatnonzero(fits & (violation > 0))):
            fits[doubtful] = violation[doubtful] <= self._allowed_violation(value[doubtful])
        return fits

    def _test_with_random_recourse(
        self, change: Floats, basic_values: Floats
    ) -> tuple[Bools, Floats, Floats]:
        """Test primal and dual feasibility, with each scenario's own q and W."""
        parametric, entries = self._parametric, self._parametric.entries
        cost = np.tile(self._cost[:, None], change.shape[1])
        cost[entries.column[parametric.costs]] += change[parametric.costs]
        dual = self._inverse.T @ cost[self._basic]
        regular = np.ones(change.shape[1], dtype=bool)
        if len(self._in_basis):
            regular, basic_values, dual = self._woodbury(change[self._in_basis], basic_values, dual)
        reduced = cost - self._matrix.T @ dual
        at = parametric.in_recourse
        np.subtract.at(reduced, entries.column[at], change[at] * dual[entries.row[at]])
        value = (cost[self._basic] * basic_values).sum(axis=0) + self._nonbasic @ cost
        noise = _DUAL_NOISE * (np.abs(cost) + self._least_cost)
        fits = regular & self._is_feasible(self._excess(basic_values), value)
        fits &= (reduced >= -noise)[self._can_rise].all(axis=0)
        fits &= (reduced <= noise)[self._can_fall].all(axis=0)
        return fits, value[fits], dual[parametric.rows].T[fits]

    def _woodbury(self, change: Floats, basic_values: Floats, dual: Floats) -> tuple[Bools, Floats, Floats]:
        """Correct the basic values and duals for each scenario's own basis ``B + U V'``.

        U holds the `change` of each changed column, and V picks those columns. With ``C = I + V' inv(B) U``,

            inv(B + U V') = inv(B) - inv(B) U inv(C) V' inv(B)

        Also return in which scenarios C is far enough from singular for that to hold.
        """
        inverse, changed = self._inverse, self._changed_columns
        rows = self._parametric.entries.row[self._in_basis]
        identity = np.eye(len(changed))
        in_column = identity[self._column_of_entry]  # entry by changed column
        capacitance = identity + (inverse[changed][:, rows] * change.T[:, None]) @ in_column
        regular = np.abs(np.linalg.det(capacitance)) > _LEAST_DETERMINANT
        capacitance[~regular] = identity
        inverted = np.linalg.inv(capacitance)
        primal_weights = np.einsum("sij,js->is", inverted, basic_values[changed])
        dual_weights = np.einsum("sji,js->is", inverted, in_column.T @ (change * dual[rows]))
        corrected_values = basic_values - inverse[:, rows] @ (change * primal_weights[self._column_of_entry])
        return regular, corrected_values, dual - inverse[changed].T @ dual_weights
