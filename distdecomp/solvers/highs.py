"""One HiGHS object, kept warm. Its answers are hints: `checks` says which of them are believed."""

import math
import struct
import tempfile
from importlib.util import find_spec
from typing import Any

import numpy as np
from highspy import _core as highs
from scipy.sparse import csr_array

from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.far_bounds import FarBounds
from distdecomp.solvers.optimum import Basis, Hint, Status
from distdecomp.solvers.rows import cut_factors
from distdecomp.solvers.runs import Runner, WorkLimit
from distdecomp.solvers.scheduler import scheduler_threads

_Model = highs.HighsModelStatus

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "small_matrix_value": 1e-12,
    "large_matrix_value": 1e20,  # steep cuts may have entries far above the usual limit of 1e15
}
# Tighter than usual, so that most answers pass the checks at once.
_LP_TOLERANCES = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
# A solve of a few pivots cannot pay for exact steepest-edge weights, or for perturbed costs.
DEVEX = {"simplex_dual_edge_weight_strategy": 1}
_WARM = {"dual_simplex_cost_perturbation_multiplier": 0.0, **DEVEX}
# What HiGHS does once for each solve, and is not worth doing for each of many alike.
_REPEATED_MIP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}
# These heuristics solve MIPs of their own, which never poll, so no limit of work can end them.
NO_SUB_MIPS: dict[str, Any] = {
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
}
# In a MIP this small, branching costs less than the heuristics and cuts that would save it.
SMALL_MIP_SIZE = 1500
_SMALL_MIP = {
    **NO_SUB_MIPS,
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 10,
    "mip_lp_age_limit": 2,
}
PRIMAL_SIMPLEX = {"presolve": "off", "simplex_strategy": 4}
# Left to choose, HiPO analyses both Newton systems under several orderings, which can take most of its time.
HIPO = {"solver": "hipo", "hipo_system": "augmented", "hipo_ordering": "amd"}
# HiGHS ends each solve with a test of its factors. If they were new at its start, our checks are enough.
UNTESTED_FACTORS = {"rebuild_refactor_solution_error_tolerance": 0.0}

_LEAST_COST, _GREATEST_COST = 1e-2, 1e6  # the range that is clear of HiGHS's absolute tolerances
_GREATEST_SCALED_COST = 1e9  # whatever that does to the least one
_MOST_ROUNDS_OF_BOUNDS = 4  # in which far bounds are given as they are needed, before all are

_CLAIMS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
    _Model.kUnboundedOrInfeasible: Status.UNBOUNDED,  # the certificate will tell which
}


def has_hipo() -> bool:
    """Say whether HiGHS has its new interior-point method: it needs highspy-extras of its own version."""
    if find_spec("highspy_extras") is None:
        return False
    raw = highs._Highs()
    raw.setOptionValue("output_flag", False)
    return bool(raw.setOptionValue("solver", "hipo") == highs.HighsStatus.kOk)


def _may_clash_in_threads(status: Any) -> bool:
    """Say whether a run may have failed only because this thread's scheduler has more than one."""
    threads = scheduler_threads()
    return bool(status == _Model.kNotset) if threads is None else threads > 1


def cost_scale(cost: Floats) -> float:
    """Return a power of two that moves the costs toward the range that suits HiGHS."""
    size = np.abs(cost[cost != 0])
    if not len(size):
        return 1.0
    lift = _LEAST_COST / size.min()
    cap = _GREATEST_COST / size.max()
    scale = max(1.0, min(lift, cap)) if lift > 1 else min(1.0, max(lift, cap))
    return 2.0 ** round(math.log2(min(scale, _GREATEST_SCALED_COST / size.max())))


