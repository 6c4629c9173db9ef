import pytest
from planning_cases import assert_solves, in_blocks, optimum, shuffled, year

import distdecomp as dd


@pytest.mark.parametrize("seed", range(8))
def test_modular_capacities_match_the_whole_model(seed):
    model = shuffled(year(seed, co2=[None, 0.2][seed % 2], module=[25, 70][seed // 4]), seed)
    result = dd.solve(in_blocks(model, 4))
    assert_solves(result, model, 1e-4)
    assert result.method == "interior_level" and result.work["search_nodes"]
    assert result.objective > 1.0002 * optimum(model.relaxed())


def test_a_model_that_only_fractions_suit_is_infeasible():
    model = year(module=50)
    between = model.with_rows(dd.model(model.cost, [[2, 2, *[0] * (len(model.cost) - 2)]]).matrix, [15], [15])
    named = dd.model(
        model.cost,
        between.matrix,
        row_lower=between.row_lower,
        row_upper=between.row_upper,
        integer=model.integer,
    )
    assert dd.solve(in_blocks(named, 3)).status == "infeasible"
