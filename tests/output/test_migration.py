"""Checkpoints of format version 1. The files are never written again: later releases must open them."""

import math
from pathlib import Path

import numpy as np
import pytest
from output.stored_cases import split_model, two_discs
from two_stage_cases import assert_optimal_prices, capacity_lp

import distdecomp as dd
from distdecomp.applications.farmer import farmer
from distdecomp.conflicts import Conflict
from distdecomp.cuts import FEASIBILITY, Cuts
from distdecomp.output.migration import from_version_1

STORED = Path(__file__).with_name("version_1")


def test_a_checkpoint_of_format_version_1_still_resumes():
    result = dd.solve(farmer(), method="level", resume=STORED)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-108390, rel=1e-6))
    assert result.iterations > 3 and result.history[2]["iteration"] == 3


def test_old_feasibility_cuts_find_their_blocks_and_so_give_prices(tmp_path):
    (tmp_path / "plants.lp").write_text(capacity_lp())
    problem, options = split_model(tmp_path / "plants.lp")
    result = dd.solve(problem, resume=STORED / "split", gap=1e-9, **options)
    assert_optimal_prices(problem.core, result)
    dd.solve(problem, resume=STORED / "split", iterations=1, out=tmp_path / "run", **options)
    with np.load(tmp_path / "run/checkpoint.npz") as stored:
        blocks = stored["state_cut_block"][stored["state_cut_group"] == FEASIBILITY]
    assert blocks[:5].tolist() == [2, 0, 1, 1, 2]  # as the stored cuts' texts have it


def test_old_cuts_of_convex_constraints_find_their_constraints(tmp_path):
    problem, options = two_discs()
    result = dd.solve(problem, resume=STORED / "convex", out=tmp_path, **options)
    assert result.objective == pytest.approx(-math.sqrt(3), rel=2e-6)
    assert result.tables["multipliers"]["multiplier"].to_pylist() == pytest.approx(
        [1 / 48**0.5] * 2, rel=0.01
    )
    with np.load(tmp_path / "checkpoint.npz") as stored:
        assert set(stored["state_convex_cut_block"].tolist()) == {0, 1}


def test_a_trees_chain_of_conflicts_is_kept():
    texts = np.array(["", "outcome 2 of stage 2: water; outcome 1 of stage 3: demand, reserve"])
    old = {"constant": np.zeros(2), "group": np.array([0, -1]), "slope": np.ones((2, 1)), "source": texts}
    cuts = Cuts.from_arrays(from_version_1({f"level1_{name}": old[name] for name in old}), "level1_", 1)
    cause = Conflict("outcome 1 of stage 3", ("demand", "reserve"))
    assert cuts.conflict.tolist() == [None, Conflict("outcome 2 of stage 2", ("water",), (cause,))]
