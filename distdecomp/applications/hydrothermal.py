"""Monthly operation of reservoirs and thermal plants in linked regions, under uncertain inflows."""

from dataclasses import replace
from os import PathLike

import numpy as np
from numpy.typing import ArrayLike

from distdecomp.applications.assembly import Assembly, Axis
from distdecomp.applications.hydro_inflows import Inflows
from distdecomp.applications.hydro_integers import commit, limit_by_head
from distdecomp.applications.hydro_reserves import in_a_dry_year, with_final_reserves
from distdecomp.applications.hydro_system import System, generate_system, paper_system
from distdecomp.applications.hydro_tables import read_inflow_model, read_system
from distdecomp.applications.numbering import MONTHS
from distdecomp.applications.sizes import MOST_SAMPLES, at_most, size_of
from distdecomp.arrays import Ints
from distdecomp.errors import InputError
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.sampling import sample
from distdecomp.problems.uncertainty.scenarios import Product, Table
from distdecomp.settings import flag, one_of, whole
from distdecomp.size_limits import MOST_STAGES

DISCOUNT = 0.9906  # a month
SPILL_COST = 0.001
MOST_PATH_MONTHS = 20_000_000  # in a sample of the tree, which is held whole
_OUTCOMES = 100  # of each month's noise, under an inflow model


def _month(
    model: Assembly, system: System, before: Ints | None, commitment: bool, curves: bool
) -> tuple[Ints, Ints]:
    """Add one stage. Return its storage, and the rows that take its inflows."""
    t, regions, nodes, hours = model.stage, len(system.capacity), len(system.exchange), system.hours
    worth, end = DISCOUNT**t, f",{t + 1}]"
    demand = np.multiply.outer(system.demand[t % MONTHS], system.shape)
    block = ",{},{}" * (hours.size > 1) + end  # with one block, names leave it out

    def output(name: str, axis: Axis, cost: ArrayLike, upper: ArrayLike, lower: ArrayLike = 0) -> Ints:
        low, high = (np.reshape(bound, (-1, 1, 1)) for bound in (lower, upper))
        price = worth * np.multiply.outer(cost, hours)
        return model.columns(name + "[{}" + block, axis, *hours.shape, cost=price, lower=low, upper=high)

    stored = model.columns("stored[{}" + end, regions, upper=system.capacity)
    spill = model.columns("spill[{}" + end, regions, cost=worth * SPILL_COST)
    hydro = output("hydro", regions, 0, system.turbine)
    water = model.equations("water[{}" + end, regions, value=0 if t else system.stored + system.first_inflow)
    model.add(water, (1, stored), (1, spill), *([] if before is None else [(-1, before)]))
    model.add(water[:, None, None], (hours, hydro))

    thermal = output(
        "thermal", len(system.plant_cost), system.plant_cost, system.plant_upper, system.plant_lower
    )
    deficit = model.columns(
        "deficit[{},{}" + block,
        regions,
        len(system.tier_cost),
        *hours.shape,
        cost=worth * np.multiply.outer(system.tier_cost, hours),
        upper=demand[:, None] * system.tier_depth[:, None, None],
    )
    source, sink = links = np.nonzero(system.exchange * (1 - np.eye(nodes)))
    labels = [f"{a},{b}" for a, b in zip(source, sink, strict=True)]
    flow = output("exchange", labels, system.exchange_cost[links], system.exchange[links])
    load = model.equations(
        "demand[{}" + block, nodes, *hours.shape, value=np.pad(demand, ((0, nodes - regions), (0, 0), (0, 0)))
    )
    model.add(load[:regions], (1, hydro))
    model.add(load[:regions, None], (1, deficit))
    model.add(load[system.plant_region], (1, thermal))
    model.add(load[source], (-1, flow))
    model.add(load[sink], (1, flow))
    if commitment:
        commit(model, system, thermal, worth, end)
    if curves:
        limit_by_head(model, system, stored, hydro, end)
    return stored, water


