"""Unit commitment cases in JSON."""

import json

import pytest

import distdecomp as dd
from distdecomp.applications.unit_commitment import generate_case, unit_commitment


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"ramp_up_limit"', '"ramp_up_limt"', r"line \d+: generator G1 has no ramp_up_limit"),
        ("]", "", "JSON is broken"),
        ('"G2"', '"G1"', '"G1" is given twice'),
        ('"wind"', '"G1"', "G1 is both thermal and renewable"),
        ('"demand": [', '"demand": [1, null,', "demand in hour 2"),
        ('"power_output_t0": ', '"power_output_t0": 999', "above its power_output_maximum"),
    ],
)
def test_a_bad_file(old, new, message, tmp_path):
    (tmp_path / "case.json").write_text(json.dumps(generate_case(2, 3, 0), indent=1).replace(old, new))
    with pytest.raises(dd.InputError, match=message):
        unit_commitment(tmp_path)
