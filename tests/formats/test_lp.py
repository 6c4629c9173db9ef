"""One awkward model, written by four tools in both formats, has one optimum."""

from math import inf
from typing import NamedTuple

import highspy
import numpy as np
import pytest

import distdecomp as dd


class Column(NamedTuple):
    name: str
    cost: float
    lower: float
    upper: float
    integer: bool = False


COLUMNS = [
    Column("oil-east", 1, 0, inf),
    Column("free", -2, -inf, inf),
    Column("st", 3, -inf, -1),
    Column("e1", 4, 2, 2),
    Column("flow[a,1]", -1, -3, 4),
    Column("gen", 2, 0, inf, integer=True),
    Column("bin", 5, 0, 1, integer=True),
    Column("end", -1, -4, 6, integer=True),
    Column("unused", 0, 1, 3),
]
ROWS = {
    "load(2031-05-0612:30)": (1, {"oil-east": 1, "e1": 1}, 6.5),
    "bounds": (-2.5, {"free": 1, "st": -1}, 8),
    "cap-1": (-inf, {"gen": 2, "bin": 1}, 8.5),
    "floor": (-5, {"end": 2}, inf),
}
CONSTANT = 100.25
# Each column stops at one bound or row, so the optimum is their sum, in the order of COLUMNS.
OPTIMUM = 4.5 + 2 * 3.5 - 3 + 8 + 3 + 2 * 3 + 5 + 2 + CONSTANT


def finite(bound):
    return None if abs(bound) == inf else bound


def write_with_highs(path):
    highs = highspy.Highs()
    highs.silent()
    for name, cost, lower, upper, integer in COLUMNS:
        highs.addVariable(lower, upper, cost, highspy.HighsVarType(integer), name)
    names = [column.name for column in COLUMNS]
    for row, (name, (lower, terms, upper)) in enumerate(ROWS.items()):
        columns = np.array([names.index(term) for term in terms])
        highs.addRow(lower, upper, len(terms), columns, np.array(list(terms.values()), dtype=float))
        highs.passRowName(row, name)
    highs.changeObjectiveOffset(CONSTANT)
    highs.setMaximize()
    highs.writeModel(str(path))


def write_with_scip(path):
    pyscipopt = pytest.importorskip("pyscipopt")
    scip, x = pyscipopt.Model(), {}
    for name, cost, lower, upper, integer in COLUMNS:
        x[name] = scip.addVar(name, "I" if integer else "C", finite(lower), finite(upper), cost)
    for name, (lower, terms, upper) in ROWS.items():
        total = sum(value * x[term] for term, value in terms.items())
        scip.addCons(pyscipopt.ExprCons(total, finite(lower), finite(upper)), name)
    scip.addObjoffset(CONSTANT)
    scip.setMaximize()
    scip.writeProblem(str(path), verbose=False)


def write_with_pyomo(path):
    pyo = pytest.importorskip("pyomo.environ")
    model = pyo.ConcreteModel()
    model.x = pyo.Var([column.name for column in COLUMNS])
    for name, _, lower, upper, integer in COLUMNS:
        model.x[name].domain = pyo.Integers if integer else pyo.Reals
        model.x[name].bounds = finite(lower), finite(upper)
    model.rows = pyo.Constraint(list(ROWS))
    for name, (lower, terms, upper) in ROWS.items():
        total = sum(value * model.x[term] for term, value in terms.items())
        model.rows[name] = finite(lower), total, finite(upper)
    profit = CONSTANT + sum(column.cost * model.x[column.name] for column in COLUMNS)
    model.profit = pyo.Objective(expr=profit, sense=pyo.maximize)
    model.write(str(path), io_options={"symbolic_solver_labels": True})


def write_with_linopy(path):
    linopy = pytest.importorskip("linopy")
    model, x = linopy.Model(), {}
    columns = [*COLUMNS, Column("one", CONSTANT, 1, 1)]  # its objective takes no constant
    for name, _, lower, upper, integer in columns:
        x[name] = model.add_variables(lower, upper, name=name, integer=integer)
    for name, (lower, terms, upper) in ROWS.items():
        total = sum(value * x[term] for term, value in terms.items())
        if lower > -inf:
            model.add_constraints(total >= lower, name=f"{name}_lower")
        if upper < inf:
            model.add_constraints(total <= upper, name=f"{name}_upper")
    model.add_objective(sum(column.cost * x[column.name] for column in columns), sense="max")
    model.to_file(path, explicit_coordinate_names=True)


@pytest.mark.parametrize("ending", ["lp", "mps"])
@pytest.mark.parametrize("write", [write_with_highs, write_with_scip, write_with_pyomo, write_with_linopy])
def test_every_writer_gives_the_same_optimum(write, ending, tmp_path):
    write(path := tmp_path / f"awkward.{ending}")
    assert dd.solve(dd.read(path), gap=1e-9).objective == pytest.approx(OPTIMUM)
