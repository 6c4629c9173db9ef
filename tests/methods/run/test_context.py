"""What a relaxation and a side problem share with the run, and what they do not."""

import numpy as np
import pytest
from contexts import run_context

from distdecomp.records import Snapshot
from distdecomp.stopping import Stopped


@pytest.mark.parametrize("kind", ["auxiliary", "separate"])
def test_a_side_problem_leaves_the_runs_answer_and_state_alone(kind):
    earlier = Snapshot("level", 5.0, 2.0, np.ones(2), 0, 0, {"cuts": np.ones(1)})
    context = run_context(resume=earlier, nodes=True)
    side = getattr(context, kind)()
    assert not (side.incumbent.has_plan or side.checkpoint.saved or side.settings.nodes)
    side.incumbent.offer(4.0, np.zeros(2))
    side.incumbent.raise_bound(4.0)
    side.checkpoint.track(dict)
    snapshot = context.checkpoint.snapshot()
    assert (snapshot.objective, snapshot.bound, list(snapshot.arrays)) == (5, 2, ["cuts"])


def test_auxiliary_iterations_count_toward_the_limit_and_separate_ones_do_not():
    context = run_context(iterations=2)
    separate, auxiliary = context.separate(), context.auxiliary()
    for _ in range(2):
        separate.end_iteration()
        separate.check_limits()
        context.check_limits()
    for _ in range(2):
        auxiliary.end_iteration()
    for own in (auxiliary, context):
        with pytest.raises(Stopped):
            own.check_limits()


@pytest.mark.parametrize("kind", ["relaxation", "auxiliary", "separate"])
def test_an_interruption_reaches_every_context(kind):
    with pytest.raises(Stopped):
        getattr(run_context(interrupted=lambda: True), kind)().progress(0, 1)
