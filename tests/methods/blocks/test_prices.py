from dataclasses import replace

import numpy as np
import pytest
from planning_cases import in_blocks, optimum, year

import distdecomp as dd


@pytest.mark.parametrize("options", [{}, {"years": 3, "cvar": 0.5}])
def test_the_price_of_a_linking_row_is_the_slope_of_the_optimum(options):
    model = year(hours=96, co2=0.02, **options)
    caps = (model.row_upper > 0) & np.isfinite(model.row_upper) & np.isinf(model.row_lower)
    result = dd.solve(in_blocks(model, 6))
    slope = (optimum(replace(model, row_upper=model.row_upper + 0.01 * caps)) - optimum(model)) / 0.01
    assert result.structure["linking_rows"] and "method_fallbacks" not in result.work
    assert result.tables["prices"]["price"].to_numpy() @ caps == pytest.approx(slope, rel=1e-2) and slope < 0
