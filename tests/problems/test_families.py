import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.optimize

from linsup_dist.errors import InputError
from linsup_dist.problems import families
from linsup_dist.problems.generate import generate
from linsup_dist.rows import matrix_bytes

FAMILIES = [("sparse", {"density": 0.2}), ("conditioned", {}), ("infeasible", {})]


def dense(A):
    return A if isinstance(A, np.ndarray) else A.toarray()


def simplex(problem):
    bounds = np.column_stack([problem.lower, problem.upper])
    return scipy.optimize.linprog(problem.c, problem.A, problem.b, bounds=bounds)


@pytest.mark.parametrize(("family", "parameters"), FAMILIES)
def test_any_range_of_rows_is_made_alone(family, parameters, monkeypatch):
    whole = generate(family, rows=33, cols=21, seed=4, **parameters).all_rows()
    monkeypatch.setattr(families, "_ENTRIES_PER_PIECE", 50)
    lazy = pickle.loads(pickle.dumps(generate(family, rows=33, cols=21, seed=4, **parameters)))
    assert lazy.nbytes == matrix_bytes(whole.A)
    for start, stop in [(0, 33), (0, 0), (0, 1), (1, 2), (11, 22), (12, 33), (33, 33)]:
        part = lazy.rows(start, stop)
        np.testing.assert_allclose(dense(part.A), dense(whole.A)[start:stop], atol=1e-13)
        np.testing.assert_allclose(part.upper, whole.upper[start:stop], atol=1e-12)


@pytest.mark.parametrize(("family", "parameters"), FAMILIES)
def test_seeds_give_different_problems(family, parameters):
    one, other = (generate(family, rows=9, cols=12, seed=seed, **parameters) for seed in (0, 1))
    assert not np.allclose(dense(one.A), dense(other.A))
    assert not np.allclose(one.c, other.c)


@pytest.mark.parametrize("family", ["sparse", "conditioned"])
@pytest.mark.parametrize(("rows", "cols"), [(1, 1), (2, 40), (40, 3)])
def test_feasible_families_have_an_optimum(family, rows, cols):
    assert simplex(generate(family, rows=rows, cols=cols)).status == 0


@pytest.mark.parametrize(("density", "per_row"), [(1e-9, 1), (0.07, 7), (1, 100)])
def test_sparse_rows_have_the_density_asked_for(density, per_row):
    A = generate("sparse", rows=2000, cols=100, density=density).A.toarray()
    assert set(np.count_nonzero(A, axis=1)) == {per_row}
    assert np.count_nonzero(A, axis=0).all()
    assert (A.min(), A.max()) == pytest.approx((-1, 2), abs=0.02)


def test_ten_million_nonzeros_take_little_more_memory_than_the_matrix():
    problem = generate("sparse", rows=1_000_000, cols=100_000, density=1e-4)
    tracemalloc.start()
    try:
        assert problem.A.nnz == 10_000_000
        assert tracemalloc.get_traced_memory()[1] < 1.5 * problem.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("rows", "cols"), [(30, 50), (50, 30), (40, 40)])
@pytest.mark.parametrize("condition", [1, 50, 1e8])
def test_the_condition_number_is_the_one_asked_for(rows, cols, condition):
    A = generate("conditioned", rows=rows, cols=cols, condition=condition).A
    assert np.linalg.cond(A) == pytest.approx(condition, rel=1e-5)
    assert np.mean(A**2) == pytest.approx(1)


@pytest.mark.parametrize("rows", [2, 25])
def test_simplex_finds_the_infeasible_family_infeasible(rows):
    assert simplex(generate("infeasible", rows=rows, cols=30, gap=0.01)).status == 2


@pytest.mark.parametrize(
    ("family", "keywords", "cause"),
    [
        ("sparse", {"density": 0}, "density"),
        ("sparse", {"density": 5}, "density"),
        ("conditioned", {"condition": 0.5}, "condition"),
        ("infeasible", {"gap": float("nan")}, "gap"),
        ("infeasible", {"rows": 1}, "rows"),
    ],
)
def test_bad_parameters_are_named(family, keywords, cause):
    with pytest.raises(InputError, match=cause):
        generate(family, **{"rows": 5, "cols": 5, **keywords})