class Highs:
    """A model to minimise, to be changed and solved many times. Values and duals come back unscaled.

    A dual is the derivative of the optimal value by the bound that holds.
    """

    def __init__(self, model: Model, name: str, *, scale: float | None = None, **options: Any) -> None:
        """`name` is for messages. The costs are multiplied by `scale`. `options` are HiGHS's own."""
        self.name = name
        self.integer = bool(model.integer.any())
        self.scale = cost_scale(model.cost) if scale is None else scale
        self._offset = model.offset
        self._row_factor = np.ones(len(model.row_lower))
        self._has_row_factors = False
        self._far = FarBounds.if_any(model.lower, model.upper)
        self._last_values: Floats | None = None  # if far bounds were given
        self._raw: Any = highs._Highs()
        self.configure(**_OPTIONS, presolve="on" if self.integer else "off")
        if not self.integer:
            # Far more than any solve needs, but an LP on which HiGHS cycles goes on to its next route.
            pivots = min(2**31 - 1, 300_000 + 1000 * sum(model.matrix.shape))
            self.configure(**_LP_TOLERANCES, simplex_iteration_limit=pivots, ipm_iteration_limit=1000)
        self.configure(**options)
        # HiGHS gives no verdict on a model without columns, so such a model gets a fixed one.
        self._padding = int(not len(model.cost))
        self._pass(model)
        self._runner = Runner(self._raw, integer=self.integer)

    def _pass(self, model: Model) -> None:
        """Give HiGHS the model."""
        pad, matrix, width = np.zeros(self._padding), model.matrix, len(model.cost)
        lower, upper = self._far.for_solver(np.arange(width)) if self._far else (model.lower, model.upper)
        status = self._raw.passModel(
            width + self._padding,
            matrix.shape[0],
            matrix.nnz,
            int(highs.MatrixFormat.kRowwise),
            int(highs.ObjSense.kMinimize),
            model.offset * self.scale,
            np.append(model.cost * self.scale, pad),
            np.append(lower, pad),
            np.append(upper, pad),
            model.row_lower,
            model.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.append(model.integer, pad).astype(np.int32),
        )
        self._accept(status)

    def _accept(self, status: Any) -> None:
        """Raise if HiGHS answered a call with an error code."""
        if status == highs.HighsStatus.kError:
            raise SolverError(
                f"HiGHS refused the data of {self.name}: a number is not finite or is too large."
            )

    def configure(self, **options: Any) -> None:
        """Set HiGHS's options."""
        for option, value in options.items():
            self._accept(self._raw.setOptionValue(option, value))

    def tune_for_repeats(self) -> None:
        """Favour a few pivots from a good basis. A solve that stalls on that account gives no verdict."""
        size = self._raw.getNumRow() + self._raw.getNumCol()
        if not self.integer:
            self.configure(**_WARM, simplex_iteration_limit=1000 + 5 * size)
            return
        self.configure(**_REPEATED_MIP)
        if size <= SMALL_MIP_SIZE:
            self.configure(**_SMALL_MIP)
            self._runner.charge_pivots_only()

    def allow_gap(self, absolute: float, relative: float) -> None:
        """Let a MIP stop within either gap of its bound."""
        self.configure(mip_rel_gap=relative, mip_abs_gap=absolute * self.scale)

    def limit_work(self, seconds: float, *, needs_point: bool = True) -> None:
        """End a MIP's searches after these nominal seconds, or at the first point after that.

        The claim is then OPTIMAL, but the gap may be wider than was allowed.
        """
        self._runner.limit_work(WorkLimit(seconds, needs_point))

    @property
    def reached_limit(self) -> bool:
        """Whether the last search ended at its limit of work."""
        return self._runner.reached_limit

    def start_from(self, x: Floats) -> None:
        """Give a MIP a feasible point."""
        self._raw.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some rows."""
        if self._has_row_factors:
            lower, upper = lower * self._row_factor[rows], upper * self._row_factor[rows]
        self._accept(self._raw.changeRowsBounds(len(rows), rows, lower, upper))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns."""
        if self._far:
            self._far.change(columns, lower, upper)
            lower, upper = self._far.for_solver(columns)
        self._accept(self._raw.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change the costs of some columns."""
        self._accept(self._raw.changeColsCost(len(columns), columns, cost * self.scale))

    def rescale_costs(self, cost: Floats) -> None:
        """Choose the scale anew for `cost`, which has all the costs as they now stand."""
        if (scale := cost_scale(cost)) != self.scale:
            self.scale = scale
            self.set_costs(np.arange(len(cost)), cost)
            self._raw.changeObjectiveOffset(self._offset * scale)

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Change some entries of the model's own rows."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._raw.changeCoeff(*entry)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        """Append rows, scaled by `cut_factors`. The basis is kept."""
        factor = cut_factors(matrix)
        data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
        self._accept(
            self._raw.addRows(
                len(factor), lower * factor, upper * factor, matrix.nnz, matrix.indptr, matrix.indices, data
            )
        )
        self._row_factor = np.append(self._row_factor, factor)
        self._has_row_factors = True

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows. Those after them move up."""
        self._accept(self._raw.deleteRows(len(rows), rows))
        self._row_factor = np.delete(self._row_factor, rows)

    def solve(self) -> Status | None:
        """Solve from the present basis, and return what HiGHS claims: None if it comes to no verdict."""
        far = self._far
        if far is None:
            return self._run()
        if self._last_values is not None:
            self._update_bounds(far, far.withhold_unused(self._last_values))
        for _ in range(_MOST_ROUNDS_OF_BOUNDS):
            claim = self._run()
            if claim is Status.OPTIMAL:
                self._last_values = self.values()
                needed = far.give_passed(self._last_values)
            elif claim is Status.UNBOUNDED:
                needed = far.give_along(self.ray())
            else:
                return claim
            if not len(needed):
                return claim
            self._update_bounds(far, needed)
        self._update_bounds(far, far.give_along(None))
        return self._run()

    def _update_bounds(self, far: FarBounds, columns: Ints) -> None:
        """Tell HiGHS of far bounds that are now given or withheld."""
        if len(columns):
            self._accept(self._raw.changeColsBounds(len(columns), columns, *far.for_solver(columns)))

    def _run(self) -> Status | None:
        """Run HiGHS, and return its claim."""
        status = self._runner.run()
        if status not in _CLAIMS and _may_clash_in_threads(status):
            self.configure(threads=0)  # the caller's own HiGHS fixed the count for this thread
            status = self._runner.run()
        if status == _Model.kUnknown and not self.integer and self._has_answer():
            return Status.OPTIMAL  # it has missed its own absolute tolerances, and may still pass our checks
        return _CLAIMS.get(status)

    def _has_answer(self) -> bool:
        """Say whether the last run has left values and duals."""
        solution = self._raw.getSolution()
        return bool(solution.value_valid and solution.dual_valid)

    def hint(self) -> Hint:
        """Solve an LP, and return the answer."""
        claim = self.solve()
        if claim is Status.OPTIMAL:
            return Hint(claim, self.values(), self.row_duals(), self._raw.getBasis())
        return Hint(claim)

    def forget(self) -> None:
        """Forget the basis and HiGHS's own scaling, which added rows may have spoilt."""
        self._raw.passModel(self._raw.getLp())

    @property
    def has_far_bounds(self) -> bool:
        """Whether the model came with any."""
        return self._far is not None

    def withhold_far_bounds(self) -> None:
        """Begin the next solve without any far bound. A false claim may have called for one."""
        if self._far:
            self._last_values = None
            self._update_bounds(self._far, self._far.withhold_all())

    def failure(self) -> SolverError:
        """Save the model as a file, and return the error that names it."""
        with tempfile.NamedTemporaryFile(prefix="distdecomp-", suffix=".mps", delete=False) as file:
            self._raw.writeModel(file.name)
        return SolverError(
            f"HiGHS could not solve {self.name}: no answer passed the checks. It is saved as {file.name}."
        )

    def search_result(self) -> tuple[Floats | None, float]:
        """Return a MIP's best point, if it has one, and its bound. A cancelled search has them too."""
        values, bound = self._runner.search_result()
        return None if values is None else np.array(values), bound / self.scale

    def values(self) -> Floats:
        """Return the columns' values."""
        values = _floats(self._raw.getSolution().col_value)
        return values[:0] if self._padding else values

    def row_duals(self) -> Floats:
        """Return the rows' duals."""
        found = _floats(self._raw.getSolution().row_dual)
        if self._has_row_factors:
            found = found * self._row_factor
        return found if self.scale == 1 else found / self.scale

    def reduced_costs(self) -> Floats:
        """Return the columns' duals."""
        duals = _floats(self._raw.getSolution().col_dual)
        return duals[: len(duals) - self._padding] / self.scale

    def ray(self) -> Floats | None:
        """Return the direction behind an LP's claim to be unbounded, if the simplex method has left one."""
        if self.integer or not self._raw.getPrimalRayExist()[1]:
            return None
        return np.array(self._raw.getPrimalRay()[2])

    def basic_variables(self) -> Ints:
        """Return the basic columns and rows, in order, with rows numbered after the columns."""
        if not self._raw.getNumNz():  # HiGHS crashes if asked. Without entries only the rows can be basic.
            return self._raw.getNumCol() + np.arange(self._raw.getNumRow())
        basic = self._raw.getBasicVariables()[1]
        return np.sort(np.where(basic >= 0, basic, self._raw.getNumCol() - 1 - basic))

    def start_from_basis(self, basis: Basis) -> None:
        """Give the next solve its start."""
        self._raw.setBasis(basis)


def _floats(values: list[float]) -> Floats:
    """Return a list as an array that cannot be changed, in half the time that NumPy takes."""
    return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))


def with_slack_columns(basis: Basis, height: int, width: int) -> Basis | None:
    """Return a basis of ``A x`` between sides as one of ``A x - s = 0``, or None if it has another shape."""
    columns, rows = basis.col_status, basis.row_status
    if (len(rows), len(columns)) != (height, width) or not basis.valid:
        return None
    wider = highs.HighsBasis()
    wider.col_status = columns + rows
    wider.row_status = [highs.HighsBasisStatus.kLower] * height
    wider.valid, wider.alien = True, False
    return wider
