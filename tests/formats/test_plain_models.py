"""LP and MPS files, folders of them, tables of scenarios, and functions."""

import gzip
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from random_models import assert_solves, random_program, truth
from scipy.sparse import block_array, eye_array

import distdecomp as dd
from distdecomp.cli import execute
from distdecomp.formats.smps_writer import smps_files
from distdecomp.problems.builders.splitting import split
from distdecomp.problems.transforms.extensive import extensive_form

SHOP = "Minimize\n obj: order + 3 rush\nSubject To\n budget: order <= 10\n demand: order + rush >= {}\nEnd\n"


def assert_duals_prove(model, result):
    """The prices must be dual feasible, and their dual objective must be the optimum."""
    sign, x = -1 if model.maximize else 1, np.array(list(result.solution.values()))
    assert list(result.solution) == list(model.names) and model.violation(x) <= 3e-6
    assert model.cost @ x + model.offset == pytest.approx(result.objective, rel=1e-7, abs=1e-6)
    price = sign * result.tables["prices"]["price"].to_numpy()
    dual = np.append(price, sign * model.cost - price @ model.matrix)
    dual[np.abs(dual) < 1e-6 * max(1, np.abs(model.cost).max())] = 0
    held = np.where(
        dual > 0, np.append(model.row_lower, model.lower), np.append(model.row_upper, model.upper)
    )
    value = sign * dual[dual != 0] @ held[dual != 0] + model.offset
    assert value == pytest.approx(result.objective, rel=1e-4, abs=1e-4 * np.abs(model.cost).max())


@pytest.mark.parametrize(
    "options", [{"method": "proximal"}, {"method": "level", "groups": 1}, {"method": "extensive"}]
)
def test_a_split_model_returns_every_value_and_true_duals(options):
    for seed in range(40):
        problem = random_program(seed, scenarios=40 if seed % 4 == 0 else 3)
        form, expected = extensive_form(problem), truth(problem)
        names = [f"{'first' if node == 0 else 'x'}{j}" for j, node in enumerate(form.column_node)]
        model = replace(form.model, names=names, row_names=[f"r{i}" for i in range(len(form.row_node))])
        result = dd.solve(split(model, "first*"), **options)
        if expected.status == "optimal":
            assert result.objective == pytest.approx(expected.objective, rel=2e-6, abs=1e-6)
            assert_duals_prove(model, result)
        elif expected.status == "infeasible":
            assert result.status == "infeasible"


@pytest.mark.parametrize("seed", range(3))
def test_capacities_as_rows_and_no_slack(seed):
    """Large blocks whose rows are mostly bounds, and which too little capacity makes infeasible."""
    rng, hours, one = np.random.default_rng(seed), 150, eye_array(150)
    rows, lower = [], []
    for scenario in range(3):
        own = [None] * 3
        available = [-rng.random((hours, 1)) * np.eye(3)[k] for k in range(3)]
        store = one - eye_array(hours, k=1) - eye_array(hours, k=1 - hours)
        limits = [[-one * (j == k) for j in range(3)] for k in range(3)]
        own[scenario] = block_array([*limits, [one, one, store]])
        rows.append([np.vstack([*(-a for a in available), np.zeros((hours, 3))]), *own])
        lower += [np.zeros(3 * hours), rng.uniform(5, 9, hours)]
    cost = np.append([30, 60, 5], np.tile(np.repeat([0.5, 0.1, 0], hours), 3))
    model = dd.model(cost, block_array(rows), row_lower=np.concatenate(lower))
    result = dd.solve(split(model, [0, 1, 2]), method="proximal")
    assert result.objective == pytest.approx(truth(split(model, [0, 1, 2])).objective, rel=2e-6)
    assert_duals_prove(model, result)


def test_a_model_that_does_not_split_names_its_ties():
    size = 60
    stars = block_array([[np.ones((size, 2)), eye_array(size), eye_array(size)]])
    problem = split(dd.model(np.ones(2 * size + 2), stars, row_lower=1), ["x0"])
    assert "the variables x1." in problem.warnings[0]
    chain = block_array([[np.ones((size, 1)), eye_array(size) + eye_array(size, k=1)]])
    assert "tied together by the" in split(dd.model(np.ones(size + 1), chain, row_lower=1), "x0").warnings[0]
    assert dd.solve(problem).objective == pytest.approx(1)


