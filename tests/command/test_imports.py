"""The command line's quick imports leave NumPy and SciPy whole."""

import subprocess
import sys

SCRIPT = """
import sys
from distdecomp.command.imports import import_quickly

import_quickly("early")
import early, numpy

assert "numpy.testing" not in sys.modules
early.kept.assert_allclose(1, 1)
assert numpy.testing is sys.modules["numpy.testing"] and numpy.polynomial is sys.modules["numpy.polynomial"]
"""


def test_a_part_of_numpy_that_was_put_off_loads_on_use(tmp_path):
    (tmp_path / "early.py").write_text("import scipy.sparse\nfrom numpy import testing as kept\n")
    subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, check=True)
