"""SMPS models whose core is in the LP format."""

import pytest
from smps_cases import STOCH, load, models, numbers, stoch, write

import distdecomp as dd

LP_CORE = """\
\\* as PySP writes it *\\
min
COST: +1 ORDER +0 SELL +3 RUSH
s.t.
BUDGET: +1 ORDER <= 10
STOCK: -1 ORDER +1 SELL <= 0
DEMAND: +1 SELL +1 RUSH >= 4
WASTE: +1 SELL -1 SPOIL = 0
bounds
 0 <= RUSH <= 20
end
"""
EXPLICIT = (
    "TIME SHOP\nPERIODS EXPLICIT\n NOW\n LATER\nROWS\n COST NOW\n BUDGET NOW\n STOCK LATER\n DEMAND LATER\n"
    " WASTE LATER\nCOLS\n ORDER NOW\n SELL LATER\n RUSH LATER\n SPOIL LATER\nENDATA"
)
WITH_CONSTANT = LP_CORE.replace("RUSH >= 4", "RUSH + 1 >= 4")


def test_an_lp_core_is_the_same_model_as_its_mps_core(tmp_path):
    expected = numbers(load(tmp_path))
    explicit, implicit = load(tmp_path, core=LP_CORE, time=EXPLICIT), load(tmp_path, core=LP_CORE)
    assert numbers(explicit) == numbers(implicit) == expected
    assert not explicit.warnings and "in the order in which it first names them" in implicit.warnings[0]


def test_a_core_may_end_in_lp_if_there_is_no_other(tmp_path):
    expected = numbers(load(tmp_path))
    (write(tmp_path, core=LP_CORE) / "shop.cor").rename(tmp_path / "shop.lp")
    assert numbers(dd.read(tmp_path)) == expected


@pytest.mark.parametrize(
    ("random", "lower", "upper"),
    [
        (STOCH, [1, 2, 7], None),
        (stoch("INDEP DISCRETE MULTIPLY", "RHS DEMAND 2 0.5", "RHS DEMAND 3 0.5"), [7, 11], None),
        (stoch("INDEP DISCRETE", "RHS DEMAND 2 0.5", "RHS DEMAND -1e30 0.5"), [1, -float("inf")], None),
        (stoch("INDEP DISCRETE", "RANGES DEMAND 2 0.5", "RANGES DEMAND 3 0.5"), [3, 3], [5, 6]),
    ],
)
def test_a_constant_on_the_left_stays_when_the_right_side_changes(tmp_path, random, lower, upper):
    scenarios = models(load(tmp_path, core=WITH_CONSTANT, stoch=random))
    assert [model.row_lower[2] for model in scenarios] == lower
    assert upper is None or [model.row_upper[2] for model in scenarios] == upper


def test_a_ranged_row_has_no_one_right_side(tmp_path):
    with pytest.raises(dd.InputError, match="line 4: row DEMAND has two bounds"):
        load(tmp_path, core=LP_CORE.replace("+1 SELL +1 RUSH >= 4", "4 <= SELL + RUSH <= 9"))
