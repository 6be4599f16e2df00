"""Users' code in real sweeps: every kind of part, live workers, and what must not be corrupted."""

import functools
import os
import sys
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster
from support.notebooks import Notebook
from support.sweeps import counts, run

import linsup_dist as ld

pytestmark = pytest.mark.slow

PARTS = """
import numpy as np
import linsup_dist as ld
LENGTH = 30

def packing(rows, cols, seed, *, room=5.0):
    random = np.random.default_rng(seed)
    return ld.Problem(random.uniform(0.1, 1, (rows, cols)), np.full(rows, room), -np.ones(cols))

def halving(k, *, every=10): return LENGTH * 0.5 ** (k / every)
def backwards(problem, x, k): return np.arange(problem.shape[0])[::-1]
def downhill(problem, x, k): return x - 0.5**k * problem.cost
def shrink(problem, x, k): return x * min(1, (problem.b / np.maximum(problem.A @ x, 1e-9)).min())
def support(problem, x): return np.count_nonzero(x)
def even(problem, *, share=0.5): return np.full(problem.shape[1], share * 5 / problem.shape[1])

class Near:
    def __init__(self, level): self.level = level
    def value(self, x): return float(((x - self.level) ** 2).sum())
    def gradient(self, x): return 2 * (x - self.level)
"""


@pytest.fixture(scope="module")
def threads():
    """One worker with two threads, in this process."""
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def spec_of(replicates=1, problems=None, **methods):
    problems = {"size": "20x25", "replicates": replicates, **(problems or {})}
    return {"problems": problems, "methods": methods}


def first_entries(store, method="m"):
    return ld.open_results(store)[method]["x"].isel(column=0).values.ravel().tolist()


def objective_by_hand(trial, family, method, target=None):
    problem = family(20, 25, int(trial.seed))
    problem = problem if target is None else problem.with_target(target)
    return ld.solve(problem, method, seed=int(trial.seed) + 1).objective


def test_each_kind_of_part_goes_from_a_notebook_to_two_workers(client, tmp_path):
    cells = Notebook(PARTS)
    by_hand = {
        "schedule": ld.LinSup(schedule=functools.partial(cells["halving"], every=5)),
        "order": ld.LinSup(basic=ld.AMS(order=cells["backwards"])),
        "perturbation": ld.LinSup(perturbation=cells["downhill"]),
        "basic": ld.LinSup(basic=cells["shrink"]),
        "solver": cells["even"],
    }
    spec = spec_of(
        2,
        {"family": cells["packing"]},
        schedule={"solver": "linsup", "schedule": cells["halving"], "every": [5, 20]},
        order={"solver": "linsup", "order": cells["backwards"]},
        perturbation={"solver": "linsup", "perturbation": cells["downhill"]},
        basic={"solver": "linsup", "basic": cells["shrink"]},
        solver={"solver": cells["even"]},
    ) | {"metrics": [cells["support"]]}
    store = tmp_path / "out"
    assert counts(run(spec, store, client)) == (12, 0, 0)
    results = ld.open_results(store)
    for name, method in by_hand.items():
        trial = (
            results[name].to_dataset().isel(replicate=1, every=0, missing_dims="ignore").squeeze()
        )
        expected = objective_by_hand(trial, cells["packing"], method)
        assert float(trial.objective) == pytest.approx(expected, rel=1e-9)
    assert (results["solver"]["support"] == 25).all()

    cells.run("def halving(k, *, every=10):\n  'Halves.'\n  return LENGTH * 0.5 ** (k / every)")
    spec["methods"]["schedule"]["schedule"] = cells["halving"]
    assert counts(run(spec, store, client)) == (0, 12, 0)
    cells.run("LENGTH = 20")
    assert counts(run(spec, store, client)) == (4, 8, 0)


