"""The tuned kernels against the plain transcription of the paper."""

from contextlib import ExitStack
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support.reference import plain_iterates, plain_proximity

import linsup_dist as ld
from linsup_dist.kernels import dense_screen, sparse
from linsup_dist.kernels.active_set import accelerator, batches, guard, selection
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.runs.randomness import Purpose, random_key

# Small matrices skip the int8 test and active sets by default, so these layouts force them.
CODED = [(dense_screen, "SMALLEST_CODED_BYTES", 0)]
TIGHT_SETS = [
    *CODED,
    (accelerator, "_SMALLEST_MATRIX_BYTES", 0),
    (accelerator, "_SHORTEST_SIDE", 0),
    (accelerator, "_FIRST_WAIT", 2),
    (accelerator, "_BUILD_COST", 0),
    (accelerator, "_MOST_SPARE", {"rows": 0.05, "columns": 0.05}),
    (accelerator.Accelerator, "_estimate_payback", lambda *arguments: 0.0),
    (accelerator.Accelerator, "_horizon", lambda *arguments: 50.0),
    (selection, "_FEWEST_SPARE", 1),
    (selection, "ROW_MULTIPLE", 1),
]
LAYOUTS = {
    "dense": [],
    "int8": CODED,
    "sparse": [],
    "sparse, int16": [(sparse, "FEWEST_CODED_ENTRIES", 0), (sparse, "SHORTEST_CODED_ROW", 0)],
    "active sets": [*TIGHT_SETS, (guard, "_FEW_CONDITIONS", 0)],
    "active sets that watch little": [*TIGHT_SETS, (selection, "WATCHED_STEPS", 1.5)],
}


def solve_as(layout, A, b, c, method, bounds=None, **options):
    matrix = scipy.sparse.csr_array(A) if "sparse" in layout else A
    with ExitStack() as patches:
        for patch in LAYOUTS[layout]:
            patches.enter_context(mock.patch.object(*patch))
        return ld.solve(ld.Problem(matrix, b, c, **(bounds or {})), method, **options)


def assert_same_point(actual, expected, scale=1.0):
    assert np.abs(actual - expected).max() <= 1e-9 * max(scale, np.abs(expected).max())


@st.composite
def awkward_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    rows, cols = draw(st.integers(1, 30)), draw(st.integers(1, 80))
    A = rng.uniform(-1, 2, (rows, cols))
    if draw(st.booleans()):
        A *= rng.random(A.shape) < 0.3
    if draw(st.booleans()):  # entries of very different sizes, which int8 renders badly
        A *= 10.0 ** rng.uniform(-3, 3, cols)
    if draw(st.booleans()):
        A[rng.random(rows) < 0.3] = 0.0
    b = A.sum(axis=1) + draw(st.sampled_from([0.0, 0.1, 10.0]))
    if draw(st.booleans()):
        scales = 10.0 ** rng.uniform(-12, 12, rows)
        A, b = A * scales[:, None], b * scales
    c = draw(st.sampled_from([0.0, 1e-8, 1.0, 1.0, 1e8])) * rng.uniform(-2, 3, cols)
    feasible, far, signed = np.ones(cols), np.full(cols, 10.0), rng.normal(0, 100, cols)
    return A, b, c, [feasible, far, signed][draw(st.integers(0, 2))]


SETTINGS = st.fixed_dictionaries(
    {
        "alpha": st.sampled_from([0.5, 0.9, 0.99, 0.999]),
        "N": st.sampled_from([0, 1, 5, 30]),
        "schedule": st.sampled_from(["atl2", "consecutive", "restart"]),
        "restart": st.sampled_from([1, 7]),
        "step": st.sampled_from([1.0, 1.0, 0.01]),
        "N_growth": st.sampled_from([0.0, 0.0, 0.25, -0.5]),
    }
)


@pytest.mark.parametrize("layout", LAYOUTS)
@given(awkward_problems(), SETTINGS, st.floats(0.1, 1.9), st.integers(1, 80), st.integers(0, 99))
@pytest.mark.filterwarnings("ignore:restart=.* has no effect")
def test_iterates_are_the_papers(layout, problem, settings, relaxation, sweeps, seed):
    A, b, c, x0 = problem
    method = ld.LinSup(**settings, basic=ld.AMS(relaxation))
    result = solve_as(layout, A, b, c, method, tol=None, max_sweeps=sweeps, x0=x0, seed=seed)
    *_, expected = plain_iterates(A, b, c, x0, sweeps, **settings, relaxation=relaxation, seed=seed)
    assert_same_point(result.x, expected)
    assert result.proximity == pytest.approx(plain_proximity(A, b, expected), rel=1e-6, abs=1e-18)


