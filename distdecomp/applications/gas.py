"""Investment in a gas network whose thermal plants have a random dispatch: (1a) to (1j) of Moraes, Bruno and
de Oliveira."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike

import numpy as np

from distdecomp.applications.assembly import Assembly
from distdecomp.applications.gas_generator import SIZES, generate_network
from distdecomp.applications.gas_system import Network, read_network
from distdecomp.applications.sizes import MOST_SAMPLES, size_of
from distdecomp.arrays import Ints
from distdecomp.errors import InputError
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.transforms.sampling import sample
from distdecomp.settings import one_of, whole


def _pairs(names: Sequence[str] | np.ndarray, among: Sequence[str] | np.ndarray) -> tuple[Ints, Ints]:
    """Return the positions in both lists of every two equal names."""
    left, right = np.nonzero(np.array(names, dtype=str)[:, None] == np.array(among, dtype=str))
    return left, right


def _program(network: Network) -> StochasticProgram:
    arcs, engines, projects, effects, periods = (
        network.tables[name] for name in ("arcs", "engines", "projects", "effects", "periods")
    )
    model, discount, plants = Assembly(), periods["discount"], network.plants
    times = range(1, len(discount) + 1)
    # What is built by period t is paid for at that period's discount, so each period adds the difference.
    built = model.columns(
        "built[{},{}]",
        projects["project"].tolist(),
        times,
        cost=np.outer(projects["cost"], -np.diff(discount, append=0)),
        upper=np.array(times) >= projects["earliest"][:, None],
    )
    keep = model.rows("keep[{},{}]", projects["project"].tolist(), times[1:], lower=0)
    model.add(keep, (1, built[:, 1:]), (-1, built[:, :-1]))
    project = _pairs(effects["project"], projects["project"])[1]

    def widen(rows: Ints, names: np.ndarray, side: str) -> None:
        own, effect = _pairs(names, effects["target"])
        model.add(rows[own], (-effects[side][effect, None], built[project[effect]]))

    model.stage, cost = 1, arcs["cost"].astype(float)
    kinds = {"supply": ("from", np.ones(len(cost)), 1), "demand": ("to", arcs["efficiency"], -1)}
    for kind, (end, share, sign) in kinds.items():
        arc, node = _pairs(arcs[end], network.tables[kind]["node"])
        cost[arc] += sign * share[arc] * network.tables[kind]["price"][node]
    labels = [
        f"{name}:{a}>{b}".replace(" ", "_")
        for name, a, b in zip(arcs["name"], arcs["from"], arcs["to"], strict=True)
    ]
    grows = np.isin(arcs["name"], effects["target"])
    flow = model.columns(
        "flow[{},{}]",
        labels,
        times,
        cost=np.outer(cost, discount),
        upper=np.where(grows, np.inf, arcs["capacity"])[:, None],
    )
    limit = model.rows(
        "capacity[{},{}]", np.array(labels)[grows].tolist(), times, upper=arcs["capacity"][grows, None]
    )
    model.add(limit, (1, flow[grows]))
    widen(limit, arcs["name"][grows], "maximum")

    for kind, (end, share, _) in kinds.items():
        table, factor = network.tables[kind], periods[kind]
        nodes, (arc, node) = table["node"].tolist(), _pairs(arcs[end], table["node"])
        least = model.rows("least[{},{}]", nodes, times, lower=np.outer(table["minimum"], factor))
        most = model.rows("most[{},{}]", nodes, times, upper=np.outer(table["maximum"], factor))
        model.add(
            least,
            (1, model.columns("deficit[{},{}]", nodes, times, cost=np.outer(table["penalty"], discount))),
        )
        for rows, side in ((least, "minimum"), (most, "maximum")):
            model.add(rows[node], (share[arc, None], flow[arc]))
            widen(rows, table["node"], side)

    contracts = {*network.tables["supply"]["node"], *network.tables["demand"]["node"]}
    nodes = [node for node in dict.fromkeys([*arcs["from"], *arcs["to"]]) if node not in contracts]
    balance = model.equations("balance[{},{}]", nodes, times)
    for end, share in (("from", -np.ones(len(cost))), ("to", arcs["efficiency"])):
        arc, node = _pairs(arcs[end], nodes)
        model.add(balance[node], (share[arc, None], flow[arc]))
    energy = model.columns(
        "energy[{},{}]",
        [f"{plant}.{k + 1}" for k, plant in enumerate(engines["plant"])],
        times,
        cost=-np.outer(engines["price"], discount),
        upper=engines["capacity"][:, None],
    )
    model.add(balance[_pairs(engines["plant"], nodes)[1]], (-engines["heat_rate"][:, None], energy))
    dispatch = model.rows("dispatch[{},{}]", plants, times, lower=0)
    model.add(dispatch[_pairs(engines["plant"], plants)[1]], (1, energy))
    return replace(model.program("gas", dispatch.ravel(), network.dispatch), warnings=network.warnings)


def gas(
    path: str | PathLike[str] | None = None, *, size: str = "small", samples: int | None = None, seed: int = 0
) -> StochasticProgram:
    """Return the problem for the tables in a folder, or for a network with `samples` generated scenarios."""
    shape, seed = SIZES[one_of(SIZES)("problem.size", size)], whole(0)("problem.seed", seed)
    if path is None:
        count = (
            shape.scenarios if samples is None else size_of("problem.samples", samples, shape.most_scenarios)
        )
        return _program(generate_network(shape, seed, count))
    if size != "small":
        raise InputError("problem.size is for a generated network. Remove it, or problem.path.")
    if samples is not None:
        samples = size_of("problem.samples", samples, MOST_SAMPLES)
    problem = _program(read_network(path))
    return problem if samples is None else sample(problem, samples, seed)