def test_a_notebook_s_target_lambdas_and_partials(client, tmp_path):
    cells = Notebook(PARTS)
    schedules = [lambda k: 0.9**k, functools.partial(cells["halving"], every=3)]
    problems = {"family": cells["packing"], "target": cells["Near"](0.1)}
    spec = spec_of(1, problems, m={"solver": "linsup", "schedule": schedules})
    assert counts(run(spec, tmp_path / "out", client)) == (2, 0, 0)
    trials = ld.open_results(tmp_path / "out")["m"].to_dataset().squeeze()
    labels = ["__main__:k -> 0.9 ** k", "__main__:halving(every=3)"]
    for label, schedule in zip(labels, schedules, strict=True):
        trial, method = trials.sel(schedule=label), ld.LinSup(schedule=schedule)
        expected = objective_by_hand(trial, cells["packing"], method, problems["target"])
        assert float(trial.objective) == pytest.approx(expected, rel=1e-9)


def test_a_notebook_s_schedule_leads_a_row_distributed_trial(client, tmp_path):
    cells = Notebook(PARTS)
    method = {"solver": "linsup", "basic": "sap", "strings": 2, "schedule": cells["halving"]}
    method |= {"distributed": [False, True], "warm_up": True}
    spec = spec_of(1, {"family": cells["packing"]}, m=method) | {"metrics": [cells["support"]]}
    assert counts(run(spec, tmp_path / "out", client)) == (2, 0, 0)
    local, spread = ld.open_results(tmp_path / "out")["m"]["objective"].values.ravel()
    assert spread == pytest.approx(local, rel=1e-9)


def test_live_workers_never_answer_with_an_old_module(client, tmp_path, monkeypatch):
    source = "import numpy as np\ndef f(problem): return np.full(25, {}.0)"
    spec = spec_of(
        4, m={"solver": "lab_module:f", "keep_x": True}, p={"solver": "lab_p:f", "keep_x": True}
    ) | {"plugins": [tmp_path / "lab_p.py"]}
    monkeypatch.syspath_prepend(tmp_path)

    def import_it():
        sys.path.insert(0, str(tmp_path))
        __import__("lab_module")
        sys.path.remove(str(tmp_path))

    for value in (1, 2):
        for name in ("lab_module.py", "lab_p.py"):
            (tmp_path / name).write_text(source.format(value))
        client.run(import_it)
        run(spec, tmp_path / f"{value}", client)
        assert {
            *first_entries(tmp_path / f"{value}"),
            *first_entries(tmp_path / f"{value}", "p"),
        } == {value}


def test_a_module_that_differs_on_a_worker_draws_a_warning(client, tmp_path, caplog):
    source = "import os, numpy as np\nHERE = {}\ndef f(problem): return np.full(25, HERE)"
    spec = spec_of(m={"solver": "lab_q:f"}) | {"plugins": [tmp_path / "lab_q.py"]}
    for value, differs in ("1", False), ("os.getpid()", True):
        (tmp_path / "lab_q.py").write_text(source.format(value))
        run(spec, tmp_path / "out", client)
        assert ("lab_q:f uses a value or library that is not the same" in caplog.text) == differs


@pytest.mark.parametrize(("warm_up", "cold"), [(False, 1), (True, 0)])
def test_warm_up_takes_the_first_call_off_the_clock(threads, tmp_path, warm_up, cold):
    cells = Notebook("""
        import numba, numpy as np
        @numba.njit
        def one(): return 1.0
        def f(problem):
            is_cold = not one.signatures
            return np.full(25, one() * is_cold)
    """)
    spec = spec_of(3, m={"solver": cells["f"], "warm_up": warm_up, "keep_x": True})
    run(spec, tmp_path / "out", threads)
    assert max(first_entries(tmp_path / "out")) == cold


