"""Periodic autoregressive inflows with multiplicative noise, which keep the stages independent.

In month m, a region's inflow is

    exp(e) * ((1 - gamma[m]) * mean[m] + gamma[m] * mean[m] / mean[m - 1] * last month's inflow)

where e is normal over the regions, with mean zero. So last month's inflows are part of the state.
"""

from dataclasses import dataclass

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.hydro_system import System
from distdecomp.applications.numbering import MONTHS
from distdecomp.arrays import Floats, Ints
from distdecomp.problems.entries import Entries, Kind
from distdecomp.problems.uncertainty.scenarios import Table

_SHORTFALL_FACTOR = 2  # of the dearest deficit's cost, so that no plan prefers a shortfall to that


@dataclass(frozen=True)
class InflowModel:
    """`mean` and `gamma` are by month and region, and `covariance` is that of e in each month."""

    mean: Floats
    gamma: Floats
    covariance: Floats

    def terms(self, month: int) -> tuple[Floats, Floats]:
        """Return the constant and the factor of last month's inflow, before the noise."""
        mean, gamma = self.mean[month], self.gamma[month]
        return (1 - gamma) * mean, gamma * mean / self.mean[month - 1]


class Inflows:
    """Adds the inflows to each month of a model, with so many `outcomes` of the noise."""

    def __init__(self, law: InflowModel, system: System, outcomes: int, seed: int) -> None:
        self._law, self._system, self._outcomes, self._seed = law, system, outcomes, seed
        self._last: Ints | None = None
        self._places = [np.empty((3, 0), dtype=np.int64)]
        self.tables: list[Table] = []

    @property
    def entries(self) -> Entries:
        """The random numbers of all the months so far."""
        return Entries(*np.hstack(self._places))

    def add_month(self, model: Assembly, water: Ints, worth: float) -> None:
        """Let the inflows enter the rows `water`. The first month's are known, and are there already."""
        regions, end, first = len(water), f",{model.stage + 1}]", self._system.first_inflow
        if self._last is None:
            self._last = model.columns("inflow[{}" + end, regions, lower=first, upper=first)
            return
        inflow = model.columns("inflow[{}" + end, regions, lower=-np.inf)
        # With a gamma above one, an inflow can be negative. A shortfall keeps an empty reservoir feasible.
        dearest = max(self._system.tier_cost.max(initial=0), self._system.plant_cost.max(initial=0))
        shortfall = model.columns("shortfall[{}" + end, regions, cost=worth * _SHORTFALL_FACTOR * dearest)
        model.add(water, (-1, inflow), (-1, shortfall))

        month = model.stage % MONTHS
        constant, factor = self._law.terms(month)
        rows = model.equations("autoregression[{}" + end, regions)
        model.add(rows, (1, inflow), (-factor, self._last))
        rng = np.random.default_rng([self._seed, model.stage])
        covariance = self._law.covariance[month]
        noise = np.exp(rng.multivariate_normal(np.zeros(regions), covariance, self._outcomes, method="eigh"))
        kinds = np.repeat([Kind.SHIFT, Kind.MATRIX], regions)
        self._places.append(np.array([kinds, np.tile(rows, 2), np.append(np.full(regions, -1), self._last)]))
        equal = np.full(self._outcomes, 1 / self._outcomes)
        self.tables.append(Table(np.hstack([noise * constant, -noise * factor]), equal, model.stage))
        self._last = inflow
