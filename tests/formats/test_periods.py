"""Time files."""

import pytest
from smps_cases import TIME, load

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
