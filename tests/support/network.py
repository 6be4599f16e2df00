"""Separate hosts on one machine: network namespaces on a bridge, with no route to anywhere else."""

import os
import shutil
import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest

CLUSTER_FILES = Path(__file__).parents[2] / "cluster"
LINSUP = [sys.executable, "-m", "linsup_dist"]


def program(name):
    """The path of a system program; the test is skipped without it."""
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin:/sbin")
    return path or pytest.skip(f"{name} is not installed")


def make_certificates(folder):
    """Run the shipped script, and return the files as linsup's flags."""
    program("openssl")
    script = CLUSTER_FILES / "make-certificates.sh"
    subprocess.run(["sh", script, folder], check=True, capture_output=True)
    return [f"--tls-{name}={folder / name}.pem" for name in ("ca", "cert", "key")]


class Host:
    def __init__(self, namespace, address, logs):
        self.namespace, self.address, self._logs = namespace, address, logs
        self._started = []

    def run(self, command, **keywords):
        return subprocess.run(
            self._inside(command), capture_output=True, text=True, timeout=300, **keywords
        )

    def start(self, command, **keywords):
        with open(self._logs / f"{self.address}.log", "a") as log:
            process = subprocess.Popen(self._inside(command), stdout=log, stderr=log, **keywords)
        self._started.append(process)
        return process

    def listens_on(self, port):
        return bool(self.run([program("ss"), "-Hltn", f"sport = :{port}"]).stdout)

    def block(self, *matches):
        """Replace this host's firewall with one that drops the incoming packets that match."""
        rules = "".join(f"{match} drop;" for match in matches)
        chain = f"chain input {{ type filter hook input priority 0; {rules} }}"
        script = f"flush ruleset\ntable inet test {{ {chain}; }}\n"
        self.run([program("nft"), "-f", "-"], input=script, check=True)

    def pids(self):
        return {int(pid) for pid in _ip("netns", "pids", self.namespace).split()}

    def stop(self):
        """Everything in the namespace was started by the test that made it."""
        while pids := self.pids():
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        for process in self._started:
            process.wait()

    def _inside(self, command):
        return [program("ip"), "netns", "exec", self.namespace, *map(str, command)]


@contextmanager
def hosts(count, logs):
    """Hosts 10.99.0.1, 10.99.0.2 and so on. Their programs' output goes to the folder `logs`."""
    if not hasattr(os, "geteuid") or os.geteuid() != 0:
        pytest.skip("network namespaces need root")
    switch = f"linsup-{uuid.uuid4().hex[:8]}"
    try:
        _ip("netns", "add", switch)
    except subprocess.CalledProcessError as error:
        pytest.skip(f"cannot make a network namespace: {error.stderr}")
    made = []
    try:
        _ip("-n", switch, "link", "add", "name", "br0", "up", "type", "bridge")
        for number in range(1, count + 1):
            name, port = f"{switch}-{number}", f"port{number}"
            _ip("netns", "add", name)
            made.append(Host(name, f"10.99.0.{number}", logs))
            _ip("-n", switch, "link", "add", port, "type", "veth", "peer", "eth0", "netns", name)
            _ip("-n", switch, "link", "set", port, "master", "br0", "up")
            _ip("-n", name, "address", "add", f"{made[-1].address}/24", "dev", "eth0")
            _ip("-n", name, "link", "set", "eth0", "up")
            _ip("-n", name, "link", "set", "lo", "up")
        yield made
    finally:
        for host in made:
            host.stop()
            _ip("netns", "delete", host.namespace)
        _ip("netns", "delete", switch)


def _ip(*arguments):
    done = subprocess.run([program("ip"), *arguments], check=True, capture_output=True, text=True)
    return done.stdout
