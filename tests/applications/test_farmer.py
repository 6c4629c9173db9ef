import pytest
from scipy.optimize import milp

from distdecomp.applications.farmer import farmer
from distdecomp.problems.transforms.extensive import extensive_form


def test_the_farmer_has_the_published_cost():
    whole = extensive_form(farmer()).model
    rows = (whole.matrix, whole.row_lower, whole.row_upper)
    assert milp(whole.cost, constraints=rows, bounds=(whole.lower, whole.upper)).fun == pytest.approx(-108390)
