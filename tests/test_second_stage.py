"""Which results have a second stage."""

import pickle
from copy import deepcopy
from dataclasses import asdict, replace

import numpy as np
import pytest
from problem_cases import shop

import distdecomp as dd
from distdecomp.problems.builders.splitting import split
from distdecomp.problems.naming import Naming

WHOLE = dd.model([4, 3, 3], [[1, 1, 0], [1, 0, 1]], row_lower=[6, 4], names=["build", "wet_buy", "dry_buy"])


def test_a_model_that_holds_all_its_scenarios():
    naming = Naming(scenarios=["dry", "wet"], column_scenario=np.array([-1, 1, 0]))
    result = dd.solve(replace(split(WHOLE, "build"), naming=naming), nodes=True)
    assert result.tables["nodes"]["scenario"].to_pylist() == [None, "wet", "dry", None, None]
    expected = {"scenario": ["dry", "wet"], "variable": ["dry_buy", "wet_buy"], "value": [0, 2]}
    assert result.second_stage().to_pydict() == expected
    assert result.second_stage("wet")["variable"].to_pylist() == ["wet_buy"]


def test_results_without_one():
    with pytest.raises(dd.InputError, match="needs a model with scenarios"):
        dd.solve(split(WHOLE, "build")).second_stage()
    infeasible = dd.two_stage(dd.model([1, 1], [[1, 1]], row_upper=-1), [0], [dd.Scenario(1)])
    with pytest.raises(dd.InputError, match="ended infeasible"):
        dd.solve(infeasible).second_stage()


def test_a_result_can_still_be_copied():
    result = dd.solve(shop())
    for copy in (pickle.loads(pickle.dumps(result)), deepcopy(result)):
        assert copy.second_stage() == result.second_stage()
    assert vars(result).keys() == asdict(result).keys()
