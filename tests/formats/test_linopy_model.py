"""A linopy model is read as it is, or refused by name."""

import numpy as np
import pytest

import distdecomp as dd
from distdecomp.formats.linopy_model import put_back, read_linopy
from distdecomp.problems.builders.splitting import deterministic

linopy = pytest.importorskip("linopy")
pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore")


def shop(**scaling):
    model = linopy.Model()
    made = model.add_variables(0, 4, coords=[pd.RangeIndex(3, name="item")], name="made", **scaling)
    model.add_constraints(made.sum() <= 10, name="hours", **scaling)
    model.add_objective((made * np.array([3, 1, 2])).sum(), sense="max", **scaling)
    return model, made


def test_scaling_does_not_show_in_the_answer():
    model, made = shop(scaling=100)
    reading = read_linopy(model)
    result = dd.solve(deterministic(reading.model))
    assert result.solution == pytest.approx({"made[0]": 4, "made[1]": 2, "made[2]": 4})
    values, duals = np.array(list(result.solution.values())), result.tables["prices"]["price"].to_numpy()
    put_back(model, reading, "optimal", result.objective, values, duals)
    assert made.solution.to_numpy() == pytest.approx([4, 2, 4])
    assert [result.objective, model.objective.value] == pytest.approx([22, 22])
    assert [duals[0], model.constraints["hours"].dual.item()] == pytest.approx([1, 1])


def test_all_that_is_not_linear_is_named():
    model, made = shop()
    switch = model.add_variables(binary=True, name="switch")
    batch = model.add_variables(2, 5, semi_continuous=True, name="batch")
    model.add_indicator_constraints(switch, 1, made.sum(), "<=", 1, name="when off")
    model.add_sos_constraints(made, sos_type=1, sos_dim="item")
    model.objective = switch * batch + made.sum()
    parts = "quadratic costs of switch, batch; .*indicator.* when off; .*semi-continuous.* batch; SOS.* made"
    with pytest.raises(dd.InputError, match=parts):
        read_linopy(model)


def test_sos_constraints_become_binaries_on_request():
    model, made = shop()
    model.add_sos_constraints(made, sos_type=1, sos_dim="item")
    assert dd.solve(deterministic(read_linopy(model, reformulate_sos=True).model)).objective == 12
    assert list(model.variables) == list(model.variables.sos) == ["made"]


def test_a_row_of_zeros_is_left_out_only_if_it_holds():
    model, made = shop()
    model.add_constraints(0 * made <= 1, name="idle")
    assert read_linopy(model).model.row_names == ["hours"]
    model.add_constraints(made * np.array([1, 0, 1]) >= 1, name="least")
    with pytest.raises(dd.InputError, match=r"No solution can meet least\[1\]:"):
        read_linopy(model)
