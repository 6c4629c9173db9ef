"""A hydro plant that backs up a wind farm, and sells what is left: section 5.2 of Delfino (2018)."""

from dataclasses import dataclass, replace

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.sizes import size_of
from distdecomp.arrays import Floats
from distdecomp.errors import InputError
from distdecomp.problems.builders.convex import convex
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.chance import Chance, Copula, Normal
from distdecomp.problems.uncertainty.scenarios import Product
from distdecomp.problems.values import number
from distdecomp.settings import flag, one_of, whole

DAYS = ("Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday", "Monday")
# The hourly load of southern Brazil in MW, in the first week of August 2017.
# From ONS, by way of Delfino's Table 5.3.
_LOAD = """
 9227.99  9350.23  9182.76  9022.94  9241.86  7937.74  7673.28
 8658.61  8737.46  8526.88  8367.84  8485.47  7442.99  7361.51
 8317.70  8376.20  8246.14  8024.16  8079.97  7061.61  7235.43
 8255.23  8280.63  8165.01  7866.53  7913.52  6750.67  7296.04
 8347.14  8325.56  8230.96  7961.15  7909.38  6658.99  7502.61
 8861.46  8852.44  8718.87  8459.56  8040.18  6676.26  8095.74
10160.85 10096.96  9879.40  9601.52  8457.01  6801.74  9422.43
11196.35 11280.72 11080.43 10689.89  8811.82  6738.44 10482.32
12158.75 12220.84 12006.24 11770.01  9534.67  7276.68 11550.99
12480.01 12551.32 12242.64 12136.07  9847.49  7880.52 11926.67
12941.58 13003.01 12666.33 12566.19 10143.86  8420.08 12359.81
12934.24 13031.27 12736.43 12666.51 10256.33  8649.89 12494.15
11819.08 11854.94 11530.89 11597.79  9840.34  8251.92 11340.65
12439.62 12442.20 11996.27 12110.67  9685.11  7975.58 11846.42
12817.28 12781.02 12308.21 12361.02  9568.39  7855.23 12253.40
12731.74 12761.31 12283.81 12283.77  9463.17  7792.09 12447.63
12812.86 12961.39 12383.91 12168.82  9639.17  8027.79 12444.58
12584.67 13071.17 12210.86 11946.67 10389.63  8820.52 12217.66
13242.21 13337.65 12790.96 12742.76 12206.38 11014.10 12947.36
13071.51 12916.61 12665.62 12614.07 11907.12 10896.47 12960.04
12408.24 12259.99 12002.74 11892.67 10995.60 10285.13 12412.71
12157.55 12064.61 11812.95 11752.07 10217.42  9882.17 12112.37
11489.58 11473.23 11164.35 11307.19  9498.72  9199.07 11426.03
10413.51 10233.62 10134.66 10249.81  8724.79  8374.14 10203.60
"""
_ENERGY = 0.0035  # of one unit of water
_INFLOW, _START, _LEAST, _MOST = 2500, 7500, 5000, 10_000
_VARIANCE, _COVARIANCE = 1 / 16, 17 / 320
MOST_TERMS = 1_000_000


def sparse_draw(terms: int, hours: int, density: float, seed: int) -> Floats:
    """Draw a copula's parameters uniformly, and keep a share `density` of them, or one for an hour."""
    if not 0 < number(density, "problem.density") <= 1:
        raise InputError(f"problem.density must be above 0 and at most 1, not {density!r}.")
    rng = np.random.default_rng(seed)
    drawn, lot = rng.random((terms, hours)), rng.random((terms, hours))
    drawn *= (lot < density) | (lot == lot.min(axis=0))
    return drawn / drawn.sum(axis=0)


@dataclass(frozen=True)
class _CopulaFunction:
    """The first constraint of (5.10), ``log p - log C(F(x - d))``, known only by values and subgradients."""

    chance: Chance

    def __call__(self, x: Floats) -> tuple[float, Floats]:
        chance, copula = self.chance, self.chance.law
        assert isinstance(copula, Copula)
        logs, derivatives = copula.logs(chance.matrix @ x + chance.offset)
        least = (copula.parameters * logs).argmin(axis=1)  # the hour that decides each term
        exponents = np.bincount(least, copula.parameters[np.arange(len(least)), least], len(logs))
        return float(np.log(chance.p) - exponents @ logs), -(exponents * derivatives) @ chance.matrix


def hydro_wind(
    *,
    day: str = "Wednesday",
    hours: int = 24,
    p: float = 0.8,
    law: str = "normal",
    terms: int | None = None,
    seed: int = 0,
    density: float | None = None,
    black_box: bool | None = None,
) -> StochasticProgram:
    """Return the problem of meeting a town's demand in all hours with probability p.

    A copula is fitted to the normal law, unless `terms` asks for that many drawn rows of parameters, of which
    a share `density` is not zero. With `black_box`, the copula is one convex function to the solver.
    """
    column, hours = (
        DAYS.index(one_of(DAYS)("problem.day", str(day).capitalize())),
        whole(1)("problem.hours", hours),
    )
    copula = one_of(("normal", "copula"))("problem.law", law) == "copula"
    if hours > 24 or (terms is not None and not copula):
        raise InputError("problem.hours is at most 24, and problem.terms is for problem.law=copula.")
    if terms is not None:
        terms = size_of("problem.terms", terms, MOST_TERMS)
    black_box = black_box is not None and flag("problem.black_box", black_box)
    if (density is not None and terms is None) or (black_box and not copula):
        raise InputError(
            "problem.density is for problem.terms, and problem.black_box for problem.law=copula."
        )
    demand, times = (
        0.8 / 1191 * np.array(_LOAD.split(), dtype=float).reshape(24, 7)[:hours, column],
        range(1, hours + 1),
    )
    model = Assembly()
    local, sold = model.columns("local[{}]", times), model.columns("sold[{}]", times, cost=30 * demand)
    on = model.columns("on[{}]", times, upper=1, integer=True)
    for rows, limit in (
        (model.rows("least[{}]", times, lower=0), 5),
        (model.rows("most[{}]", times, upper=0), 20),
    ):
        model.add(rows, (1, local), (1, sold), (-limit, on))
    kept, filled = np.where(np.array(times) < hours, _LEAST, _START), _START + _INFLOW * np.array(times)
    used = model.rows(
        "released[{}]", times, lower=_ENERGY * (filled - _MOST), upper=_ENERGY * (filled - kept)
    )
    later, earlier = np.tril_indices(hours)
    model.add(used[later], (1, local[earlier]), (1, sold[earlier]))
    problem = model.program("hydro and wind", used[:0], Product([]))
    # The wind is negated, since it is local - demand >= -wind that must hold.
    wind: Normal | Copula = Normal(
        -1.1 * demand.min(), _COVARIANCE + (_VARIANCE - _COVARIANCE) * np.eye(hours), seed=seed
    )
    if copula and isinstance(wind, Normal):
        from scipy.stats import norm

        marginals = [norm(wind.mean[0], np.sqrt(_VARIANCE))] * hours
        parameters = terms if terms is None or density is None else sparse_draw(terms, hours, density, seed)
        wind = Copula(marginals, parameters, true_law=wind, seed=seed)
    supply = Chance(np.eye(hours, 3 * hours), wind, p, offset=-demand)
    return convex(
        replace(problem, core=replace(problem.core, maximize=True), whole=True),
        constraints={"demand": _CopulaFunction(supply) if black_box else supply},
    )
