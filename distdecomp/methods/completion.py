"""Every column and dual of a model that was split into blocks."""

from collections.abc import Sequence

import numpy as np

from distdecomp.arrays import Floats, Ints
from distdecomp.bundle.cuts import FEASIBILITY, Cuts
from distdecomp.bundle.linear import epigraph
from distdecomp.methods.monitor import Monitor
from distdecomp.oracles.completion import Completer
from distdecomp.oracles.dealing import grouped
from distdecomp.problems.stochastic import StochasticProgram
from distdecomp.problems.structure.two_stage import Piece, TwoStage, two_stage
from distdecomp.solvers.highs import Highs, Status


def publish_prices(monitor: Monitor, rows: Sequence[str], duals: Floats) -> None:
    monitor.tables["prices"] = {"row": np.array(rows, dtype=object), "price": monitor.sign * duals + 0.0}


def publish_whole(problem: StochasticProgram, monitor: Monitor, values: Floats, duals: Floats | None) -> None:
    shown = len(values) - (problem.convex.hidden if problem.convex else 0)
    monitor.whole = problem.core.names[:shown], values[:shown]
    if duals is not None:
        publish_prices(monitor, problem.core.row_names, duals)


def _master_duals(split: TwoStage, group: Ints, monitor: Monitor) -> tuple[Floats, Floats] | None:
    """Return the duals of the first stage's rows, and the subgradient of each group that goes with them."""
    first, groups = split.first, int(group.max()) + 1
    cuts = Cuts.from_arrays(monitor.state(), "cut_", len(first.cost))
    unit = max(1.0, abs(monitor.objective)) / 1000 / groups
    highs = Highs(
        epigraph(first, cuts, groups, unit), "the master problem", scale=1.0, dual_feasibility_tolerance=1e-9
    )
    if highs.solve() is not Status.OPTIMAL:
        return None
    duals, fence, height = highs.row_duals(), cuts.group == FEASIBILITY, len(first.row_lower)
    owner = {piece.scenario_name(0): own for piece, own in zip(split.pieces, group.tolist(), strict=True)}
    into = cuts.group.copy()
    into[fence] = [owner[source.partition(": ")[0]] for source in cuts.source[fence]]
    slopes = cuts.blend(-duals[height:] * np.where(fence, unit, 1), into, np.arange(groups)).slope
    return duals[:height] * unit, slopes if isinstance(slopes, np.ndarray) else slopes.toarray()


def _joined(pieces: Sequence[Piece]) -> tuple[Ints, Ints, Ints]:
    rows, columns, state = (
        np.concatenate([getattr(p, name) for p in pieces]) for name in ("rows", "columns", "state")
    )
    return rows, columns, np.unique(state)


def complete(problem: StochasticProgram, monitor: Monitor, *, priced: bool) -> None:
    """Solve the blocks at the monitor's plan. Duals need a linear model, and the cuts of a step rule."""
    core, split, saved = problem.core, two_stage(problem), monitor.state()
    priced = priced and "centre" in saved and not core.integer.any()
    shares, groups = grouped(split.pieces, int(saved["groups"]) if priced else len(split.pieces))
    group = np.array([share.group[0] for share in shares])
    master = _master_duals(split, group, monitor) if priced else None
    values, duals = np.zeros(len(core.cost)), np.full(len(core.row_lower), np.nan)
    values[problem.column_stage == 0], first = monitor.values, np.flatnonzero(problem.column_stage == 0)
    places = [
        _joined([split.pieces[k] for k in np.flatnonzero(group == own).tolist()]) for own in range(groups)
    ]
    orders = [
        (
            core.part(rows, np.append(columns, first[state])),
            monitor.values[state],
            master and master[1][own, state],
        )
        for own, (rows, columns, state) in enumerate(places)
    ]
    workers = monitor.host.workers
    hands = min(workers.count, groups)
    workers.load([Completer] * hands)
    replies = workers.call("complete", [(orders[k::hands], monitor.gap / 10) for k in range(hands)])
    for own, (rows, columns, _) in enumerate(places):
        values[columns], found = replies[own % hands][own // hands]
        duals[rows] = np.nan if found is None else found
    if master:
        duals[problem.row_stage == 0] = master[0]
    known = not np.isnan(duals).any()
    monitor.solves += groups
    if not problem.nonlinear:
        monitor.improve(float(core.cost @ values + core.offset), monitor.values)
    publish_whole(problem, monitor, values, duals if known else None)
    if not (known or core.integer.any() or problem.nonlinear):
        monitor.note(
            "There are no prices: they need a step rule or method=extensive, run to its end.", warning=True
        )
