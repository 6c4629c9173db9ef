"""The manual's examples run as written, and its links and campaigns are sound."""

import re
import shlex
from pathlib import Path

import pytest
from depots import write_depots

from distdecomp.cli import execute

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LP = "Minimize\n o: build_p_nom + 3 a + 3 b\nSubject To\n"
LP += " demand1: build_p_nom + a >= {}\n d2: build_p_nom + b >= 1\nEnd\n"
# These take long, so the test makes them smaller.
SMALLER = {"problem=hydrothermal": "problem.stages=4", "problem.size=paper": "stop.seconds=1"}


@pytest.fixture
def models(tmp_path, monkeypatch):
    """Stand-ins for the models that the examples name."""
    monkeypatch.chdir(tmp_path)
    for name in ("storm", "ssn"):
        write_depots(tmp_path / "models" / name, 3)
    (tmp_path / "models/years").mkdir()
    for k, name in enumerate(("network", "core", "plants", "models/years/a", "models/years/b")):
        Path(f"{name}.lp").write_text(LP.format(k))
    Path("values.csv").write_text("demand1\n2\n5\n")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, models, capsys):
    text = page.read_text()
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, {})
        printed = capsys.readouterr().out.splitlines()
        assert printed and all(
            line in printed for line in re.findall(r"^print.*  # (.*)", code, re.MULTILINE)
        )
    for line in re.findall(r"^ *distdecomp ((?:-|\S*=)[^#\n]*)", text, re.MULTILINE):
        words = [word.replace("jobs/", f"{ROOT}/jobs/") for word in shlex.split(line)]
        words += [more for word, more in SMALLER.items() if word in words]
        # Where it would need a model of its own, a cluster or hours, its options are only checked.
        checked_only = re.search(r"pltexp|dcap|--campaign|engine=ray", line)
        assert execute([*words, *(["--cfg", "job"] if checked_only else [])]) == 0, line
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize(
    "campaign", sorted((ROOT / "jobs/campaigns").glob("*.yaml")), ids=lambda file: file.name
)
def test_campaigns_have_valid_options(campaign):
    assert execute(["--campaign", str(campaign), "--cfg", "job"]) == 0
