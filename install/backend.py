"""The build backend: scikit-build-core, which goes on without the kernel if that cannot be built.

Its own retry covers a failed compiler, but not a CMake or Ninja that is missing.
"""

import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scikit_build_core import build
from scikit_build_core.build import (
    build_sdist,
    get_requires_for_build_editable,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
)
from scikit_build_core.errors import FailedProcessError, ScikitBuildError

# There are no hooks that prepare metadata: only the build tells whether the wheel is compiled or pure.
__all__ = [
    "build_editable",
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_editable",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
]

REQUIRE = "DISTDECOMP_REQUIRE_KERNEL"  # the environment variable that forbids going on, if it is 1
WITHOUT_KERNEL = {"wheel.cmake": "false"}

Settings = dict[str, Any] | None
Hook = Callable[[str, Settings, str | None], str]


def _with_kernel_if_possible(hook: Hook, folder: str, settings: Settings, metadata: str | None) -> str:
    try:
        return hook(folder, settings, metadata)
    except (SystemExit, FailedProcessError, ScikitBuildError) as error:  # a failed command is an exit
        if os.environ.get(REQUIRE) == "1":
            raise
        print(f"The kernel could not be built ({error!r}). Going on without it.", file=sys.stderr)
    if hook is build.build_editable:  # an older kernel beside the sources may no longer fit them
        for stale in Path("distdecomp").glob("_kernel.*"):
            if stale.suffix in (".so", ".pyd"):
                stale.unlink()
    return hook(folder, (settings or {}) | WITHOUT_KERNEL, metadata)


def build_wheel(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return _with_kernel_if_possible(build.build_wheel, wheel_directory, config_settings, metadata_directory)


def build_editable(
    wheel_directory: str, config_settings: Settings = None, metadata_directory: str | None = None
) -> str:
    return _with_kernel_if_possible(
        build.build_editable, wheel_directory, config_settings, metadata_directory
    )
