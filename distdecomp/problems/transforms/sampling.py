"""Replace a problem's distribution by a seeded sample."""

import math
from dataclasses import replace
from itertools import groupby
from numbers import Integral

import numpy as np

from distdecomp.errors import InputError
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.uncertainty.scenarios import Distribution, Product, Sample, Table


def sample(problem: StochasticProgram, size: int, seed: int = 0) -> StochasticProgram:
    """Return `problem` with a sample in place of its distribution.

    Two stages get `size` scenarios, and independent stages `size` outcomes each. A listed tree gets
    `size` paths, which still share the nodes that they shared in the tree.
    """
    for name, value, least in (("samples", size, 1), ("seed", seed, 0)):
        if isinstance(value, bool) or not isinstance(value, Integral) or value < least:
            raise InputError(f"problem.{name} must be a whole number, {least} or more, not {value!r}.")
    if problem.graph:
        raise InputError("A policy graph is not sampled: method=sddp draws its paths.")
    distribution = problem.distribution
    if problem.stages == 2:
        return replace(problem, distribution=Sample(distribution, size, (seed,)))
    parts: list[Distribution] = []
    for stage, run in groupby(
        distribution.factors if isinstance(distribution, Product) else [distribution], lambda f: f.revealed
    ):
        if stage is not None:
            parts.append(Sample(Product(list(run)), size, (seed, len(parts)), stage))
            continue
        for factor in run:
            parts.append(_paths(factor, size, np.random.default_rng([seed, len(parts)]), problem.stages))
    return replace(problem, distribution=Product(parts) if isinstance(distribution, Product) else parts[0])


def require_enumerable(problem: StochasticProgram, limit: int = 10**7) -> None:
    """Refuse a problem that has a continuous distribution or more than `limit` scenarios."""
    count = problem.scenarios
    if 0 < count <= limit:
        return
    if count == 0:
        cause = "has a continuous distribution"
    else:
        size = f"{count:,}" if count < 10**12 else f"at least 1e{int(math.log10(count))}"
        cause = f"has {size} scenarios, and at most {limit:,} can be enumerated"
    if problem.graph:
        cause = "has a cycle, so its paths never end" if problem.graph.is_cyclic else cause
        raise InputError(f"The policy graph {cause}. Use method=sddp.")
    example = 1000 if problem.stages == 2 else max(2, int(1000 ** (1 / (problem.stages - 1))))
    remedy = f"Solve a sample with problem.samples=N, such as problem.samples={example}"
    raise InputError(f"The model {cause}. {remedy}.")


def _paths(distribution: Distribution, size: int, rng: np.random.Generator, stages: int) -> Table:
    weights = distribution.probabilities(np.arange(distribution.count))
    picked = rng.choice(distribution.count, size=size, p=weights / weights.sum())
    nodes = [np.unique(distribution.nodes(stage, picked), return_inverse=True)[1] for stage in range(stages)]
    names = [distribution.name(index) for index in picked.tolist()]
    return Table(
        distribution.values(picked), np.full(size, 1 / size), names=names, tree=np.column_stack(nodes)
    )
