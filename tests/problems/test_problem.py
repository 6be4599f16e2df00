import pickle

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import linsup_dist as ld

A, B, C = [[1.0, 2.0], [3.0, 4.0]], [1.0, 2.0], [1.0, 1.0]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ld.Problem([[1, 2], [np.nan, 4]], B, C), "A[1, 0] is NaN"),
        (lambda: ld.Problem([[1, -np.inf], [3, 4]], B, C), "A[0, 1] is -inf"),
        (
            lambda: ld.Problem(scipy.sparse.csc_array([[0, 0], [0, np.nan]]), B, C),
            "A[1, 1] is NaN",
        ),
        (lambda: ld.Problem([[1e200, 1], [3, 4]], B, C), "A[0, 0] is 1e+200"),
        (lambda: ld.Problem([[1, 1], [1e-200, 0]], B, C), "row 1 of A"),
        (lambda: ld.Problem(A, [1, np.nan], C), "b[1] is NaN"),
        (lambda: ld.Problem(A, [1, -np.inf], C), "b[1] is -inf"),
        (lambda: ld.Problem(A, B, [np.inf, 1]), "c[0] is inf"),
        (lambda: ld.Problem(A, [1], C), "b has shape (1,), but A has 2 rows"),
        (lambda: ld.Problem(A, B, [1, 2, 3]), "c has shape (3,), but A has 2 columns"),
        (lambda: ld.Problem([1, 2], B, C), "A must be a matrix"),
        (lambda: ld.Problem([[1, 2], [3]], B, C), "A must be a rectangular array"),
        (lambda: ld.Problem(np.eye(2) * 1j, B, C), "A is complex"),
        (lambda: ld.Problem(np.ma.masked_equal(A, 1.0), B, C), "masked"),
        (lambda: ld.Problem(A, B, C, upper=[1, -1], col_names="xy"), "variable 'y' has its lower"),
        (lambda: ld.Problem(A, B, C, row_lower=5), "row 0 has its lower bound 5 above"),
        (lambda: ld.generate("censr", rows=2, cols=2), "did you mean 'censor'"),
        (lambda: ld.generate(rows=0, cols=2), "rows must be at least 1"),
        (lambda: ld.generate(rows=2, cols=2, density=0.1), "no setting 'density'"),
    ],
)
def test_bad_problems_get_one_line_that_names_the_cause(call, words):
    with pytest.raises(ld.InputError) as error:
        call()
    assert words in str(error.value)
    assert "\n" not in str(error.value)


@pytest.mark.parametrize("form", [np.array, np.asfortranarray, scipy.sparse.coo_matrix])
def test_proximity_is_the_papers(form):
    problem = ld.Problem(form([[3, 4], [1, 0]]), [0, 9], C)
    # Row 0 is at distance 1, row 1 holds, and x₀ is 1 below its bound.
    assert problem.measure([-1, 2]) == (1 / 4 + 1 / 4, 5.0)


def test_proximity_counts_both_sides_of_rows_and_bounds():
    problem = ld.Problem([[3, 4]], None, C, row_lower=[21], lower=None, upper=[None, 0])
    assert problem.measure([1, 2]) == (2**2 / 2 + 2**2 / 4, 10.0)


def test_duplicate_sparse_entries_are_summed_in_a_copy():
    matrix = scipy.sparse.csr_array(([1.0, 2.0], [0, 0], [0, 2]), shape=(1, 2))
    assert ld.Problem(matrix, [0], C).proximity([1, 0]) == 0.5
    assert matrix.nnz == 2


def test_the_generator_is_the_papers():
    problem = ld.generate("censor", rows=400, cols=500, seed=4)
    assert (problem.A.min(), problem.A.mean(), problem.A.max()) == pytest.approx((-1, 0.5, 2), 0.02)
    assert (problem.c.min(), problem.c.max()) == pytest.approx((-2, 3), 0.02)
    np.testing.assert_allclose(problem.b, problem.A @ np.ones(500) + 10)


def test_generated_problems_never_change():
    """Stores name their problems by seed, so these values are part of the format."""
    problem = ld.generate(rows=2, cols=3, seed=0)
    assert (problem.A[1, 2], problem.c[0]) == (0.7295529678557537, -0.07355401935178563)


@given(st.integers(0, 99), st.integers(0, 40), st.integers(0, 40))
def test_any_range_of_rows_is_made_alone(seed, one, other):
    start, stop = sorted([one, other])
    part = ld.generate(rows=40, cols=137, seed=seed).rows(start, stop)
    whole = ld.generate(rows=40, cols=137, seed=seed)
    assert (whole.A[start:stop] == part.A).all()
    assert (whole.b[start:stop] == part.upper).all()


def test_a_generated_matrix_is_neither_made_nor_sent_until_needed():
    assert ld.generate(rows=10**6, cols=10**5).nbytes == 8e11
    problem = ld.generate(rows=400, cols=500)
    matrix = problem.A
    sent = pickle.dumps(problem)
    assert len(sent) < 20_000
    assert (matrix == pickle.loads(sent).A).all()


def test_measuring_in_pieces_gives_the_same(monkeypatch):
    x = np.full(50, 3.0)
    whole = ld.generate(rows=40, cols=50).measure(x)
    monkeypatch.setattr("linsup_dist.problems.problem._BYTES_PER_PIECE", 3000)
    assert ld.generate(rows=40, cols=50).measure(x) == pytest.approx(whole, rel=1e-12)
