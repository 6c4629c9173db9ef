"""Unit commitment in the formulation of pglib-uc, after Morales-España, Latorre and Ramos (2013)."""

from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.sizes import at_most, size_of
from distdecomp.applications.unit_dp import Schedules
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.formats.pglib_uc import Case, Unit, parse_case, read_case
from distdecomp.problems.attachments import Coupling
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Product
from distdecomp.problems.values import number
from distdecomp.settings import whole

MOST_UNITS, MOST_HOURS = 100_000, 20_000
MOST_UNIT_HOURS = 2_000_000
MOST_HOUR_PAIRS = 2_000_000_000  # each unit's dynamic program has a table from hour to hour


def _add_unit(model: Assembly, unit: Unit, hours: int) -> tuple[Ints, Ints]:
    """Add a unit's columns and rows. Return its output and reserve."""
    hour, times, tag = np.arange(hours), range(1, hours + 1), unit.name.replace("{", "{{").replace("}", "}}")
    room, before = unit.most - unit.least, unit.was_on * (unit.first_output - unit.least)
    shut, lags = max(unit.most - unit.stop_limit, 0), unit.starts[:, 0].round().astype(int)

    def columns(name: str, *axes: Any, **options: Any) -> Ints:
        return model.columns(f"{name}[{tag}{',{}' * (len(axes) + 1)}]", *axes, times, **options)

    def rows(name: str, *axes: Any, **bounds: Any) -> Ints:
        return model.rows(f"{name}[{tag}{',{}' * (len(axes) + 1)}]", *axes, times, **bounds)

    def window(own: Ints, sign: int, events: Ints, nearest: int, farthest: int) -> None:
        later, earlier = np.nonzero((hour[:, None] - hour >= nearest) & (hour[:, None] - hour <= farthest))
        model.add(own[later], (sign, events[earlier]))

    stays = hour < (unit.up_time - unit.been_up if unit.was_on else unit.down_time - unit.been_down)
    lower, upper = unit.must_run | (stays & unit.was_on), ~stays | unit.was_on
    on = columns("on", cost=unit.points[0, 1], lower=lower, upper=upper, integer=True)
    # A limit below the minimum output forbids the event. Left to the rows, it ruins the LP's conditioning.
    start = columns("start", upper=unit.start_limit >= unit.least, integer=True)
    may_stop = np.where(hour > 0, unit.stop_limit >= unit.least, before <= room - shut + 1e-9)
    stop = columns("stop", upper=may_stop, integer=True)
    output, reserve = columns("output", upper=unit.most), columns("reserve", upper=room)
    early = np.append(hour + 1 < lags[1:, None], np.ones((1, hours), dtype=bool), axis=0)
    cold = early[:-1] & (hour + unit.been_down >= lags[1:, None])
    category = columns(
        "category",
        range(1, len(lags) + 1),
        cost=unit.starts[:, 1:],
        upper=np.pad(~cold, ((0, 1), (0, 0)), constant_values=True),
        integer=True,
    )
    extra = unit.points[1:] - unit.points[0]
    mix = columns("mix", range(2, len(unit.points) + 1), cost=extra[:, 1:], upper=1)

    def above(own: Ints, sign: int, at: slice = slice(None)) -> None:
        model.add(own, (sign, output[at]), (-sign * unit.least, on[at]))

    first = 1.0 * (hour == 0)
    state = rows("state", lower=first * unit.was_on, upper=first * unit.was_on)
    model.add(state, (1, on), (-1, start), (1, stop))
    model.add(state[1:], (-1, on[:-1]))
    for name, events, span, sign in (("up", start, unit.up_time, -1), ("down", stop, unit.down_time, 1)):
        model.add(own := rows(name, upper=sign > 0), (sign, on))
        window(own, 1, events, 0, max(span, 1) - 1)
    model.add(own := rows("started", lower=0, upper=0), (-1, start))
    model.add(own[None], (1, category))
    for s, own in enumerate(rows("warm", range(1, len(lags)), upper=early[:-1])):
        model.add(own, (1, category[s]))
        window(own, -1, stop, lags[s], lags[s + 1] - 1)
    model.add(
        own := rows("capacity", upper=0),
        (1, output),
        (1, reserve),
        (-unit.most, on),
        (max(unit.most - unit.start_limit, 0), start),
    )
    if shut:
        model.add(own := rows("stopping", upper=0), (1, output), (1, reserve), (-unit.most, on))
        model.add(own[:-1], (shut, stop[1:]))
    for name, limit, sign in (("ramp_up", unit.ramp_up, 1), ("ramp_down", unit.ramp_down, -1)):
        if limit < max(room, before, room - before):
            above(own := rows(name, upper=limit + sign * first * before), sign)
            above(own[1:], -sign, slice(-1))
            model.add(own, (sign > 0, reserve))
    above(own := rows("curve", lower=0, upper=0), 1)
    model.add(own[None], (-extra[:, :1], mix))
    model.add(own := rows("mixed", upper=0), (-1, on))
    model.add(own[None], (1, mix))
    return output, reserve


