"""Monthly operation of reservoirs and thermal plants in linked regions, under uncertain inflows."""

from os import PathLike

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.hydro_system import MONTHS, System, generate_system, read_system
from distdecomp.arrays import Ints
from distdecomp.problems.sampling import sample
from distdecomp.problems.scenarios import Product, Table
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.settings import whole

DISCOUNT = 0.9906  # a month
SPILL_COST = 0.001


def _month(model: Assembly, system: System, before: Ints | None) -> tuple[Ints, Ints]:
    """Add one stage. Return its storage, and the rows that take its inflows."""
    t, regions = model.stage, len(system.capacity)
    worth, demand, end = DISCOUNT**t, system.demand[t % MONTHS], f",{t + 1}]"
    stored = model.columns("stored[{}" + end, regions, upper=system.capacity)
    spill = model.columns("spill[{}" + end, regions, cost=worth * SPILL_COST)
    hydro = model.columns("hydro[{}" + end, regions, upper=system.turbine)
    water = model.equations("water[{}" + end, regions, value=0 if t else system.stored + system.first_inflow)
    model.add(water, (1, stored), (1, spill), (1, hydro), *([] if before is None else [(-1, before)]))

    thermal = model.columns(
        "thermal[{}" + end,
        len(system.plant_cost),
        cost=worth * system.plant_cost,
        lower=system.plant_lower,
        upper=system.plant_upper,
    )
    deficit = model.columns(
        "deficit[{},{}" + end,
        regions,
        len(system.tier_cost),
        cost=worth * system.tier_cost,
        upper=np.outer(demand, system.tier_depth),
    )
    source, sink = links = np.nonzero(system.exchange * (1 - np.eye(len(system.exchange))))
    labels = [f"{a},{b}" for a, b in zip(source, sink, strict=True)]
    flow = model.columns(
        "exchange[{}" + end, labels, cost=worth * system.exchange_cost[links], upper=system.exchange[links]
    )
    load = model.equations(
        "demand[{}" + end, len(system.exchange), value=np.pad(demand, (0, len(system.exchange) - regions))
    )
    model.add(load[:regions], (1, hydro))
    model.add(load[:regions, None], (1, deficit))
    model.add(load[system.plant_region], (1, thermal))
    model.add(load[source], (-1, flow))
    model.add(load[sink], (1, flow))
    return stored, water


def hydrothermal(
    path: str | PathLike[str] | None = None, *, stages: int = 12, samples: int | None = None, seed: int = 0
) -> StochasticProgram:
    """Return the problem for the tables in a folder, or for a system generated from `seed`.

    After the first month, each month's inflows are those of one historical year, the same in all regions,
    independently of other months. `samples` draws that many years for each month in place of all.
    """
    stages, seed = whole(1)("problem.stages", stages), whole(0)("problem.seed", seed)
    system = generate_system(seed) if path is None else read_system(path)
    model, stored, shifted, months = Assembly(), None, [], []
    equal = np.full(len(system.years), 1 / len(system.years))
    for model.stage in range(stages):
        stored, water = _month(model, system, stored)
        shifted.append(water if model.stage else water[:0])
        if model.stage:
            months.append(Table(system.inflow[:, model.stage % MONTHS], equal, model.stage, system.years))
    problem = model.program("hydrothermal", np.concatenate(shifted), Product(months))
    return problem if samples is None else sample(problem, samples, seed)
