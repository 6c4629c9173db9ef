"""The farmer's problem of Birge and Louveaux, as one highspy model for each harvest."""

import highspy

import distdecomp as dd


def farm(harvest: float) -> highspy.Highs:
    h = highspy.Highs()
    h.silent()
    costs = {"wheat": 150, "corn": 230, "beets": 260}
    wheat, corn, beets = (h.addVariable(obj=cost, name=f"plant_{crop}") for crop, cost in costs.items())
    h.addConstr(wheat + corn + beets <= 500)
    h.addConstr(2.5 * harvest * wheat + h.addVariable(obj=238) - h.addVariable(obj=-170) >= 200)
    h.addConstr(3 * harvest * corn + h.addVariable(obj=210) - h.addVariable(obj=-150) >= 240)
    h.addConstr(20 * harvest * beets >= h.addVariable(ub=6000, obj=-36) + h.addVariable(obj=-10))
    return h


result = dd.measures(dd.from_function(farm, [1.2, 1.0, 0.8], first_stage="plant_*"))
print(result.objective, result.solution, result.measures)
