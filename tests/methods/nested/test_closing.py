"""Cuts and an inner approximation meet, on graphs that no walk could cover."""

from dataclasses import replace

import numpy as np
import pytest
from graph_cases import (
    Given,
    assert_brackets,
    assert_optimal,
    by_recursion,
    random_graph,
    seasons,
    solved_graph,
)

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal
from distdecomp.engines import quiet_ray
from distdecomp.methods.nested import closing

RISKS = [None, (0.5, 0.7)]


def averse(problem, risk):
    return dd.mean_cvar(problem, *risk) if risk else problem


def random_seasons(seed):
    rng = np.random.default_rng(seed)
    return (
        rng.integers(1, 9, 1 + seed % 3).tolist(),
        [0, *rng.integers(1, 8, 2).tolist()],
        (0.5, 0.7)[seed % 2],
    )


@pytest.mark.parametrize("risk", [*RISKS, (1, 0.4)])
def test_markov_graphs_end_at_the_optimum_of_their_whole_tree(risk):
    for seed in range(15):
        problem, optimum = solved_graph(seed, risk)
        result = dd.solve(problem, method="sddp", paths=2, workers=1 + seed % 2)
        assert_optimal(result, optimum)


@pytest.mark.parametrize("risk", RISKS)
def test_cycles_end_at_the_optimum_of_a_long_unrolling(risk):
    for seed in range(6):
        case = random_seasons(seed)
        assert_optimal(
            dd.solve(averse(seasons(*case), risk), method="sddp", paths=10), by_recursion(*case, risk=risk)
        )


def test_ray_ends_at_the_same_optima():
    on_ray = {"method": "sddp", "paths": 2, "engine": "ray", "workers": 2}
    with quiet_ray(2):
        for seed in range(2):
            risk, case = RISKS[seed], random_seasons(seed)
            problem, optimum = solved_graph(seed, risk)
            assert_optimal(dd.solve(problem, **on_ray), optimum)
            assert_optimal(dd.solve(averse(seasons(*case), risk), **on_ray), by_recursion(*case, risk=risk))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_a_markov_cycle_costs_what_its_unrolling_does(seed):
    given, stages, risk = random_graph(seed, stages=2, cyclic=True), 30, RISKS[seed % 2]

    def at(stage, arcs):
        return {f"{name} at {stage}": chance for name, chance in arcs.items() if stage < stages}

    nodes = {
        f"{name} at {stage}": replace(node, arcs=at(stage + 1, node.arcs))
        for stage in range(stages)
        for name, node in given.nodes.items()
        if name.startswith(str(stage % 2))
    }
    cycle, unrolled = (
        dd.solve(graph.problem(risk), gap=1e-4, method="sddp", paths=2)
        for graph in (given, Given(nodes, at(0, given.start), given.initial))
    )
    assert cycle.status == unrolled.status == "optimal"
    assert cycle.objective == pytest.approx(unrolled.objective, rel=3e-4, abs=3e-4)


def test_a_long_risk_averse_line_ends_optimal():
    prices, risk = [3, 7, 2, 9, 4] * 4, (0.5, 0.7)
    result = dd.solve(averse(seasons(prices), risk), method="sddp", paths=10)
    assert_optimal(result, by_recursion(prices, risk=risk))
    assert "forward_passes" not in result.work


def test_the_rounds_end_where_the_gap_is_out_of_reach_and_their_cost_stays_proven(monkeypatch):
    monkeypatch.setattr(closing, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(closing, "_DOUBLINGS", 0)
    problem = dd.mean_cvar(hydrothermal(stages=5, samples=4), 0.5, 0.7)
    result = dd.solve(problem, method="sddp", paths=10)
    assert result.status == "feasible" and "inner approximation" in result.reason
    assert_brackets(result, dd.solve(problem, method="extensive").objective)
