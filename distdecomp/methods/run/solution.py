"""What a method returns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from distdecomp.arrays import Floats
from distdecomp.bundle.store import CutStore
from distdecomp.records import Columns
from distdecomp.stopping import Stopped


class NoOptimum(Exception):
    """The problem is "infeasible" or "unbounded", which is its `status`. `sections` go into the result."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(status, reason)
        self.status = status
        self.reason = reason
        self.sections: dict[str, dict[str, Any]] = {}


class Estimate(NamedTuple):
    """The mean of sampled costs, and a 95% confidence interval for the true cost."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, costs: Floats, quantile: float = 0.975) -> "Estimate":
        """Return Student's interval, ``mean +- t * s / sqrt(n)``. It holds for independent samples."""
        from scipy.special import stdtrit  # slow to import

        mean, count = float(costs.mean()), len(costs)
        half = stdtrit(count - 1, quantile) * costs.std(ddof=1) / math.sqrt(count) if count > 1 else 0.0
        return cls(mean, float(mean - half), float(mean + half))

    @classmethod
    def weighted(cls, costs: Floats, probability: Floats) -> "Estimate":
        """Return the interval of a weighted mean, whose error is the sum of ``p * (cost - mean)``."""
        mean = float(probability @ costs)
        return cls.of(mean + len(costs) * probability * (costs - mean))


@dataclass(frozen=True)
class Solution:
    """How a method ended. Costs are as minimised, but `tables` and `sections` are in the user's sense."""

    method: str
    objective: float  # the cost of the plan, or infinite
    bound: float
    plan: Floats  # the first stage
    stopped: bool = False  # by a limit or an interruption
    unfinished: bool = False  # a study was stopped with more to do, so a closed gap is not its answer
    doubted: bool = False  # the plan failed a last check, so a closed gap does not make it optimal
    unpriced: bool = False  # the plan is a policy's first stage, though no cost is known for it
    verdict: str | None = None  # "infeasible" or "unbounded", where tables go with that
    reason: str = ""  # what explains the status
    estimate: Estimate | None = None  # in place of the objective, where the plan was only simulated
    columns: Floats | None = None  # of a model without scenarios: the values of all the user's variables
    recourse_cuts: CutStore | None = None  # of a two-stage method, from which prices can be worked out
    tables: Mapping[str, Columns] = field(default_factory=dict)
    sections: Mapping[str, dict[str, Any]] = field(default_factory=dict)  # of result.json
    files: Mapping[str, bytes] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """The cost of the plan, true or estimated."""
        return self.estimate.mean if self.estimate else self.objective

    def finished(self) -> "Solution":
        """Return the solution of a side problem, or raise `Stopped` if a limit cut it short."""
        if self.stopped:
            raise Stopped
        return self

    def simulated(self, plan: Floats, estimate: Estimate, paths: int) -> "Solution":
        """Return the solution of a policy with this first stage, and this cost on so many paths."""
        reason = f"The objective is the mean of {paths} simulated paths, with a 95% interval."
        return replace(self, plan=plan, estimate=estimate, reason=reason)

    def in_doubt(self) -> "Solution":
        """Return the solution marked as one that has failed a last check."""
        return replace(self, doubted=True)

    def with_tables(self, **tables: Columns) -> "Solution":
        """Return the solution with further tables."""
        return replace(self, tables={**self.tables, **tables})

    def with_sections(self, **sections: dict[str, Any]) -> "Solution":
        """Return the solution with further sections."""
        return replace(self, sections={**self.sections, **sections})

    def with_verdict(self, verdict: NoOptimum) -> "Solution":
        """Return the solution of a problem that has no optimum, with the tables that it has so far."""
        return replace(self.with_sections(**verdict.sections), verdict=verdict.status, reason=verdict.reason)
