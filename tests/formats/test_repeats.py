"""Outcomes that repeat the lines of the first."""

import numpy as np
import pytest
from smps_cases import load, numbers, stoch

from distdecomp.errors import InputError
from distdecomp.formats import targets
from distdecomp.formats.repeats import Template

FIRST = "\n RHS é 1\n\tLONGER\tROW   2.5 "
COUNT = 30


@pytest.mark.parametrize("word", ["7", "-1e-3", "12345678", "123456789", "  +.5 ", repr(np.pi), "-0"])
def test_numbers_are_those_of_float(word):
    rows = Template(FIRST).numbers([FIRST, f"\n RHS é {word}\n\tLONGER\tROW {word}", FIRST])
    assert rows.tobytes() == np.array([[1, 2.5], [float(word)] * 2, [1, 2.5]]).tobytes()


@pytest.mark.parametrize("word", ["", "x", "1 2", "1,5", "1D3", "inf", "nan", "1 $ note", "1" * 41, "1\n"])
def test_anything_but_one_finite_number_is_left_to_the_caller(word):
    assert Template(FIRST).numbers([FIRST, FIRST.replace("2.5 ", word)]) is None


@pytest.mark.parametrize(
    "texts",
    [
        [FIRST.replace("é", "e")],
        [FIRST.replace("é 1", "é11")],
        ["\n1\n2"],
        [""],
        [FIRST + "\n RHS é 1", "\n\tLONGER\tROW 2"],
    ],
)
def test_other_lines_are_left_to_the_caller(texts):
    assert Template(FIRST).numbers([FIRST, *texts]) is None


def scenarios(odd_one, odd_lines, mode):
    lines = [f"SCENARIOS DISCRETE {mode}"]
    for number in range(COUNT):
        usual = [f"RHS DEMAND {number}", f"RHS STOCK {number / 7}"]
        lines += [f"SC S{number} ROOT {1 / COUNT} LATER", *(odd_lines if number == odd_one else usual)]
    return stoch(*lines)


def reading(folder, text):
    try:
        problem = load(folder, stoch=text)
    except InputError as error:
        return str(error)
    return numbers(problem), problem.warnings


@pytest.mark.parametrize("mode", ["REPLACE", "ADD"])
@pytest.mark.parametrize("odd_one", [0, 1, COUNT - 1])
@pytest.mark.parametrize(
    "odd_lines",
    [
        [],
        ["RHS DEMAND 1"],
        ["RHS STOCK 1", "RHS DEMAND 2"],
        ["RHS DEMAND 1 STOCK 2"],
        ["RHS DEMAND 1", "RHS DEMAND 1"],
        ["RHS DEMAND 1", "RHS DEMAND 2"],
        ["RHS DEMAND 1D1", "", "RHS STOCK 2 $ note"],
        ["RHS DEMAND 1", "RHS STOCK x"],
        ["RHS DEMAND 1", "RHS STOCKS 2"],
    ],
)
def test_a_file_reads_as_it_does_outcome_by_outcome(tmp_path, monkeypatch, odd_lines, odd_one, mode):
    monkeypatch.setattr(targets, "_BATCH_LETTERS", 200)
    in_batches = reading(tmp_path, text := scenarios(odd_one, odd_lines, mode))
    monkeypatch.setattr(targets, "_LEAST_REPEATS", COUNT)
    assert reading(tmp_path, text) == in_batches


def test_only_the_first_of_like_outcomes_is_read_alone(tmp_path, monkeypatch):
    starts, outcome = [], targets.Targets.outcome
    monkeypatch.setattr(
        targets.Targets, "outcome", lambda *given: starts.append(given[-1]) or outcome(*given)
    )
    assert load(tmp_path, stoch=scenarios(None, [], "REPLACE")).distribution.count == COUNT
    assert len(starts) == 1
