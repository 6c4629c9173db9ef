"""Install without the network, against the dependencies of the present environment."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir", "--disable-pip-version-check")


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", source.parent, source)
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    env = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    env["GIT_CONFIG_GLOBAL"] = os.devnull
    author = ("-c", "user.name=Test", "-c", "user.email=test@example.invalid")
    for step in (("init",), ("add", "."), (*author, "commit", "-m", "Test")):
        run("git", *step, cwd=source, env=env)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_copy_solves_a_model_in_another_folder(package, tmp_path, write_shop):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("distdecomp", "conf"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    run(sys.executable, "-m", "pip", "install", *OFFLINE, "--no-compile", "--target", site, package(source))
    modules = {path.relative_to(source) for path in (source / "distdecomp").rglob("*.py")}
    assert {path for path in modules if not (site / path).exists()} == set()
    shutil.rmtree(source)

    # -S leaves out the hooks of an editable install, so only the installed copy can be imported.
    libraries = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), *libraries])}
    # The ++ makes Hydra itself find the installed configuration.
    words = (f"problem.path={write_shop('elsewhere/shop')}", "out=run", "++stop.gap=1e-7")
    run(sys.executable, "-S", site / "bin" / "distdecomp", *words, env=env)
    assert json.loads(Path("run/result.json").read_text())["objective"] == pytest.approx(6.5)
