import itertools

import numpy as np
import pytest
import scipy.sparse
from support import netlib
from support.general_lps import random_lp, simplex_outcome

import linsup_dist as ld
from linsup_dist.runs import monitor as clock
from linsup_dist.solvers.splitting import linear_systems as projections
from linsup_dist.solvers.splitting import phases as run

ADAPTIVE = ld.LinSup(adaptive=True)


@pytest.fixture
def problem():
    return ld.generate("censor", rows=40, cols=50, seed=1)


@pytest.fixture
def ticking_clock(monkeypatch):
    """Each look at the clock takes a millisecond."""
    ticks = itertools.count()
    monkeypatch.setattr(clock, "perf_counter", lambda: next(ticks) / 1000)


@pytest.mark.parametrize(("sparse", "spread"), [(False, 0), (True, 0), (False, 3), (True, 3)])
def test_general_lps_end_as_simplex_says(sparse, spread):
    seen = set()
    for seed in range(60):
        expected = simplex_outcome(random_lp(seed))
        result = ld.solve(random_lp(seed, sparse=sparse, spread=spread), ADAPTIVE)
        seen.add(result.status)
        if isinstance(expected, str):
            assert result.status == expected, seed
        else:
            assert result.status == "converged", seed
            assert result.objective == pytest.approx(expected, rel=1e-5, abs=1e-5), seed
            assert result.proximity <= 1e-10
            assert result.max_violation < 2e-5
    assert seen == {"converged", "infeasible", "unbounded"}


@pytest.mark.parametrize("by_gradients", [False, True])
@pytest.mark.parametrize("family", ["censor", "conditioned", "sparse"])
@pytest.mark.parametrize(("rows", "cols"), [(80, 100), (150, 40)])
def test_generated_problems_reach_the_optimum(family, rows, cols, by_gradients, monkeypatch):
    if by_gradients:
        monkeypatch.setattr(projections, "_LARGEST_GRAM", 0)
        monkeypatch.setattr(projections, "_LARGEST_FACTORISED", 0)
    parameters = {"density": 0.1} if family == "sparse" else {}
    problem = ld.generate(family, rows=rows, cols=cols, **parameters)
    result = ld.solve(problem, ADAPTIVE)
    assert result.status == "converged"
    assert result.objective == pytest.approx(simplex_outcome(problem), rel=1e-5)


def test_the_klee_minty_cube_is_not_taken_for_unbounded():
    n = 15
    A = np.tril(2.0 ** (np.subtract.outer(range(n), range(n)) + 1), -1) + np.eye(n)
    cube = ld.Problem(A, 5.0 ** np.arange(1, n + 1), 2.0 ** np.arange(n)[::-1], maximize=True)
    result = ld.solve(cube, ADAPTIVE)
    assert (result.status, result.objective) == ("converged", pytest.approx(5.0**n, rel=1e-6))


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("rows", [0, 2])
def test_problems_without_entries(form, rows):
    A = form(np.zeros((rows, 2)))
    result = ld.solve(ld.Problem(A, np.ones(rows), [1, -1], upper=3), ADAPTIVE)
    assert (result.status, list(result.x)) == ("converged", pytest.approx([0, 3]))
    assert ld.solve(ld.Problem(A, np.ones(rows), [1, -1]), ADAPTIVE).status == "unbounded"


@pytest.mark.parametrize(
    ("a", "b", "c"), [(1e100, 1, 1), (1e-100, 1, 1), (1, 1e100, 1), (1, 1e-9, 1), (1, 1, 1e-200)]
)
def test_the_answer_follows_the_scale_of_the_data(a, b, c):
    scaled = ld.Problem(a * np.array([[1, 2], [3, 1]]), [4 * b, 6 * b], [-c, -c])
    result = ld.solve(scaled, ADAPTIVE)
    assert result.status == "converged"
    np.testing.assert_allclose(result.x * a / b, [1.6, 1.2], rtol=1e-6)


def test_a_tolerance_below_rounding_does_not_cost_the_objective(problem):
    rows = problem.rows(0, 20)
    equations = ld.Problem(rows.A, rows.upper, problem.c, row_lower=rows.upper, upper=20)
    result = ld.solve(equations, ADAPTIVE, tol=0)
    assert result.status == "stalled"
    assert result.objective == pytest.approx(simplex_outcome(equations), rel=1e-6)


def test_one_broken_row_among_many_is_not_called_converged():
    A = np.r_[[[1.0], [-1.0]], np.ones((5000, 1))]
    result = ld.solve(ld.Problem(A, np.r_[1, -1.001, np.full(5000, 9)], [1.0]), ADAPTIVE)
    assert result.proximity < 1e-10
    assert result.max_violation > 4e-4
    assert result.status == "infeasible"


def test_an_infeasible_problem_with_no_certificate_stalls(monkeypatch):
    monkeypatch.setattr(run.Judge, "ray_of_infeasibility", lambda *_: None)
    result = ld.solve(ld.Problem([[1, 1], [-1, -1]], [1, -3], [1, 2]), ADAPTIVE)
    assert result.status == "stalled"
    assert result.max_violation >= 1


