"""A run on its own Ray stays on loopback and leaves nothing behind."""

import ipaddress
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

# The namespace has an outward address and a default route, as a real machine does, but they lead nowhere.
NETWORK = (
    "ip link set lo up && ip address add 192.0.2.1/24 dev lo && ip route add default dev lo src 192.0.2.1"
)


def tracer(trace):
    """Return the command prefix that traces sockets in a new network namespace, if this machine can."""
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=bind,connect,sendto", "-o", str(trace)]
    for user in ([], ["--map-root-user"]):
        prefix = ["unshare", "--net", *user, "sh", "-c", f'{NETWORK} && exec "$@"', "sh", *strace]
        with suppress(OSError):
            if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
                return prefix
    return []


@contextmanager
def working_driver(home, prefix=()):
    """Start a run, and once its workers are busy yield it, its process id and its family of processes."""
    environment = {**os.environ, "HOME": str(home), "RAY_ADDRESS": "127.0.0.1:1"}
    environment["PYTHONPATH"] = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    command = [*prefix, "setsid", sys.executable, "-m", "engines.driver"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=home, env=environment, text=True, **pipes) as process:
        line = process.stdout.readline()
        assert line.startswith("working"), process.stderr.read()
        pid = int(line.split()[1])
        try:
            yield process, pid, descendants(pid)
        finally:
            if process.poll() is None:
                os.kill(pid, signal.SIGKILL)


def parents():
    found = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, parent = stat.read_text().rpartition(")")[2].split()[:2]
            if state != "Z":
                found[int(stat.parent.name)] = int(parent)
    return found


def descendants(root):
    family, table = {root}, parents()
    while children := {pid for pid, parent in table.items() if parent in family} - family:
        family |= children
    return family


def ray_folder(family):
    lines = (Path(f"/proc/{pid}/cmdline").read_text().split("\0") for pid in family)
    return next(Path(words[3]) for words in lines if any(word.endswith("ray_head.py") for word in words))


def socket_addresses(family):
    """Return the local address of every open socket of these processes, and the peer of connected ones."""
    links = set()
    for pid in family:
        for descriptor in Path(f"/proc/{pid}/fd").glob("*"):
            with suppress(OSError):
                links.add(os.readlink(descriptor))
    addresses = set()
    for table in Path(f"/proc/{min(family)}/net").glob("[tu][cd]p*"):
        for row in map(str.split, table.read_text().splitlines()[1:]):
            if f"socket:[{row[9]}]" in links:
                for end in row[1:2] if row[2].endswith(":0000") else row[1:3]:
                    words = re.findall(".{8}", end.partition(":")[0])
                    addresses.add(b"".join(int(word, 16).to_bytes(4, sys.byteorder) for word in words))
    return addresses


def beyond_loopback(addresses):
    parsed = map(ipaddress.ip_address, addresses)
    return {str(ip) for ip in parsed if not (getattr(ip, "ipv4_mapped", None) or ip).is_loopback}


def test_a_run_stays_on_loopback_survives_ctrl_c_and_leaves_nothing(tmp_path):
    home, trace = tmp_path / "home", tmp_path / "trace"
    home.mkdir()
    prefix = tracer(trace)
    with working_driver(home, prefix) as (process, pid, family):
        folder, addresses = ray_folder(family), socket_addresses(family)
        os.killpg(pid, signal.SIGINT)
        assert process.communicate() == ("interrupted 7.0 True\n", "")
    if prefix:
        traced = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text())
        assert traced and not beyond_loopback(traced)
    assert addresses and not beyond_loopback(addresses)
    assert len(family) > 5 and not family & parents().keys()
    assert not folder.exists() and not list(home.iterdir())


def test_a_killed_driver_leaves_nothing(tmp_path):
    with working_driver(tmp_path) as (_, pid, family):
        folder = ray_folder(family)
        os.kill(pid, signal.SIGKILL)
        for _ in range(600):
            if not family & parents().keys():
                break
            time.sleep(0.1)
    assert not family & parents().keys()
    assert not folder.exists()


UNCHANGED = """
import faulthandler, logging, os, random, re, signal, ray, distdecomp as dd

def state():
    caught = re.search("SigCgt:.*", open("/proc/self/status").read())[0][-8:]
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    level = logging.getLogger("ray").level
    return dict(os.environ), caught, handlers, level, random.getstate(), faulthandler.is_enabled()

before = state()
problem = dd.two_stage(dd.model([1, 3], [[1, 1]], row_lower=4), [0], [dd.Scenario(1)])
dd.solve(problem, engine="ray", workers=1)
print([old == new for old, new in zip(before, state())])
"""


def test_a_run_on_ray_leaves_the_callers_process_as_it_was():
    ended = subprocess.run([sys.executable, "-c", UNCHANGED], capture_output=True, text=True)
    assert ended.stdout.strip() == str([True] * 6), ended.stderr
