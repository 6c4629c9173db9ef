"""Every cost, decision and price along simulated paths, as one long table."""

from collections.abc import Iterable, Iterator

import numpy as np

from distdecomp.methods.nested.node_table import family_decisions
from distdecomp.methods.nested.sampling import PathsAtLevel
from distdecomp.methods.tables import stacked
from distdecomp.problems.structure.graph import Graph
from distdecomp.records import Columns


def path_table(graph: Graph, levels: Iterable[PathsAtLevel], sign: float) -> Columns:
    """Return simulation.parquet, from visits that were made in detail."""
    return stacked(
        [part for at_level in levels if at_level.stage >= 0 for part in _rows(graph, at_level, sign)]
    )


def _rows(graph: Graph, at_level: PathsAtLevel, sign: float) -> Iterator[Columns]:
    """Yield each path's cost at one level, then its decisions and prices if it is feasible."""
    layer, costs, count = at_level.layer, at_level.costs, len(at_level.paths)
    families, label = layer.family[at_level.visit], np.full(count, "cost", dtype=object)
    place = {
        "path": at_level.paths + 1,
        "stage": np.full(count, at_level.stage + 1),
        "probability": at_level.weight,
    }
    named = {"node": _node_names(graph, at_level)} if graph.policy else {}
    yield place | {"kind": label, "name": label, "value": sign * costs + 0.0} | named
    for family in np.unique(families):
        if len(own := np.flatnonzero(np.isfinite(costs) & (families == family))):
            form, plans = family_decisions(graph, layer, at_level.visit[own], sign)
            path, node = own[plans.pop("plan")], plans.pop("node")
            within = {
                "path": at_level.paths[path] + 1,
                "stage": form.node_stage[node] + at_level.stage,
                "probability": form.node_probability[node] * at_level.weight[path],
            }
            yield within | plans | {key: names[path] for key, names in named.items()}


def _node_names(graph: Graph, at_level: PathsAtLevel) -> np.ndarray:
    """Return the node of a policy graph at which each path is."""
    layer, visit = at_level.layer, at_level.visit
    members = zip(layer.family[visit].tolist(), layer.member[visit].tolist(), strict=True)
    return np.array([at_level.node or graph.families[family].nodes[k] for family, k in members], dtype=object)
