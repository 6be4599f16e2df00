import threading

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support.parallel_reference import (
    assert_same_point,
    assert_same_result,
    general_problem,
    linsup,
    reference_iterates,
    reference_point,
)
from support.reference import plain_steps

import linsup_dist as ld
from linsup_dist.projections.parallel import thread_rows
from linsup_dist.runs.options import RunOptions


@pytest.fixture(autouse=True, scope="module")
def threads_for_small_problems():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(thread_rows, "FEWEST_ENTRIES_PER_THREAD", 1)
        yield


@st.composite
def cases(draw):
    rows, cols = draw(st.integers(1, 24)), draw(st.integers(1, 12))
    problem = general_problem(rows, cols, draw(st.integers(0, 999)), draw(st.booleans()))
    count, is_sap = draw(st.integers(1, rows)), draw(st.booleans())
    size = count if is_sap else rows
    settings = {
        "weights": draw(st.none() | st.lists(st.floats(0.1, 10), min_size=size, max_size=size)),
        "relaxation": draw(st.sampled_from([0.4, 1.0, 1.7])),
        "order": draw(st.sampled_from(["cyclic", "random"])),
    }
    if is_sap:
        return problem, ld.SAP(count, **settings)
    return problem, ld.BIP(count, extrapolate=draw(st.booleans()), **settings)


@pytest.mark.parametrize("threads", [1, 3])
@given(case=cases(), seed=st.integers(0, 9))
def test_iterates_are_those_of_plain_numpy(threads, case, seed):
    problem, basic = case
    result = ld.solve(problem, linsup(basic), tol=None, max_sweeps=6, seed=seed, threads=threads)
    assert_same_point(result.x, reference_point(problem, linsup(basic), 6, seed))


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("basic", [ld.SAP(4), ld.BIP(4), ld.BIP(50, extrapolate=False)], ids=str)
def test_screening_a_larger_matrix_changes_no_iterate(basic, threads):
    problem = ld.generate("censor", rows=200, cols=2800, seed=1)
    result = ld.solve(problem, linsup(basic), tol=None, max_sweeps=30, threads=threads)
    assert_same_point(result.x, reference_point(problem, linsup(basic), 30))


@pytest.mark.parametrize("order", ["cyclic", "random"])
@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("kind, count", [(ld.SAP, 1), (ld.BIP, 30)])
def test_one_string_and_one_row_blocks_are_ams(kind, count, sparse, order):
    problem = general_problem(30, 20, sparse=sparse)
    ams, other = (
        ld.solve(problem, ld.LinSup(basic=basic), tol=None, max_sweeps=40)
        for basic in (ld.AMS(1.3, order), kind(count, relaxation=1.3, order=order))
    )
    assert_same_result(other, ams)


@pytest.mark.parametrize("basic", [ld.BIP(1, extrapolate=False), ld.SAP(30)], ids=str)
def test_one_block_and_one_row_strings_are_cimmino(basic):
    problem = ld.generate("censor", rows=30, cols=20)
    A, x = problem.A, np.full(20, 10.0)
    for _ in range(25):
        x = np.maximum(x - A.T @ (np.maximum(A @ x - problem.b, 0) / (A**2).sum(axis=1)) / 30, 0)
    assert_same_point(ld.solve(problem, ld.LinSup(N=0, basic=basic), max_sweeps=25).x, x)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("basic", [ld.SAP(3), ld.BIP(3)], ids=str)
@pytest.mark.parametrize(
    "rules, status",
    [({"tol": 1e-8}, "converged"), ({"tol": None, "relative_change": 1e-4}, "stopped moving")],
)
def test_a_run_stops_at_the_first_iterate_that_meets_its_rule(rules, status, basic, threads):
    problem = ld.generate("censor", rows=24, cols=12)
    before = np.full(12, 10.0)
    steps = plain_steps(
        9000, alpha=linsup(basic).alpha, N=linsup(basic).N, schedule=linsup(basic).schedule
    )
    for sweeps, x in enumerate(reference_iterates(problem, linsup(basic)), 1):
        change = max(np.linalg.norm(x - before), steps[sweeps - 1 :].max())
        still = change <= 1e-4 * np.linalg.norm(before)
        if problem.proximity(x) <= 1e-8 if rules["tol"] else still:
            break
        before = x
    # With a trace at every sweep, each test falls at the end of a slice instead of within one.
    for trace in (False, 1):
        result = ld.solve(problem, linsup(basic), threads=threads, trace=trace, **rules)
        assert (result.status, result.sweeps) == (status, sweeps)
        assert_same_point(result.x, x)


