"""No argument of ``network.optimize()`` is dropped."""

import inspect

import pytest
from pypsa_cases import pypsa

from distdecomp import InputError
from distdecomp.recipes.pypsa_arguments import sort_arguments


def test_every_argument_of_pypsa_and_linopy_is_taken_at_its_default():
    from linopy import Model

    for function in (type(pypsa.Network().optimize).__call__, Model.solve):
        parameters = inspect.signature(function).parameters.values()
        defaults = {own.name: own.default for own in parameters if own.default is not own.empty}
        defaults.pop("slice_size", None)
        assert sort_arguments(defaults).options == {}


def test_the_options_of_highs_become_ours():
    highs = {"time_limit": 30, "threads": 2, "mip_rel_gap": 0.01}
    sorted_ = sort_arguments({"solver_name": "highs", "solver_options": highs, "log_to_console": True})
    assert sorted_.options == {"seconds": 30, "workers": 2, "verbose": True}
    assert sorted_.mip_gap == 0.01
    assert sort_arguments({"time_limit": float("inf"), "threads": 0, "io_api": "direct"}).options == {}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"solver_name": "gurobi"}, "solver_name='gurobi'"),
        ({"solver_options": {"solver": "ipm"}}, "no option solver"),
        ({"solver_options": "fast"}, "must be a dictionary"),
        ({"problem_fn": "model.lp"}, "problem_fn='model.lp'"),
        ({"snapshot": [0]}, "Did you mean snapshots"),
        ({"time_limit": 5, "seconds": 9}, "time_limit=5.0 contradicts seconds=9"),
        ({"time_limit": -5}, "time_limit must be"),
        ({"method": "simplex"}, "no method 'simplex'"),
    ],
)
def test_the_rest_is_refused_by_name(given, message):
    with pytest.raises(InputError, match=message):
        sort_arguments(given)


def test_a_solver_in_the_options_of_pypsa_is_warned_of():
    with pypsa.option_context("params.optimize.solver_name", "gurobi"):
        assert "solver_name does not apply" in sort_arguments({}).warnings[0]
        assert sort_arguments({"solver_name": "highs"}).warnings == []