def test_warm_up_covers_a_schedule(threads, tmp_path):
    @functools.cache
    def compiled():
        time.sleep(1)
        return 0.5

    spec = spec_of(m={"solver": "linsup", "schedule": lambda k: compiled() ** k, "warm_up": True})
    run(spec, tmp_path / "out", threads)
    assert ld.open_results(tmp_path / "out")["m"]["seconds"].item() < 1


def test_a_solver_cannot_change_the_problem_of_this_or_any_later_trial(threads, tmp_path):
    kept = ld.Problem(np.ones((20, 25)), np.ones(20), -np.ones(25))

    def scaling(problem, normalise=False):
        if normalise:
            problem.c[:] /= 5
            problem.A[:] = 0
        return np.ones(25)

    method = {"solver": scaling, "normalise": [True, False]}
    run(spec_of(3, {"family": lambda rows, cols, seed: kept}, m=method), tmp_path / "out", threads)
    trials = ld.open_results(tmp_path / "out")["m"]
    assert (trials["objective"] == -25).all() and (trials["max_violation"] == 24).all()


def test_a_family_may_change_the_rows_of_a_built_in_one(threads, tmp_path):
    def family(rows, cols, seed):
        problem = ld.generate(rows=rows, cols=cols, seed=seed)
        problem.A[:] = 7
        return problem

    method = {"solver": lambda problem: problem.A[0], "keep_x": True}
    run(spec_of(1, {"family": family}, m=method), tmp_path / "out", threads)
    assert first_entries(tmp_path / "out") == [7]


def test_a_family_may_fill_one_array_again_on_a_threaded_worker(threads, tmp_path):
    c = np.zeros(25)

    def family(rows, cols, seed):
        c[:] = seed % 1000
        time.sleep(0.02)
        return ld.Problem(np.ones((rows, cols)), np.ones(rows), c)

    def slow(problem):
        time.sleep(0.05)
        return np.eye(25)[0]

    run(spec_of(6, {"family": family}, m={"solver": slow}), tmp_path / "out", threads)
    trials = ld.open_results(tmp_path / "out")["m"]
    assert (trials["objective"] == trials["seed"] % 1000).all()


@pytest.mark.parametrize("seeds_it", [True, False])
def test_the_global_generator_is_one_trial_s_at_a_time(threads, tmp_path, seeds_it):
    def solver(problem, seed):
        if seeds_it:
            np.random.seed(seed % 2**32)
        time.sleep(0.03)
        return np.random.rand(25)

    np.random.seed(1)
    run(spec_of(6, m={"solver": solver, "keep_x": True}), tmp_path / "out", threads)
    seeds = ld.open_results(tmp_path / "out")["m"]["seed"].values.ravel()
    expected = [np.random.RandomState((int(seed) + 1) % 2**32).rand() for seed in seeds]
    assert first_entries(tmp_path / "out") == expected
    assert np.random.rand() == np.random.RandomState(1).rand()


@pytest.mark.parametrize("role", ["solver", "family"])
def test_a_seed_too_large_for_random_state_gets_the_fix(threads, tmp_path, role):
    def solver(problem, seed):
        return np.random.RandomState(seed).rand(25)

    def family(rows, cols, seed):
        np.random.seed(seed)

    spec = spec_of(1, {"family": family} if role == "family" else {}, m={"solver": solver})
    (reason,) = run(spec, tmp_path / "out", threads).reasons
    assert "np.random.default_rng(seed), or seed % 2**32" in reason


def test_a_schedule_that_hangs_runs_out_of_time(threads, tmp_path, monkeypatch):
    monkeypatch.setattr("linsup_dist.sweep.trials._COMPILING_SECONDS", 0.2)
    release = tmp_path / "release"

    def hanging(k):
        while not os.path.exists(release):
            time.sleep(0.05)
        return 0

    spec = spec_of(m={"solver": "linsup", "schedule": hanging}) | {"timeout": 0.2}
    (reason,) = run(spec, tmp_path / "out", threads).reasons
    release.touch()
    assert "ran out of time" in reason
