"""One run of HiGHS: its work is charged to the clock, and it ends when it is cancelled or time is up.

Three means are needed. HiGHS polls for an interruption, but not in presolve, a MIP's root LP or its
sub-MIPs. Its `time_limit` reaches those, but is set before the run, and some heuristics overrun it by
seconds, as does the presolve of a huge LP. So such runs get a copy of the model and a thread of their own,
which can be left behind.
"""

import atexit
import ctypes
import math
import threading
from contextlib import suppress
from typing import Any, NamedTuple

from highspy import _core as highs

from distdecomp import effort, work
from distdecomp.stopping import Cancelled, cancel_when, cancellation, cancelled, seconds_left

_Callback = highs.cb.HighsCallbackType
_Model = highs.HighsModelStatus
_OPTIMAL = _Model.kOptimal
_CUT_SHORT = (_Model.kInterrupt, _Model.kTimeLimit)
_LP_POLLS = (_Callback.kCallbackSimplexInterrupt, _Callback.kCallbackIpmInterrupt)
_MIP_POLLS = (_Callback.kCallbackMipInterrupt,)
_BETTER_POINT = _Callback.kCallbackMipImprovingSolution

# Polling calls back into Python at every pivot, so only solves that can take long do it.
_POLL_FROM_NONZEROS = 20_000
# A smaller MIP is never long between two polls, and a copy would add much to its solve.
_DETACH_MIP_FROM_NONZEROS = 5_000
_DETACH_LP_FROM_NONZEROS = 1_000_000  # from here on, presolve can be deaf for over a second
_WATCH_SECONDS = 0.05  # between two looks at whether a detached run is cancelled
_PATIENCE_SECONDS = 0.2  # for a cancelled search to end by itself, with what its sub-MIPs have found


class SearchResult(NamedTuple):
    """A MIP's best point, if there is one, and its bound."""

    point: list[float] | None
    bound: float


class WorkLimit(NamedTuple):
    """A search ends after these nominal seconds. If it `needs_point`, it goes on until it has one."""

    seconds: float
    needs_point: bool


_NOTHING_FOUND = SearchResult(None, -math.inf)
_NO_LIMIT = WorkLimit(math.inf, needs_point=True)


class _Polling:
    """Answers HiGHS's polls for an interruption. Those of a MIP move the clock on, so a search can end."""

    def __init__(self, nonzeros: int, *, charges: bool) -> None:
        self._nonzeros = nonzeros
        self.charges = charges
        self.limit = _NO_LIMIT
        # In the present solve:
        self.charged = 0.0
        self.spent = 0.0
        self.reached_limit = False

    def begin(self) -> None:
        """Start the count for a new search."""
        self.charged = self.spent = 0.0
        self.reached_limit = False

    def __call__(self, kind: Any, message: str, progress: Any, request: Any, user: object) -> None:
        if self.charges:
            seconds = effort.mip_poll(self._nonzeros, at_root=progress.mip_node_count <= 0)
            self.charged += seconds
            self.spent += seconds
            work.charge(seconds)
        else:
            self.spent += effort.SMALL_MIP_POLL
        if self.spent > self.limit.seconds:
            self.reached_limit = not self.limit.needs_point or progress.mip_primal_bound < math.inf
        request.user_interrupt = self.reached_limit or cancelled()


