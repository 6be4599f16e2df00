"""Each compiled part against its plain NumPy version."""

from functools import partial
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from support import published_parts as plain
from support.parallel_reference import assert_same_point

import linsup_dist as ld
from linsup_dist.kernels import dense_screen, sparse
from linsup_dist.projections.orders import greedy

pytestmark = pytest.mark.slow

PARTS = {
    "greedy": lambda r: (ld.AMS(r, "greedy"), partial(plain.greedy, relaxation=r)),
    "weighted": lambda r: (ld.AMS(r, "weighted"), partial(plain.weighted, relaxation=r)),
    "art3": lambda r: (ld.ART3(refill=int(r * 6)), plain.Art3(int(r * 6))),
    "arm": lambda r: (ld.ARM(r), partial(plain.arm, relaxation=r)),
    "drop": lambda r: (ld.DROP(r), partial(plain.drop, relaxation=r)),
}


def slabs(seed, rows, cols, sparse, equations=True):
    """Rows with one side, two sides or no entries, in very different units."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(rows, cols)) * (rng.random((rows, cols)) < rng.choice([0.4, 1.0]))
    A *= 10.0 ** rng.uniform(-1, 1, (rows, 1)) * rng.choice([1e-6, 1.0, 1e6])
    sizes, middle = np.linalg.norm(A, axis=1), A @ rng.random(cols)
    widths = [0.01, 0.5, np.inf, *([0.0] * equations)]
    below, above = rng.choice(widths, (2, rows)) * np.where(sizes > 0, sizes, 1.0)
    matrix = scipy.sparse.csr_array(A) if sparse else A
    c = rng.normal(size=cols)
    return ld.Problem(matrix, middle + above, c, row_lower=middle - below, lower=-1, upper=20)


@pytest.mark.parametrize("layout", ["dense", "int8", "sparse", "sparse, int16"])
@pytest.mark.parametrize("name", PARTS)
@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(3, 12), st.floats(0.3, 1.7))
def test_iterates_are_those_of_plain_numpy(name, layout, seed, rows, cols, relaxation):
    # Whether an equation leaves ART3+'s list is a matter of rounding.
    problem = slabs(seed, rows, cols, "sparse" in layout, equations=name != "art3")
    basic, expected = PARTS[name](relaxation)
    least = 0 if "int" in layout else 1e9
    with (
        mock.patch.object(dense_screen, "SMALLEST_CODED_BYTES", least),
        mock.patch.multiple(sparse, FEWEST_CODED_ENTRIES=least, SHORTEST_CODED_ROW=0),
    ):
        result = ld.solve(problem, ld.LinSup(0.9, 3, basic=basic), tol=None, max_sweeps=15)
    linear = problem.objective, lambda x: problem.c
    x = plain.superiorized(problem, np.full(cols, 10.0), 15, expected, *linear, alpha=0.9, N=3)
    assert_same_point(result.x, x)


@pytest.mark.parametrize("name", PARTS)
def test_each_part_converges_on_slabs(name):
    problem = slabs(5, 30, 20, sparse=True, equations=False)
    result = ld.solve(problem, ld.LinSup(0.9, basic=PARTS[name](1.0)[0]))
    assert result.status == "converged"


def test_art3_is_not_held_up_by_rows_that_clipping_keeps_violated():
    problem = ld.generate("tomography", rows=720, cols=1024)
    for refill, status in ((50, "converged"), (10**9, "sweep limit")):
        method = ld.LinSup(N=0, basic=ld.ART3(refill=refill))
        assert ld.solve(problem, method, x0="zeros", max_sweeps=30_000).status == status


def test_greedy_is_the_same_when_its_table_is_too_small(monkeypatch):
    problem, method = ld.generate(rows=60, cols=8), ld.LinSup(basic=ld.AMS(1.5, "greedy"))
    roomy = ld.solve(problem, method, tol=None, max_sweeps=30)
    monkeypatch.setattr(greedy, "_LEAST_TABLE_BYTES", 0)
    assert (ld.solve(problem, method, tol=None, max_sweeps=30).x == roomy.x).all()


@pytest.mark.parametrize("name", PARTS)
def test_a_problem_with_no_rows_or_only_empty_ones(name):
    for rows in (0, 2):
        problem = ld.Problem(np.zeros((rows, 2)), np.ones(rows), [1.0, -1.0], upper=3)
        result = ld.solve(problem, ld.LinSup(basic=PARTS[name](1.0)[0]))
        assert (result.status, result.x.tolist()) == ("converged", [0.0, 3.0])


def test_drop_on_a_full_matrix_is_cimmino():
    problem = ld.generate(rows=30, cols=20)
    drop, cimmino = (
        ld.solve(problem, ld.LinSup(basic=basic), tol=None, max_sweeps=20).x
        for basic in (ld.DROP(), ld.BIP(1, extrapolate=False))
    )
    assert_same_point(drop, cimmino)


def test_a_checkpoint_holds_the_list_of_art3(tmp_path):
    problem, method = slabs(1, 40, 10, False, equations=False), ld.LinSup(basic=ld.ART3())
    ld.solve(problem, method, tol=None, max_sweeps=2, checkpoint=tmp_path / "run.npz")
    assert not np.load(tmp_path / "run.npz")["memory listed"].all()
    resumed = ld.solve(problem, method, tol=None, max_sweeps=9, checkpoint=tmp_path / "run.npz")
    assert_same_point(resumed.x, ld.solve(problem, method, tol=None, max_sweeps=9).x)


@pytest.mark.parametrize("schedule", ["atl2", "consecutive", "restart"])
@pytest.mark.parametrize("start", ["zeros", "tens"])
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.filterwarnings("ignore:restart=3 has no effect")
def test_steps_down_total_variation_are_those_of_plain_numpy(schedule, start, compiled):
    target = ld.TotalVariation((3, 4), smoothing=0.05)
    given = target if compiled else lambda x: target.value_and_gradient(x)
    problem = slabs(2, 8, 12, sparse=True).with_target(given)
    steps = {"alpha": 0.9, "N": 4, "schedule": schedule, "restart": 3}
    result = ld.solve(problem, ld.LinSup(**steps), tol=None, max_sweeps=10, x0=start)
    x = np.full(12, 10.0 * (start == "tens"))
    ams = lambda problem, x, k: plain.project(problem, x, range(8), 1.0)  # noqa: E731
    x = plain.superiorized(problem, x, 10, ams, target.value, target.gradient, **steps)
    assert_same_point(result.x, x)
    assert result.objective == pytest.approx(target.value(x))


@pytest.mark.parametrize("schedule", ["atl2", lambda k: 20 * 0.9**k])
def test_a_linear_target_is_linsup(schedule):
    problem, method = ld.generate(rows=20, cols=25), ld.LinSup(schedule=schedule)
    linear = problem.with_target(lambda x: (problem.c @ x, problem.c))
    first, second = (ld.solve(p, method, tol=None, max_sweeps=60) for p in (problem, linear))
    assert_same_point(second.x, first.x)


def test_a_target_is_steered_across_workers(client):
    problem = slabs(2, 8, 12, sparse=True).with_target(ld.TotalVariation((3, 4), smoothing=0.05))
    method, limits = ld.LinSup(0.9, 4, basic=ld.SAP(2)), {"tol": None, "max_sweeps": 5}
    spread = ld.solve(problem, method, client=client, **limits)
    assert_same_point(spread.x, ld.solve(problem, method, **limits).x)
