"""Real processes, really killed."""

import os
import random
import resource
import signal
import subprocess
import time

import psutil
import pytest
from support.sweeps import (
    LINSUP,
    Processes,
    assert_same_numbers,
    counts,
    linsup,
    plugin_spec,
    recorded,
    run,
    small_spec,
    write_toml,
)
from support.waiting import wait_until

import linsup_dist as ld

pytestmark = pytest.mark.slow

ENDLESS = {"solver": "linsup", "tol": "none", "max_sweeps": 10**12}


def braked_spec(folder, replicates):
    """It lasts as long as the file `brake` exists, and its numbers do not depend on that."""
    (folder / "brake").touch()
    spec = plugin_spec(
        folder,
        top={"reference": "simplex"},
        replicates=6,
        problems={"family": "sweep_plugin:paced", "brake": str(folder / "brake")},
        simplex={"solver": "dual-simplex"},
        tight={"solver": "linsup", "alpha": 0.9, "tol": "reference"},
        linsup={"solver": "linsup", "alpha": [0.8, 0.9], "replicates": replicates},
    )
    return write_toml(folder / "spec.toml", spec)


def wait_for_more(store, process):
    before = len(recorded(store))
    wait_until(lambda: process.poll() is not None or len(recorded(store)) > before)
    assert process.poll() is None, process.output()


def test_killing_and_resuming_ends_with_an_undisturbed_runs_numbers(client, tmp_path, exhaustive):
    rounds = 20 if exhaustive else 3
    chance = random.Random(rounds)
    victims = (["worker", "client", "scheduler"] * rounds)[:rounds]
    chance.shuffle(victims)
    spec, store = braked_spec(tmp_path, 200 * rounds), tmp_path / "killed.zarr"
    with Processes(tmp_path) as processes:
        scheduler = processes.scheduler()
        workers = [processes.worker(), processes.worker()]
        sweep = processes.client(spec, store)
        for number, victim in enumerate(victims, 1):
            # Some clients die as they start up, and the others in full flow.
            if victim != "client" or chance.random() < 0.7:
                wait_for_more(store, sweep)
            time.sleep(chance.uniform(0, 1.5))
            assert sweep.poll() is None, sweep.output()
            before = recorded(store)
            if victim == "worker":
                processes.kill(workers.pop(chance.randrange(2)))
                workers.append(processes.worker())
                wait_for_more(store, sweep)
            elif victim == "client":
                processes.kill(sweep)
            else:
                processes.kill(scheduler)
                assert sweep.wait(60) == 1
                assert "the connection to the scheduler was lost" in sweep.output()
                assert "Traceback" not in sweep.output()
                for worker in workers:
                    processes.kill(worker)
            assert before <= recorded(store)
            if before:
                assert (ld.open_results(store)["linsup"]["status"] == "not run").any()
            if number < rounds and victim == "scheduler":
                scheduler = processes.scheduler()
                workers = [processes.worker(), processes.worker()]
            if number < rounds and victim != "worker":
                sweep = processes.client(spec, store)

    (tmp_path / "brake").unlink()
    kept = len(recorded(store))
    assert counts(run(spec, store, client)) == (12 + 400 * rounds - kept, kept, 0)
    run(spec, tmp_path / "undisturbed.zarr", client)
    assert_same_numbers(store, tmp_path / "undisturbed.zarr")


def test_ctrl_c_ends_a_long_trial_and_keeps_the_finished_ones(tmp_path):
    spec, store = small_spec(), tmp_path / "out.zarr"
    spec["methods"] = {"simplex": {"solver": "dual-simplex"}, "endless": ENDLESS}
    path = write_toml(tmp_path / "spec.toml", spec)
    with Processes(tmp_path) as processes:
        sweep = processes.client(path, store, "--workers", 1)
        wait_until(lambda: len(recorded(store)) == 2)
        children = psutil.Process(sweep.pid).children(recursive=True)

        with pytest.raises(ld.LinSupError, match=f"locked: process {sweep.pid} on"):
            run(spec, store)
        assert f"2 not run; being written by process {sweep.pid}" in linsup("status", store).stdout

        os.killpg(sweep.pid, signal.SIGINT)
        assert sweep.wait(60) == 130
        assert "Traceback" not in sweep.output()
        wait_until(lambda: not any(map(is_alive, children)))
    results = ld.open_results(store)
    assert (results["simplex"]["status"] == "optimal").all()
    assert (results["endless"]["status"] == "not run").all()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_a_dead_clients_trials_stop_and_free_the_workers(client, tmp_path):
    def executing():
        return sum(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    spec = {"problems": {"size": "20x25", "replicates": 2}, "methods": {"endless": ENDLESS}}
    path = write_toml(tmp_path / "spec.toml", spec)
    with Processes(tmp_path) as processes:
        processes.client(path, tmp_path / "out", "--scheduler", client.scheduler.address)
        wait_until(lambda: executing() == 2)
    assert wait_until(lambda: executing() == 0)


def test_a_full_disk_gets_one_line_and_loses_no_recorded_trial(client, tmp_path):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))

    store, wide = tmp_path / "out.zarr", small_spec(size=["20x25", "80x1000"], keep_x=True)
    run(small_spec(keep_x=True), store, client)
    before = recorded(store)
    path = write_toml(tmp_path / "spec.toml", wide)
    command = [*LINSUP, "run", path, "--store", store, "--scheduler", client.scheduler.address]
    full = subprocess.run(
        command, capture_output=True, text=True, preexec_fn=fill_disk, timeout=300
    )
    assert full.returncode == 1
    assert "free some space" in full.stderr.splitlines()[-1]
    assert "Traceback" not in full.stderr
    assert before <= recorded(store)
    assert not list(store.rglob("*.unfinished"))

    assert run(wide, store, client).failed == 0
    run(wide, tmp_path / "undisturbed.zarr", client)
    assert_same_numbers(store, tmp_path / "undisturbed.zarr")


def test_a_late_worker_of_another_version_is_left_out_and_a_sound_one_is_used(tmp_path):
    spec, store = braked_spec(tmp_path, 2000), tmp_path / "out.zarr"
    preload = tmp_path / "older.py"
    preload.write_text("import linsup_dist\nlinsup_dist.__version__ = '0.0.1'\n")
    with Processes(tmp_path) as processes:
        processes.scheduler()
        sweep = processes.client(spec, store)
        processes.worker()
        wait_for_more(store, sweep)
        processes.worker("--preload", preload)
        wait_until(lambda: "Leaving a worker out" in sweep.output())
        assert "linsup-dist is version 0.0.1 on worker tcp://127.0.0.1:" in sweep.output()
        wait_for_more(store, sweep)
    assert "0.0.1" not in ld.open_results(store).attrs["provenance"]
