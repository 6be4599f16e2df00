"""A real scheduler or worker on another minor version of Python."""

import importlib.util
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from distributed import Client
from support.parallel_reference import general_problem, linsup
from support.rowblocks import workers_in_this_process
from support.sweeps import LOOPBACK, small_spec
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect

pytestmark = pytest.mark.filterwarnings("ignore::distributed.versions.VersionMismatchWarning")

OURS = f"3.{sys.version_info.minor}"
# All that Dask needs. None of it is tied to one version of Python, so ours serves.
MODULES = """click cloudpickle dask distributed fsspec importlib_metadata jinja2 locket markupsafe
msgpack packaging partd psutil sortedcontainers tblib tlz toolz tornado yaml zict zipp"""


def find_other_python():
    for version in sorted({f"3.{minor}" for minor in range(11, 15)} - {OURS}):
        kept = Path.home().glob(f".pyenv/versions/{version}.*/bin/python")
        for path in filter(None, [*kept, shutil.which(f"python{version}")]):
            if subprocess.run([path, "-c", ""], capture_output=True).returncode == 0:
                return path, version
    return pytest.skip("no other minor version of Python, from 3.11 on, is on the PATH")


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    """Its version, and a context that runs one of Dask's commands on it."""
    python, version = find_other_python()
    folder = tmp_path_factory.mktemp("other_python")
    for spec in filter(None, map(importlib.util.find_spec, MODULES.split())):
        (folder / spec.name).symlink_to(Path(spec.origin).parent)
        for about in Path(spec.origin).parents[1].glob(f"{spec.name}-*.dist-info"):
            (folder / about.name).symlink_to(about)

    @contextmanager
    def dask(command, *arguments):
        line = [python, "-m", f"distributed.cli.dask_{command}", *arguments, *LOOPBACK]
        environment = {**os.environ, "PYTHONPATH": str(folder)}
        with subprocess.Popen(line, env=environment, cwd=folder) as process:
            try:
                yield process
            finally:
                process.kill()

    return version, dask


def assert_refused(client, words, store):
    with pytest.raises(ld.LinSupError, match=words):
        ld.run(small_spec(), store, client=client, progress=False)
    with pytest.raises(ld.LinSupError, match=words):
        ld.solve(general_problem(5, 3), linsup(ld.SAP(2)), client=client)


def test_a_scheduler_on_another_python_is_named_and_unharmed(other, tmp_path):
    (version, dask), file = other, tmp_path / "scheduler.json"
    words = f"Python is {version} on the scheduler, but {OURS} here"
    with dask("scheduler", "--port=0", f"--scheduler-file={file}") as scheduler:
        wait_until(lambda: scheduler.poll() is not None or file.exists(), "the scheduler")
        with Client(scheduler_file=str(file), set_as_default=False) as client:
            choice = ClusterChoice(scheduler=client.scheduler.address)
            with pytest.raises(ld.LinSupError, match=words), connect(choice):
                pass
            assert_refused(client, words, tmp_path / "out.zarr")
            assert client.run_on_scheduler(os.getpid) == scheduler.pid


def test_a_worker_on_another_python_is_named_and_unharmed(other, tmp_path, caplog):
    version, dask = other
    with workers_in_this_process(1) as client, ExitStack() as stack:
        flags = [client.scheduler.address, "--no-nanny", "--nthreads=1"]
        started = []

        def join(sweeps):
            if not started:
                started.append(stack.enter_context(dask("worker", *flags)))
                client.wait_for_workers(2, timeout=120)

        # One that joins a run is left out of it, and one that is there at the start is an error.
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("linsup_dist.rowblocks.cluster_engine.SECONDS_BETWEEN_LOOKS", 0.0)
            options = {"tol": None, "max_sweeps": 20, "trace": 5, "progress": join}
            ld.solve(general_problem(5, 3), linsup(ld.SAP(2)), client=client, **options)
        assert caplog.text.count(f"without a new worker: Python is {version}") == 1
        words = f"Python is {version} on worker tcp://127.0.0.1:[0-9]+, but {OURS} here"
        assert_refused(client, words, tmp_path / "out.zarr")
        assert set(client.run(os.getpid).values()) == {os.getpid(), started[0].pid}
