import math
import subprocess
import sys

import pytest

from distdecomp.engines import choose
from distdecomp.engines.cores import cgroup_quota, usable_cores
from distdecomp.errors import InputError


def test_auto_is_local_unless_an_address_is_given():
    assert (choose("auto").name, choose("auto").workers) == ("local", usable_cores())
    assert choose("auto", address="127.0.0.1:6379").name == "ray"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("locl",), "Did you mean local"),
        (("local", 0), "at least 1"),
        (("ray", 1.5), "whole number"),
        (("local", 1, "127.0.0.1:6379"), "engine=ray"),
    ],
)
def test_bad_choices_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        choose(*arguments)


def test_choosing_does_not_import_ray():
    code = "import sys, distdecomp.engines as e; e.choose('ray'); print('ray' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


@pytest.mark.parametrize(
    ("membership", "files", "cores"),
    [
        ("0::/a/b", {"a/b/cpu.max": "max 100000", "a/cpu.max": "150000 100000"}, 1.5),
        ("2:cpu:/a", {"cpu/cpu.cfs_quota_us": "300000", "cpu/cpu.cfs_period_us": "100000"}, 3),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("", {}, math.inf),
    ],
)
def test_control_group_quota(tmp_path, membership, files, cores):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cgroup_quota(tmp_path, tmp_path / "membership") == cores
