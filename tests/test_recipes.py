"""Models of other tools get their solutions back."""

import numpy as np
import pytest

import distdecomp as dd


def network(pypsa):
    n, rng = pypsa.Network(), np.random.default_rng(0)
    n.set_snapshots(range(12))
    n.add("Bus", "b")
    n.add("Load", "load", bus="b", p_set=rng.uniform(50, 100, 12))
    n.add("Generator", "wind", bus="b", p_nom_extendable=True, capital_cost=200, p_max_pu=rng.random(12))
    n.add("Generator", "gas", bus="b", p_nom_extendable=True, capital_cost=100, marginal_cost=50)
    n.add(
        "StorageUnit", "battery", bus="b", p_nom_extendable=True, capital_cost=40, cyclic_state_of_charge=True
    )
    n.set_scenarios({"cheap": 0.6, "dear": 0.4})
    n.generators.loc[("dear", "gas"), "marginal_cost"] = 120
    return n


@pytest.mark.filterwarnings("ignore")
def test_pypsa():
    pypsa = pytest.importorskip("pypsa")
    ours, theirs = network(pypsa), network(pypsa)
    theirs.optimize(log_to_console=False)
    dd.solve_pypsa(ours, method="proximal", gap=1e-8)
    assert ours.objective == pytest.approx(theirs.objective)
    assert ours.generators.p_nom_opt.values == pytest.approx(theirs.generators.p_nom_opt.values, rel=1e-4)
    paid = [(n.buses_t.marginal_price.values * n.loads_t.p.values).sum() for n in (ours, theirs)]
    assert paid[0] == pytest.approx(paid[1], rel=1e-4)
    ours.loads["sign"] = -2.0
    assert dd.solve_pypsa(ours).objective == pytest.approx(2 * theirs.objective)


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
