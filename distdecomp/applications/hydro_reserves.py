"""A hydrothermal case without complete recourse: a dry year, a capped deficit, and final reserves.

A month that is left too little water then has no solution. The deficit is put off for as long as possible,
since it is discounted, so the best plan ends on the edge of the feasible states. The final head is what
makes that edge depend on the integers: the relaxation gets the same head from a little less water.
"""

from dataclasses import replace

import numpy as np

from distdecomp.applications.hydro_system import System
from distdecomp.applications.numbering import MONTHS
from distdecomp.problems.stochastic import StochasticProgram

DEFICIT_CAP = 0.1  # of each block's demand
SHORTAGE = 0.5  # of all the deficit that the cap allows, which the water falls short by
FINAL_HEAD = 0.95  # the share of its turbines' rating that a plant with a head curve must end with
_LEVEL_FOR_HEAD = 0.6  # about the share of its capacity that the upper reservoir then holds


def in_a_dry_year(system: System, stages: int) -> System:
    """Cap the deficit, and scale each year's inflows after the first month so that they fall short."""
    months, regions = np.arange(stages) % MONTHS, len(system.capacity)
    demand = system.demand[months].sum(axis=0)
    thermal = stages * np.bincount(system.plant_region, system.plant_upper, regions)
    final = np.where(np.arange(regions) % 2 == 0, _LEVEL_FOR_HEAD * system.capacity, system.stored)
    needed = (1 - SHORTAGE * DEFICIT_CAP) * demand - thermal + final - system.stored - system.first_inflow
    factor = np.maximum(needed, 0) / system.inflow[:, months[1:]].sum(axis=1)  # by year and region
    inflow = (system.inflow * factor[:, None]).round()
    return replace(system, inflow=inflow, tier_depth=np.full(1, DEFICIT_CAP))


def with_final_reserves(problem: StochasticProgram, system: System) -> StochasticProgram:
    """Have each reservoir end as full as it began, and each head curve at its `FINAL_HEAD`."""
    core, last = problem.core, problem.stages
    least = {f"stored[{region},{last}]": level for region, level in enumerate(system.stored)}
    least |= {
        f"head_limit[{pair},{last}]": FINAL_HEAD * rating for pair, rating in enumerate(system.turbine[::2])
    }
    lower = np.array([least.get(name, own) for name, own in zip(core.names, core.lower, strict=True)])
    return replace(problem, core=replace(core, lower=lower))
