import pytest

import distdecomp as dd
from distdecomp.cli import execute
from distdecomp.command.config import choices, keys_of
from distdecomp.settings import ENGINES, METHODS, OPTIONS, PROBLEMS

pytestmark = pytest.mark.usefixtures("write_shop")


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
