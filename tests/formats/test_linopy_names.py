"""Names from coordinates, and label names."""

import pickle

import numpy as np
import pytest

from distdecomp.formats.linopy_names import Aliases, Members

linopy = pytest.importorskip("linopy")
pd = pytest.importorskip("pandas")


def members(*coordinates, mask=None):
    model = linopy.Model()
    model.add_variables(name="total")
    model.add_variables(coords=coordinates, name="flow", mask=mask)
    return Members(model.variables, model.matrices.vlabels)


def test_the_scenario_and_the_snapshot_come_first():
    times = pd.DatetimeIndex(["2030-05-01 06:00:00", "2030-05-01 06:00:30"], name="snapshot")
    found = members(pd.Index(["pipe"], name="name"), times, pd.Index(["wet"], name="scenario"))
    assert found.names() == ["total", "flow[wet,2030-05-01 06:00,pipe]", "flow[wet,2030-05-01 06:00:30,pipe]"]
    assert found.names_within_scenarios()[1] == "flow[2030-05-01 06:00,pipe]"
    assert found.scenario_numbers(["dry", "wet"]).tolist() == [-1, 1, 1]


def test_names_that_would_clash_get_their_labels():
    found = members(pd.Index(["a", "a,b"], name="start"), pd.Index(["b,c", "c"], name="end"))
    assert found.names() == ["total", "flow[a,b,c]#1", "flow[a,c]", "flow[a,b,b,c]", "flow[a,b,c]#4"]


def test_label_names_lead_to_the_names():
    found = members(pd.Index(["x", "y", "z"], name="name"), mask=np.array([True, False, True]))
    aliases = pickle.loads(pickle.dumps(Aliases(found.label_names(), found.names())))
    assert dict(aliases) == {"total#0": "total", "flow#1": "flow[x]", "flow#3": "flow[z]"}
    assert not any(key in aliases for key in ("flow#2", "flow#0", "flow#4", "flow#01", "flow", 1))