@pytest.mark.parametrize("layout", LAYOUTS)
@given(awkward_problems(), st.integers(0, 2**32), st.integers(1, 60))
def test_two_sided_rows_and_bounds(layout, problem, seed, sweeps):
    A, b, c, x0 = problem
    rng = np.random.default_rng(seed)
    bounds = {
        "row_lower": b - rng.choice([0.0, 1.0, np.inf], len(b)) * (np.abs(b) + 1e-30),
        "lower": rng.choice([-np.inf, -1.0, 0.0], len(c)),
        "upper": rng.choice([0.0, 3.0, np.inf], len(c)),
    }
    keywords = {**bounds, "maximize": True}
    result = solve_as(layout, A, b, c, ld.LinSup(0.9), keywords, tol=None, max_sweeps=sweeps, x0=x0)
    *_, expected = plain_iterates(A, b, -c, x0, sweeps, alpha=0.9, **bounds)
    assert_same_point(result.x, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("alpha", "tol"), [(0.9, 1e-20), (0.98, 1e-12)])
def test_a_whole_run_stops_at_the_same_sweep(layout, alpha, tol):
    problem = ld.generate(rows=120, cols=150, seed=3)
    A, b, c = problem.A, problem.b, problem.c
    result = solve_as(layout, A, b, c, ld.LinSup(alpha), tol=tol)
    iterates = plain_iterates(A, b, c, np.full(150, 10.0), 5000, alpha=alpha)
    sweeps, x = next((k, x) for k, x in enumerate(iterates, 1) if plain_proximity(A, b, x) <= tol)
    assert (result.sweeps, result.status) == (sweeps, "converged")
    assert_same_point(result.x, x)


@pytest.fixture
def active_batches(monkeypatch):
    """The outcome of every batch that runs on an active set."""
    outcomes, advance = [], batches.ActiveSet.advance

    def recorded(*arguments):
        outcomes.append(advance(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(batches.ActiveSet, "advance", recorded)
    return outcomes


def test_active_sets_do_most_of_a_long_run_and_repeat_to_the_last_bit(active_batches):
    problem, method = ld.generate(rows=800, cols=1000), ld.LinSup(0.999)
    result = ld.solve(problem, method, max_sweeps=1500)
    assert sum(done for done, _ in active_batches) > 1200
    assert {shortage for _, shortage in active_batches} == {None, "rows", "columns"}
    start = np.full(1000, 10.0)
    *_, expected = plain_iterates(problem.A, problem.b, problem.c, start, 1500, alpha=0.999)
    assert_same_point(result.x, expected)
    for every in (7, 100):  # traces cut the run into other slices and batches
        assert (ld.solve(problem, method, max_sweeps=1500, trace=every).x == result.x).all()


@pytest.mark.parametrize(("rows", "cols"), [(3, 200_000), (120_000, 5)])
def test_thin_matrices_get_no_active_sets(rows, cols, active_batches):
    result = ld.solve(ld.generate(rows=rows, cols=cols), ld.LinSup(0.999), tol=None, max_sweeps=200)
    assert (result.sweeps, active_batches) == (200, [])


def test_active_sets_heed_the_relative_change(active_batches):
    problem = ld.generate(rows=120, cols=150)
    arguments = problem.A, problem.b, problem.c, ld.LinSup(0.98)
    plain, fast = (
        solve_as(layout, *arguments, tol=None, relative_change=1e-8)
        for layout in ("dense", "active sets")
    )
    assert sum(done for done, _ in active_batches) > plain.sweeps / 3
    assert (fast.sweeps, fast.status) == (plain.sweeps, "stopped moving")


def test_a_matrix_large_enough_for_the_int8_test():
    problem = ld.generate(rows=480, cols=601, seed=1)
    result = ld.solve(problem, tol=None, max_sweeps=900)
    *_, expected = plain_iterates(problem.A, problem.b, problem.c, np.full(601, 10.0), 900)
    assert_same_point(result.x, expected)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_distant_start_does_not_blunt_the_screening(layout):
    problem = ld.generate(rows=40, cols=50)
    A, b, c, x0 = problem.A, problem.b, problem.c, np.full(50, 1e9)
    result = solve_as(layout, A, b, c, ld.LinSup(0.9), tol=1e-20, x0=x0)
    assert result.status == "converged"
    assert plain_proximity(A, b, result.x) <= 1.01e-20


@pytest.mark.parametrize("layout", LAYOUTS)
def test_random_order(layout):
    problem = ld.generate(rows=30, cols=40)
    A, b, c = problem.A, problem.b, problem.c

    def row_order(sweep):
        order = np.empty(30, dtype=np.int64)
        shuffle_for_sweep(order, random_key(7, Purpose.ORDER), sweep)
        return order

    method = ld.LinSup(basic=ld.AMS(order="random"))
    result = solve_as(layout, A, b, c, method, tol=None, max_sweeps=50, seed=7)
    *_, expected = plain_iterates(A, b, c, np.full(40, 10.0), 50, seed=7, row_order=row_order)
    assert_same_point(result.x, expected)


def test_every_order_is_equally_likely():
    order, counts = np.empty(3, dtype=np.int64), {}
    for sweep in range(6000):
        shuffle_for_sweep(order, 1, sweep)
        counts[tuple(order)] = counts.get(tuple(order), 0) + 1
    assert all(sorted(seen) == [0, 1, 2] for seen in counts)
    assert len(counts) == 6
    assert all(880 < count < 1120 for count in counts.values())
