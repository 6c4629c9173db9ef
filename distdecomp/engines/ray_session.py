"""Connecting this process to Ray: a private one on loopback, or a cluster."""

import faulthandler
import logging
import os
import random
import secrets
import shutil
import signal
import site
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any
from urllib.parse import urlsplit

from distdecomp.engines.cores import usable_cores
from distdecomp.errors import InputError, SolverError

if TYPE_CHECKING:
    from distdecomp.engines.ray_pool import ActorPool

START_SECONDS = 120
CONNECT_SECONDS = 3
HTTP2_SETTINGS = b"\x04"  # The type of the first frame that either side sends.
HTTP2_GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n" + bytes(3) + HTTP2_SETTINGS + bytes(5)
# A Unix socket's path has about 104 bytes, and Ray's own part of it takes 66.
LONGEST_TEMP_ROOT = 24

# Settings meant for another cluster, which a private Ray must not see.
FOREIGN = dict.fromkeys(
    ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR", "RAY_AUTH_TOKEN_PATH")
)
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # Despite its name: bind to loopback, on any system.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


@dataclass
class PrivateRay:
    """A running private Ray, and the actors that earlier runs left for later ones."""

    address: str
    token: str = field(repr=False)
    idle: list["ActorPool"] = field(default_factory=list)


_private: PrivateRay | None = None


def private_ray() -> PrivateRay | None:
    return _private


@contextmanager
def quiet_ray(cpus: int | None = None) -> Iterator[PrivateRay]:
    """Run a Ray that talks only over loopback. Every Ray run inside the block shares it and its actors."""
    global _private
    if _private is not None:
        yield _private
        return
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        raise RuntimeError("This process is already connected to another Ray.")
    root = tempfile.gettempdir()
    short = len(os.fsencode(root)) <= LONGEST_TEMP_ROOT
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix="dd-", dir=root if short else "/tmp"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        log = stack.enter_context(tempfile.TemporaryFile())
        token = secrets.token_hex(32)
        settings = {**FOREIGN, "RAY_AUTH_TOKEN": token}
        head = _start_head(folder, cpus or usable_cores(), settings, log)
        stack.callback(head.communicate, b"\n")

        with _environment(settings):
            # Ray is imported while the head starts. It remembers the first token that it reads.
            tokens = import_module("ray._raylet").AuthenticationTokenLoader.instance()
            tokens.reset_cache()
            stack.callback(tokens.reset_cache)
            address = _await_address(head, folder, log)
            with _constants(ENABLE_RAY_CLUSTER=False):
                stack.enter_context(_connection(address))
        _private = PrivateRay(address, token)
        try:
            yield _private
        finally:
            _private = None


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """Connect to the cluster at `address` for the length of the block, and leave it running."""
    from ray._private.services import canonicalize_bootstrap_address

    with ExitStack() as stack:
        try:
            _probe((canonicalize_bootstrap_address(address) or "") if address == "auto" else address)
            with _constants(NUM_REDIS_GET_RETRIES=1):
                stack.enter_context(_connection(address))
        except InputError:
            raise
        except Exception as error:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"Cannot join the Ray cluster at {address}: {cause}. "
                "Check engine.address, or leave it out to run on this machine."
            ) from error
        yield


def _probe(address: str) -> None:
    """Fail now if no gRPC server listens at `address`; Ray would keep trying for minutes."""
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or not parts.port:
        raise InputError(f"engine.address must be HOST:PORT, ray://HOST:PORT or auto, not {address!r}.")
    with socket.create_connection((parts.hostname, parts.port), timeout=CONNECT_SECONDS) as connection:
        if os.environ.get("RAY_USE_TLS", "0").lower() in ("1", "true"):
            return
        connection.sendall(HTTP2_GREETING)
        with suppress(TimeoutError), connection.makefile("rb") as answer:
            if answer.read(4)[3:] == HTTP2_SETTINGS:
                return
    raise ConnectionError("what listens there does not answer as Ray does (its usual port is 6379)")


def _start_head(
    folder: Path, cpus: int, settings: Mapping[str, str | None], log: IO[bytes]
) -> subprocess.Popen[bytes]:
    # Without this file in its HOME, a head asks cloud metadata addresses who hosts it.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    environment = {
        **os.environ,
        **settings,
        **QUIET,
        "HOME": str(folder),
        "RAY_TMPDIR": str(folder),
        "PYTHONUSERBASE": site.getuserbase(),
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
    }
    return subprocess.Popen(
        [sys.executable, "-P", str(Path(__file__).with_name("ray_head.py")), str(folder), str(cpus)],
        env={name: value for name, value in environment.items() if value is not None},
        stdin=subprocess.PIPE,
        stdout=log,
        stderr=log,
        start_new_session=True,  # Out of reach of the terminal's Ctrl-C.
    )


def _await_address(head: subprocess.Popen[bytes], folder: Path, log: IO[bytes]) -> str:
    deadline = time.monotonic() + START_SECONDS
    while head.poll() is None and time.monotonic() < deadline:
        with suppress(FileNotFoundError):
            return (folder / "address").read_text()
        time.sleep(0.01)
    log.seek(0)
    said = log.read().decode(errors="replace").strip()[-2000:]
    raise SolverError(f"Ray did not start; engine=local runs without it.\n{said}".strip())


@contextmanager
def _connection(address: str) -> Iterator[None]:
    import ray

    logger = logging.getLogger("ray")
    with ExitStack() as stack:
        stack.callback(logger.setLevel, logger.level)
        stack.callback(ray.shutdown)
        with (
            _process_as_found(),
            _constants(RAY_ENABLE_UV_RUN_RUNTIME_ENV=False, RAY_DISABLE_FAILURE_SIGNAL_HANDLER=True),
        ):
            ray.init(address=address, logging_level=logging.ERROR, log_to_driver=False)
        yield


@contextmanager
def _process_as_found() -> Iterator[None]:
    """Undo what `ray.init` does to the environment, the handlers of signals and Python's random numbers."""
    with _environment({}), ExitStack() as stack:
        stack.callback(random.setstate, random.getstate())
        if not faulthandler.is_enabled():
            stack.callback(faulthandler.disable)
        handler = signal.getsignal(signal.SIGTERM)
        if handler is not None and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, handler)
        yield


@contextmanager
def _environment(settings: Mapping[str, str | None]) -> Iterator[None]:
    """Set variables, or unset those given as None. Afterwards undo that, and whatever Ray has set."""
    before = dict(os.environ)
    try:
        for name, value in settings.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        yield
    finally:
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _constants(**values: Any) -> Iterator[None]:
    """Override settings that Ray reads from the environment only once, when it is imported."""
    from ray._private import ray_constants

    before = {name: getattr(ray_constants, name) for name in values}
    vars(ray_constants).update(values)
    try:
        yield
    finally:
        vars(ray_constants).update(before)
