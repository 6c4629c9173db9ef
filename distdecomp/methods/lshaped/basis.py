"""One optimal basis, tested on many scenarios at once."""

import numpy as np

from distdecomp import effort, work
from distdecomp.arrays import Bools, Floats
from distdecomp.methods.parametric import ParametricModel
from distdecomp.solvers.subproblem import Optimum

_TOLERANCE = 1e-9  # on bounds, relative to their size, and on scaled reduced costs
_AT_BOUND = 1e-7  # relative: the solver's own tolerance
_LEAST_DETERMINANT = 1e-4  # of a change of the basis, relative to the old one: below it, it is near singular
_KEY_DECIMALS = 6


class FactoredBasis:
    """The basis B of an `optimum`, found at `x` in the scenario with the data `origin`.

    The rows read ``[W, -I] v = r``, where v holds y and the rows' activities. So only r moves with x and the
    scenario, and the bounds of v stay. `standard_form` is that matrix, dense. B is optimal wherever

        v_B = inv(B) (r - N v_N)   lies within its bounds, and
        q - [W, -I]' inv(B)' q_B   has the right sign for each nonbasic variable.

    With q and W fixed, the second always holds. Random entries of W in basic columns are a low-rank change
    of B, which the Woodbury formula takes care of. It does not apply if any bound is random.
    """

    def __init__(
        self, parametric: ParametricModel, standard_form: Floats, optimum: Optimum, x: Floats, origin: Floats
    ) -> None:
        model, entries = parametric.model, parametric.entries
        height = len(model.row_lower)
        work.charge(effort.basis_inverse(*standard_form.shape))
        self._parametric = parametric
        self._origin = origin
        self._basic = basic = optimum.basic_variables()
        self._dual_tolerance = _TOLERANCE / optimum.scale

        self._matrix = standard_form
        if len(at := parametric.in_recourse):
            self._matrix = standard_form.copy()
            self._matrix[entries.row[at], entries.column[at]] = origin[at]
        self._inverse = np.linalg.inv(self._matrix[:, basic])
        self._cost = np.append(model.cost, np.zeros(height))
        self._cost[entries.column[parametric.costs]] = origin[parametric.costs]
        self._dual = self._cost[basic] @ self._inverse

        lower = np.append(model.lower, model.row_lower)
        upper = np.append(model.upper, model.row_upper)
        self._basic_lower = (lower - _TOLERANCE * (1 + np.abs(lower)))[basic, None]
        self._basic_upper = (upper + _TOLERANCE * (1 + np.abs(upper)))[basic, None]

        # v with its basic values set to zero, and the part of the right-hand side that it gives.
        self._nonbasic = np.append(optimum.values(), optimum.row_values() - self._r_at_origin(x))
        self._nonbasic[basic] = 0
        self._from_nonbasic = -(self._matrix @ self._nonbasic)
        # The entries that change the right-hand side, and how the basic values respond to each.
        self._on_rows = np.concatenate([parametric.shifts, parametric.in_technology, parametric.in_recourse])
        self._response = self._inverse[:, entries.row[self._on_rows]]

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

    @property
    def key(self) -> bytes:
        """What equal bases have in common: the basic variables, and the bounds at which the others are."""
        return self._basic.tobytes() + self._nonbasic.round(_KEY_DECIMALS).astype(np.float32).tobytes()

    def _r_at_origin(self, x: Floats) -> Floats:
        """Return r at x, in the scenario of origin."""
        parametric, affine = self._parametric, self._parametric.affine
        r = np.zeros(len(self._basic))
        r[parametric.rows] = -(parametric.technology @ x)
        random_part = (self._origin * parametric.coefficients(x))[affine]
        return r + np.bincount(parametric.entries.row[affine], random_part, len(r))

    def test(self, x: Floats, data: Floats) -> tuple[Bools, Floats, Floats]:
        """Return which rows of `data` have this basis as an optimal one at x, with their values and duals."""
        parametric = self._parametric
        priced = 0 if parametric.fixed_recourse else len(self._cost)
        work.charge(effort.basis_test(len(data), len(self._basic), data.shape[1], priced))
        # From here on, each column is a scenario.
        change = (data - self._origin).T
        factor = parametric.coefficients(x)
        factor[parametric.in_recourse] = -self._nonbasic[parametric.entries.column[parametric.in_recourse]]
        basic_values = (self._response * factor[self._on_rows]) @ change[self._on_rows]
        basic_values += (self._inverse @ (self._r_at_origin(x) + self._from_nonbasic))[:, None]
        if not parametric.fixed_recourse:
            return self._test_with_random_recourse(change, basic_values)
        fits = self._within_bounds(basic_values)
        value = (self._cost[self._basic] @ basic_values)[fits] + self._cost @ self._nonbasic
        return fits, value, self._dual[parametric.rows]

    def _within_bounds(self, basic_values: Floats) -> Bools:
        """Say in which scenarios the basis is primal feasible."""
        return ((basic_values >= self._basic_lower) & (basic_values <= self._basic_upper)).all(axis=0)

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
        fits = regular & self._within_bounds(basic_values)
        fits &= (reduced[self._can_rise] >= -self._dual_tolerance).all(axis=0)
        fits &= (reduced[self._can_fall] <= self._dual_tolerance).all(axis=0)
        value = (cost[self._basic] * basic_values).sum(axis=0) + self._nonbasic @ cost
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
