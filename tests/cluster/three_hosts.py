"""A real Ray cluster of three hosts in network namespaces: `make test-cluster`, as root.

Each host has its own network, mounts and processes. It sees neither the model nor the package's source.
"""

import json
import os
import secrets
import shlex
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest
from depots import write_depots

import distdecomp as dd

ROOT = Path(__file__).parents[2]
HEAD, SAMPLES = "192.0.2.1", 600


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


class Cluster:
    def __init__(self, folder):
        self.folder, self.hosts = folder, {}
        self.model = write_depots(folder / "submitter/depots")
        path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        self.environment = os.environ | {"PATH": path, "HOME": str(folder), "RAY_USAGE_STATS_ENABLED": "0"}
        self.environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
        (folder / "ray_bootstrap_config.yaml").write_text("{}")

    def start(self, number):
        role = "--head --dashboard-host=0.0.0.0" if number == 1 else f"--address={HEAD}:6379"
        hidden = (self.model.parent, ROOT / "distdecomp", self.folder / "ray")
        script = f"""
            {"; ".join(f"mount -t tmpfs none {shlex.quote(str(path))}" for path in hidden)}
            until ip link set eth0 up 2>/dev/null; do sleep 0.1; done
            ip link set lo up; ip address add 192.0.2.{number}/24 dev eth0
            exec ray start --block --num-cpus=1 --object-store-memory=100000000 {role} \\
                --node-ip-address=192.0.2.{number} {f"--temp-dir={self.folder}/ray" * (number == 1)}"""
        (self.folder / "ray").mkdir(exist_ok=True)
        spaces = ["unshare", "--net", "--pid", "--mount-proc", "--kill-child"]
        options = {"env": self.environment, "cwd": "/", "stdout": subprocess.PIPE, "text": True}
        host = self.hosts[number] = subprocess.Popen([*spaces, "sh", "-ec", script], **options)
        while os.readlink(f"/proc/{host.pid}/ns/net") == os.readlink("/proc/self/ns/net"):
            time.sleep(0.01)
        shell(f"ip link add host{number} master hosts up type veth peer eth0 netns {host.pid}")
        assert any("Ray runtime started" in line for line in host.stdout)

    def solve(self, out, mishap):
        """Submit the model, and cause the mishap at its fifth iteration."""
        keys = [
            f"problem.path={self.model}",
            f"problem.samples={SAMPLES}",
            "method=lshaped",
            "method.groups=1",
            "oracle=exact",
        ]
        command = [
            sys.executable,
            ROOT / "cluster/submit.py",
            f"--address=http://{HEAD}:8265",
            f"--out={out}",
            *keys,
        ]
        with subprocess.Popen(
            ["timeout", "400", *command], env=self.environment, stdout=subprocess.PIPE, text=True
        ) as job:
            for line in job.stdout:
                print(line, end="")
                if line.split()[:1] == ["5"] and mishap:
                    mishap = mishap()
        assert job.returncode == 0
        result = json.loads((out / "result.json").read_text())
        optimum = dd.solve(dd.read(self.model, samples=SAMPLES), method="extensive").objective
        assert (result["status"], result["objective"]) == ("optimal", pytest.approx(optimum, rel=2e-6))
        return result


@pytest.fixture(scope="module")
def cluster():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "run this in a network namespace of its own"
    shell("ip link set lo up; ip link add hosts up type bridge; ip address add 192.0.2.100/24 dev hosts")
    with tempfile.TemporaryDirectory(prefix="dd", dir="/tmp") as folder:
        cluster = Cluster(Path(folder))
        try:
            for number in (1, 2, 3):
                cluster.start(number)
            yield cluster
        finally:
            for host in cluster.hosts.values():
                host.kill()
                host.wait()


def test_a_job_outlives_a_host_that_is_cut_off_and_another_that_is_killed(cluster, tmp_path):
    result = cluster.solve(tmp_path / "cut", lambda: shell("ip link set host3 down"))
    assert result["workers"] == 2 and "Going on" in result["warnings"][0]
    result = cluster.solve(tmp_path / "killed", cluster.hosts[2].kill)
    assert result["workers"] == 1 and any("Going on" in warning for warning in result["warnings"])
