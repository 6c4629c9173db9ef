"""Every part of a Pyomo model is honoured, or refused by name."""

import logging

import pytest

import distdecomp as dd

pyo = pytest.importorskip("pyomo.environ")
from pyomo_cases import HARVESTS, farmer, shop  # noqa: E402


def test_a_builder_needs_only_the_name_of_its_first_stage(caplog):
    with caplog.at_level(logging.WARNING):
        result = dd.solve(dd.from_function(shop, [2, 8], "order", [0.75, 0.25]))
    assert result.objective == pytest.approx(6.5) and not caplog.records


@pytest.mark.parametrize(
    "domain",
    [lambda: pyo.RangeSet(0, 10, 5), lambda: pyo.Set(initialize=[0, 5, 7]), lambda: pyo.RangeSet(0.5, 9.5)],
)
def test_stepped_domains_are_refused(domain):
    m = shop(7)
    m.sizes = domain()
    m.order.domain = m.sizes
    with pytest.raises(dd.InputError, match="order has the domain sizes"):
        dd.solve_pyomo(m, "order")


def test_a_run_of_whole_numbers_is_an_integer():
    m = shop(6.5)
    m.sizes = pyo.RangeSet(3, 9)
    m.order.domain = m.sizes
    assert dd.solve_pyomo(m, "order").objective == pytest.approx(7)


def test_constants_are_compared_up_to_rounding():
    m = shop(7)
    m.parts = pyo.Var([1, 2], initialize={1: 0.1, 2: 0.2})
    m.parts.fix()
    m.total = pyo.Constraint(expr=m.parts[1] + m.parts[2] == 0.3)
    assert dd.solve_pyomo(m, "order").objective == pytest.approx(7)
    assert m.total.active
    m.wrong = pyo.Constraint(expr=m.parts[1] >= 0.1001)
    with pytest.raises(dd.InputError, match="'wrong'"):
        dd.solve_pyomo(m, "order")
    assert m.total.active


def add_disjunction(m):
    from pyomo.gdp import Disjunction

    m.extra = Disjunction(expr=[[m.order <= 1], [m.order >= 9]])


def add_logic(m):
    m.on = pyo.BooleanVar()
    m.extra = pyo.LogicalConstraint(expr=m.on.implies(~m.on))


def add_sos(m):
    m.pair = pyo.Var([1, 2], bounds=(0, 1))
    m.extra = pyo.SOSConstraint(var=m.pair, sos=1)


def add_product(m):
    m.extra = pyo.Constraint(expr=m.order * m.rush <= 1)


@pytest.mark.parametrize("add", [add_disjunction, add_logic, add_sos, add_product])
def test_other_components_are_refused(add):
    add(m := shop(7))
    with pytest.raises(dd.InputError, match="extra"):
        dd.solve_pyomo(m, "order")


def test_an_abstract_model_is_refused():
    with pytest.raises(dd.InputError, match="scenario 1: The Pyomo model is abstract"):
        dd.solve(dd.from_function(lambda _: pyo.AbstractModel(), [1], "x"))


def test_a_first_stage_variable_may_be_fixed_or_unused_in_one_scenario():
    def fixed(demand):
        m = shop(demand)
        if demand == 2:
            m.order.fix(3)
        return m

    def unused(demand):
        m = shop(demand)
        if demand == 2:
            m.meet.set_value(m.rush >= demand)
            m.cost.expr = 3 * m.rush
        return m

    assert dd.solve(dd.from_function(fixed, [2, 8], "order")).objective == pytest.approx(3 + 0.5 * 15)
    assert dd.solve(dd.from_function(unused, [2, 8], "order")).objective == pytest.approx(0.5 * 6 + 0.5 * 8)


def test_a_later_variable_keeps_the_value_at_which_one_scenario_fixes_it():
    def build(demand):
        m = shop(demand)
        m.rush.domain = pyo.NonNegativeIntegers
        if demand == 2:
            m.rush.fix(4)
        return m

    assert dd.solve(dd.from_function(build, [2, 8], "order")).second_stage()["value"].to_pylist() == [4, 0]


def test_a_row_that_is_empty_in_one_scenario_counts_in_the_mean():
    def build(rate):
        m = shop(8)
        m.cap = pyo.Constraint(expr=(-1, rate * m.order, 4))
        return m

    result = dd.measures(dd.from_function(build, [0, 2], "order"))
    assert result.measures["ev"] == pytest.approx(4 + 3 * 4)


def test_the_first_stage_may_be_given_as_variables():
    m = farmer("usual")
    result = dd.solve(dd.from_function(farmer, HARVESTS, m.acres))
    assert (result.objective, result.warnings) == (pytest.approx(-108390), [])
