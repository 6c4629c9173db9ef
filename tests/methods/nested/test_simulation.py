"""A saved policy, followed along fresh and given paths."""

import numpy as np
import pyarrow.parquet as pq
import pytest
from nested_cases import LOW_OR_HIGH, shop, trucks, warehouse
from random_models import truth

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.cli import execute


@pytest.fixture
def evaluate(tmp_path):
    """Return a function that trains a policy and simulates it, on the rows of a table if one is given."""

    def train_and_simulate(problem, table=None, roots=None, **options):
        dd.solve(problem, method="nested", roots=roots, out=tmp_path / "policy", overwrite=True)
        if table:
            options["scenarios"] = tmp_path / "paths.csv"
            options["scenarios"].write_text(table)
        return dd.evaluate(problem, policy=tmp_path / "policy", **options)

    return train_and_simulate


def column(result, name, stage, kind="variable", of="value"):
    rows = result.tables["simulation"].to_pylist()
    return np.array(
        [row[of] for row in rows if (row["name"], row["stage"], row["kind"]) == (name, stage, kind)]
    )


def test_a_saved_policy_is_simulated_on_fresh_and_given_paths(tmp_path):
    model = ["problem=hydrothermal", "problem.stages=3", "problem.samples=2", "verbose=false"]
    assert execute([*model, "method=sddp", f"out={tmp_path}/train"]) == 0
    assert (
        execute(
            [
                *model,
                "task=evaluate",
                f"task.policy={tmp_path}/train",
                "task.paths=7",
                f"out={tmp_path}/fresh",
            ]
        )
        == 0
    )
    table = pq.read_table(tmp_path / "fresh/simulation.parquet").to_pydict()
    assert set(zip(table["path"], table["stage"], strict=True)) == {
        (p, s) for p in range(1, 8) for s in (1, 2, 3)
    }

    problem = hydrothermal(stages=3, samples=2)
    names = ";".join(problem.core.row_names[row] for row in problem.entries.row)
    np.savetxt(
        tmp_path / "paths.csv",
        problem.distribution.values(np.arange(4)),
        "%.1f",
        ";",
        header=names,
        comments="",
    )
    result = dd.evaluate(problem, policy=tmp_path / "train", scenarios=tmp_path / "paths.csv")
    assert result.objective == pytest.approx(truth(problem).objective, rel=1e-5)
    with pytest.raises(dd.InputError, match="different problem"):
        dd.evaluate(hydrothermal(stages=3, samples=3), policy=tmp_path / "train")


def test_given_paths_get_the_decisions_prices_and_costs_of_the_policy(evaluate):
    result = evaluate(shop(), "demand2\n1\n5\n12\n")
    assert column(result, "buy1", 1) == pytest.approx([2, 2, 2])
    assert column(result, "buy2", 2) == pytest.approx([0, 3, 10])
    assert column(result, "demand2", 2, "price") == pytest.approx([0, 3, 3])
    assert column(result, "cost", 2, "cost") == pytest.approx([0, 9, 30])
    assert result.objective == pytest.approx(15)
    assert result.bound is None  # it holds only for the model's own distribution


def test_fresh_paths_estimate_the_optimum_and_keep_the_bound_without_new_cuts(evaluate):
    result = evaluate(shop(), paths=300)
    costs = column(result, "cost", 1, "cost") + column(result, "cost", 2, "cost")
    assert (len(costs), set(costs.round(6))) == (300, {2, 20})
    assert result.objective == pytest.approx(costs.mean())
    assert result.interval[0] < 6.5 < result.interval[1]
    assert result.bound == pytest.approx(6.5)
    assert "optimality_cuts" not in result.work


def test_the_seed_chooses_the_fresh_paths(evaluate):
    first, again, other = (column(evaluate(shop(), paths=30, seed=s), "buy2", 2).tolist() for s in (1, 1, 2))
    assert first == again != other


def test_a_profit_is_simulated_as_a_profit(evaluate):
    core = dd.model([-1, -3], [[1, 1]], row_lower=0, row_names=["demand"], maximize=True)
    problem = dd.two_stage(core, [0], [dd.Scenario(p, rhs={0: d}) for d, p in LOW_OR_HIGH.items()])
    result = evaluate(problem, "demand\n5\n7\n")
    assert column(result, "cost", 2, "cost") == pytest.approx([-9, -15])
    assert result.objective == pytest.approx(-14)


def test_integer_nodes_are_simulated_with_whole_values(evaluate):
    result = evaluate(trucks(0.8, price=0.9), paths=2)
    assert column(result, "x1", 2).tolist() == [2, 2]
    assert result.objective == pytest.approx(2.9)


def test_the_nodes_within_a_subtree_are_listed_with_their_probabilities(evaluate):
    result = evaluate(warehouse([3, 2, 1], {1: 1}, LOW_OR_HIGH), roots=[1, 2], paths=2)
    assert column(result, "buy3", 3) == pytest.approx([2, 8] * 2)
    assert column(result, "buy3", 3, of="probability") == pytest.approx([0.75, 0.25] * 2)


def test_paths_on_which_the_policy_is_infeasible_are_counted(evaluate):
    result = evaluate(shop(most=6), "demand2\n5\n50\n7\n")
    assert result.status == "infeasible"
    assert "1 of 3 paths" in result.reason
    assert column(result, "buy2", 2, of="path").tolist() == [1, 3]


@pytest.mark.parametrize(("listed", "roots"), [(True, [1, 2, 3]), (False, [1, 2])], ids=["tree", "grouped"])
def test_given_paths_need_a_subproblem_for_each_independent_stage(listed, roots, evaluate):
    problem = warehouse([1, 2, 4], LOW_OR_HIGH, LOW_OR_HIGH, listed=listed)
    with pytest.raises(dd.InputError, match="independent stages"):
        evaluate(problem, "demand2,demand3\n1,1\n2,2\n", roots)
