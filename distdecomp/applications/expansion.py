"""Generation expansion under air and water pollution limits, after Sagastizábal and Solodov (2012).

The six scenarios are those of the paper's Table 1, and the water limit is its (16) without the clip at zero.
All other data are our own. Power is in GW, energy in TWh, and money in millions.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.arrays import Floats, Ints
from distdecomp.errors import InputError
from distdecomp.problems.builders.convex import convex
from distdecomp.problems.builders.linear import Scenario, two_stage
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Product
from distdecomp.problems.values import number
from distdecomp.settings import flag, one_of

YEARS, FIRST_YEARS, DISCOUNT = 10, 4, 0.94
GROWTH, SULPHUR = {0.01: 0.3, 0.02: 0.4, 0.04: 0.3}, {0.4: 0.3, 0.7: 0.7}  # with their probabilities
_BLOCKS, _HOURS, _LOAD = (
    ("base", "intermediate", "peak"),
    np.array([5.0, 3.0, 0.76]),
    np.array([3.2, 4.4, 5.6]),
)
BLOCK_HOURS = dict(zip(_BLOCKS, _HOURS.tolist(), strict=True))  # in thousands
_MARGIN, _DEFICIT = 1.12, 600.0
# Each plant's capacity, the most that can be added, the yearly cost of that, and its cost but for coal.
_PLANTS = {
    "coal1": (0.7, 0, 0, 5),
    "coal2": (0.6, 0, 0, 6),
    "coal3": (0.5, 0, 0, 7),
    "fgd1": (0.6, 0, 0, 10),
    "fgd2": (0.5, 0, 0, 11),
    "oil1": (0.7, 0, 0, 75),
    "oil2": (0.6, 0, 0, 82),
    "peaker1": (0.4, 0, 0, 120),
    "peaker2": (0.3, 0, 0, 130),
    "peaker3": (0.3, 0, 0, 140),
    "nuclear": (1.1, 0, 0, 9),
    "new_coal": (0, 0.8, 330, 5),
    "new_fgd": (0, 0.8, 390, 10),
    "new_oil": (0, 0.6, 110, 72),
    "new_gas": (0, 1.5, 150, 52),
    "new_peaker": (0, 1.5, 60, 115),
}
_NEW = [name for name, plant in _PLANTS.items() if plant[1]]
_SCRUBBED = {
    "coal1": 1,
    "coal2": 1,
    "coal3": 1,
    "fgd1": 0.1,
    "fgd2": 0.1,
    "new_coal": 1,
    "new_fgd": 0.1,
}  # share let out
_COALS, _CONTENT, _SPOT, _SPOT_LIMIT = (
    ("low", "high"),
    np.array([0.5, 2.4]),
    np.array([34, 17]),
    np.array([4, 12]),
)
_CONTRACTS = {"large": (6.0, 25), "small": (3.0, 27)}  # low-sulphur coal a year, and its price
_TAKE_OR_PAY = 0.8
_RIVERS = {"north": ("coal1", "coal2", "fgd1"), "south": ("coal3", "fgd2")}
RATE, CONCENTRATION = 0.15, 0.05
_FUEL = 5.8  # what a plant can burn for each GW and year before cleansing is due


@dataclass(frozen=True)
class _Pollution:
    """The mean over a river's plants of exp(-RATE * fuel that remains), less what is allowed."""

    burnt: Floats  # gives each plant's fuel from the first stage
    fuel: Floats
    scale: float

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        each = np.exp(RATE * (self.burnt @ x - self.fuel))
        excess, slope = float(each.mean()) - 1 - CONCENTRATION, RATE * each @ self.burnt / len(each)
        return self.scale * excess, self.scale * slope


