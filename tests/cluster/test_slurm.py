"""cluster/slurm.toml, run against a real one-node SLURM."""

import os
import socket
import sys

import pytest
from support.network import CLUSTER_FILES, LINSUP, hosts, program
from support.waiting import wait_until

pytestmark = pytest.mark.slow

SLURM_CONF = """
ClusterName=test
SlurmctldHost={name}({head})
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=node NodeHostname={name} NodeAddr={node} CPUs=4 RealMemory=100000
PartitionName=main Nodes=node Default=YES State=UP
"""

LOSE_A_JOB = """
import subprocess, sys, time
from linsup_dist.cluster import ClusterChoice, connect, keepalive

keepalive.INTERVAL_SECONDS = 1.0
with connect(ClusterChoice(cluster_file=sys.argv[1])) as client:
    client.wait_for_workers(2)
    first = set(client.nthreads())
    job = subprocess.check_output(["squeue", "-ho", "%i"], text=True).split()[0]
    subprocess.run(["scancel", job], check=True)
    while len(now := set(client.nthreads())) < 2 or now == first:
        time.sleep(0.2)
    print(len(now), len(now & first), all(address.startswith("tls://") for address in now))
"""


@pytest.fixture
def login_node(tmp_path):
    """Runs a command on a host that can call sbatch, in a folder that holds slurm.toml."""
    pytest.importorskip("dask_jobqueue")
    munged, slurmctld, slurmd = map(program, ("munged", "slurmctld", "slurmd"))
    environment = {**os.environ, "SLURM_CONF": f"{tmp_path}/slurm.conf", "HOME": str(tmp_path)}
    text = (CLUSTER_FILES / "slurm.toml").read_text().replace("workers = 16", "workers = 2")
    (tmp_path / "slurm.toml").write_text(text.replace('# interface = "ib0"', 'interface = "eth0"'))
    (tmp_path / "spool").mkdir()
    (tmp_path / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # unused, but looked for
    (tmp_path / "munge.key").write_bytes(os.urandom(64))
    (tmp_path / "munge.key").chmod(0o600)

    with hosts(2, tmp_path) as (head, node):
        name = socket.gethostname().partition(".")[0]
        (tmp_path / "slurm.conf").write_text(
            SLURM_CONF.format(name=name, head=head.address, node=node.address, folder=tmp_path)
        )
        files = [f"--{kind}-file={tmp_path}/munge.{kind}" for kind in ("key", "pid", "seed")]
        head.start([munged, "-F", "--force", f"--socket={tmp_path}/munge.socket", *files])
        wait_until((tmp_path / "munge.socket").exists, "munged")
        head.start([slurmctld, "-D"], env=environment)
        wait_until(lambda: head.listens_on(6817), "slurmctld")
        node.start([slurmd, "-D", "-N", "node"], env=environment)

        def run(*command):
            return head.run(command, env=environment, cwd=tmp_path)

        wait_until(lambda: run("sinfo", "-ho", "%t").stdout.strip() == "idle", "the node", 60)
        yield run


def test_shipped_slurm_file_runs_a_sweep_and_leaves_no_job(login_node, small_sweep, tmp_path):
    small_sweep.check(login_node(*LINSUP, *small_sweep.arguments, "--cluster", "slurm.toml"))
    logs = "".join(log.read_text() for log in (tmp_path / "slurm-logs").glob("*.err"))
    assert "tls://10.99.0.2" in logs
    wait_until(lambda: login_node("squeue", "-h").stdout == "", "the jobs to end")


def edit(file, changes):
    text = file.read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    file.write_text(text + '[config]\ndistributed.deploy.lost-worker-timeout = "3s"\n')


@pytest.mark.parametrize(
    "shape, kept",
    [("cores = 1\nprocesses = 1", 1), ("cores = 2\nprocesses = 2", 0), ("cores = 2", 0)],
    ids=["one process", "two processes", "two by default"],
)
def test_a_job_that_ends_is_replaced(login_node, tmp_path, shape, kept):
    edit(tmp_path / "slurm.toml", {"cores = 1\nprocesses = 1": shape})
    finished = login_node(sys.executable, "-c", LOSE_A_JOB, "slurm.toml")
    assert finished.stdout.split() == ["2", str(kept), "True"], finished.stderr


def with_prologue(folder, line):
    changes = {
        '# job_script_prologue = ["module load python"]': f'job_script_prologue = ["{line}"]'
    }
    edit(folder / "slurm.toml", {"workers = 2": "workers = 1", **changes})


def test_a_job_that_dies_before_it_connects_is_replaced(login_node, small_sweep, tmp_path):
    with_prologue(tmp_path, "mkdir first-job && exit 1")
    finished = login_node(*LINSUP, *small_sweep.arguments, "--cluster", "slurm.toml")
    small_sweep.check(finished)
    assert "job 1 ended before it connected; asking for another" in finished.stderr


def test_a_sweep_whose_jobs_always_die_ends(login_node, small_sweep, tmp_path):
    with_prologue(tmp_path, "exit 1")
    finished = login_node(*LINSUP, *small_sweep.arguments, "--cluster", "slurm.toml")
    assert finished.returncode != 0 and "Traceback" not in finished.stderr
    assert "failed to start 3 times in a row (job 3 ended before it connected)" in finished.stderr
