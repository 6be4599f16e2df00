import subprocess
import sys

import pytest

from linsup_dist import resources
from linsup_dist.cluster import machine_memory

MB = 10**6
VERSION_2 = {
    "own": "0::/slurm/job/step\n",
    "slurm/memory.max": "max\n",
    "slurm/job/memory.max": f"{700 * MB}\n",
    "slurm/job/memory.stat": f"anon {200 * MB}\nfile {400 * MB}\nshmem 0\n",
    "slurm/job/step/memory.max": "max\n",
    "slurm/other_job/memory.max": f"{100 * MB}\n",
}
VERSION_1 = {
    "own": "5:cpu,cpuacct:/small\n4:memory:/slurm/job\n0::/\n",
    "memory/memory.limit_in_bytes": "9223372036854771712\n",
    "memory/slurm/job/memory.limit_in_bytes": f"{700 * MB}\n",
    "memory/slurm/job/memory.stat": f"rss 0\ntotal_rss {200 * MB}\ntotal_cache {400 * MB}\n",
    "memory/small/memory.limit_in_bytes": f"{100 * MB}\n",
}


@pytest.mark.parametrize("files", [VERSION_1, VERSION_2], ids=["version 1", "version 2"])
def test_the_limit_of_a_nested_cgroup_is_found(files, tmp_path, monkeypatch):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(resources, "CGROUP_ROOT", tmp_path)
    assert machine_memory() == 700 * MB
    assert resources.free_memory() == 500 * MB


def test_without_cgroups_the_machine_is_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "OWN_CGROUPS", tmp_path / "absent")
    assert resources.memory_limit() == resources.psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_the_address_space_counts():
    script = (
        "import psutil, resource; from linsup_dist.resources import free_memory\n"
        f"limit = psutil.Process().memory_info().vms + {50 * MB}\n"
        "resource.setrlimit(resource.RLIMIT_AS, (limit, limit)); print(free_memory())"
    )
    assert 40 * MB < int(subprocess.check_output([sys.executable, "-c", script])) <= 50 * MB