def _year(model: Assembly, t: int, signed: Ints, added: list[Ints], outputs: list[Ints]) -> None:
    size, room, rent, cost = np.array(list(_PLANTS.values()), dtype=float).T
    worth, end, plants, new = DISCOUNT**t, f"{t + 1}]", list(_PLANTS), np.flatnonzero(room)
    added.append(
        model.columns(
            "add[{}," + end,
            [plants[k] for k in new],
            cost=rent[new] * (DISCOUNT ** np.arange(t, YEARS)).sum(),
        )
    )
    outputs.append(
        output := model.columns("output[{},{}," + end, plants, _BLOCKS, cost=worth * np.outer(cost, _HOURS))
    )
    capacity = model.rows("capacity[{},{}," + end, plants, _BLOCKS, upper=size[:, None])
    reserve, site = (
        model.rows("reserve[" + end, lower=_MARGIN * _LOAD[-1] * 1.02**t - size.sum()),
        model.rows("site[{}," + end, len(new), upper=room[new]),
    )
    load = model.equations("load[{}," + end, _BLOCKS, value=_LOAD * 1.02**t)
    model.add(capacity, (1, output))
    for own in added:
        model.add(capacity[new], (-1, own[:, None]))
        model.add(reserve, (1, own))
        model.add(site, (1, own))
    model.add(
        load, (1, output), (1, model.columns("deficit[{}," + end, _BLOCKS, cost=worth * _DEFICIT * _HOURS))
    )
    model.add(reserve, (1, model.columns("short_reserve[" + end, cost=worth * _DEFICIT)))

    burn, (volume, price) = (
        model.columns("burn[{},{}," + end, list(_SCRUBBED), _COALS),
        np.array(list(_CONTRACTS.values())).T,
    )
    fuel = model.equations("fuel[{}," + end, list(_SCRUBBED))[:, None]
    model.add(fuel, (1, burn), (-_HOURS, output[[plants.index(name) for name in _SCRUBBED]]))
    taken = model.columns("contract[{}," + end, list(_CONTRACTS), cost=worth * price)
    model.add(model.rows("most_taken[{}," + end, list(_CONTRACTS), upper=0), (1, taken), (-volume, signed))
    model.add(
        model.rows("least_taken[{}," + end, list(_CONTRACTS), lower=0),
        (1, taken),
        (-_TAKE_OR_PAY * volume, signed),
    )
    coal = model.rows("coal[{}," + end, _COALS, lower=0)
    model.add(
        coal, (1, model.columns("spot[{}," + end, _COALS, cost=worth * _SPOT, upper=_SPOT_LIMIT)), (-1, burn)
    )
    model.add(coal[0], (1, taken))
    total = model.columns("burnt[" + end)
    model.add(model.equations("summed[" + end), (1, burn), (-1, total))
    model.add(
        model.rows("sulphur[" + end, upper=0),
        (np.outer(list(_SCRUBBED.values()), _CONTENT), burn),
        (-max(SULPHUR), total),
    )


def _scenarios() -> list[Scenario]:
    existing, scenarios = sum(plant[0] for plant in _PLANTS.values()), []
    for growth, likely in GROWTH.items():
        for limit, chance in SULPHUR.items():
            loads = {
                t: _LOAD * 1.02 ** (FIRST_YEARS - 1) * (1 + growth) ** (t - FIRST_YEARS)
                for t in range(FIRST_YEARS + 1, YEARS + 1)
            }
            rhs = {
                f"load[{block},{t}]": own
                for t, load in loads.items()
                for block, own in zip(_BLOCKS, load, strict=True)
            }
            rhs |= {f"reserve[{t}]": _MARGIN * load[-1] - existing for t, load in loads.items()}
            matrix = {(f"sulphur[{t}]", f"burnt[{t}]"): -limit for t in loads}
            scenarios.append(
                Scenario(
                    likely * chance, name=f"growth {growth:.0%}, sulphur {limit}%", rhs=rhs, matrix=matrix
                )
            )
    return scenarios


@dataclass(frozen=True)
class Projects:
    """New plants that must be built, and a set of which at most one may be."""

    compulsory: tuple[str, ...] = ()
    exclusive: tuple[str, ...] = ()


