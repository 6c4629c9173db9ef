import numpy as np
import pytest
from planning_cases import shuffled, tangle, year
from scipy.sparse import block_diag, csr_array

from distdecomp.problems.structure.linking import CAPACITY, CUT, find_blocks, row_spans, spans


def labels_of(model, count=None, given=(), **options):
    return find_blocks(model.matrix, np.isin(np.arange(len(model.cost)), given), count, **options)


def linking_rows(model, labels):
    first, last = row_spans(model.matrix, labels)
    return int((first < last).sum())


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("cyclic", "levels"), [(True, 6), (False, 5)])
def test_a_shuffled_year_is_cut_at_its_capacities_its_cap_and_a_few_storage_levels(seed, cyclic, levels):
    model = shuffled(year(hours=240, co2=0.2, cyclic=cyclic), seed)
    labels = labels_of(model, 6)
    assert np.array_equal(labels == CAPACITY, model.cost > 100)
    assert (labels.max() + 1, (labels == CUT).sum(), linking_rows(model, labels)) == (6, levels, 1)


def test_the_count_grows_with_the_model():
    assert [labels_of(year(hours=hours)).max() + 1 for hours in (100, 1200, 2400)] == [1, 4, 8]


def test_scenarios_that_fit_a_block_keep_their_own_caps():
    model = shuffled(year(hours=200, years=5, co2=0.2))
    labels = labels_of(model)
    assert (labels.max() + 1, (labels == CUT).sum(), linking_rows(model, labels)) == (5, 0, 0)


def test_the_columns_of_a_cvar_go_to_the_master():
    model = year(hours=600, years=3, cvar=0.5)
    labels = labels_of(model)
    assert (labels[(model.cost > 0) & (model.cost < 1)] == CUT).sum() == 4
    assert (labels.max() + 1, linking_rows(model, labels)) == (6, 3)


def test_without_cuts_only_the_scenarios_are_blocks():
    assert labels_of(year(hours=1000, years=2), may_cut=False).max() == 1


def test_given_columns_are_linking_ones():
    assert (labels_of(year(), 3, given=[20, 90])[[20, 90]] == CUT).all()


def test_small_parts_are_packed():
    matrix = csr_array(block_diag([np.ones((1, 2))] * 3000))
    assert np.bincount(find_blocks(matrix, np.zeros(6000, dtype=bool))).tolist() == [300] * 20


@pytest.mark.parametrize("count", [2, 3, 7])
def test_a_count_is_met(count):
    models = [year(years=2), year(years=9), *map(tangle, range(3))]
    assert {labels_of(model, count).max() + 1 for model in models} == {count}


def test_spans_leave_out_negative_labels():
    least, greatest = spans(np.array([0, 0, 0, 1]), np.array([4, -1, 2, -1]), 2)
    assert (least[0], greatest.tolist()) == (2, [4, -1]) and least[1] > 0
