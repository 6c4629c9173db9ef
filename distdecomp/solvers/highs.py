"""One HiGHS object, kept warm, with the retries that make its answers dependable."""

import math
import tempfile
from enum import Enum
from typing import Any

import numpy as np
from highspy import _core as highs
from scipy.sparse import csr_array

from distdecomp import work
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import SolverError
from distdecomp.problems.model import Model
from distdecomp.solvers.runs import Runner
from distdecomp.work import Count

_Model = highs.HighsModelStatus

# A solve of a few pivots cannot pay for perturbed costs, or for exact steepest-edge weights.
_WARM = {"dual_simplex_cost_perturbation_multiplier": 0.0, "simplex_dual_edge_weight_strategy": 1}
_COLD = {"dual_simplex_cost_perturbation_multiplier": 1.0, "simplex_dual_edge_weight_strategy": -1}
# What HiGHS does once for each solve, and is not worth doing for each of many alike.
_REPEATED_MIP = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}
# In a MIP this small, branching costs less than the heuristics and cuts that would save it.
SMALL_MIP_SIZE = 1500
_SMALL_MIP = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 10,
    "mip_lp_age_limit": 2,
}
# Steep cuts may have entries far above HiGHS's usual limit of 1e15.
LARGE_ENTRIES: dict[str, Any] = {"large_matrix_value": 1e20}
_PRIMAL_SIMPLEX = 4  # a value of simplex_strategy
_USUAL = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
_INTERIOR_POINT = {"solver": "ipx"}
# The routes of a solve from nothing, in the order in which they are tried.
_RETRIES: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX},
    _INTERIOR_POINT,
    {"presolve": "on", **_USUAL},
    {"presolve": "off", "simplex_strategy": _PRIMAL_SIMPLEX, **_USUAL},
    {"presolve": "off", "primal_feasibility_tolerance": 1e-6, "simplex_scale_strategy": 0},
)


_LEAST_COST, _GREATEST_COST = 1e-2, 1e6  # the range that is clear of HiGHS's absolute tolerances