def _four_scenarios(system: System, stages: int) -> Table:
    """Return a tree that branches at periods 2 and 4, in which each branch follows a year of its own."""
    period = np.arange(1, stages + 1)
    tree = np.arange(4)[:, None] // np.select([period < 2, period < 4], [4, 2], 1)
    inflow = system.inflow[np.where(period < 4, 2 * tree, tree), (period - 1) % MONTHS]
    return Table(inflow[:, 1:].reshape(4, -1), np.full(4, 0.25), tree=tree)


def _autoregressive(
    system: System, inflows: Inflows, stages: int, commitment: bool, curves: bool
) -> StochasticProgram:
    """Return the problem whose inflows are variables."""
    model, stored = Assembly(), None
    for model.stage in range(stages):
        stored, water = _month(model, system, stored, commitment, curves)
        inflows.add_month(model, water, DISCOUNT**model.stage)
    return model.program("hydrothermal", inflows.entries, Product(inflows.tables))


def hydrothermal(
    path: str | PathLike[str] | None = None,
    *,
    stages: int = 12,
    samples: int | None = None,
    seed: int = 0,
    size: str = "small",
    commitment: bool | None = None,
    curves: bool | None = None,
    inflow_model: str | PathLike[str] | None = None,
    recourse: str | None = None,
) -> StochasticProgram:
    """Return the problem for the tables in a folder, or for a system generated from `seed`.

    After the first month, each month's inflows are those of one historical year, the same in all regions,
    independently of other months. `samples` draws that many years for each month in place of all.
    The `size` "paper" has a tree of four scenarios instead, and both integer features by default.
    With the folder of an `inflow_model`, the inflows are autoregressive, and `samples` is 100 by default.
    With `recourse` "incomplete", the paper's size has a dry year, a capped deficit and final reserves.
    """
    stages, seed = size_of("problem.stages", stages, MOST_STAGES), whole(0)("problem.seed", seed)
    paper = one_of(("small", "paper"))("problem.size", size) == "paper"
    if paper and path is not None:
        raise InputError("problem.size is for a generated system. Remove it, or problem.path.")
    if paper and inflow_model is not None:
        raise InputError("problem.size=paper has four scenarios of its own. Remove problem.inflow_model.")
    incomplete = one_of(("complete", "incomplete"))("problem.recourse", recourse or "complete") != "complete"
    if incomplete and not (paper and stages > 1):
        raise InputError("problem.recourse=incomplete needs problem.size=paper, and two stages or more.")
    if samples is not None:
        samples = size_of("problem.samples", samples, MOST_SAMPLES)
        if paper:
            at_most("problem.samples times problem.stages", samples * stages, MOST_PATH_MONTHS)
    commitment = flag("problem.commitment", paper if commitment is None else commitment)
    curves = flag("problem.curves", paper if curves is None else curves)
    system = read_system(path) if path is not None else paper_system(seed) if paper else generate_system(seed)
    if incomplete:
        system = in_a_dry_year(system, stages)
    if inflow_model is not None:
        law, warnings = read_inflow_model(inflow_model, len(system.capacity))
        inflows = Inflows(law, system, samples or _OUTCOMES, seed)
        problem = _autoregressive(system, inflows, stages, commitment, curves)
        return replace(problem, warnings=[*system.warnings, *warnings])
    model, stored, shifted, months = Assembly(), None, [], []
    equal = np.full(len(system.years), 1 / len(system.years))
    for model.stage in range(stages):
        stored, water = _month(model, system, stored, commitment, curves)
        shifted.append(water if model.stage else water[:0])
        if model.stage:
            months.append(Table(system.inflow[:, model.stage % MONTHS], equal, model.stage, system.years))
    distribution = _four_scenarios(system, stages) if paper and stages > 1 else Product(months)
    problem = model.program("hydrothermal", np.concatenate(shifted), distribution)
    problem = replace(problem, warnings=system.warnings)
    if incomplete:
        problem = with_final_reserves(problem, system)
    return problem if samples is None else sample(problem, samples, seed)
