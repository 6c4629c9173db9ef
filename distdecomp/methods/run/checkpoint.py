"""The state from which a run can go on. `output.checkpoints` writes it to a file."""

import time
from collections.abc import Callable, Mapping

import numpy as np

from distdecomp import work
from distdecomp.methods.run.incumbent import Incumbent
from distdecomp.methods.run.log import RunLog
from distdecomp.problems.model import Model
from distdecomp.problems.units import Units
from distdecomp.records import Snapshot
from distdecomp.work import Count

State = Mapping[str, np.ndarray]

_LEAST_SECONDS = 2.0  # between snapshots
_SPACING = 50  # times what the last one took, so that snapshots cost at most 2% of the run
_ROW_UNITS, _COLUMN_UNITS = "row_units", "column_units"


def saved_units(snapshot: Snapshot, model: Model) -> Units:
    """Return the units that a snapshot of this model is in. A run that goes on from it must keep them."""
    ones = Units.ones(model)
    return Units(snapshot.arrays.get(_ROW_UNITS, ones.row), snapshot.arrays.get(_COLUMN_UNITS, ones.column))


class Checkpoint:
    """Sends snapshots to `emit`, or nowhere. `saved` is the state of the run that this one resumes.

    A method reads from `saved` what fits it, and then calls `track`. The arrays' names are part of the
    stored format. They are in the `units` of the scaled problem, which are stored beside them.
    """

    def __init__(
        self,
        incumbent: Incumbent,
        log: RunLog,
        emit: Callable[[Snapshot], None] | None = None,
        saved: State | None = None,
        units: Units | None = None,
    ) -> None:
        self._units = (
            {} if units is None or units.are_ones else {_ROW_UNITS: units.row, _COLUMN_UNITS: units.column}
        )
        self.saved: State = saved or {}
        self._incumbent = incumbent
        self._log = log
        self._emit = emit
        self._state: Callable[[], State] = lambda: self.saved
        self._due = time.monotonic() + _LEAST_SECONDS

    def track(self, state: Callable[[], State]) -> None:
        """Take the arrays of later snapshots from `state`."""
        self._state = state

    def forget(self) -> None:
        """Drop the state, which is suspect."""
        self.saved = {}
        self._state = lambda: self.saved

    def snapshot(self, *, last: bool = False) -> Snapshot:
        """Return the run as it now stands. `last` tells that it has ended."""
        incumbent, meter = self._incumbent, work.current_meter()
        return Snapshot(
            method=self._log.method,
            objective=incumbent.objective,
            bound=incumbent.bound,
            values=incumbent.plan,
            iterations=self._log.iterations,
            solves=work.counted(Count.SUBPROBLEM_SOLVES),
            arrays={**self._state(), **self._units},
            last=last,
            work=meter.by_kind(),
        )

    def save_if_due(self) -> None:
        """Send a snapshot, unless the last one is too recent."""
        began = time.monotonic()
        if self._emit and began >= self._due:
            self._emit(self.snapshot())
            now = time.monotonic()
            self._due = now + max(_LEAST_SECONDS, _SPACING * (now - began))
