"""The lines that open a log: a problem's sizes and the ranges of its coefficients."""

import numpy as np

from distdecomp.arrays import Floats
from distdecomp.problems.stochastic import StochasticProgram

_STAGES_LISTED = 6


def describe(problem: StochasticProgram) -> list[str]:
    core = problem.core
    skipped = int(problem.graph is not None)  # the root of a graph is no model of the user's
    lines = [
        f"{problem.name or 'Problem'}: {'maximise' if core.maximize else 'minimise'}, "
        f"{_shape(problem)}, random entries {len(problem.entries):,}",
        f"  {'model' if skipped else 'stage':<8}{'rows':>10}{'columns':>10}{'integers':>10}{'nonzeros':>12}",
    ]
    per_row = np.diff(core.matrix.indptr)
    listed = min(problem.stages, _STAGES_LISTED + skipped)
    for first in range(skipped, listed):
        last = first if first < listed - 1 else problem.stages - 1
        rows = (first <= problem.row_stage) & (problem.row_stage <= last)
        columns = (first <= problem.column_stage) & (problem.column_stage <= last)
        label = "-".join(str(end + 1 - skipped) for end in dict.fromkeys((first, last)))
        lines.append(
            f"  {label:<8}{rows.sum():>10,}{columns.sum():>10,}"
            f"{core.integer[columns].sum():>10,}{per_row[rows].sum():>12,}"
        )
    ranges = {
        "matrix": _span(core.matrix.data),
        "cost": _span(core.cost),
        "bounds": _span(core.lower, core.upper),
        "rhs": _span(core.row_lower, core.row_upper),
    }
    return [*lines, "  ranges  " + "  ".join(f"{name} {span}" for name, span in ranges.items())]


def _shape(problem: StochasticProgram) -> str:
    count = problem.scenarios
    scenarios = f"{count:,}" if count < 10**15 else f"about 1e{int(count.bit_length() * 0.30103)}"
    if graph := problem.graph:
        paths = "endless" if graph.is_cyclic else scenarios
        return f"nodes {len(graph.nodes) - 1:,}, states {len(graph.states):,}, paths {paths}"
    return f"stages {problem.stages}, scenarios {scenarios if count else 'continuous'}"


def _span(*arrays: Floats) -> str:
    size = np.abs(np.concatenate(arrays))
    size = size[(size > 0) & np.isfinite(size)]
    return f"[{size.min():.0e}, {size.max():.0e}]" if len(size) else "none"
