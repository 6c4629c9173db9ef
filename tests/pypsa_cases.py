"""Small PyPSA networks, and PyPSA's own answers for them."""

import numpy as np
import pytest

pypsa = pytest.importorskip("pypsa")
pd = pytest.importorskip("pandas")

WEATHER = {"dry": 0.3, "very wet": 0.5, "calm": 0.2}


def town(hours=4):
    """Wind and gas to be built, of which some gas exists, and load that can be shed."""
    network, rng = pypsa.Network(), np.random.default_rng(1)
    network.set_snapshots(pd.date_range("2030-01-01", periods=hours, freq="h"))
    network.snapshot_weightings[:] = 3.0
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=rng.uniform(50, 100, hours))
    built = {"bus": "town", "p_nom_extendable": True}
    network.add("Generator", "wind", capital_cost=170, p_max_pu=rng.uniform(0.1, 1, hours), **built)
    network.add("Generator", "gas", capital_cost=100, marginal_cost=50, p_nom=10, **built)
    network.add("Generator", "shed", bus="town", marginal_cost=400, p_nom=1000)
    return network


def uncertain(hours=4, weights=WEATHER):
    """The town under three kinds of weather, which change a cost, a coefficient and a side."""
    network = town(hours)
    network.set_scenarios(weights)
    network.generators.loc[("dry", "gas"), "marginal_cost"] = 130
    network.generators_t.p_max_pu[("calm", "wind")] *= 0.3
    network.loads_t.p_set[("dry", "homes")] *= 1.3
    return network


def grid():
    """A ring of three buses with nothing to build."""
    network = pypsa.Network()
    network.set_snapshots(range(3))
    network.add("Bus", ["a", "b", "c"], v_nom=380)
    network.add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=10, r=20, s_nom=60)
    network.add("Generator", ["coal", "oil"], bus=["a", "b"], p_nom=200, marginal_cost=[10, 70])
    network.add("Load", "city", bus="c", p_set=[40, 95, 105])
    return network


def decades():
    """Two investment periods, in the second of which a cheaper plant can be built."""
    network = pypsa.Network()
    network.set_snapshots(pd.MultiIndex.from_product([[2030, 2040], range(2)]))
    network.investment_periods = [2030, 2040]
    network.investment_period_weightings["objective"] = [8.0, 3.0]
    network.add("Bus", "town")
    network.add("Load", "homes", bus="town", p_set=[40, 55, 70, 90])
    built = {"bus": "town", "p_nom_extendable": True, "lifetime": 25}
    network.add("Generator", "early", capital_cost=60, marginal_cost=30, build_year=2030, **built)
    network.add("Generator", "late", capital_cost=20, marginal_cost=2, build_year=2040, **built)
    return network


def cap_wind(network, snapshots=None, most=20):
    capacity = network.model["Generator-p_nom"].sel(name="wind", drop=True)
    network.model.add_constraints(capacity <= most, name="wind cap")


def optimized(network, **arguments):
    """Return the network after PyPSA has solved it."""
    assert network.optimize(log_to_console=False, io_api="direct", **arguments) == ("ok", "optimal")
    return network


def total_cost(network):
    return network.objective + network.objective_constant


def assert_same(ours, theirs, *, prices=True):
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-6)
    assert ours.objective_constant == pytest.approx(theirs.objective_constant)
    assert ours.generators.p_nom_opt.to_dict() == pytest.approx(
        theirs.generators.p_nom_opt.to_dict(), abs=1e-4
    )
    if prices:
        expected = theirs.buses_t.marginal_price.to_numpy()
        assert ours.buses_t.marginal_price.to_numpy() == pytest.approx(expected, abs=1e-4)
