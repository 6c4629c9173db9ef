"""The farmer's problem of Birge and Louveaux, Introduction to Stochastic Programming, section 1.1."""

from math import inf

from distdecomp.problems.builders.linear import Scenario, model, two_stage
from distdecomp.problems.stochastic import StochasticProgram


def farmer() -> StochasticProgram:
    """Share 500 acres among three crops before the yields are known. The least expected cost is -108390."""
    yields = {"wheat": 2.5, "corn": 3, "beets": 20}
    planted = [f"plant_{crop}" for crop in yields]
    core = model(
        names=[
            *planted,
            "buy_wheat",
            "buy_corn",
            "sell_wheat",
            "sell_corn",
            "sell_beets",
            "sell_extra_beets",
        ],
        cost=[150, 230, 260, 238, 210, -170, -150, -36, -10],
        upper=[inf] * 7 + [6000, inf],
        row_names=["land", *yields],
        matrix=[
            [1, 1, 1, 0, 0, 0, 0, 0, 0],
            [2.5, 0, 0, 1, 0, -1, 0, 0, 0],
            [0, 3, 0, 0, 1, 0, -1, 0, 0],
            [0, 0, 20, 0, 0, 0, 0, -1, -1],
        ],
        row_lower=[-inf, 200, 240, 0],
        row_upper=[500, inf, inf, inf],
    )
    scenarios = [
        Scenario(1 / 3, name=name, matrix={(crop, f"plant_{crop}"): f * yields[crop] for crop in yields})
        for name, f in {"good": 1.2, "average": 1.0, "bad": 0.8}.items()
    ]
    return two_stage(core, planted, scenarios)
