"""The contenders that need packages of their own. Each is installed on first use, and kept."""

import shutil
import subprocess
import sys
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / "build" / "bench"

RELEASE_COMMIT = "fc2a5fe11d78a4490e993d8d44f79e088e8a90c7"
HIPO_VERSION = "1.16.0"  # HiPO is in highspy-extras, which needs a highspy of exactly its own version
_SHARED_LIBRARIES = ("highspy", "numpy", "piqp", "pyarrow", "scipy")  # the release gets our versions of these


def release_python() -> str:
    """Return the Python of an environment with the release, which comes from this repository."""
    folder = HOME / f"release-{RELEASE_COMMIT[:7]}"
    python = str(folder / "bin" / "python")
    wanted = [f"git+{ROOT.as_uri()}@{RELEASE_COMMIT}"]
    wanted += [f"{name}=={metadata.version(name)}" for name in _SHARED_LIBRARIES]
    if not _holds(folder, wanted):
        subprocess.run([sys.executable, "-m", "venv", "--clear", folder], check=True)
        _install(folder, wanted, python)
    return python


def hipo_packages() -> Path:
    """Return a folder for PYTHONPATH, whose HiGHS has HiPO. The rest, such as the readers, stays ours."""
    folder = HOME / "hipo"
    wanted = [f"{name}=={HIPO_VERSION}" for name in ("highspy", "highspy-extras")]
    if not _holds(folder, wanted):
        shutil.rmtree(folder, ignore_errors=True)
        _install(folder, wanted, sys.executable, "--no-deps", "--target", str(folder))
    return folder


def _holds(folder: Path, wanted: list[str]) -> bool:
    record = folder / "installed.txt"
    return record.exists() and record.read_text().splitlines() == wanted


def _install(folder: Path, wanted: list[str], python: str, *options: str) -> None:
    print(f"Installing {folder}", flush=True)
    command = [python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *options, *wanted]
    if subprocess.run(command).returncode:
        raise SystemExit(f"Could not install {' '.join(wanted)}. --help says how to leave a contender out.")
    (folder / "installed.txt").write_text("\n".join(wanted))
