"""A sweep's runs are counted before they are listed."""

import pytest

from distdecomp.cli import execute
from distdecomp.command.arguments import Override
from distdecomp.command.hydra_edge import sweep_size, sweep_values

pytestmark = pytest.mark.usefixtures("write_shop")
HUNDRED = ",".join(map(str, range(1, 101)))
KEYS = ("problem.seed", "problem.samples", "stop.iterations", "problem.path")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-m", "problem.seed=range(100000000)"], "has 100,000,000 runs, and the limit is 100,000"),
        (["-m", "problem.seed=shuffle(range(100000000))"], "has 100,000,000 runs"),
        (["-m", "stop.gap=sort(range(0,1,1e-8))"], "has 100,000,000 runs"),
        (["-m", f"problem.seed=range({10**30})"], f"has {10**30:,} runs"),
        (["-m", *(f"{key}={HUNDRED}" for key in KEYS)], "has 100,000,000 runs"),
        (["-m", "problem.seed=range(100000000)", "stop.gap=range(1,0)"], "gives no values"),
        (["-m", "stop.gap=range(0,inf)"], "has no end"),
        (["-m", "problem.seed=range(0,5,0)"], "has no end"),
        (["problem.seed=range(100000000)"], "Add -m"),
        (["problem.seed=" + "[" * 2000 + "]" * 2000], "nested too deeply"),
    ],
)
def test_too_many_runs_are_refused(words, message, capsys):
    assert execute(words) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    "text", ["7", "a,b", "[1,2]", "range(2,11,3)", "range(5,0,-2)", "range(0,1.1,0.25)", "float(range(3))"]
)
def test_the_count_is_that_of_hydras_own_list(text):
    override = Override("problem.seed", text)
    assert sweep_size(override) == len(sweep_values(override))
