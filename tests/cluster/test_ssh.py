"""cluster/ssh.toml, run against real SSH servers."""

import os
import subprocess
import sys

import pytest
from support.network import CLUSTER_FILES, LINSUP, hosts, make_certificates, program
from support.waiting import wait_until

pytestmark = pytest.mark.slow

KILLED_CLIENT = """
import os, signal, sys
from linsup_dist.cluster import ClusterChoice, connect

with connect(ClusterChoice(cluster_file=sys.argv[1])) as client:
    print(len(client.nthreads()), flush=True)
    os.kill(os.getpid(), signal.SIGKILL)
"""

LOSE_A_HOST = """
import os, signal, sys, time
from linsup_dist.cluster import ClusterChoice, connect, keepalive

keepalive.INTERVAL_SECONDS = 1.0

def on(host):
    return {address for address in client.nthreads() if f"//{host}:" in address}

def lose(host):
    lost = on(host)
    pids = client.run(lambda: (os.getpid(), os.getppid()), workers=list(lost)).values()
    for pid in sorted({pid for pair in pids for pid in pair}):  # the nannies' process first
        os.kill(pid, signal.SIGKILL)
    while len(on(host) - lost) < 2:
        time.sleep(0.2)

with connect(ClusterChoice(cluster_file=sys.argv[1])) as client:
    client.wait_for_workers(4)
    others = on("10.99.0.4")
    lose("10.99.0.3")
    print(len(client.nthreads()), on("10.99.0.4") == others)
    # More log than SSH buffers must not stop a worker.
    client.run(os.write, 2, b"log\\n" * 1_500_000, workers=[min(others)])
    # The cluster must close even though one host's command has just ended.
    os.kill(client.run(os.getppid)[min(others)], signal.SIGKILL)
    time.sleep(0.5)
"""


@pytest.fixture
def run_and_wait_for_the_end(tmp_path):
    """Runs a command on the client's host, then waits until only sshd is left on the others."""
    pytest.importorskip("asyncssh")
    home = tmp_path / "home"
    (home / ".ssh").mkdir(parents=True)
    make_certificates(home / ".config/linsup/tls")
    for key in (home / ".ssh/id_ed25519", tmp_path / "host_key"):
        subprocess.run([program("ssh-keygen"), "-qt", "ed25519", "-N", "", "-f", key], check=True)
    (home / ".ssh/known_hosts").write_text("10.99.0.* " + (tmp_path / "host_key.pub").read_text())
    (tmp_path / "sshd_config").write_text(
        f"HostKey {tmp_path}/host_key\nAuthorizedKeysFile {home}/.ssh/id_ed25519.pub\n"
        f"SetEnv HOME={home} PYTHONPATH={CLUSTER_FILES.parent}\n"
        "PidFile none\nStrictModes no\nPasswordAuthentication no\n"
    )
    # sshd needs /run/sshd; each host gets a /run of its own.
    sshd = ["sh", "-c", 'mount -t tmpfs none /run && mkdir /run/sshd && exec "$@"', "sh"]
    sshd += [program("sshd"), "-De", "-f", tmp_path / "sshd_config"]

    with hosts(4, tmp_path) as (laptop, *machines):
        text = (CLUSTER_FILES / "ssh.toml").read_text().replace("n_workers = 4", "n_workers = 1")
        for name, machine in zip(("head", "node1", "node2"), machines, strict=True):
            text = text.replace(f"{name}.example.org", machine.address)
        (tmp_path / "ssh.toml").write_text(text)
        servers = [machine.start(sshd) for machine in machines]
        wait_until(lambda: all(machine.listens_on(22) for machine in machines), "sshd")

        def run(*command):
            finished = laptop.run(
                command, env={**os.environ, "HOME": str(home), "SSH_AUTH_SOCK": ""}
            )
            only_sshd = [{server.pid} for server in servers]
            wait_until(lambda: [machine.pids() for machine in machines] == only_sshd, "the end")
            return finished

        yield run


def test_shipped_ssh_file_runs_a_sweep(run_and_wait_for_the_end, small_sweep, tmp_path):
    command = [*LINSUP, *small_sweep.arguments, "--cluster", tmp_path / "ssh.toml"]
    small_sweep.check(run_and_wait_for_the_end(*command))


def test_cluster_ends_after_its_client_is_killed(run_and_wait_for_the_end, tmp_path):
    file = tmp_path / "ssh.toml"
    file.write_text(file.read_text().replace("10 minutes", "30 seconds"))
    assert run_and_wait_for_the_end(sys.executable, "-c", KILLED_CLIENT, file).stdout == "2\n"


def test_the_workers_of_a_lost_command_are_replaced(run_and_wait_for_the_end, tmp_path):
    file = tmp_path / "ssh.toml"
    text = file.read_text().replace("n_workers = 1", "n_workers = 2")
    file.write_text(text + '[config]\ndistributed.deploy.lost-worker-timeout = "3s"\n')
    finished = run_and_wait_for_the_end(sys.executable, "-c", LOSE_A_HOST, file)
    assert (finished.returncode, finished.stdout) == (0, "4 True\n"), finished.stderr
    assert "lost a worker of the SSH command on 10.99.0.3" in finished.stderr
