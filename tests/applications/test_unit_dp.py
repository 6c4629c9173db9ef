"""The units' best schedules at given prices."""

import numpy as np
import pytest

from distdecomp.applications.unit_commitment import generate_case, program
from distdecomp.formats.pglib_uc import parse_case
from distdecomp.problems.structure.blocks import decompose
from distdecomp.solvers.highs import Highs, Status


@pytest.mark.parametrize("seed", range(4))
def test_dynamic_programming_agrees_with_the_mip(seed):
    rng, case = np.random.default_rng(seed), generate_case(12, 10, seed)
    for g in case["thermal_generators"].values():
        g |= {"must_run": int(rng.random() < 0.15), "time_up_minimum": int(rng.integers(1, 13))}
        g["time_up_t0" if g["unit_on_t0"] else "time_down_t0"] = int(rng.integers(1, 12))
        g["ramp_shutdown_limit"] *= rng.uniform(0.6, 3)
        g["ramp_startup_limit"] *= rng.uniform(0.6, 3)
    problem, settled = program(parse_case(case), 1e9), 0
    parts = decompose(problem.core, problem.coupling).parts
    for _ in range(5):
        prices = np.concatenate([rng.uniform(-30, 130, 10), rng.uniform(0, 9, 10) * rng.integers(2), [-5]])
        for number, x in problem.coupling.shortcut(prices, np.arange(len(parts))).items():
            part, settled = parts[number], settled + 1
            mip, cost = Highs(part.model, "a unit", mip_rel_gap=0.0), part.model.cost - prices @ part.link
            mip.set_costs(np.arange(len(x)), cost)
            assert mip.solve() is Status.OPTIMAL and part.model.violation(x) <= 1e-8
            assert cost @ x == pytest.approx(cost @ mip.values(), abs=1e-4)
    assert settled >= 15
