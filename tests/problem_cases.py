"""SciPy's answer for a plain model, and small programs that can be worked out by hand."""

import numpy as np
from scipy.optimize import milp

import distdecomp as dd


def by_scipy(model):
    """Return SciPy's result for a model, as minimised and without its constant."""
    return milp(
        -model.cost if model.maximize else model.cost,
        constraints=(model.matrix, model.row_lower, model.row_upper) if len(model.row_lower) else None,
        bounds=(model.lower, model.upper),
        integrality=model.integer,
        options={"mip_rel_gap": 0, "presolve": False},
    )


def optimum(model):
    """Return a model's best objective in its own sense, or None if it has none."""
    found = by_scipy(model)
    return (-found.fun if model.maximize else found.fun) + model.offset if found.status == 0 else None


def shop(**changes):
    """Order at 1 a unit, or rush at 3 once demand (2 or 8) is known. The least expected cost is 6.5."""
    arguments = {
        "cost": [1, 3],
        "matrix": [[1, 0], [1, 1]],
        "row_lower": [-np.inf, 4],
        "row_upper": [10, np.inf],
        "names": ["order", "rush"],
        "row_names": ["budget", "demand"],
    }
    scenarios = [
        dd.Scenario(0.75, name="calm", rhs={"demand": 2}),
        dd.Scenario(0.25, name="busy", rhs={"demand": 8}),
    ]
    return dd.two_stage(dd.model(**arguments | changes), ["order"], scenarios)
