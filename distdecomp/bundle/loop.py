"""The one bundle loop: the master proposes a point, and the oracle answers with a value and cuts."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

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
    step = Step(start, -math.inf, math.inf, math.inf if rule.SLACK else 0.0)
    fruitless = stale = 0
    gap = math.inf
    while fruitless < _FRUITLESS:
        tried, linear = step.x, master.linear_cost(step.x)
        answer = oracle(tried, step.target - linear, step.slack)
        began = time.perf_counter()
        fruitless = 0 if master.learn(tried, answer) else fruitless + 1
        guess, serious = linear + answer.guess, False
        if answer.lower == math.inf:
            rule.SLACK = 0.0  # a point that suits some scenarios may be infeasible in the others
            rule.recentre()
        if rule.started:
            serious = rule.observe(
                step,
                guess if answer.upper < math.inf or guess <= step.target else math.inf,
                guess,
                answer.cuts,
            )
        elif guess < math.inf:
            rule.start(master, tried, guess)
            serious = True

        if not rule.started:
            step = Step(master.any_point() if fruitless else master.nearest(tried), -math.inf, math.inf)
        elif master.closed:
            pass
        elif fruitless > 2:
            step = rule.cutting_plane()
            step = Step(step.x, step.model, math.inf if fruitless > 3 else step.target)
        else:
            step = rule.propose()
            step = replace(step, slack=0.0) if fruitless else step

        # Dropping cuts could make the steps cycle, so patience grows for as long as nothing is gained.
        stale = 0 if serious or master.best - master.bound < 0.99 * gap else stale + 1
        gap = gap if stale else master.best - master.bound
        store.age(3 + stale // 2, 100 + 4 * len(start) + store.groups)
        yield Turn(tried, serious, time.perf_counter() - began)
        if master.closed:
            return
