"""Each name runs its own method, and loads no more than that needs."""

import math
import subprocess
import sys

from contexts import run_context
from two_stage_cases import shortfall

from distdecomp.methods.registry import run_method


def test_a_small_model_does_not_import_ray():
    code = (
        "import sys, distdecomp as dd; from distdecomp.applications.farmer import farmer; dd.solve(farmer())"
    )
    subprocess.run([sys.executable, "-c", f"{code}; assert 'ray' not in sys.modules"], check=True)


def test_a_two_stage_run_does_not_import_the_other_families():
    code = "import sys, distdecomp as dd; from distdecomp.applications.farmer import farmer\n"
    code += "dd.solve(farmer(), method='level'); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "distdecomp.methods.lshaped" in loaded
    assert not {f"distdecomp.methods.{name}" for name in ("nested", "lagrangian", "convex")} & set(loaded)


def test_a_method_that_is_stopped_before_it_starts_returns_nothing():
    solution = run_method("level", shortfall([2, 8]), run_context(interrupted=lambda: True))
    assert (solution.method, solution.stopped, solution.objective) == ("level", True, math.inf)
