"""Unit commitment, with a check of schedules that shares nothing with the model."""

import json
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.applications.unit_commitment import generate_case, program, unit_commitment
from distdecomp.formats.pglib_uc import parse_case

CASES = Path(__file__).parents[3] / "shared/data/pglib_uc"


def checked_cost(case, solution):
    """Assert every rule of pglib-uc, and return the schedule's cost."""
    hours, cost, room = case["time_periods"], 0.0, 1e-5

    def series(kind, name):
        return np.array([solution[f"{kind}[{name},{t + 1}]"] for t in range(hours)])

    supply, held = np.zeros((2, hours))
    for name, own in case["renewable_generators"].items():
        supply += (output := series("output", name))
        assert (output >= np.array(own["power_output_minimum"]) - room).all()
        assert (output <= np.array(own["power_output_maximum"]) + room).all()
    for name, g in case["thermal_generators"].items():
        on, output, reserve = (series(kind, name) for kind in ("on", "output", "reserve"))
        assert set(on) <= {1, g.get("must_run", 0)} and (reserve >= -room).all()
        assert (output >= g["power_output_minimum"] * on - room).all()
        assert (output + reserve <= g["power_output_maximum"] * on + room).all()
        state, top = np.append(g["unit_on_t0"], on), np.append(g["power_output_t0"], output + reserve)
        rise = np.diff(np.append(g["power_output_t0"], output) - g["power_output_minimum"] * state)
        assert (rise + reserve <= g["ramp_up_limit"] + room).all() and (
            -rise <= g["ramp_down_limit"] + room
        ).all()
        assert (top[1:][np.diff(state) > 0] <= g["ramp_startup_limit"] + room).all()
        assert (top[:-1][np.diff(state) < 0] <= g["ramp_shutdown_limit"] + room).all()
        history = [g["unit_on_t0"]] * max(1, g["time_up_t0" if g["unit_on_t0"] else "time_down_t0"]) + list(
            on
        )
        for running, span in [(running, len(list(run))) for running, run in groupby(history)][:-1]:
            assert span >= g["time_up_minimum" if running else "time_down_minimum"]
            if not running:
                cost += [own["cost"] for own in g["startup"] if own["lag"] <= span or own is g["startup"][0]][
                    -1
                ]
        curve = [[point[key] for point in g["piecewise_production"]] for key in ("mw", "cost")]
        cost, supply, held = cost + np.interp(output, *curve) @ on, supply + output, held + reserve
    assert (
        supply == pytest.approx(case["demand"], abs=1e-4)
        and (held >= np.array(case["reserves"]) - 1e-4).all()
    )
    return cost


def test_a_generated_case_and_the_price_of_its_emissions():
    case = generate_case(10, 12, 1)
    free, whole = (dd.solve(program(parse_case(case)), method=method) for method in ("auto", "extensive"))
    assert free.bound <= whole.objective <= free.objective * (1 + 1e-4) <= 1.01 * whole.objective
    assert checked_cost(case, free.solution) == pytest.approx(free.objective)

    def emitted(result):
        units = case["thermal_generators"].items()
        return sum(
            g["emission_rate"] * result.solution[f"output[{name},{t + 1}]"]
            for name, g in units
            for t in range(12)
        )

    capped = dd.solve(program(parse_case(case), 0.9 * emitted(free)), gap=0.01)
    assert emitted(capped) <= 0.9 * emitted(free) + 1e-5 and capped.tables["prices"]["price"][-1].as_py() < 0


def with_first_unit(hours, **changes):
    case = generate_case(6, hours, 0)
    case["thermal_generators"]["G1"] |= changes
    return program(parse_case(case))


def test_a_unit_without_any_schedule():
    problem = with_first_unit(4, must_run=1, unit_on_t0=0, time_down_t0=1, time_down_minimum=3)
    assert 0 not in problem.coupling.shortcut(np.ones(8), np.arange(6))
    assert dd.solve(problem).status == "infeasible"


@pytest.mark.parametrize("on", [0, 1])
def test_minimum_times_of_zero_bind_no_hour(on):
    times = dict.fromkeys(["time_up_minimum", "time_down_minimum", "time_up_t0", "time_down_t0"], 0)
    core = with_first_unit(2, unit_on_t0=on, **times).core
    assert (core.lower[0], core.upper[0], core.names[0]) == (0, 1, "on[G1,1]")


def test_limits_below_the_minimum_output_forbid_starts_and_stops():
    core = with_first_unit(3, ramp_startup_limit=1, ramp_shutdown_limit=1).core
    assert not core.upper[[name.startswith(("start[G1", "stop[G1")) for name in core.names]].any()


def test_a_stopped_run_returns_a_schedule():
    case = generate_case(6, 4, 0)
    result = dd.solve(program(parse_case(case)), iterations=1)
    assert result.status == "iteration_limit"
    assert checked_cost(case, result.solution) == pytest.approx(result.objective)


@pytest.mark.skipif(not CASES.is_dir(), reason="needs the public cases")
@pytest.mark.parametrize(
    ("name", "relaxation", "best"), [("ca_*", 48392.93, 48430.67), ("rts_*", 1205494.51, 1234177.03)]
)
def test_the_public_cases(name, relaxation, best):
    path = next(CASES.glob(f"{name}/*.json"))
    result = dd.solve(unit_commitment(path), gap=0.01)
    assert relaxation <= result.bound <= best and result.objective <= 1.01 * best
    assert checked_cost(json.loads(path.read_text()), result.solution) == pytest.approx(
        result.objective, rel=1e-5
    )
