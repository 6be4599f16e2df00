"""Small specs, a plugin that misbehaves on request, and real processes to run them."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import xarray as xr
from support.waiting import wait_until

import linsup_dist as ld
from linsup_dist.store.contents import read_contents
from linsup_dist.store.folder import open_folder

LINSUP = [sys.executable, "-c", "from linsup_dist.cli.main import main; main()"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

PLUGIN = '''
import os, pathlib, time
import numpy as np
import linsup_dist as ld

def paced(rows, cols, seed, brake="", seconds=0.1):
    """The paper's problems, slowly while the file `brake` exists."""
    if brake and os.path.exists(brake):
        time.sleep(seconds)
    return ld.generate(rows=rows, cols=cols, seed=seed)

def constant(problem, level=0.0, fault="", at=None, unless=""):
    """x = level, but at the level `at` it goes wrong unless the file `unless` exists."""
    if level == at and not os.path.exists(unless):
        if fault == "raise":
            raise ZeroDivisionError("no\\nluck")
        if fault == "exit":
            raise SystemExit(3)
        if fault == "die":
            os._exit(1)
        if fault == "hang":
            time.sleep(3600)
    return np.full(problem.shape[1], level)

def hoarder(problem, level=0, limit=0):
    """At level 0 it leaves its worker's memory 87% full."""
    import psutil
    if level == 0:
        np.hoard = np.ones(int(0.87 * limit - psutil.Process().memory_info().rss) // 8)
        time.sleep(0.5)
    return np.zeros(problem.shape[1])

def vandal(problem, level=0.0):
    x = np.full(problem.shape[1], problem.c[0])
    problem.c[:] = 0
    return x

def interval(problem, folder="", seconds=0.3, level=0):
    """Leaves a file that says when it ran."""
    began = time.time()
    time.sleep(seconds)
    pathlib.Path(folder, f"{os.getpid()} {began} {time.time()}").touch()
    return np.zeros(problem.shape[1])
'''


def small_spec(*, size=("20x25",), replicates=2, seed=0, **linsup):
    return {
        "seed": seed,
        "reference": "simplex",
        "problems": {"family": "censor", "size": list(size), "replicates": replicates},
        "methods": {
            "simplex": {"solver": "dual-simplex"},
            "linsup": {"solver": "linsup", "alpha": 0.9, **linsup},
        },
    }


def plugin_spec(folder, *, replicates=1, top=None, problems=None, **methods):
    (folder / "sweep_plugin.py").write_text(PLUGIN)
    return {
        **(top or {}),
        "plugins": [str(folder / "sweep_plugin.py")],
        "problems": {"size": "20x25", "replicates": replicates, **(problems or {})},
        "methods": methods,
    }


def write_toml(path, spec):
    def lines(table):
        return [f"{k} = {json.dumps(v)}" for k, v in table.items() if not isinstance(v, dict)]

    text = [*lines(spec), "[problems]", *lines(spec["problems"])]
    for name, method in spec["methods"].items():
        text += [f"[methods.{json.dumps(name)}]", *lines(method)]
    path.write_text("\n".join(text) + "\n")
    return path


def run(spec, store, client=None, **keywords):
    return ld.run(spec, store, client, progress=False, **keywords)


def counts(summary):
    return summary.done, summary.skipped, summary.failed


def numbers(store, method="linsup"):
    """What must not depend on how a sweep was run."""
    dataset = ld.open_results(store)[method].to_dataset()
    return dataset.drop_vars(["seconds", "time_ratio", "host", "environment"])


def assert_same_numbers(first, second):
    methods = set(ld.open_results(first).children)
    assert methods == set(ld.open_results(second).children)
    for method in methods:
        ours = numbers(first, method)
        assert not ours.status.isin(["not run", "failed"]).any()
        xr.testing.assert_equal(ours, numbers(second, method))


def recorded(store):
    """The keys of the trials in a store, which may be live or absent."""
    return set(read_contents(open_folder(store)).records.row_of)


def linsup(*arguments, **keywords):
    command = [*LINSUP, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **keywords)


class Processes:
    """A scheduler, workers and clients on loopback, each a process group of its own."""

    def __init__(self, folder):
        self.folder = folder
        self.started = []
        self.address = None

    def start(self, command, **keywords):
        log = self.folder / f"process-{len(self.started)}.log"
        with log.open("w") as file:
            process = subprocess.Popen(
                list(map(str, command)),
                stdout=file,
                stderr=file,
                start_new_session=True,
                **keywords,
            )
        process.output = log.read_text
        self.started.append(process)
        return process

    def scheduler(self):
        file = self.folder / f"scheduler-{len(self.started)}.json"
        flags = [*LOOPBACK, "--port", 0]
        module = [sys.executable, "-m", "distributed.cli.dask_scheduler"]
        process = self.start([*module, *flags, "--scheduler-file", file])

        def address():
            with suppress(OSError, ValueError):
                return json.loads(file.read_text())["address"]

        self.address = wait_until(address)
        return process

    def worker(self, *flags, **keywords):
        module = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
        fixed = [*LOOPBACK, "--no-nanny"]
        folder = ["--local-directory", self.folder / "dask"]
        return self.start([*module, *fixed, "--nthreads", 1, *folder, *flags], **keywords)

    def client(self, spec, store, *flags):
        flags = flags or ("--scheduler", self.address)
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        heed = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        return self.start([*LINSUP[:2], heed + LINSUP[2], "run", spec, "--store", store, *flags])

    def kill(self, process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            self.kill(process)
