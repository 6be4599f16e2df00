import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support.reference import plain_iterates, plain_steps

import linsup_dist as ld
from linsup_dist.linsup.driver import Driver
from linsup_dist.linsup.schedules.geometric import Atl2, Geometric
from linsup_dist.linsup.state import State
from linsup_dist.runs.options import RunOptions

INFEASIBLE = ld.Problem([[1.0], [-1.0]], [1.0, -2.0], [1.0])


@pytest.fixture(scope="module")
def problem():
    return ld.generate(rows=80, cols=100, seed=1)


def test_atl2_draws_ell_evenly_between_k_and_ell_inclusive():
    settings = {"alpha": 0.99, "N": 3, "step": 1.0, "N_growth": 0.0}
    drawn = [Geometric(Atl2(), seed, **settings).steps(5, 8).ell for seed in range(2000)]
    values, counts = np.unique(drawn, return_counts=True)
    assert values.tolist() == [5, 6, 7, 8]
    assert counts.min() > 430


def test_superiorization_lowers_the_objective(problem):
    assert ld.solve(problem).objective < ld.solve(problem, ld.LinSup(N=0)).objective - 100


def test_sweep_limit(problem):
    result = ld.solve(problem, max_sweeps=7)
    assert (result.status, result.sweeps, result.status.solved) == ("sweep limit", 7, False)
    assert (ld.solve(problem, max_sweeps=0).x == 10).all()


def test_time_limit():
    result = ld.solve(INFEASIBLE, max_sweeps=10**15, time_limit=0.05)
    assert result.status == "time limit"
    assert result.seconds >= 0.05


def test_relative_change_stops_at_the_first_small_move_with_no_long_step_to_come(problem):
    result = ld.solve(problem, ld.LinSup(0.9), tol=None, relative_change=1e-6)
    start = np.full(100, 10.0)
    xs = [start, *plain_iterates(problem.A, problem.b, problem.c, start, result.sweeps, alpha=0.9)]
    to_come = np.maximum.accumulate(plain_steps(1000, alpha=0.9)[::-1])[::-1][: result.sweeps]
    changes = np.maximum(np.linalg.norm(np.diff(xs, axis=0), axis=1), to_come)
    changes /= np.linalg.norm(xs[:-1], axis=1)
    assert result.status == "stopped moving"
    assert changes[-1] <= 1e-6 < changes[:-1].min()


def test_an_impossible_row_of_zeros_is_never_called_converged():
    result = ld.solve(ld.Problem([[0.0, 0.0]], [-1.0], [1.0, 1.0]), max_sweeps=50)
    assert (result.status, result.max_violation) == ("sweep limit", 1.0)


def test_a_problem_without_rows():
    result = ld.solve(ld.Problem(np.empty((0, 2)), [], [1.0, 1.0]))
    assert (result.status, result.x.tolist()) == ("converged", [0.0, 0.0])


def test_overflow_is_called_divergence():
    problem = ld.Problem([[1.0, -1.0]], [0.0], [-1.0, -1.0])
    assert ld.solve(problem, ld.LinSup(step=1e306), tol=None).status == "diverged"


def test_the_random_start_is_scaled_by_ten_until_infeasible(problem):
    x = ld.solve(problem, x0="random", max_sweeps=0).x
    assert problem.proximity(x) > 0 == problem.proximity(x / 10)
    assert 1 < x.max() <= 10


def test_the_random_start_ends_when_its_whole_ray_is_feasible():
    x = ld.solve(ld.Problem([[-1.0, -1.0]], [1.0], [1.0, 1.0]), x0="random", max_sweeps=0).x
    assert ((x > 0) & (x < 1)).all()


def test_the_callers_arrays_are_left_alone(problem):
    arrays = [problem.A.copy(), problem.b.copy(), problem.c.copy(), np.full(100, 5.0)]
    for array in arrays:
        array.flags.writeable = False
    assert ld.solve(ld.Problem(*arrays[:3]), x0=arrays[3]).status == "converged"
    assert (arrays[3] == 5).all()