def _merit_prices(case: Case) -> Floats:
    """Return each hour's cost at full load of the last unit that demand and reserves need."""
    cost, size = np.array([(unit.points[-1, 1] / max(unit.most, 1e-9), unit.most) for unit in case.units]).T
    need, order = (
        case.demand + case.reserves - sum(own[1] for own in case.renewables.values()),
        np.argsort(cost),
    )
    return cost[order][np.minimum(np.searchsorted(np.cumsum(size[order]), need), len(order) - 1)] * (need > 0)


def program(case: Case, emission_cap: float | None = None) -> StochasticProgram:
    model, hours, sizes = Assembly(), len(case.demand), [0]
    times = range(1, hours + 1)
    demand, reserves = (
        model.equations("demand[{}]", times, value=case.demand),
        model.rows("reserves[{}]", times, lower=case.reserves),
    )
    emissions = (
        model.rows("emissions", upper=emission_cap).reshape(1) if emission_cap is not None else demand[:0]
    )
    for unit in case.units:
        output, reserve = _add_unit(model, unit, hours)
        model.add(demand, (1, output))
        model.add(reserves, (1, reserve))
        model.add(emissions[:, None], (unit.emission_rate, output))
        sizes.append(model.width)
    limits = np.array(list(case.renewables.values())).reshape(-1, 2, hours)
    green = model.columns(
        "output[{},{}]", list(case.renewables), times, lower=limits[:, 0], upper=limits[:, 1]
    )
    model.add(demand[None], (1, green))
    rows = np.concatenate([demand, reserves, emissions])
    labels = np.append(np.repeat(np.arange(len(case.units)), np.diff(sizes)), np.full(green.size, -1))
    prices = np.pad(_merit_prices(case), (0, len(rows) - hours))
    coupling = Coupling(
        rows, labels=labels, prices=prices, shortcut=Schedules(case.units, hours), schedule="output["
    )
    return replace(model.program("unit commitment", demand[:0], Product([])), whole=True, coupling=coupling)


def generate_case(count: int, hours: int, seed: int) -> dict[str, Any]:
    """Return a case as pglib-uc would store it: slow cheap units, quick dear ones, and wind."""
    rng, units, hour = np.random.default_rng(seed), dict[str, Any](), np.arange(hours)
    for k in range(count):
        slow, most = rng.random(), rng.uniform(50, 300)
        least, span, price, on = (
            round(most * (0.2 + 0.3 * slow), 1),
            1 + int(6 * slow),
            60 - 40 * slow + rng.uniform(0, 8),
            slow > 0.5,
        )
        ramp = most * (1 - 0.7 * slow)
        units[f"G{k + 1}"] = {
            "power_output_minimum": least,
            "power_output_maximum": most,
            "ramp_up_limit": ramp,
            "ramp_down_limit": ramp,
            "ramp_startup_limit": least + ramp / 2,
            "ramp_shutdown_limit": least + ramp / 2,
            "time_up_minimum": span,
            "time_down_minimum": span,
            "unit_on_t0": int(on),
            "power_output_t0": least * on,
            "time_up_t0": span * on,
            "time_down_t0": span * (not on),
            "startup": [{"lag": span * j, "cost": most * span * (2 + j)} for j in (1, 3)],
            "piecewise_production": [
                {"mw": mw, "cost": price * (0.1 * most + mw + 0.2 * mw**2 / most)}
                for mw in np.linspace(least, most, 4).tolist()
            ],
            "emission_rate": 0.35 + 0.6 * slow,
        }
    capacity = sum(unit["power_output_maximum"] for unit in units.values())
    demand = capacity * (0.55 - 0.2 * np.cos(hour * np.pi / 12) + rng.normal(0, 0.01, hours))
    wind = {
        "power_output_minimum": [0.0] * hours,
        "power_output_maximum": (0.15 * capacity * rng.beta(2, 2, hours)).tolist(),
    }
    series = {"demand": demand.tolist(), "reserves": (0.05 * demand).tolist()}
    return {
        "time_periods": hours,
        **series,
        "thermal_generators": units,
        "renewable_generators": {"wind": wind},
    }


def unit_commitment(
    path: str | PathLike[str] | None = None,
    *,
    units: int | None = None,
    hours: int | None = None,
    seed: int = 0,
    emission_cap: float | None = None,
) -> StochasticProgram:
    """Return the problem in a pglib-uc file, or a generated one of 20 units and 24 hours by default."""
    cap = None if emission_cap is None else number(emission_cap, "problem.emission_cap")
    if path is None:
        count = size_of("problem.units", 20 if units is None else units, MOST_UNITS)
        hours = size_of("problem.hours", 24 if hours is None else hours, MOST_HOURS)
        at_most("problem.units times problem.hours", count * hours, MOST_UNIT_HOURS)
        at_most("problem.units times the square of problem.hours", count * hours**2, MOST_HOUR_PAIRS)
        return program(parse_case(generate_case(count, hours, whole(0)("problem.seed", seed))), cap)
    if (units, hours, seed) != (None, None, 0):
        raise InputError(
            "problem.units, hours and seed are for a generated case. Remove them, or problem.path."
        )
    return program(read_case(path), cap)
