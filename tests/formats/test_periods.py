"""Time files."""

import pytest
from smps_cases import CORE, TIME, load, stoch

from distdecomp.errors import InputError


@pytest.mark.parametrize(
    ("old", "new", "stages"),
    [
        ("BUDGET", "COST", [0, 1, 1, 1]),
        ("STOCK", "BUDGET", [1, 1, 1, 1]),
        ("STOCK", "WASTE", [0, 1, 1, 1]),
        ("STOCK", "COST", [0, 1, 1, 1]),
    ],
)
def test_rows_take_the_stage_of_their_period_or_of_their_last_column(tmp_path, old, new, stages):
    assert load(tmp_path, time=TIME.replace(old, new)).row_stage.tolist() == stages


def test_explicit_periods(tmp_path):
    time = (
        "TIME\nPERIODS EXPLICIT\n NOW\n LATER\nROWS\n COST NOW\n BUDGET NOW\n STOCK LATER\n DEMAND LATER\n"
        " WASTE LATER\nCOLUMNS\n ORDER NOW\n SELL LATER\n RUSH LATER\n SPOIL NOW\nENDATA"
    )
    assert load(tmp_path, time=time).column_stage.tolist() == [0, 1, 1, 0]
    with pytest.raises(InputError, match="column RUSH has no period"):
        load(tmp_path, time=time.replace(" RUSH LATER\n", ""))


def test_a_period_without_rows_may_name_one_that_does_not_exist(tmp_path):
    core = CORE.replace("\nRHS", "\n FEE COST 1\nRHS")
    time = TIME.replace("SELL      STOCK", "FEE R5")
    problem = load(
        tmp_path, core=core, time=time, stoch=stoch("INDEP", "LO BND FEE 1 0.5", "LO BND FEE 2 0.5")
    )
    assert (problem.row_stage.tolist(), problem.column_stage.tolist()) == ([0] * 4, [0, 0, 0, 0, 1])
    assert "line 4: the core has no row R5" in problem.warnings[0]
    with pytest.raises(InputError, match="line 4: there is no row named STOCKS"):
        load(tmp_path, time=TIME.replace("STOCK", "STOCKS"))


def test_a_period_cannot_start_at_a_column_that_is_only_in_bounds(tmp_path):
    with pytest.raises(InputError, match="line 4: IDLE is only in the core's BOUNDS"):
        load(tmp_path, core=CORE.replace("ENDATA", " FR BND IDLE\nENDATA"), time=TIME.replace("SELL", "IDLE"))
