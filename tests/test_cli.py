import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import distdecomp as dd
from distdecomp import methods
from distdecomp.cli import execute
from distdecomp.command.arguments import parse
from distdecomp.command.config import GROUPS, choices, compose_plain, is_plain, keys_of
from distdecomp.command.hydra_edge import composed
from distdecomp.records import Outcome
from distdecomp.settings import ENGINES, METHODS, OPTIONS, PROBLEMS

pytestmark = pytest.mark.usefixtures("write_shop")
AWKWARD = ["São_Paulo/x", "case (1)", "p=1", "[a]{b}", "a,b", "it's", "2024", "a\\b\\", "${x}", "#1: *"]


def result(folder):
    return json.loads(Path(folder, "result.json").read_text())


def test_runs_get_fresh_folders_and_a_log(capsys):
    assert [execute(["problem=farmer"]) for _ in range(2)] == [0, 0]
    first, second = sorted(Path("runs").iterdir())
    assert result(first)["objective"] == result(second)["objective"] == pytest.approx(-108390)
    screen = capsys.readouterr().out
    assert screen.index("scenarios 3") < screen.index("matrix [1e+00, 2e+01]") < screen.index("iteration")
    assert screen.startswith((first / "run.log").read_text()[:400])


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


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "problem.path=FOLDER"),
        ("models/storm", "write problem.path=models/storm"),
        ("problem.path=nowhere", "no such file"),
        ("problem.path=x problem.seed=3", "problem.samples=N"),
        ("problem=framer", "Did you mean farmer?"),
        ("problem=farmer method=levle", "Did you mean level?"),
        ("problem=farmer method=l-shaped", "Did you mean lshaped?"),
        ("problem=farmer method=", "Choose from"),
        ("problem=farmer metod=level", "Did you mean method?"),
        ("problem=farmer method.name=level", "Write method=level"),
        ("problem=farmer oracle=exakt", "Did you mean exact?"),
        ("problem=farmer stop.gapp=1", "Did you mean stop.gap?"),
        ("problem=farmer +stop.gapp=1", "Did you mean stop.gap?"),
        ("problem=farmer workers=2", "Did you mean engine.workers?"),
        ("problem=farmer stop=3", "Did you mean stop.gap?"),
        ("problem=farmer stop.gap=-1", "stop.gap must be"),
        ("problem=farmer stop.gap=nan", "stop.gap must be"),
        ("problem=farmer stop.gap=(", "cannot be read"),
        ("problem=farmer stop.gap=${nothing}", "cannot be read"),
        ("problem=farmer stop.seconds=5m", "stop.seconds must be"),
        ("problem=farmer engine.workers=0", "engine.workers must be"),
        ("problem=farmer method=level method.max_cuts=3", "does not use method.max_cuts"),
        ("problem=farmer method=extensive oracle=exact", "does not use oracle"),
        ("problem=farmer engine=local engine.address=auto", "engine=ray"),
        ("problem=farmer problem.path=x", "choose problem=file"),
        ("problem=farmer method=level,proximal", "Add -m"),
        ("problem=farmer hydra.run.dir=x", "set by out"),
        ("problem=farmer out=", "out must be"),
        ("problem=farmer out=nonsense://run", "URI"),
        ("problem=farmer ~method", "Choose from"),
        ("problem=farmer --config-dir nowhere", "no such folder"),
        ("--vesion", "Did you mean --version?"),
        ("-m problem=farmer method=level,levle", "Did you mean level?"),
        ("-m problem=farmer method=glob(*)", "glob"),
    ],
)
def test_a_mistake_gives_one_message_and_leaves_nothing(line, message, capsys):
    assert execute(line.split()) == 2
    (complaint,) = capsys.readouterr().err.splitlines()
    assert message in complaint
    assert not os.listdir()


def test_an_unusable_out_is_found_before_the_model_is_read(capsys):
    Path("file").touch()
    assert execute(["problem.path=nowhere", "out=file/run"]) == 2
    assert "Choose another out" in capsys.readouterr().err


def test_an_infeasible_model_gives_its_reason(write_shop, capsys):
    write_shop("shop", "DEMAND 8", "DEMAND 80")
    assert execute(["problem.path=shop", "out=run"]) == 3
    assert result("run")["status"] == "infeasible"
    assert "DEMAND" in result("run")["reason"]
    assert result("run")["reason"] in capsys.readouterr().err


def test_a_solver_failure_exits_with_one_and_keeps_the_log(monkeypatch, capsys):
    def fail(problem, settings, host, **_):
        raise dd.SolverError("block 7 failed.")

    monkeypatch.setattr(methods, "run", fail)
    assert execute(["problem=farmer", "out=run"]) == 1
    assert capsys.readouterr().err == "distdecomp: block 7 failed.\n"
    assert os.listdir("run") == ["run.log.partial"]


def test_an_interruption_saves_the_result_and_ends_a_sweep(monkeypatch):
    def interrupted(problem, settings, host, **_):
        signal.raise_signal(signal.SIGTERM)
        return Outcome("interrupted" if host.interrupted() else "optimal", "level", bound=1.0)

    monkeypatch.setattr(methods, "run", interrupted)
    assert execute(["-m", "problem=farmer", "method=level,lshaped", "out=run"]) == 130
    assert result("run/0")["bound"] == 1 and not os.path.exists("run/1")


def test_a_sweep_goes_on_after_a_failed_run(write_shop, capsys):
    write_shop("case (1)")
    words = ["-m", "problem.path=nowhere,case (1)", "problem.samples=range(3,5)", "out=a,b"]
    assert execute(words) == 2
    assert "2 of 4 runs" in capsys.readouterr().err
    configs = [yaml.safe_load(Path(f"a,b/{n}/config.yaml").read_text()) for n in (2, 3)]
    assert [config["problem"]["samples"] for config in configs] == [3, 4]
    os.remove("a,b/sweep.json")
    assert execute(words) == 2
    assert "already holds" in capsys.readouterr().err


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


def test_the_groups_and_the_help_match_the_settings(capsys):
    for group, names in {"method": METHODS, "engine": ENGINES, "problem": PROBLEMS}.items():
        assert set(choices(group)) == set(names)
    for method, used in METHODS.items():
        assert set(keys_of("method", method)) == {
            OPTIONS[name][0] for name in used if "." in OPTIONS[name][0]
        }
    assert execute(["--help"]) == execute(["--version"]) == 0
    text = capsys.readouterr().out
    assert all(key.removesuffix(".name") in text for key, _ in OPTIONS.values())
    assert text.endswith(f"distdecomp {dd.__version__}\n")


def test_a_plain_run_imports_only_what_it_needs():
    Path("pandas.py").write_text("raise SystemExit('pandas was imported')")
    script = (
        "import sys; from distdecomp.cli import main; assert 'numpy' not in sys.modules; "
        "assert main() == 0; print({'ray', 'hydra'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, "problem=farmer", "verbose=false"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("set()\n", "")


def test_a_closed_pipe_does_not_lose_the_result():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "distdecomp", "problem=farmer", "out=run"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr, result("run")["status"]) == (0, b"", "optimal")
