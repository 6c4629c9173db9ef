"""A Pyomo model gets its solution back."""

import pytest

import distdecomp as dd


def test_pyomo():
    pyo = pytest.importorskip("pyomo.environ")
    m, demand, chance = pyo.ConcreteModel(), {"calm": 2, "busy": 8}, {"calm": 0.75, "busy": 0.25}
    m.order, m.rush = pyo.Var(bounds=(0, 10)), pyo.Var(list(demand), within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(list(demand), rule=lambda m, s: (demand[s], m.order + m.rush[s], 50))
    m.profit = pyo.Objective(
        expr=20 - m.order - sum(3 * chance[s] * m.rush[s] for s in demand), sense=pyo.maximize
    )
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    result = dd.solve_pyomo(m, "order", method="level")
    assert [result.objective, m.profit(), m.order.value, m.rush["busy"].value] == pytest.approx(
        [13.5, 13.5, 2, 6]
    )
    assert [m.dual[m.meet[s]] for s in demand] == pytest.approx([-0.25, -0.75])
    assert dd.solve_pyomo(m, m.order).objective == pytest.approx(13.5)
    with pytest.raises(dd.InputError, match="not a list"):
        dd.solve_pyomo(m, [["order"]])
    m.cap = pyo.Constraint(expr=m.order <= 1)
    m.order.fix(2)
    with pytest.raises(dd.InputError, match="infeasible constraint, 'cap'"):
        dd.solve_pyomo(m, "rush*")


def test_suffixes_are_fresh_or_empty():
    pyo = pytest.importorskip("pyomo.environ")
    from pyomo_cases import shop

    m = shop(7)
    m.dual, m.rc, m.slack = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(3))
    for _ in range(2):
        result = dd.solve_pyomo(m, "order")
        assert [m.dual[m.meet], m.rc[m.order], m.rc[m.rush]] == pytest.approx([1, 0, 2])
    assert result.warnings[-1].startswith("The suffix slack is not filled")
    m.order.domain = pyo.Integers
    dd.solve_pyomo(m, "order")
    assert len(m.dual) == len(m.rc) == 0


def test_the_blocks_are_found_without_a_first_stage():
    pyo = pytest.importorskip("pyomo.environ")
    m, hours = pyo.ConcreteModel(), range(24)
    m.size = pyo.Var(within=pyo.NonNegativeReals)
    m.made, m.stock = (pyo.Var(hours, within=pyo.NonNegativeReals) for _ in range(2))
    m.limit = pyo.Constraint(hours, rule=lambda m, t: m.made[t] <= m.size)
    m.flow = pyo.Constraint(hours, rule=lambda m, t: m.stock[(t - 1) % 24] + m.made[t] - m.stock[t] == t % 5)
    m.cost = pyo.Objective(expr=10 * m.size + sum(m.stock.values()))
    whole, result = dd.solve_pyomo(m), dd.solve_pyomo(m, blocks=3)
    assert (whole.method, result.method, result.structure["blocks"]) == ("extensive", "interior_level", 3)
    assert pyo.value(m.cost) == pytest.approx(whole.objective, rel=1e-6)
