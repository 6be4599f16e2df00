import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from numba import njit

import linsup_dist as ld
from linsup_dist.kernels import passes
from linsup_dist.kernels.vectors import integer_dot


@njit
def compiled_integer_dot(codes, shift):
    return integer_dot(codes, shift)


@given(st.integers(0, 2**32), st.integers(0, 8))
def test_integer_dot(seed, lines):
    rng = np.random.default_rng(seed)
    codes = rng.integers(-127, 128, 64 * lines, dtype=np.int8)
    shift = rng.integers(-32000, 32001, 64 * lines, dtype=np.int16)
    assert compiled_integer_dot(codes, shift) == codes.astype(int) @ shift.astype(int)


@pytest.mark.parametrize(("sparse", "coded"), [(False, 0), (True, 10**9), (True, 0)])
def test_screening_holds_wherever_the_point_jumps(sparse, coded, monkeypatch):
    """Steps straight at a row are the worst case for the bounds; random ones never come close."""
    monkeypatch.setattr("linsup_dist.kernels.sparse.FEWEST_CODED_ENTRIES", coded)
    rng = np.random.default_rng(0)
    A = rng.uniform(-1, 2, (400, 400))
    norms = np.linalg.norm(A, axis=1)
    b = norms * 10.0 ** rng.uniform(-3, 1, 400)
    problem = ld.Problem(scipy.sparse.csr_array(A) if sparse else A, b, np.ones(400))
    rows = passes.prepare_rows(problem.all_rows())
    x, order, weights = np.zeros(400), np.arange(400), rng.random(400)
    for _ in range(600):
        i = rng.integers(400)
        toward = rng.choice([A[i], np.sign(A[i]), A[i] - np.rint(A[i] * 63.5) / 63.5])
        target = x + toward * (b[i] * (1 + 1e-4) - A[i] @ x) / (A[i] @ toward)
        x = target if np.abs(target).max() < 1e3 else np.zeros(400)
        distances = np.maximum(A @ x - b, 0) / norms
        out = np.zeros(400)
        total = passes.sum_projections(rows, x, order[i : i + 1], weights, out)
        assert total == pytest.approx(weights[i] * distances[i] ** 2, rel=1e-4, abs=0)
        out[:] = 0
        passes.sum_projections(rows, x, order, weights, out)
        np.testing.assert_allclose(out, -(weights * distances / norms) @ A, rtol=1e-6, atol=1e-11)
        assert passes.squared_distances(rows, x, np.inf) == pytest.approx(distances @ distances)
        x *= rng.choice([0.0, 0.5, 0.99])


def test_the_stopping_test_exits_early():
    problem = ld.Problem(np.eye(100), np.zeros(100), np.ones(100))
    rows = passes.prepare_rows(problem.all_rows())
    assert passes.squared_distances(rows, np.ones(100), 2.5) == 3.0


def test_the_matrix_is_shared_not_copied():
    problem = ld.generate(rows=400, cols=500)
    rows = passes.prepare_rows(problem.all_rows())
    assert np.shares_memory(rows.A, problem.A)
    assert sum(getattr(part, "nbytes", 0) for part in rows[1:]) < 0.16 * problem.nbytes