class _DetachedRun(threading.Thread):
    """A run on a `copy` of a model. If it is abandoned, it ends at its next poll and touches nothing."""

    def __init__(self, raw: Any, polling: _Polling, callbacks: tuple[Any, ...]) -> None:
        super().__init__(name="distdecomp-highs", daemon=True)
        self.copy = _copy_of(raw)
        self.seen = _NOTHING_FOUND  # the best that a MIP has reported
        self.callbacks = callbacks
        self._polling = polling
        self._meter = work.current_meter()
        self._cancelled = cancellation()
        self._abandoned = False
        self._error: BaseException | None = None
        self._ended = threading.Event()

    def run(self) -> None:
        """Run HiGHS, with the clock and the predicates of the thread that waits."""
        try:
            self.copy.setCallback(self._hear, None)
            for kind in self.callbacks:
                self.copy.startCallback(kind)
            with work.metered(self._meter), cancel_when(self._cancelled):
                self.copy.run()
        except BaseException as error:
            self._error = error
        finally:
            self.copy.setCallback(None, None)  # the collector cannot see that this refers back to the run
            self._ended.set()

    def _hear(self, kind: Any, message: str, progress: Any, request: Any, user: object) -> None:
        """Keep a better point, or keep the bound and answer a poll."""
        if kind == _BETTER_POINT:
            self.seen = self.seen._replace(point=progress.mip_solution.tolist())
        elif self._abandoned:
            request.user_interrupt = True
        else:
            if kind in _MIP_POLLS:
                self.seen = self.seen._replace(bound=progress.mip_dual_bound)
            self._polling(kind, message, progress, request, user)

    def complete(self) -> bool:
        """Start the run and wait for it. Return False if it had to be abandoned."""
        try:
            self.start()
            while not (self._ended.wait(_WATCH_SECONDS) or _cancelled_in_real_time()):
                pass
            ended = self._ended.wait(_PATIENCE_SECONDS)
        finally:
            self._abandoned = True
        if self._error:
            raise self._error
        return ended


def _cancelled_in_real_time() -> bool:
    """Say whether to give up on a run. The work clock may only end it at a poll, or runs would differ."""
    with work.metered(work.Meter()):
        return cancelled()


@atexit.register
def _disarm_abandoned_runs() -> None:
    """Let the process exit at once, and with its own code, while HiGHS is still at work.

    Python before 3.14 kills a thread that comes back to it during the exit, and C++ then aborts the process.
    So the runs stop calling back, and one that ends just then is put to sleep, as later Pythons do.
    """
    runs = [thread for thread in threading.enumerate() if isinstance(thread, _DetachedRun)]
    for run in runs:
        for kind in run.callbacks:
            run.copy.stopCallback(kind)
    if runs:
        with suppress(OSError, AttributeError):  # only GNU's libraries end a thread in this way
            set_terminate = ctypes.CDLL("libstdc++.so.6")["_ZSt13set_terminatePFvvE"]
            set_terminate(ctypes.CDLL(None).pause)


def _copy_of(raw: Any) -> Any:
    """Return a new HiGHS object with the same model and options."""
    copy = highs._Highs()
    copy.passOptions(raw.getOptions())
    copy.setOptionValue("threads", 1)
    copy.passModel(raw.getLp())
    return copy


def _start_from(raw: Any, point: list[float]) -> None:
    """Give a MIP a point to start from."""
    start = highs.HighsSolution()
    start.col_value = point
    raw.setSolution(start)


def _result_of(raw: Any) -> SearchResult:
    """Return what the last run of this object found."""
    info = raw.getInfo()
    found = info.primal_solution_status == highs.SolutionStatus.kSolutionStatusFeasible
    return SearchResult(raw.getSolution().col_value if found else None, info.mip_dual_bound)


def _pivots_of(raw: Any) -> int:
    """Return the pivots of the last run of this object. After a failure, HiGHS's number is arbitrary."""
    validity, pivots = raw.getInfoValue("simplex_iteration_count")
    return pivots if validity == highs.HighsStatus.kOk and pivots >= 0 else 0


def _will_presolve(raw: Any) -> bool:
    """Say whether the next run of an LP is one of the simplex method that begins with presolve."""
    options = raw.getOptions()
    return options.presolve != "off" and options.solver in ("choose", "simplex") and not raw.getBasis().valid


