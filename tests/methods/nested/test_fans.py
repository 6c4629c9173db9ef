"""The spread of states and prices over simulated paths."""

import pytest
from graph_cases import INF, VOLUME, inflows, reservoir, seasons
from nested_cases import LOW_OR_HIGH, warehouse

import distdecomp as dd


def fan(result, kind, name, of):
    rows = result.tables["fans"].to_pylist()
    return {row["stage"]: row[of] for row in rows if (row["kind"], row["name"]) == (kind, name)}


def test_fans_have_the_quantiles_of_states_and_prices():
    # Fuel gets dearer, so the first stage keeps all its water. The second has too little or too much.
    nodes = [dd.Node(reservoir(1), inflows(0, 1)), dd.Node(reservoir(50), inflows(0, 0, 0, 20))]
    result = dd.solve(dd.policy_graph(nodes, states=VOLUME, initial={"volume": 2}))
    assert [fan(result, "state", "volume", end)[1] for end in ("q05", "q95")] == [2, 3]
    assert fan(result, "state", "volume", "mean")[1] == pytest.approx(2.5, abs=0.15)
    assert fan(result, "price", "demand", "q50") == pytest.approx({1: 1, 2: 50})
    assert fan(result, "price", "demand", "q05") == pytest.approx({1: 1, 2: 0})


def test_fans_are_in_the_units_and_the_sense_of_the_user():
    sell = dd.model(
        [0, 0, 1e-4], [[-1e-7, 1e-7, 1e-7], [0, 0, 1]], row_lower=[0, -INF], row_upper=[0, 1e7], maximize=True
    )
    problem = dd.policy_graph([dd.Node(sell)] * 2, states={"stock": (0, 1)}, initial={"stock": 1.5e7})
    result = dd.solve(problem, method="nested")
    rows = [row for row in result.tables["fans"].to_pylist() if row["stage"] == 1]
    assert rows[0]["mean"] in (pytest.approx(5e6), pytest.approx(1e7))
    assert rows[1]["mean"] == pytest.approx(1e3)


def test_models_with_other_rows_share_a_stage():
    renamed = reservoir(7, row_names=["water", "load"])
    nodes = {"wet": dd.Node(reservoir(2), inflows(0)), "dry": dd.Node(renamed, inflows(0))}
    result = dd.solve(
        dd.policy_graph(nodes, states=VOLUME, initial={"volume": 0}, start={"wet": 0.5, "dry": 0.5})
    )
    assert [fan(result, "price", name, "mean")[1] for name in ("demand", "load")] == pytest.approx([2, 7])


def test_the_fans_of_a_cycle_end_where_few_paths_go_on():
    stages = fan(dd.solve(seasons([3], discount=0.5)), "state", "volume", "mean")
    assert list(stages) == list(range(len(stages))) and stages[0] == 2 and 5 <= len(stages) <= 10


def test_there_are_none_where_a_subproblem_has_several_stages():
    problem = warehouse([1, 2, 4], LOW_OR_HIGH, LOW_OR_HIGH)
    assert "fans" not in dd.solve(problem, method="sddp", roots=[1, 2]).tables
