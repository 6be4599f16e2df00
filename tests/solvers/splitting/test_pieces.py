"""The adaptive method's fast paths against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse
from support.general_lps import random_lp

import linsup_dist as ld
from linsup_dist.runs.monitor import Monitor
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers import equilibration
from linsup_dist.solvers.splitting import factorization
from linsup_dist.solvers.splitting import linear_systems as projections
from linsup_dist.solvers.splitting.lifted import Lifted, State
from linsup_dist.solvers.splitting.ordering import minimum_degree
from linsup_dist.solvers.splitting.step_lengths import StepLengths
from linsup_dist.solvers.splitting.sweeps import Round

PROJECTIONS = {
    "factors": lambda A: factorization.SparseFactors.within(scipy.sparse.csr_array(A), 10**6),
    "gram": projections.DenseGram,
    "dense gradients": projections.ConjugateGradients,
    "sparse gradients": lambda A: projections.ConjugateGradients(scipy.sparse.csr_array(A)),
}


@pytest.fixture(params=PROJECTIONS)
def make_projection(request, monkeypatch):
    monkeypatch.setattr(projections, "_CG_REDUCTION", 1e-14)
    monkeypatch.setattr(factorization, "_WORK_PER_SLICE", 300)
    return PROJECTIONS[request.param]


def nothing():
    pass


def plain_sweeps(problem, state, t, count):
    """Perturb, project, relax, average and clip, as the manual states them."""
    rows = problem.shape[0]
    B = np.hstack([problem.A, -np.eye(rows)])
    lower, upper = np.r_[problem.lower, problem.row_lower], np.r_[problem.upper, problem.b]
    cost = np.r_[problem.cost, np.zeros(rows)]
    first = w = state.point + t * state.memory
    for k in range(1, count + 1):
        p = np.clip(w, lower, upper)
        q = p - t * cost - (w - p)
        move = q - t * (B.T @ np.linalg.solve((B * t) @ B.T, B @ q)) - p
        yield np.clip(w + move, lower, upper), w + move
        w = (first + k * (w + 2 * move)) / (k + 1)


@pytest.mark.parametrize("seed", range(12))
def test_sweeps_equal_the_plain_version(make_projection, seed):
    problem, random = random_lp(seed), np.random.default_rng(seed)
    lifted = Lifted(problem, clock_of(problem))
    size = sum(problem.shape)
    start = State(lifted.state_at(random.normal(size=problem.shape[1])).point, random.random(size))
    t = 10 ** random.uniform(-1, 1, size)
    sweeps = Round(lifted, make_projection(problem.A), start, t, problem.cost, nothing)
    for point, position in plain_sweeps(problem, start, t, 20):
        sweeps.sweep()
        state = sweeps.state()
        np.testing.assert_allclose(state.point, point, atol=1e-9)
        np.testing.assert_allclose(state.point + t * state.memory, position, atol=1e-9)


@pytest.mark.parametrize("shape", [(40, 300), (300, 40), (60, 60)])
def test_projections_solve_their_system_for_each_new_set_of_steps(make_projection, shape):
    random = np.random.default_rng(1)
    A = random.normal(size=shape) * (random.random(shape) < 0.1)
    A[:2], A[:, :2], A[5] = 1.0, -1.0, 0.0  # full rows and columns, and an empty row
    projection = make_projection(A)
    for _ in range(2):
        t, right = 10 ** random.uniform(-1, 1, sum(shape)), random.normal(size=sum(shape))
        system = np.block([[np.diag(1 / t[: shape[1]]), A.T], [A, -np.diag(t[shape[1] :])]])
        projection.prepare(t, nothing)
        expected = np.linalg.solve(system, right)
        np.testing.assert_allclose(projection.solve(right, nothing), expected, atol=1e-8)


@pytest.mark.parametrize("seed", range(10))
def test_the_ordering_finds_exactly_the_fill_of_plain_elimination(seed):
    random = np.random.default_rng(seed)
    joined = random.random((150, 150)) < 0.004 * (1 + seed)
    joined[: seed % 4] = True
    joined = (joined | joined.T) & ~np.eye(150, dtype=bool)
    order, ends, pattern = minimum_degree(scipy.sparse.csr_array(joined), 10**6)
    assert sorted(order) == list(range(150))
    for step, node in enumerate(order):
        neighbours = np.flatnonzero(joined[node])
        assert sorted(pattern[ends[step] : ends[step + 1]]) == list(neighbours)
        joined[np.ix_(neighbours, neighbours)] = True
        joined[:, node] = False
        np.fill_diagonal(joined, False)


def test_a_tree_is_ordered_without_fill():
    children = np.arange(1, 500)
    tree = scipy.sparse.csr_array((np.ones(499), (children, children // 3)), shape=(500, 500))
    assert len(minimum_degree(tree + tree.T, 10**6).pattern) == 499


def test_a_sparse_matrix_whose_factor_would_fill_in_is_not_factorised():
    clock = clock_of(ld.Problem([[1.0]], [1.0], [1.0]))
    tangled = ld.generate("sparse", rows=6000, cols=6000, density=0.001).A
    banded = scipy.sparse.diags_array([1.0, 2.0], offsets=[0, 1], shape=(6000, 6000), format="csr")
    assert isinstance(projections.choose_projection(tangled, clock), projections.ConjugateGradients)
    assert isinstance(projections.choose_projection(banded, clock), factorization.SparseFactors)


def test_the_steps_end_up_shrinking_however_much_the_point_asks_for_more():
    lifted = Lifted(ld.Problem([[1.0]], [1.0], [1.0]), clock_of(ld.Problem([[1.0]], [1.0], [1.0])))
    steps = StepLengths(lifted, ld.LinSup(alpha=0.5, adaptive=True), exact=True)
    scales = []
    while not steps.spent:
        steps.adapt(lifted.state_at(np.zeros(1)), lifted.state_at(np.ones(1)))
        scales.append(steps.scale)
    assert scales[1] > scales[0]
    np.testing.assert_allclose(np.divide(scales[21:-1], scales[20:-2]), 0.5)


def test_equilibration_evens_out_a_matrix_in_pieces_as_whole(monkeypatch):
    random = np.random.default_rng(0)
    A = random.uniform(1, 2, (30, 20)) * np.outer(np.logspace(-6, 6, 30), np.logspace(5, -5, 20))
    A[3], A[:, 4] = 0.0, 0.0
    rows, cols = equilibration.equilibrate(A)
    scaled = A * np.outer(rows, cols)
    assert np.linalg.norm(scaled, 2) <= 1 + 1e-12
    assert scaled.max(axis=0)[cols != 1].min() > 0.01
    assert scaled.max(axis=1)[rows != 1].min() > 0.01
    monkeypatch.setattr(equilibration.row_pieces, "__defaults__", (50,))
    for matrix in (A, scipy.sparse.csr_array(A)):
        np.testing.assert_allclose(np.r_[equilibration.equilibrate(matrix)], np.r_[rows, cols])


def clock_of(problem):
    return Monitor(problem, RunOptions())
