"""One run of HiGHS: its work is charged to the clock, and it ends when it is cancelled."""

from typing import Any

from highspy import _core as highs

from distdecomp import effort, work
from distdecomp.stopping import Cancelled, cancelled

_Callback = highs.cb.HighsCallbackType

# Polling calls back into Python at every pivot, so only solves that can take long do it.
_POLL_FROM_NONZEROS = 20_000


class _Polling:
    """Answers HiGHS's polls for an interruption. Those of a MIP move the clock on, so a search can end."""

    def __init__(self, nonzeros: int, *, charges: bool) -> None:
        self._nonzeros = nonzeros
        self.charges = charges
        self.charged = 0.0  # in the present solve

    def __call__(self, kind: Any, message: str, progress: Any, request: Any, user: object) -> None:
        if self.charges:
            seconds = effort.mip_poll(self._nonzeros, at_root=progress.mip_node_count <= 0)
            self.charged += seconds
            work.charge(seconds)
        request.user_interrupt = cancelled()


class Runner:
    """Runs the HiGHS object `raw`, which already holds a model."""

    def __init__(self, raw: Any, *, integer: bool) -> None:
        self._raw = raw
        self._integer = integer
        nonzeros = raw.getNumNz()
        self._polling = _Polling(nonzeros, charges=integer)
        if integer or nonzeros >= _POLL_FROM_NONZEROS:
            raw.setCallback(self._polling, None)
            for kind in ("Mip",) if integer else ("Simplex", "Ipm"):
                raw.startCallback(getattr(_Callback, f"kCallback{kind}Interrupt"))

    def charge_pivots_only(self) -> None:
        """Stop charging for a MIP's polls. Without heuristics, its pivots tell all."""
        self._polling.charges = False

    def run(self) -> Any:
        """Run HiGHS once, and return its model status. Raise `Cancelled` if it was ended from outside."""
        raw = self._raw
        self._polling.charged = 0.0
        raw.run()
        validity, pivots = raw.getInfoValue("simplex_iteration_count")
        if validity != highs.HighsStatus.kOk or pivots < 0:  # after a failure the number is arbitrary
            pivots = 0
        if self._integer:
            work.charge(max(0.0, effort.mip_solve(raw.getNumNz(), pivots) - self._polling.charged))
        else:
            work.charge(effort.lp_solve(raw.getNumNz(), pivots))
        status = raw.getModelStatus()
        if status == highs.HighsModelStatus.kInterrupt:
            raise Cancelled
        return status

    def search_result(self) -> tuple[list[float] | None, float]:
        """Return a MIP's best point, if any, and its bound, as HiGHS has them. A cancelled run has them too."""
        info = self._raw.getInfo()
        found = info.primal_solution_status == highs.SolutionStatus.kSolutionStatusFeasible
        return self._raw.getSolution().col_value if found else None, info.mip_dual_bound