class Status(Enum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


_VERDICTS = {
    _Model.kOptimal: Status.OPTIMAL,
    _Model.kInfeasible: Status.INFEASIBLE,
    _Model.kUnbounded: Status.UNBOUNDED,
}


def cost_scale(cost: Floats) -> float:
    """Return a power of two that moves the costs toward the range that suits HiGHS."""
    size = np.abs(cost[cost != 0])
    if not len(size):
        return 1.0
    lift = _LEAST_COST / size.min()
    cap = _GREATEST_COST / size.max()
    scale = max(1.0, min(lift, cap)) if lift > 1 else min(1.0, max(lift, cap))
    return 2.0 ** round(math.log2(scale))


class Highs:
    """A model to minimise, to be changed and solved many times. Values and duals come back unscaled.

    A dual is the derivative of the optimal value by the bound that holds.
    """

    def __init__(self, model: Model, name: str, *, scale: float | None = None, **options: Any) -> None:
        """`name` is for messages. The costs are multiplied by `scale`. `options` are HiGHS's own."""
        self.name = name
        self.integer = bool(model.integer.any())
        self.scale = cost_scale(model.cost) if scale is None else scale
        self._raw: Any = highs._Highs()
        self.configure(output_flag=False, threads=1, presolve="on" if self.integer else "off")
        self.configure(small_matrix_value=1e-12, **options)
        # HiGHS gives no verdict on a model without columns, so such a model gets a fixed one.
        self._padding = int(not len(model.cost))
        pad = np.zeros(self._padding)
        matrix = model.matrix
        status = self._raw.passModel(
            len(model.cost) + self._padding,
            matrix.shape[0],
            matrix.nnz,
            int(highs.MatrixFormat.kRowwise),
            int(highs.ObjSense.kMinimize),
            model.offset * self.scale,
            np.append(model.cost * self.scale, pad),
            np.append(model.lower, pad),
            np.append(model.upper, pad),
            model.row_lower,
            model.row_upper,
            matrix.indptr,
            matrix.indices,
            matrix.data,
            np.append(model.integer, pad).astype(np.int32),
        )
        self._accept(status)
        # Far more than any solve needs, but an LP on which HiGHS cycles goes on to its next retry.
        pivots = min(2**31 - 1, 300_000 + 1000 * sum(matrix.shape))
        self._limits = (
            {} if self.integer else {"simplex_iteration_limit": pivots, "ipm_iteration_limit": 1000}
        )
        self.configure(**self._limits)
        self._runner = Runner(self._raw, integer=self.integer)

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
        """Favour a few pivots from a good basis. A solve that stalls on that account is retried without."""
        size = self._raw.getNumRow() + self._raw.getNumCol()
        if not self.integer:
            self.configure(**_WARM, simplex_iteration_limit=1000 + 5 * size)
            return
        self.configure(**_REPEATED_MIP)
        if size <= SMALL_MIP_SIZE:
            self.configure(**_SMALL_MIP)
            self._runner.charge_pivots_only()

    def use_primal_simplex(self) -> None:
        """Go on from the present basis by the primal simplex method, which suits changes that relax."""
        self.configure(presolve="off", simplex_strategy=_PRIMAL_SIMPLEX)

    def allow_gap(self, gap: float) -> None:
        """Let a MIP stop within this difference of costs from its bound."""
        self.configure(mip_rel_gap=0.0, mip_abs_gap=gap * self.scale)

    def start_from(self, x: Floats) -> None:
        """Give a MIP a feasible point."""
        self._raw.setSolution(len(x), np.arange(len(x), dtype=np.int32), x)

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some rows."""
        self._accept(self._raw.changeRowsBounds(len(rows), rows, lower, upper))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Change the bounds of some columns."""
        self._accept(self._raw.changeColsBounds(len(columns), columns, lower, upper))

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        """Change the costs of some columns."""
        self._accept(self._raw.changeColsCost(len(columns), columns, cost * self.scale))

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        """Change some entries of the matrix."""
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            self._raw.changeCoeff(*entry)

    def add_rows(self, matrix: csr_array, lower: Floats, upper: Floats) -> None:
        """Append rows. The basis is kept."""
        rows = matrix.shape[0]
        self._accept(
            self._raw.addRows(rows, lower, upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
        )

    def delete_rows(self, rows: Ints) -> None:
        """Remove rows. Those after them move up."""
        self._accept(self._raw.deleteRows(len(rows), rows))

    def solve(self) -> Status:
        """Solve from the present basis. If that gives no verdict, try cold and by other algorithms."""
        status = self._runner.run()
        if status == _Model.kOptimal:
            return Status.OPTIMAL
        return self._verdict(status) or self.solve_cold()

    def second_opinion(self, tolerance: float = 1e-7) -> Status:
        """Doubt a verdict of no optimum, which bad scaling can cause: solve again by other routes."""
        status = self.solve_cold(({"presolve": "off", "primal_feasibility_tolerance": tolerance}, *_RETRIES))
        return self.solve_cold((_INTERIOR_POINT, *_RETRIES)) if status is Status.UNBOUNDED else status

    def solve_cold(self, retries: tuple[dict[str, Any], ...] = _RETRIES) -> Status:
        """Solve from nothing by each route in turn, until one gives a verdict. Raise if none does."""
        work.count(Count.SOLVER_FALLBACKS)
        raw = self._raw
        if raw.getThreadSchedulerNumThreads() > 1:  # the caller's own HiGHS fixed the count for this thread
            self.configure(threads=0)
        for attempt, retry in enumerate(retries):
            if attempt == 1:  # this also forgets the scaling, which added rows may have spoilt
                raw.passModel(raw.getLp())
            retry = _COLD | self._limits | retry
            before = {option: raw.getOptionValue(option)[1] for option in retry}
            self.configure(**retry)
            raw.clearSolver()
            try:
                status = self._runner.run()
            finally:
                self.configure(**before)
            if verdict := self._verdict(status):
                return verdict
        with tempfile.NamedTemporaryFile(prefix="distdecomp-", suffix=".mps", delete=False) as file:
            raw.writeModel(file.name)
        ending = raw.modelStatusToString(raw.getModelStatus())
        raise SolverError(f"HiGHS could not solve {self.name} ({ending}). It is saved as {file.name}.")

    def _verdict(self, status: Any) -> Status | None:
        """Return what a model status says, if anything. A MIP's "unbounded or infeasible" is decided."""
        if status == _Model.kUnboundedOrInfeasible and self.integer:
            cost = np.array(self._raw.getLp().col_cost_) / self.scale
            columns = np.arange(len(cost))
            if cost.any():
                self.set_costs(columns, 0 * cost)
                feasible = self.solve() is Status.OPTIMAL
                self.set_costs(columns, cost)
                return Status.UNBOUNDED if feasible else Status.INFEASIBLE
        return _VERDICTS.get(status)

    @property
    def objective(self) -> float:
        """The cost of the last solution."""
        return self._raw.getObjectiveValue() / self.scale

    @property
    def bound(self) -> float:
        """A proven lower bound: after any solve of a MIP, and after an optimal one of an LP."""
        return self._runner.search_result()[1] / self.scale if self.integer else self.objective

    @property
    def has_solution(self) -> bool:
        """Whether there is a feasible point, as there may be after a search that was cancelled."""
        return self._runner.search_result()[0] is not None

    def values(self) -> Floats:
        """Return the columns' values."""
        values = self._raw.getSolution().col_value
        return np.fromiter(values, float, len(values) - self._padding)

    def row_values(self) -> Floats:
        """Return the rows' activities."""
        return _floats(self._raw.getSolution().row_value)

    def row_duals(self) -> Floats:
        """Return the rows' duals."""
        duals = _floats(self._raw.getSolution().row_dual)
        return duals if self.scale == 1 else duals / self.scale

    def reduced_costs(self, count: int | None = None) -> Floats:
        """Return those of the first `count` columns, or of all."""
        duals = self._raw.getSolution().col_dual
        return np.fromiter(duals, float, len(duals) - self._padding if count is None else count) / self.scale

    def basic_variables(self) -> Ints:
        """Return the basic columns and rows, in order, with rows numbered after the columns."""
        if not self._raw.getNumNz():  # HiGHS crashes if asked. Without entries only the rows can be basic.
            return self._raw.getNumCol() + np.arange(self._raw.getNumRow())
        basic = self._raw.getBasicVariables()[1]
        return np.sort(np.where(basic >= 0, basic, self._raw.getNumCol() - 1 - basic))

    @property
    def basis(self) -> Any:
        """The present basis, in HiGHS's own form. Setting it gives the next solve its start."""
        return self._raw.getBasis()

    @basis.setter
    def basis(self, basis: Any) -> None:
        self._raw.setBasis(basis)


def _floats(values: list[float]) -> Floats:
    """Return a list as an array, in less time than `np.array` takes."""
    return np.fromiter(values, float, len(values))