@pytest.mark.parametrize("seed", range(30))
def test_written_smps_and_a_function_give_the_same_problem(seed, tmp_path):
    problem = random_program(seed, integer=(0,) * (seed % 5 == 0))
    for name, data in smps_files(problem, "model").items():
        (tmp_path / name).write_bytes(data)
    assert_solves(problem, dd.solve(dd.read(tmp_path)), gap=1e-4)

    def build(values):
        return problem.entries.apply(problem.core, values)

    merged = dd.from_function(
        build, problem.distribution.rows, problem.plan_names, problem.distribution.weights
    )
    assert_solves(problem, dd.solve(merged, method="level"), gap=1e-4)


def test_a_folder_and_a_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shop").mkdir()
    Path("shop/calm.lp").write_text(SHOP.format(2), encoding="utf-16")
    Path("shop/Busy.LP.gz").write_bytes(gzip.compress(SHOP.format(8).encode()))
    Path("shop/probabilities.csv").write_text("Scenario;Probability\ncalm;0,75\nbusy;0,25\n")
    Path("values.csv").write_text("scenario,probability,DEMAND,cost:rush\na,0.75,2,3\nb,0.25,8,3\n")
    assert dd.solve(dd.read("shop", first_stage="ord*")).objective == pytest.approx(6.5)
    result = dd.solve(dd.read("shop/calm.lp", first_stage=["order"], scenarios="values.csv"))
    assert result.tables["scenarios"].to_pydict() == {
        "scenario": ["a", "b"],
        "probability": [0.75, 0.25],
        "objective": [2, 20],
    }
    assert execute(["problem.path=shop/calm.lp", "problem.first_stage=[order,ord*]", "out=run"]) == 0
    assert Path("run/prices.parquet").exists()
    Path("values.csv").write_text("probability,demnad\n1,2\n")
    with pytest.raises(dd.InputError, match=r"values.csv, line 1: .*Did you mean demand"):
        dd.read("shop/calm.lp", first_stage="order", scenarios="values.csv")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("End", "", "line 5: the file is cut off"),
        ("Minimize", "Hello", "line 1: an LP file begins"),
        (">= 2", ">= <= 2", "line 5: the LP format is broken"),
        ("3 rush", "3 rush + [ rush ^ 2 ] / 2", "quadratic"),
        ("order + rush >= 2", "order >= 2 rush", "line 5: .*a number on the right"),
        ("order + rush >= 2", "1 <= order >= 2", "line 5: .*A range looks like"),
        ("3 rush", "3,5 rush", "line 2: the LP format is broken"),
        ("Subject To", "Subjet To", "line 3: the LP format is broken"),
        ("End", "Bounds\n rush <= 1,5\nEnd", "line 7: .*A bound looks like"),
        ("End", "Semi\n rush\nEnd", "line 7: .*not supported"),
        ("+ rush", "+ 1e16 rush", "rush has 1e.16 in row demand"),
        ("order", "buy", "nothing in the model matches"),
    ],
)
def test_a_bad_lp_file(old, new, message, tmp_path):
    (tmp_path / "shop.lp").write_text(SHOP.format(2).replace(old, new))
    with pytest.raises(dd.InputError, match=message):
        dd.read(tmp_path / "shop.lp", first_stage="order")


def test_the_farmer_example_is_short_and_right():
    path = Path(__file__).parents[2] / "jobs/examples/farmer.py"
    assert len(path.read_text().splitlines()) <= 25
    assert runpy.run_path(str(path))["result"].objective == pytest.approx(-108390)


def test_probabilities_by_scenario():
    def build(busy):
        return dd.model([1, 3], [[1, 1]], row_lower=2 + 6 * busy)

    assert dd.solve(dd.from_function(build, [1, 0], "x0", {0: 0.75, 1: 0.25})).objective == pytest.approx(6.5)
    with pytest.raises(dd.InputError, match="no value for scenario 1"):
        dd.from_function(build, [0, 1], "x0", {0: 1})
    with pytest.raises(dd.InputError, match="first_stage must be"):
        dd.from_function(build, [0, 1], None)


def test_a_failing_function_names_its_scenario():
    with pytest.raises(dd.InputError, match="scenario dry: KeyError"):
        dd.solve(dd.from_function({}.__getitem__, ["dry"], "x0"))