def test_the_seed_decides_the_run(problem):
    first, again, other = (ld.solve(problem, seed=seed).x for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize("trace", [True, 100])
def test_a_trace_follows_the_run_without_changing_it(problem, trace):
    result, plain = ld.solve(problem, trace=trace), ld.solve(problem)
    assert (result.x == plain.x).all()
    assert result.trace.sweeps[[0, -1]].tolist() == [0, result.sweeps]
    assert (np.diff(result.trace.seconds) > 0).all()
    middle = ld.solve(problem, max_sweeps=result.trace.sweeps[5])
    assert result.trace.objective[5] == middle.objective
    assert result.trace.proximity[5] == middle.proximity


def test_measuring_is_off_the_clock(problem, monkeypatch):
    hours = [0]
    monkeypatch.setattr(
        "linsup_dist.runs.monitor.perf_counter", lambda: time.perf_counter() + 3600 * hours[0]
    )

    def take_an_hour(self, x):
        hours[0] += 1
        return 1.0, 1.0

    monkeypatch.setattr(ld.Problem, "measure", take_an_hour)
    assert ld.solve(problem, trace=True).seconds < 3600 < 3600 * hours[0]


def test_settling_saves_sweeps_for_little_error():
    problem = ld.generate(rows=400, cols=500)
    whole, settled = (ld.solve(problem, ld.LinSup(settle=s), tol=1e-20) for s in (None, 0.003))
    assert settled.status == "converged"
    assert settled.sweeps < whole.sweeps / 2
    assert settled.objective == pytest.approx(whole.objective, rel=0.01)


def test_a_saved_state_resumes_to_the_same_result(problem):
    method, options, saved = ld.LinSup(settle=0.001), RunOptions(trace=True), []

    def driver(state=None):
        return Driver(problem, method, options, ld.AMS().engine(problem, options), state)

    first = driver()
    whole = first.run(lambda: saved.append(first.state().to_arrays()))
    resumed = driver(State.from_arrays(saved[len(saved) * 3 // 4])).run()
    assert resumed.sweeps == whole.sweeps
    np.testing.assert_allclose(resumed.trace.objective, whole.trace.objective, rtol=1e-12)


@pytest.mark.parametrize(
    "call",
    [
        "ld.solve(problem, tol=None, max_sweeps=10**15, progress=announce)",
        "ld.solve(problem, ld.Highs('primal-simplex'), progress=announce)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_ends_a_long_solve(call):
    script = (
        "import signal, linsup_dist as ld\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "problem = ld.generate(rows=2000, cols=2500)\n"
        "announce = lambda sweeps: print('running', flush=True)\n"
        f"try: {call}\n"
        "except KeyboardInterrupt: print('interrupted')"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True) as run:
        try:
            run.stdout.readline()
            run.send_signal(signal.SIGINT)
            assert run.communicate(timeout=20)[0].split()[-1] == "interrupted"
            assert run.returncode == 0
        finally:
            run.kill()


@pytest.mark.slow
def test_nothing_is_compiled_on_the_clock():
    script = """
import itertools, json, time, numba.core.event as event, linsup_dist as ld
from linsup_dist.projections import iteration
from linsup_dist.projections.parallel import thread_rows
from linsup_dist.runs import monitor
thread_rows.FEWEST_ENTRIES_PER_THREAD = 1
with event.install_recorder("numba:compiler_lock") as compilations:
    for module in (iteration, thread_rows, monitor):
        module.perf_counter = lambda: len(compilations.buffer) + 1e-9 * time.perf_counter()
    problem, image = ld.generate(rows=800, cols=1000), ld.generate("sparse", rows=80, cols=100)
    orders = "random", "greedy", "weighted", lambda problem, x, k: [0]
    basics = [*(ld.AMS(order=order) for order in orders), ld.ART3(), ld.ARM(1.0, "weighted")]
    basics += [ld.DROP(), ld.SAP(2), ld.BIP(2), lambda problem, x, k: x]
    seconds = ld.solve(problem, ld.LinSup(alpha=0.999)).seconds
    for given in (ld.generate(rows=9, cols=9), image.with_target(ld.TotalVariation((10, 10)))):
        for basic, threads in itertools.product(basics, (1, 2)):
            method = ld.LinSup(schedule="restart", basic=basic)
            seconds += ld.solve(given, method, max_sweeps=2, threads=threads).seconds
print(json.dumps([len(compilations.buffer), seconds]))
"""
    output = subprocess.check_output([sys.executable, "-c", script])
    events, events_on_the_clock = json.loads(output)
    assert events > 0 == round(events_on_the_clock)
