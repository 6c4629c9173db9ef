"""A first stage that the user gives."""

import pytest

import distdecomp as dd
from distdecomp.applications.farmer import farmer


def test_a_plan_of_the_wrong_type():
    with pytest.raises(dd.InputError, match="not a list"):
        dd.evaluate(farmer(), plan=[120, 80, 300])
