import pytest
from planning_cases import decomposed, generous, year

from distdecomp import work
from distdecomp.methods.blocks.worker import BlockWorker
from distdecomp.stopping import Cancelled, cancel_when
from distdecomp.work import Count, Meter

SPLIT = decomposed(year(hours=200, years=4), 4)


def test_blocks_with_equal_matrices_start_from_each_other():
    twins = dict.fromkeys(range(4), SPLIT.blocks[0])
    with work.metered(Meter()) as shared:
        BlockWorker(twins, 1e3).solve(range(4), generous(SPLIT, 150), 1)
    with work.metered(Meter()) as alone:
        BlockWorker(twins, 1e3).solve([0], generous(SPLIT, 150), 1)
    assert shared.counts[Count.SHARED_STARTS] == 3
    assert shared.nominal_seconds < 2.5 * alone.nominal_seconds


def test_a_cancelled_round_ends_between_blocks():
    with cancel_when(lambda: True), pytest.raises(Cancelled):
        BlockWorker(dict(enumerate(SPLIT.blocks)), 1e3).solve([0], generous(SPLIT), 1)
