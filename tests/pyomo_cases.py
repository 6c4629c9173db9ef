"""Scenario builders in Pyomo, with the attributes that mpi-sppy gives a model."""

from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

HARVESTS = {"poor": 0.8, "usual": 1.0, "rich": 1.2}
CUSTOMERS = {"north": (0.5, [6, 1, 2]), "south": (0.3, [1, 7, 3]), "boom": (0.2, [5, 5, 6])}
RENT, ROOM, HAULAGE, LOST = [9, 11, 7], 8, np.array([[1, 4, 3], [4, 1, 3], [3, 3, 2]]), 6


def attach(model, probability="uniform", **nodes):
    """Each keyword is a node, from the root on, with its variables."""
    model._mpisppy_probability = probability
    model._mpisppy_node_list = [
        SimpleNamespace(name=name, nonant_vardata_list=list(variables)) for name, variables in nodes.items()
    ]
    return model


def farmer(name):
    """The farmer of Birge and Louveaux (2011), whose optimum is -108,390."""
    m, crops = pyo.ConcreteModel(), ["wheat", "corn", "beets"]
    tonnes = {crop: HARVESTS[name] * usual for crop, usual in zip(crops, (2.5, 3, 20), strict=True)}
    m.acres = pyo.Var(crops, within=pyo.NonNegativeReals)
    m.sold = pyo.Var(crops, bounds=lambda m, crop: (0, 6000 if crop == "beets" else None))
    m.bought = pyo.Var(crops[:2], within=pyo.NonNegativeReals)
    m.dumped = pyo.Var(within=pyo.NonNegativeReals)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)
    m.feed = pyo.ConstraintList()
    for crop, need in (("wheat", 200), ("corn", 240)):
        m.feed.add(tonnes[crop] * m.acres[crop] + m.bought[crop] - m.sold[crop] >= need)
    m.beets = pyo.Constraint(expr=m.sold["beets"] + m.dumped <= tonnes["beets"] * m.acres["beets"])
    planting = 150 * m.acres["wheat"] + 230 * m.acres["corn"] + 260 * m.acres["beets"]
    sales = 170 * m.sold["wheat"] + 150 * m.sold["corn"] + 36 * m.sold["beets"] + 10 * m.dumped
    m.cost = pyo.Objective(expr=planting + 238 * m.bought["wheat"] + 210 * m.bought["corn"] - sales)
    return attach(m, ROOT=m.acres.values())


def facilities(name):
    m, (probability, demand), sites = pyo.ConcreteModel(), CUSTOMERS[name], range(3)
    m.open = pyo.Var(sites, within=pyo.Binary)
    m.haul = pyo.Var(sites, sites, within=pyo.NonNegativeReals)
    m.lost = pyo.Var(sites, within=pyo.NonNegativeReals)
    m.room = pyo.Constraint(sites, rule=lambda m, i: sum(m.haul[i, :]) <= ROOM * m.open[i])
    m.serve = pyo.Constraint(sites, rule=lambda m, j: sum(m.haul[:, j]) + m.lost[j] == demand[j])
    hauling = sum(int(HAULAGE[i, j]) * m.haul[i, j] for i, j in m.haul)
    m.cost = pyo.Objective(expr=sum(RENT[i] * m.open[i] for i in sites) + hauling + LOST * sum(m.lost[:]))
    return attach(m, probability, ROOT=m.open.values())


def shop(demand):
    """Order at 1 before the demand is known, or at 3 afterwards."""
    m = pyo.ConcreteModel()
    m.order, m.rush = pyo.Var(bounds=(0, 10)), pyo.Var(within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(expr=m.order + m.rush >= demand)
    m.cost = pyo.Objective(expr=m.order + 3 * m.rush)
    return m