@pytest.mark.parametrize("basic", [ld.SAP(4), ld.BIP(4)], ids=str)
def test_threads_share_the_matrix_and_end_with_the_solve(basic):
    problem = ld.generate("censor", rows=40, cols=20)
    engine = basic.engine(problem, RunOptions(threads=2))
    assert len(engine._threads) == 2
    assert all(np.shares_memory(stripe.prepared.A, problem.A) for stripe in engine._stripes)

    def pooled():
        return [thread for thread in threading.enumerate() if "linsup-round" in thread.name]

    during = []
    ld.solve(problem, linsup(basic), threads=2, progress=lambda _: during.append(len(pooled())))
    assert (max(during), len(pooled())) == (1, 0)


@pytest.mark.parametrize("sparse", [False, True])
def test_threads_move_their_screening_anchors_in_the_same_sweeps(sparse):
    dense = ld.generate("censor", rows=200, cols=250)
    problem = ld.Problem(scipy.sparse.csr_array(dense.A), dense.b, dense.c) if sparse else dense
    engine, x = ld.SAP(2).engine(problem, RunOptions(threads=2)), np.full(250, 10.0)
    anchors = []
    for sweep in range(300):
        engine.advance(x, sweep, np.array([26 * 0.98**sweep]), -1.0, -1.0)
        anchors.append([stripe.prepared.anchor.sum() for stripe in engine._stripes])
    engine.close()
    first, second = (np.diff(anchors[100:], axis=0) != 0).T
    assert 1 < first.sum() < 100
    assert (first == second).all()


def test_projections_that_cancel_are_not_stretched():
    problem = ld.Problem([[1.0], [-1.0]], [0.1, -0.5], [0.0])
    result = ld.solve(problem, ld.LinSup(basic=ld.BIP(1)), x0=[0.1 + 0.2], max_sweeps=3)
    assert (result.status, result.x[0]) == ("sweep limit", pytest.approx(0.3))


@pytest.mark.parametrize("basic", [ld.SAP(1), ld.BIP(1)], ids=str)
def test_a_problem_without_rows(basic):
    problem = ld.Problem(np.empty((0, 2)), [], [1.0, -1.0], upper=3)
    result = ld.solve(problem, ld.LinSup(basic=basic))
    assert (result.status, result.x.tolist()) == ("converged", [0.0, 3.0])


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: ld.SAP(0), "strings must be at least 1"),
        (lambda: ld.BIP(2.5), "blocks must be a whole number"),
        (lambda: ld.BIP(2, relaxation=2), "relaxation must be above 0 and below 2"),
        (lambda: ld.BIP(2, extrapolate="no"), "extrapolate must be true or false"),
        (lambda: ld.SAP(2, order="randon"), "did you mean 'random'"),
        (lambda: ld.SAP(2, weights=[1, 2, 3]), "one for each of its 2 strings"),
        (lambda: ld.SAP(2, weights=[1, 0]), r"weights\[1\] is 0"),
        (lambda: ld.SAP(2, weights=[np.nan, 1]), r"weights\[0\] is nan"),
        (lambda: ld.SAP(2, weights=[[1], [1, 2]]), "flat list"),
        (lambda: ld.SAP(2, weights="12"), "flat list"),
        (lambda: ld.BIP(2, weights=[1, 1]), "one for each of the problem's 5 rows"),
        (lambda: ld.SAP(6), "use at most 5 strings"),
        (lambda: ld.BIP(6), "use at most 5 blocks"),
    ],
)
def test_bad_settings_are_named(make, words):
    with pytest.raises(ld.InputError, match=words):
        ld.solve(general_problem(5, 3), ld.LinSup(basic=make()))
