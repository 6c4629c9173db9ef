"""The integer features of a month of hydrothermal operation (Cerisola and Ramos, section 7)."""

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.hydro_system import System
from distdecomp.arrays import Ints

LEAST_OUTPUT = 0.3  # of a running unit in the day's lowest block, as a share of its capacity
IDLING, START = 0.02, 0.005  # costs, as shares of a month's fuel at full output
GRID = np.linspace(0, 1, 6)  # levels, as shares of a reservoir's capacity


def commit(model: Assembly, system: System, thermal: Ints, worth: float, end: str) -> None:
    """Turn each unit on or off for each kind of day. One that runs only on the first kind pays to start."""
    plants, days, blocks = thermal.shape
    fuel, size = worth * system.plant_cost * system.plant_upper, system.plant_upper[:, None, None]
    cost = IDLING * np.outer(fuel, system.hours.sum(axis=1))
    on = model.columns("on[{},{}" + end, plants, days, cost=cost, upper=1, integer=True)
    most = model.rows("most[{},{},{}" + end, plants, days, blocks, upper=0)
    model.add(most, (1, thermal), (-size, on[:, :, None]))
    least = model.rows("least[{},{}" + end, plants, days, lower=0)
    model.add(least, (1, thermal[:, :, -1]), (-LEAST_OUTPUT * size[:, 0], on))
    if days > 1:
        start = model.columns("start[{}" + end, plants, cost=START * fuel)
        model.add(model.rows("starting[{}" + end, plants, lower=0), (1, start), (-1, on[:, 0]), (1, on[:, 1]))


def limit_by_head(model: Assembly, system: System, stored: Ints, hydro: Ints, end: str) -> None:
    """Let region 2k's output depend on its own level and on that of region 2k + 1 below it.

    The limit is a mix of the points of a grid. Binaries tell which grid lines each level is above, so that
    only the four corners of one cell have weight.
    """
    pairs, points = len(stored) // 2, len(GRID)
    reservoirs = np.arange(2 * pairs).reshape(pairs, 2)
    weight = model.columns("corner[{},{},{}" + end, pairs, points, points, upper=1)
    above = model.columns("above[{},{},{}" + end, pairs, 2, points - 2, upper=1, integer=True)
    model.add(model.equations("mix[{}" + end, pairs, value=1)[:, None, None], (1, weight))
    level = model.equations("level[{},{}" + end, pairs, 2)
    model.add(level, (-1, stored[reservoirs]))
    # Weight beyond an inner point needs its binary, which in turn allows none before that point.
    beyond = model.rows("beyond[{},{},{}" + end, pairs, 2, points - 2, upper=0)
    from_here = model.rows("from[{},{},{}" + end, pairs, 2, points - 2, lower=0)
    model.add(beyond, (-1, above))
    model.add(from_here, (-1, above))
    inner, point = np.arange(1, points - 1)[:, None, None], np.arange(points)[:, None]
    for axis, along in enumerate((weight, weight.transpose(0, 2, 1))):
        capacity = system.capacity[reservoirs[:, axis], None, None]
        model.add(level[:, axis, None, None], (capacity * GRID[:, None], along))
        model.add(beyond[:, axis, :, None, None], (point > inner, along[:, None]))
        model.add(from_here[:, axis, :, None, None], (point >= inner, along[:, None]))
    # More head with a full upper, empty lower lake.
    share = 0.85 + 0.15 * np.outer(np.sqrt(GRID), 1 - 0.4 * GRID)
    power = model.columns("head_limit[{}" + end, pairs)
    curve = model.equations("curve[{}" + end, pairs)
    model.add(curve, (-1, power))
    model.add(curve[:, None, None], (system.turbine[reservoirs[:, 0], None, None] * share, weight))
    limit = model.rows("head[{},{},{}" + end, pairs, *hydro.shape[1:], upper=0)
    model.add(limit, (1, hydro[reservoirs[:, 0]]), (-1, power[:, None, None]))
