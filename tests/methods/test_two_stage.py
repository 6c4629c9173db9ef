"""Every rule, oracle and engine against an independent solve of random models."""

from collections import Counter
from functools import cache

import pytest
from random_models import assert_solves, random_program, truth

import distdecomp as dd
from distdecomp.engines import quiet_ray

SEEDS = range(60)
RULES = [
    {"method": "extensive"},
    {"method": "auto"},
    *({"method": "lshaped", "groups": groups} for groups in (1, 2, "all")),
    {"method": "trust_region"},
    {"method": "doubly_stabilized"},
    {"method": "level"},
    {"method": "level", "groups": "all"},
    {"method": "proximal"},
    {"method": "proximal", "groups": 1},
    {"method": "proximal", "groups": 1, "max_cuts": 2},
]
GRID = [rule | {"oracle": oracle} for rule in RULES[1:] for oracle in ("exact", "on_demand")] + RULES[:1]


def label(options):
    return "-".join(map(str, options.values()))


@cache
def case(seed):
    problem = random_program(seed)
    return problem, truth(problem)


def test_the_models_cover_every_ending():
    endings = Counter(case(seed)[1].status for seed in SEEDS)
    assert min(endings[status] for status in ("optimal", "infeasible", "unbounded")) >= 3


@pytest.mark.parametrize("options", GRID, ids=label)
def test_matches_the_independent_answer(options):
    for seed in SEEDS:
        problem, expected = case(seed)
        result = dd.solve(problem, engine="local", workers=(1, 2, 8)[seed % 3], iterations=2000, **options)
        assert_solves(problem, result, expected=expected)


def test_ray_matches_the_independent_answer():
    with quiet_ray(3):
        for number, options in enumerate(GRID):
            for seed in SEEDS[number::10]:
                problem, expected = case(seed)
                assert_solves(
                    problem, dd.solve(problem, engine="ray", workers=3, **options), expected=expected
                )


@pytest.mark.parametrize("seed", range(40))
def test_many_scenarios_share_duals_and_bases(seed):
    problem = random_program(seed, scenarios=150)
    assert_solves(problem, dd.solve(problem, method="proximal", engine="local", workers=1 + seed % 2))
