"""HiPO is never another solver in disguise."""

import os
import subprocess
import sys
from pathlib import Path

import contenders
import pytest


def test_an_option_that_highs_refuses_ends_the_run(write_shop, tmp_path, monkeypatch):
    monkeypatch.setattr(contenders, "_HIPO_OPTIONS", {"solver": "unavailable"})
    with pytest.raises(SystemExit, match="refuses solver=unavailable"):
        contenders.hipo(write_shop(), 1e-6, tmp_path)


def test_an_answer_by_simplex_is_not_hipos(write_shop):
    code = "import contenders as c, pathlib; c._HIPO_OPTIONS = {'solver': 'simplex', 'log_to_console': False}"
    code += f"; print(c.hipo({write_shop()!r}, 1e-6, pathlib.Path()))"
    # In a process of its own, since HiGHS keeps its number of threads.
    env = os.environ | {"PYTHONPATH": str(Path(contenders.__file__).parent)}
    assert "HiPO did not run" in subprocess.check_output([sys.executable, "-c", code], env=env, text=True)
