"""A PyPSA network gets its solution back."""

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
