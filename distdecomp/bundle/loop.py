"""The one bundle loop: the master proposes a point, and the oracle answers with a value and cuts."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

from distdecomp.arrays import Floats
from distdecomp.bundle.master import Master
from distdecomp.bundle.oracle import Oracle
from distdecomp.bundle.rules import Rule, Step

_FRUITLESS = 12  # steps in a row that teach nothing, before the gap is given up


@dataclass(frozen=True)
class Turn:
    """One iteration: the point that was tried, and the master's share of the time."""

    x: Floats
    serious: bool
    master_seconds: float


def iterate(master: Master, oracle: Oracle, rule: Rule, start: Floats) -> Iterator[Turn]:
    """Minimise, yielding after each iteration. The best point and the bound are kept in `master`.

    It ends when the gap is closed, or when rounding keeps it from closing further. It raises `Infeasible`
    and `Unbounded`. A function that falls for ever keeps it going, with ever larger points.
    """
    store = master.store
    step, started = Step(start, -math.inf, math.inf), False
    fruitless = stale = 0
    gap = math.inf
    while fruitless < _FRUITLESS:
        linear = master.linear_cost(step.x)
        answer = oracle(step.x, step.target - linear)
        began = time.perf_counter()
        value = linear + answer.upper
        improved = value < master.best
        if improved:
            master.best, master.point, master.magnitude = value, step.x, abs(value)
            master.bound = min(master.bound, value)
        added = store.add(
            answer.cuts, step.x, 1e-3 * master.tolerance / max(1, store.groups) if started else 0
        )
        fruitless = 0 if added or improved else fruitless + 1

        if started:
            serious = rule.observe(step, value, linear + answer.guess, answer.cuts)
        elif serious := improved:
            rule.start(master, step.x, value)
            started = True
        tried = step.x
        if not started:
            step = Step(master.any_point() if fruitless else master.nearest(tried), -math.inf, math.inf)
        elif fruitless > 1:
            step = rule.cutting_plane()
            step = Step(step.x, step.model, math.inf if fruitless > 2 else step.target)
        else:
            step = rule.propose()

        # Dropping cuts could make the steps cycle, so patience grows for as long as the gap does not shrink.
        stale = 0 if improved or master.best - master.bound < 0.99 * gap else stale + 1
        gap = master.best - master.bound if not stale else gap
        store.age(P["patience"] + stale // 2, 100 + 4 * len(start) + store.groups)
        yield Turn(tried, serious, time.perf_counter() - began)
        if master.closed:
            return


P = dict(patience=3)
