"""The nodes of a tree carry their scenarios' names."""

import pytest

import distdecomp as dd

RAIN = {"dry": (1, 0.5), "never": (2, 0.0), "wet": (3, 0.3), "usual": (2.5, 0.2)}
CORE = dd.model([1, 1, 1, 1], [[0, 1, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1]], row_lower=0, row_upper=0)


def outcomes(row, children=()):
    """Each stage's variable equals its rain."""
    return [dd.Scenario(p, name=name, rhs={row: rain}, children=children) for name, (rain, p) in RAIN.items()]


@pytest.mark.parametrize(
    "options",
    [{"method": "extensive"}, *({"method": "nested", "roots": r} for r in ([1, 2, 3, 4], [1, 3], [1, 2]))],
)
@pytest.mark.parametrize("independent", [False, True])
def test_each_node_is_named_after_its_past(independent, options):
    stages = [[0], [1], [2], [3]]
    if independent:
        problem = dd.multistage(CORE, stages, independent=[outcomes(row) for row in range(3)])
    else:
        problem = dd.multistage(CORE, stages, outcomes(0, outcomes(1, outcomes(2))))
    rows = dd.solve(problem, nodes=True, **options).tables["nodes"].to_pylist()
    root, *later = (row for row in rows if row["kind"] == "variable")
    assert root["scenario"] is None and len({row["scenario"] for row in later}) == 4 + 16 + 64
    named = {row["node"]: row["scenario"] for row in later}
    for row in later:
        past, _, last = row["scenario"].rpartition("/")
        assert (past, row["value"]) == (named.get(row["parent"], ""), pytest.approx(RAIN[last][0]))


@pytest.mark.parametrize("method", ["extensive", "level"])
def test_two_stages(method):
    rows = (
        dd.solve(dd.two_stage(CORE, [0], outcomes(0)), method=method, nodes=True).tables["nodes"].to_pylist()
    )
    found = {row["scenario"]: row["value"] for row in rows if row["name"] == "x1"}
    assert found == pytest.approx({name: rain for name, (rain, _) in RAIN.items()})


def test_outcomes_without_names_leave_scenarios_numbered():
    unnamed = [[dd.Scenario(0.5, rhs={row: rain}) for rain in (1, 2)] for row in range(2)]
    result = dd.solve(dd.multistage(CORE, [[0], [1], [2, 3]], independent=unnamed))
    assert result.tables["scenarios"]["scenario"].to_pylist() == ["1", "2", "3", "4"]
