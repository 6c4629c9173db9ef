"""Values reach the run as they were typed."""

import os

import pytest
from command_cases import result

from distdecomp.cli import execute

pytestmark = pytest.mark.usefixtures("write_shop")
AWKWARD = ["São_Paulo/x", "case (1)", "p=1", "[a]{b}", "a,b", "it's", "2024", "a\\b\\", "${x}", "#1: *"]


@pytest.mark.parametrize("through_hydra", [[], ["++stop.gap=1e-7"]])
@pytest.mark.parametrize("name", AWKWARD)
def test_paths_work_as_typed(write_shop, name, through_hydra):
    write_shop(name)
    assert execute([f"problem.path={name}", f"out={name}", "method=extensive", *through_hydra]) == 0
    assert result(name)["objective"] == pytest.approx(6.5)


def test_a_tilde_is_home_and_hydra_quotes_are_removed(write_shop, monkeypatch):
    monkeypatch.setenv("HOME", os.path.abspath("home"))
    write_shop("home/my shop")
    assert execute(["problem.path='~/my shop'", "out=~/run"]) == 0
    assert result("home/run")["status"] == "optimal"