class Runner:
    """Runs the HiGHS object `raw`, which already holds a model. The option `time_limit` is the runner's."""

    def __init__(self, raw: Any, *, integer: bool) -> None:
        self._raw = raw
        self._integer = integer
        self._has_time_limit = False
        self._result: SearchResult | None = None  # of the last run, unless `raw` has it
        nonzeros = raw.getNumNz()
        self._polling = _Polling(nonzeros, charges=integer)
        if integer or nonzeros >= _POLL_FROM_NONZEROS:
            raw.setCallback(self._polling, None)
            for kind in _MIP_POLLS if integer else _LP_POLLS:
                raw.startCallback(kind)

    def charge_pivots_only(self) -> None:
        """Stop charging for a MIP's polls. Without heuristics, its pivots tell all."""
        self._polling.charges = False

    def limit_work(self, limit: WorkLimit) -> None:
        """End each later search at this limit, with the point and the bound that it then has."""
        self._polling.limit = limit

    @property
    def reached_limit(self) -> bool:
        """Whether the last search ended at its limit of work."""
        return self._polling.reached_limit

    def run(self) -> Any:
        """Run HiGHS once, and return its model status. Raise `Cancelled` if it was ended from outside.

        A search that reaches its limit of work counts as optimal, to a wider gap. Whichever way a run ends,
        nothing is still using `raw`.
        """
        raw = self._raw
        self._result = None
        seconds = seconds_left()
        if seconds < math.inf or self._has_time_limit:
            self._limit_time(seconds)
        if self._integer:
            status = self._search()
            if self.reached_limit and status == _Model.kInterrupt and not cancelled():
                return _OPTIMAL
            self._polling.reached_limit = False
        else:
            nonzeros = raw.getNumNz()
            if nonzeros >= _DETACH_LP_FROM_NONZEROS and _will_presolve(raw):
                self._find_basis()
            raw.run()
            work.charge(effort.lp_solve(nonzeros, _pivots_of(raw)))
            status = raw.getModelStatus()
        # A run that its limit has cut short may also end as a failure, which is not worth a retry.
        if status != _OPTIMAL and (status in _CUT_SHORT or seconds_left() <= 0):
            raise Cancelled
        return status

    def search_result(self) -> SearchResult:
        """Return a MIP's best point, if any, and its bound. A cancelled run has them too."""
        return self._result or _result_of(self._raw)

    def _limit_time(self, seconds: float) -> None:
        """Give the next run these seconds. Raise `Cancelled` if there are none."""
        if seconds <= 0:
            self._result = _NOTHING_FOUND
            raise Cancelled
        # An LP's limit counts all the runs of the object, and a MIP's only the present one.
        used = 0.0 if self._integer else self._raw.getRunTime()
        self._raw.setOptionValue("time_limit", used + seconds)
        self._has_time_limit = seconds < math.inf

    def _find_basis(self) -> None:
        """Solve a copy of an LP, and give its last basis to `raw`, whose own run then has little to do."""
        run = _DetachedRun(self._raw, self._polling, _LP_POLLS)
        if not run.complete() or run.copy.getModelStatus() in _CUT_SHORT:
            self._result = _NOTHING_FOUND
            raise Cancelled
        work.charge(effort.lp_solve(run.copy.getNumNz(), _pivots_of(run.copy)))
        if (basis := run.copy.getBasis()).valid:
            self._raw.setBasis(basis)
        self._limit_time(seconds_left())

    def _search(self) -> Any:
        """Run a MIP, and return its model status."""
        self._polling.begin()
        if self._raw.getNumNz() < _DETACH_MIP_FROM_NONZEROS:
            self._raw.run()
            return self._charged_status(self._raw)
        search = _DetachedRun(self._raw, self._polling, (*_MIP_POLLS, _BETTER_POINT))
        if (start := self._raw.getSolution()).value_valid:
            _start_from(search.copy, start.col_value)
        if search.complete():
            status, result = self._charged_status(search.copy), _result_of(search.copy)
        else:
            status, result = _Model.kInterrupt, search.seen
        self._result = result
        self._raw.clearSolver()
        if result.point is not None:  # as after a run of its own, this is its solution and its next start
            _start_from(self._raw, result.point)
        return status

    def _charged_status(self, solved: Any) -> Any:
        """Charge for what the polls of a search have not paid for, and return its model status."""
        seconds = effort.mip_solve(solved.getNumNz(), _pivots_of(solved))
        work.charge(max(0.0, seconds - self._polling.charged))
        return solved.getModelStatus()
