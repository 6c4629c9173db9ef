"""From overrides to a configuration."""

from pathlib import Path

import pytest
import yaml

from distdecomp.cli import execute
from distdecomp.command.arguments import parse
from distdecomp.command.config import GROUPS, compose_plain, is_plain
from distdecomp.command.hydra_edge import composed

pytestmark = pytest.mark.usefixtures("write_shop")


def test_own_groups_and_interpolation(capsys):
    Path("mine/study").mkdir(parents=True)
    study = "# @package _global_\ndefaults:\n  - override /method: level\nstop:\n  gap: 0.01\n"
    Path("mine/study/quick.yaml").write_text(study)
    words = ["--config-dir", "mine", "+study=quick", "problem=farmer", "out=runs/${method.name}"]
    assert execute([*words, "--cfg", "job"]) == 0
    config = yaml.safe_load(capsys.readouterr().out)
    assert (config["out"], config["stop"]["gap"]) == ("runs/level", 0.01)


@pytest.mark.parametrize(
    "line",
    [
        "",
        "method.groups=all method=proximal method.max_cuts=10 oracle=exact stop.gap=1e-06 stop.seconds=1.50",
        "problem.path=a/b problem.samples=100 engine=ray engine.address=head:6379 overwrite=true out=null",
        "problem=farmer stop.gap=0 stop.gap=2.5e-3 stop.iterations=1e3 verbose=false oracle=null other=yes",
    ],
)
def test_plain_overrides_compose_as_in_hydra(line):
    overrides = parse(line.split()).overrides
    assert all(map(is_plain, overrides))
    assert compose_plain(overrides) == composed(overrides, GROUPS, None)