def _new_plants(key: str, given: str | Iterable[str] | None) -> tuple[str, ...]:
    """Return the plants that a key names, each once. It may name none, one or a list."""
    if given is None:
        return ()
    names = given if isinstance(given, list | tuple) else [given]
    return tuple(dict.fromkeys(one_of(_NEW)(key, name) for name in names))


def _project_rows(model: Assembly, projects: Projects, added: Ints) -> None:
    """Add the paper's (17) for the years so far. Its relaxed binary u is the share of a site that is built.

    The limit on exclusive projects stands in every year, so that no first stage leaves the second infeasible.
    """
    year, share = len(added), 1 / np.array([_PLANTS[name][1] for name in _NEW])
    if projects.exclusive:
        among = np.isin(_NEW, projects.exclusive)
        model.add(model.rows(f"exclusive[{year}]", upper=1), (among * share, added))
    for name in projects.compulsory if year == YEARS else ():
        plant = _NEW.index(name)
        model.add(model.equations(f"compulsory[{name}]", value=1), (share[plant], added[:, plant]))


def linear_expansion(limited_years: range, projects: Projects | None = None) -> StochasticProgram:
    """Return the LP in which each plant alone meets the water limit in these years, from 0.

    After a logarithm that is a limit on the fuel burnt since the stage began.
    """
    model, added, outputs = Assembly(), list[Ints](), list[Ints]()
    signed = model.columns("signed[{}]", list(_CONTRACTS), upper=1)
    for t in range(YEARS):
        model.stage, since = int(t >= FIRST_YEARS), FIRST_YEARS * (t >= FIRST_YEARS)
        _year(model, t, signed, added, outputs)
        _project_rows(model, projects or Projects(), np.array(added))
        for name in (name for river in _RIVERS.values() for name in river if t in limited_years):
            most = _FUEL * _PLANTS[name][0] * (t + 1 - since) + np.log(1 + CONCENTRATION) / RATE
            model.add(
                model.rows(f"water[{name},{t + 1}]", upper=most),
                (_HOURS, np.array(outputs)[since:, list(_PLANTS).index(name)]),
            )
    plain = model.program("expansion", signed[:0], Product([]))
    return replace(two_stage(plain.core, plain.plan_names, _scenarios()), name="expansion")


def expansion(
    *,
    water: bool = True,
    rivers: str = "shared",
    compulsory: str | Iterable[str] | None = None,
    exclusive: str | Iterable[str] | None = None,
    water_scale: float = 1.0,
) -> StochasticProgram:
    """As in the paper, the water limit is convex in the first stage, and linear in the second.

    With `rivers` "separate", each plant has a river of its own. The new plants named in `compulsory` must
    be built in full by the last year. Those in `exclusive` share one site. `water_scale` multiplies the
    convex limit. That changes no plan, but the paper's method depends on it.
    """
    if not (scale := number(water_scale, "problem.water_scale")) > 0:
        raise InputError(f"problem.water_scale must be above 0, not {water_scale!r}.")
    projects = Projects(
        _new_plants("problem.compulsory", compulsory), _new_plants("problem.exclusive", exclusive)
    )
    shared, free = (
        one_of(("shared", "separate"))("problem.rivers", rivers) == "shared",
        linear_expansion(range(0), projects),
    )
    if not flag("problem.water", water):
        return free
    problem, limits = linear_expansion(range(FIRST_YEARS, YEARS), projects), {}
    place = {name: j for j, name in enumerate(problem.plan_names)}
    for river, plants in (
        _RIVERS if shared else {name: (name,) for own in _RIVERS.values() for name in own}
    ).items():
        burnt = np.zeros((len(plants), len(place)))
        for t in range(1, FIRST_YEARS + 1):
            for row, name in zip(burnt, plants, strict=True):
                row[[place[f"output[{name},{block},{t}]"] for block in _BLOCKS]] = _HOURS
            limits[f"water[{river},{t}]"] = _Pollution(
                burnt.copy(), _FUEL * t * np.array([_PLANTS[name][0] for name in plants]), scale
            )
    limited = convex(problem, constraints=limits)
    return replace(limited, convex=limited.convex and replace(limited.convex, baseline=free))
