"""A saved policy of a graph, along paths that the user gives."""

import pytest
from graph_cases import INF, ROOM, VOLUME, inflows, reservoir, seasons

import distdecomp as dd


@pytest.fixture
def follow(tmp_path):
    def train_and_follow(problem, rows):
        dd.solve(problem, out=tmp_path / "policy", overwrite=True)
        (tmp_path / "paths.csv").write_text("path,node,water\n" + rows)
        return dd.evaluate(problem, policy=tmp_path / "policy", scenarios=tmp_path / "paths.csv")

    return train_and_follow


def costs(result):
    rows = result.tables["simulation"].to_pylist()
    return {(row["path"], row["stage"], row["node"]): row["value"] for row in rows if row["kind"] == "cost"}


def test_the_noise_need_not_be_among_the_outcomes_and_paths_may_end_early(follow):
    # Water is kept for the dearer second stage, until that is sure to have enough.
    result = follow(seasons([1, 10]), "a,1,0.5\na,2,0.25\nb,1,3.5\n")
    assert costs(result) == pytest.approx({(1, 1, "1"): 4, (1, 2, "2"): 12.5, (2, 1, "1"): 2.5})
    assert (result.objective, result.bound) == (pytest.approx(9.5), None)


def test_a_given_path_goes_round_a_cycle_without_its_discount(follow):
    result = follow(seasons([3], discount=0.5, volume=0), "a,1,0\n" * 5)
    assert result.objective == pytest.approx(5 * 3 * 4)


def test_a_path_ends_where_it_is_infeasible(follow):
    no_fuel = dd.Node(reservoir(0, upper=[ROOM, ROOM, INF, INF, 0]), inflows(4, 5))
    problem = dd.policy_graph([no_fuel] * 2, states=VOLUME, initial={"volume": 0})
    result = follow(problem, "a,1,1\na,2,9\nb,1,4\nb,2,4\n")
    assert result.status == "infeasible" and "1 of 2 paths" in result.reason
    assert costs(result) == {(1, 1, "1"): INF, (2, 1, "1"): 0, (2, 2, "2"): 0}
