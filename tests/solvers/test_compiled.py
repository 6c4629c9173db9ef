"""Finding the compiled kernel, and saying why there is none."""

import os
from importlib.machinery import EXTENSION_SUFFIXES

import pytest

from distdecomp.solvers import compiled
from distdecomp.solvers.compiled import SWITCH, kernel, why_no_kernel


@pytest.fixture
def switched_on(monkeypatch):
    monkeypatch.delenv(SWITCH, raising=False)


def test_the_kernel_is_a_compiled_module(switched_on):
    if os.environ.get("DISTDECOMP_REQUIRE_KERNEL") != "1" and "was not built" in (why_no_kernel() or ""):
        pytest.skip("the kernel was not built")
    assert why_no_kernel() is None
    assert kernel().__name__ == "distdecomp._kernel"
    assert kernel().__file__.endswith(tuple(EXTENSION_SUFFIXES))


def test_the_switch_turns_it_off(monkeypatch):
    monkeypatch.setenv(SWITCH, "0")
    assert kernel() is None
    assert why_no_kernel() == "is switched off by DISTDECOMP_KERNEL=0"


@pytest.mark.parametrize(
    ("error", "reason"),
    [
        (ModuleNotFoundError("no such module"), "was not built, which takes a C++17 compiler"),
        (ImportError("undefined symbol"), "could not be loaded (undefined symbol)"),
    ],
)
def test_a_missing_kernel_is_told_from_a_broken_one(error, reason, switched_on, monkeypatch):
    monkeypatch.setattr(compiled, "_imported", lambda: error)
    assert kernel() is None
    assert why_no_kernel().startswith(reason)