def test_without_perturbations_it_only_seeks_feasibility(problem):
    plain = ld.solve(problem, ld.LinSup(adaptive=True, N=0), x0="tens")
    no_cost = ld.solve(ld.Problem(problem.A, problem.b, 0 * problem.c), ADAPTIVE, x0="tens")
    assert plain.status == no_cost.status == "converged"
    np.testing.assert_allclose(plain.x, no_cost.x, atol=1e-9)
    assert plain.objective > ld.solve(problem, ADAPTIVE).objective + 10


def test_runs_repeat_exactly_whatever_is_watched(problem):
    plain = ld.solve(problem, ADAPTIVE)
    watched = ld.solve(problem, ADAPTIVE, trace=7, time_limit=1e4, progress=lambda _: None)
    np.testing.assert_array_equal(watched.x, plain.x)
    assert list(watched.trace.sweeps) == [*range(0, plain.sweeps, 7), plain.sweeps]


def test_the_trace_runs_from_the_start_to_the_result(problem):
    result = ld.solve(problem, ADAPTIVE, trace=True, x0=np.full(50, 3.0))
    assert result.trace.objective[0] == problem.objective(np.full(50, 3.0))
    last = [column[-1] for column in result.trace]
    assert last == [result.sweeps, result.seconds, result.objective, result.proximity]
    assert len(result.trace.sweeps) > 3
    assert (np.diff(result.trace.seconds) >= 0).all()


def test_the_seed_chooses_the_random_start(problem):
    one, same, other = (
        ld.solve(problem, ADAPTIVE, x0="random", seed=seed, max_sweeps=0).x for seed in (1, 1, 2)
    )
    assert list(one) == list(same) != list(other)


@pytest.mark.parametrize("limit", [0, 1, 9])
def test_the_sweep_limit_is_exact(problem, limit):
    equations = ld.Problem(problem.A, problem.b, problem.c, row_lower=problem.b)
    result = ld.solve(equations, ADAPTIVE, max_sweeps=limit)
    assert (result.status, result.sweeps) == ("sweep limit", limit)


@pytest.mark.parametrize("large", [0, 10**9], ids=["large", "small"])
def test_a_short_budget_keeps_enough_to_become_feasible(large, monkeypatch):
    monkeypatch.setattr(run, "_LARGE", large)
    monkeypatch.setattr(run, "_STEERING_SHARE", 0.1)
    problem = ld.generate("censor", rows=80, cols=100)
    result = ld.solve(problem, ADAPTIVE, max_sweeps=600, trace=60)
    assert result.trace.proximity[list(result.trace.sweeps).index(60)] > 1e-10
    assert result.status == "converged"
    assert result.objective == pytest.approx(simplex_outcome(problem), rel=0.02)


def test_row_by_row_sweeps_save_a_run_whose_time_ends_in_the_last_phase(monkeypatch):
    def out_of_time(*_):
        raise clock.OutOfTime

    monkeypatch.setattr(run._Run, "_seek_feasibility", out_of_time)
    monkeypatch.setattr(run, "_STEERING_SHARE", 0.1)
    problem = ld.generate("censor", rows=80, cols=100)
    assert ld.solve(problem, ADAPTIVE, max_sweeps=600).status == "time limit"
    monkeypatch.setattr(run, "_LARGE", 0)
    result = ld.solve(problem, ADAPTIVE, max_sweeps=600)
    assert (result.status, result.proximity <= 1e-10) == ("converged", True)
    assert result.objective == pytest.approx(simplex_outcome(problem), rel=0.05)


def test_the_time_limit_ends_a_run_with_its_best_point(problem, ticking_clock):
    result = ld.solve(problem, ADAPTIVE, time_limit=0.06)
    assert result.status == "time limit"
    assert 0.06 <= result.seconds < 0.07
    assert result.proximity <= 1e-10  # the start is feasible


def test_progress_can_cancel(problem, ticking_clock):
    def interrupt(sweeps):
        raise KeyboardInterrupt(sweeps)

    with pytest.raises(KeyboardInterrupt) as raised:
        ld.solve(problem, ADAPTIVE, progress=interrupt)
    assert 0 < raised.value.args[0] < 60


def test_tolerances(problem):
    usual = ld.solve(problem, ADAPTIVE)
    tight = ld.solve(problem, ADAPTIVE, tol=1e-24)
    assert (tight.status, tight.proximity <= 1e-24) == ("converged", True)
    assert ld.solve(problem, ld.LinSup(adaptive=True, settle=0.01), tol=1e-4).sweeps < usual.sweeps
    assert ld.solve(problem, ADAPTIVE, tol=None).status == "stopped moving"
    early = ld.solve(problem, ADAPTIVE, relative_change=0.1, tol=1e-6)
    assert (early.status, early.sweeps < usual.sweeps) == ("stopped moving", True)


@netlib.each_file("feasible")
def test_netlib_problems(path):
    result = ld.solve(ld.read_problem(path), ADAPTIVE)
    assert result.status == "converged"
    assert result.proximity <= 1e-10
    assert result.objective == pytest.approx(netlib.optimum(path), rel=1e-6)


@netlib.each_file("infeasible")
def test_infeasible_netlib_problems_are_proved_so(path):
    assert ld.solve(ld.read_problem(path), ADAPTIVE).status == "infeasible"
