"""A seeded gas network."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from distdecomp.applications.gas_system import LAYOUT, Network
from distdecomp.arrays import Floats
from distdecomp.problems.uncertainty.scenarios import Table


@dataclass(frozen=True)
class Size:
    supplies: int
    demands: int  # the thermal plants among them
    plants: int
    pipelines: int
    segments: int  # of a pipeline
    gates: int  # at which a customer can take gas
    periods: int
    scenarios: int
    most_scenarios: int  # they are all held in memory


SIZES = {
    "small": Size(8, 20, 4, 7, 2, 2, 12, 50, most_scenarios=5_000_000),
    "paper": Size(65, 305, 33, 68, 5, 7, 76, 200, most_scenarios=100_000),
}


def _labels(prefix: str, count: int) -> np.ndarray:
    return np.array([f"{prefix}{k + 1}" for k in range(count)], dtype=object)


def _dry_spells(rng: np.random.Generator, size: Size, count: int) -> Floats:
    """Return each plant's dispatch as a share of its capacity. Dear plants run only in the driest spells."""
    noise = rng.normal(size=(count, size.plants + 1, size.periods))
    for t in range(1, size.periods):
        noise[..., t] = 0.8 * noise[..., t - 1] + 0.6 * noise[..., t]
    dryness = noise[:, :1] + 0.3 * noise[:, 1:] + 0.3 * np.sin(np.arange(size.periods) * np.pi / 2)
    return 1 / (1 + np.exp(-3 * (dryness - np.linspace(-0.5, 1.5, size.plants)[:, None])))


def generate_network(size: Size, seed: int, scenarios: int) -> Network:
    """Return a meshed trunk line. Every plant can also burn dear LNG, so any dispatch can be met."""
    rng, arcs = np.random.default_rng(seed), list[tuple]()
    customers, terminals, hubs = size.demands - size.plants, -(-size.plants // 3), size.pipelines * 4 // 5 + 1
    supply, demand, plants = _labels("S", size.supplies), _labels("D", customers), _labels("T", size.plants)
    need, burn = rng.lognormal(0, 0.6, customers), rng.uniform(2, 6, size.plants)
    fields, pipelines, line = size.supplies - terminals, _labels("P", size.pipelines), ["H0"]
    output = rng.dirichlet(np.full(fields, 2.0)) * (need.sum() + 0.3 * burn.sum())
    trunk = 2.0 * output.mean()
    for k, name in enumerate(pipelines):
        ends = (
            (k, k + 1) if k < hubs - 1 else (start := rng.integers(hubs - 2), rng.integers(start + 2, hubs))
        )
        nodes = [*(f"{name}.{j}" for j in range(size.segments)), f"H{ends[1]}"]
        capacity = trunk * rng.uniform(0.4, 1.2)
        arcs += [
            (f"C{k + 1}", f"H{ends[0]}", nodes[0], 3 * capacity, 0.05, 1),
            (f"C{k + 1}", nodes[0], f"H{ends[0]}", 3 * capacity, 0.05, 1),
        ]
        arcs += [(name, a, b, capacity, 0.01, 1) for pair in pairwise(nodes) for a, b in (pair, pair[::-1])]
        line += nodes if k < hubs - 1 else []

    def near(count: int) -> list[str]:
        return line[(start := rng.integers(len(line) - count + 1)) : start + count]

    for k, node in enumerate(supply[:fields]):
        if k % 3 == 0:  # wet gas goes through a processing unit
            arcs += [(f"{node} inlet", node, f"U{k + 1}", np.inf, 0, 1)]
            arcs += [(f"U{k + 1}", f"U{k + 1}", end, np.inf, 0.2, 0.95) for end in near(3)]
        else:
            arcs += [(f"{node} inlet", node, end, np.inf, rng.uniform(0, 0.1), 1) for end in near(3)]
    for node, most in zip(demand, need, strict=True):
        arcs += [
            (f"{node} gate", start, node, 2 * most, rng.uniform(0, 0.3), 1) for start in near(size.gates)
        ]
    for k, node in enumerate(plants):
        arcs += [
            (f"{node} feed", start, node, np.inf, 0.02, 1) for start in (*near(2), supply[fields + k // 3])
        ]
    most = np.append(output, np.full(terminals, 3 * 1.4 * burn.max()))
    price = np.append(rng.uniform(3, 7, fields), rng.uniform(16, 20, terminals))
    heat = rng.uniform(0.9, 1.3, (size.plants, 4))
    projects, discount = _labels("project", 9), 0.98 ** np.arange(size.periods)
    # A project widens this many pipelines, or adds to this many contracts.
    reach = max(1, size.pipelines // 12)
    targets = [*rng.choice(pipelines, (4, reach), False), *rng.choice(supply[:fields], (3, reach), False)]
    targets += [*rng.choice(demand, (2, reach), False)]
    volume = np.repeat([trunk / 2, output.mean(), output.mean()], [4, 3, 2])
    firm = volume * np.repeat([0, 0.6, 0.7], [4, 3, 2])
    worth = reach * volume * discount.sum() * np.repeat([0.3, 3.0, 0.7], [4, 3, 2]) * rng.uniform(0.6, 1.4, 9)
    growth = np.linspace(0, 1, size.periods)
    rows: dict[str, tuple] = {
        "arcs": tuple(zip(*arcs, strict=True)),
        "supply": (supply, np.append(0.6 * output, np.zeros(terminals)), most, price, 0.7 * price),
        "demand": (demand, 0.8 * need, need, rng.uniform(8, 12, customers), rng.uniform(4, 10, customers)),
        "engines": (np.repeat(plants, 4), heat.ravel(), np.repeat(burn / 4, 4), rng.uniform(3, 5, heat.size)),
        "projects": (projects, worth, rng.integers(1, size.periods // 4 + 1, 9)),
        "effects": (
            np.repeat(projects, reach),
            np.concatenate(targets),
            np.repeat(firm, reach),
            np.repeat(volume, reach),
        ),
        "periods": (discount, 1 + 0.1 * growth, 1 + 0.4 * growth),
    }
    tables = {
        name: dict(zip(" ".join(LAYOUT[name]).split(), map(np.array, own), strict=True))
        for name, own in rows.items()
    }
    dispatch = (_dry_spells(rng, size, scenarios) * burn[:, None]).reshape(scenarios, -1)
    return Network(tables, plants.tolist(), Table(dispatch, np.full(scenarios, 1 / scenarios)))
