import pickle

import numpy as np
import pytest

import linsup_dist as ld
from linsup_dist.problems.targets import TotalVariation
from linsup_dist.rows import matrix_bytes


def scan(side, views, **keywords):
    rows = views * round(np.sqrt(2) * side)
    return ld.generate("tomography", rows=rows, cols=side**2, **keywords)


def chord(angle, offset, corner):
    """The length of a ray in the unit square above and to the right of `corner`, by clipping."""
    normal = np.array([np.cos(angle), np.sin(angle)])
    with np.errstate(divide="ignore"):
        times = (np.array([corner, corner + 1]) - offset * normal) / [-normal[1], normal[0]]
    return max(0.0, times.max(axis=0).min() - times.min(axis=0).max())


@pytest.mark.parametrize(("side", "views"), [(1, 2), (4, 8), (5, 7), (6, 4)])
def test_entries_are_the_lengths_of_rays_in_pixels(side, views):
    rays = round(np.sqrt(2) * side)
    corners = [np.array([j, side - 1 - i]) - side / 2 for i, j in np.ndindex(side, side)]
    expected = [
        [chord(np.pi * view / views, ray - (rays - 1) / 2 + 0.25, corner) for corner in corners]
        for view, ray in np.ndindex(views, rays)
    ]
    A = scan(side, views).A
    assert A.has_canonical_format and A.data.min() > 0
    np.testing.assert_allclose(A.toarray(), expected, atol=1e-8)


def test_the_problem_as_documented():
    problem = ld.generate("tomography", rows=90 * 91, cols=64 * 64, noise=0.01, seed=0)
    assert not problem.in_memory
    assert (problem.truth.shape, problem.target) == ((64, 64), TotalVariation((64, 64)))
    assert (problem.lower.max(), problem.upper.min()) == (0, 1)
    assert problem.sparse and problem.nbytes == pytest.approx(matrix_bytes(problem.A), rel=0.01)
    assert len(np.unique(problem.truth)) >= 8
    np.testing.assert_array_equal(problem.truth, scan(64, 3).truth)
    assert not np.array_equal(problem.truth, scan(64, 3, seed=1).truth)


def test_any_range_of_rows_is_made_alone():
    whole, lazy = scan(8, 5, seed=3).all_rows(), pickle.loads(pickle.dumps(scan(8, 5, seed=3)))
    for start, stop in [(0, 0), (0, 1), (3, 7), (10, 12), (11, 33), (13, 13), (54, 55), (55, 55)]:
        part = lazy.rows(start, stop)
        np.testing.assert_array_equal(part.A.toarray(), whole.A[start:stop].toarray())
        np.testing.assert_array_equal(part.lower, whole.lower[start:stop])
        np.testing.assert_array_equal(part.upper, whole.upper[start:stop])
    assert not lazy.in_memory


@pytest.mark.parametrize("noise", [0.001, 0.3])
def test_noise_has_the_level_asked_for_and_leaves_the_phantom_feasible(noise):
    problem = scan(32, 60, noise=noise, slab=2)
    sums = problem.A @ problem.truth.ravel()
    errors = ((problem.row_lower + problem.b) / 2 - sums)[np.diff(problem.A.indptr) > 0]
    # Cutting a normal distribution off at ±2 leaves 0.88 of its standard deviation.
    assert errors.std() == pytest.approx(0.88 * noise * sums.mean(), rel=0.05)
    assert problem.max_violation(problem.truth) == 0
    assert scan(32, 60, noise=noise, slab=1).max_violation(problem.truth) > 0


def test_without_noise_the_rows_are_equations():
    problem = scan(8, 4, noise=0)
    np.testing.assert_array_equal(problem.row_lower, problem.b)
    assert problem.max_violation(problem.truth) == 0


@pytest.mark.parametrize(
    ("rows", "cols", "message"),
    [
        (8190, 4000, r"square image.*8188x3969 \(63²\) and 8190x4096 \(64²\)"),
        (1000, 4096, r"91 rays.*use 910 \(10 × 91\) or 1001 \(11 × 91\)"),
        (5, 4096, r"use 91 \(1 × 91\)$"),
    ],
)
def test_a_size_that_cannot_work_names_the_nearest_that_do(rows, cols, message):
    with pytest.raises(ld.InputError, match=message):
        ld.generate("tomography", rows=rows, cols=cols)


@pytest.mark.parametrize(("side", "views", "seed"), [(32, 16, 0), (32, 12, 1), (64, 15, 2)])
@pytest.mark.slow
def test_with_few_views_total_variation_lowers_the_error_by_30_percent(side, views, seed):
    problem = scan(side, views, seed=seed)
    plain, superiorized = (ld.solve(problem, method) for method in (ld.LinSup(N=0), ld.LinSup()))
    assert plain.status == superiorized.status == "converged"
    error = np.linalg.norm(superiorized.x - problem.truth.ravel()) / np.linalg.norm(problem.truth)
    assert superiorized.metrics["image_error"] == pytest.approx(error)
    assert error < 0.7 * plain.metrics["image_error"]
