"""The data of a hydrothermal system, and generators of made-up ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from distdecomp.applications.numbering import MONTHS
from distdecomp.arrays import Floats, Ints


@dataclass(frozen=True)
class System:
    """Regions have one reservoir each. Further nodes of `exchange` only pass energy on."""

    capacity: Floats
    stored: Floats
    first_inflow: Floats
    turbine: Floats
    plant_region: Ints
    plant_lower: Floats
    plant_upper: Floats
    plant_cost: Floats
    demand: Floats  # month by region
    tier_cost: Floats
    tier_depth: Floats
    exchange: Floats
    exchange_cost: Floats
    years: list[str]
    inflow: Floats  # year by month by region
    # Share of a month, by kind of day and block.
    hours: Floats = field(default_factory=lambda: np.ones((1, 1)))
    shape: Floats = field(default_factory=lambda: np.ones((1, 1)))  # the demand there, over the month's mean
    warnings: Sequence[str] = ()


def generate_system(seed: int, regions: int = 3, plants: int = 15, years: int = 20) -> System:
    """Return a made-up system, in which water covers about 60% of the demand and the seasons differ
    by region."""
    rng, month = np.random.default_rng(seed), np.arange(MONTHS)[:, None] * 2 * np.pi / MONTHS
    size = rng.uniform(3000, 9000, regions).round()
    season = 0.6 * size * (1 + 0.6 * np.cos(month - rng.uniform(0, 2, regions)))
    weather = 0.3 * rng.normal(size=(years, MONTHS, 1)) + 0.2 * rng.normal(size=(years, MONTHS, regions))
    region = np.arange(plants) % regions
    upper = (rng.uniform(0.5, 1.5, plants) * 0.7 * size[region] * regions / plants).round()
    neighbours = np.abs(np.subtract.outer(range(regions), range(regions))) == 1
    return System(
        2 * size,
        (0.6 * size).round(),
        season[0].round(),
        (0.9 * size).round(),
        region,
        np.zeros(plants),
        upper,
        rng.uniform(20, 200, plants).round(1),
        (size * (1 + 0.1 * np.sin(month))).round(),
        np.array([1000.0, 2500.0, 6000.0]),
        np.array([0.05, 0.15, 0.8]),
        neighbours * (0.15 * size.mean()).round(),
        neighbours * 0.5,
        [str(year + 1) for year in range(years)],
        (season * np.exp(weather - 0.065)).round(),
    )


def paper_system(seed: int) -> System:
    """Return a made-up system as large as that of Cerisola and Ramos, with a weekday and a weekend day."""
    system = generate_system(seed, regions=8, plants=57, years=4)
    hours = np.outer([5 / 7, 2 / 7], np.full(10, 0.1))
    shape = np.outer([1, 0.8], 1 + 0.25 * np.cos(np.linspace(0, np.pi, 10)))
    system = replace(
        system, turbine=(1.2 * system.turbine).round(), tier_cost=np.array([1000.0]), tier_depth=np.ones(1)
    )
    return replace(system, hours=hours, shape=shape / (hours * shape).sum())
