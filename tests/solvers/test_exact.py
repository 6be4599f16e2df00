"""The solvers that claim the optimum: HiGHS, and LinSup with polish."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from support import netlib

import linsup_dist as ld
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers import basis_guess, polish
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS

POLISH = ld.LinSup(polish=True)
EXACT = [*map(ld.Highs, HIGHS_ALGORITHMS), POLISH]
STEP = basis_guess._Path.step


def assert_certified(problem, result):
    """Feasible, and the duals prove that nothing feasible is better."""
    sign = -1.0 if problem.maximize else 1.0
    y, z = sign * result.row_duals, sign * result.col_duals
    assert result.status == "optimal"
    assert result.max_violation < 1e-6
    np.testing.assert_allclose(y @ problem.A + z, problem.cost, atol=1e-6)
    bound = 0.0
    for duals, lower, upper in [
        (y, problem.row_lower, problem.b),
        (z, problem.lower, problem.upper),
    ]:
        used = np.abs(duals) > 1e-7
        bound += duals[used] @ np.where(duals > 0, lower, upper)[used]
    assert sign * bound + problem.offset == pytest.approx(result.objective, rel=1e-6, abs=1e-5)


@pytest.mark.parametrize("method", EXACT, ids=str)
def test_a_textbook_maximum_and_its_shadow_prices(method):
    problem = ld.Problem([[2, 1], [1, 3]], [10, 15], [3, 4], maximize=True, offset=5)
    result = ld.solve(problem, method)
    assert result.objective == pytest.approx(30, rel=1e-5)
    assert result.x == pytest.approx([3, 4], rel=1e-4)
    assert result.row_duals == pytest.approx([1, 1], rel=1e-4)


@pytest.mark.parametrize("method", [ld.Highs(), ld.Highs("primal-simplex"), POLISH], ids=str)
def test_no_optimum_is_claimed_where_there_is_none(method):
    infeasible = ld.Problem([[1, 1], [-1, -1]], [1, -2], [1, 1])
    unbounded = ld.Problem([[1, -1]], [1], [-1, -1])
    assert ld.solve(infeasible, method, max_sweeps=100).status == "infeasible"
    assert ld.solve(unbounded, method, max_sweeps=100).status == "unbounded"


@pytest.mark.parametrize("method", [ld.Highs(), POLISH], ids=str)
def test_running_out_of_time_is_not_optimal(method):
    result = ld.solve(ld.generate(rows=400, cols=500), method, time_limit=1e-4)
    assert (result.status, result.row_duals) == ("time limit", None)


def test_primal_simplex_is_traced_through_feasible_points():
    result = ld.solve(ld.generate(rows=80, cols=100), ld.Highs("primal-simplex"), trace=True)
    assert len(result.trace.sweeps) > 8
    assert (np.diff(result.trace.objective) <= 1e-9).all()
    assert result.trace.objective[[0, -1]].tolist() == [0, result.objective]
    assert result.trace.proximity.max() < 1e-12


@pytest.mark.parametrize("rows", [20, 80, 400])
@pytest.mark.parametrize("sweeps", [0, 100_000])
def test_polish_finds_the_optimum_of_generated_problems(rows, sweeps):
    problem = ld.generate(rows=rows, cols=rows * 5 // 4, seed=rows)
    result = ld.solve(problem, POLISH, max_sweeps=sweeps, trace=True)
    assert result.objective == pytest.approx(ld.solve(problem, ld.Highs()).objective, rel=1e-9)
    assert result.trace.objective[-1] == result.objective
    assert_certified(problem, result)


@given(st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from([0, 3, 300]))
def test_polish_agrees_with_simplex_on_general_lps(seed, sparse, maximize, sweeps):
    """Poor starts make working LPs that are infeasible or unbounded, as some whole ones are."""
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(1, 70, 2)
    A = rng.normal(size=(rows, cols)) * (rng.random((rows, cols)) < rng.uniform(0.1, 1))
    values = A @ rng.random(cols) + rng.choice([0, 0, 0, 3]) * rng.normal(size=rows)
    problem = ld.Problem(
        scipy.sparse.csr_array(A) if sparse else A,
        values + rng.choice([0, 1, np.inf], rows, p=[0.2, 0.6, 0.2]),
        rng.normal(size=cols),
        row_lower=values - rng.choice([0, 1, np.inf], rows, p=[0.2, 0.2, 0.6]),
        lower=rng.choice([-np.inf, -2, 0], cols, p=[0.1, 0.3, 0.6]),
        upper=rng.choice([1, 5, np.inf], cols),
        maximize=maximize,
        offset=3.0,
    )
    result, simplex = ld.solve(problem, POLISH, max_sweeps=sweeps), ld.solve(problem, ld.Highs())
    assert result.status == simplex.status
    if simplex.status == "optimal":
        assert result.objective == pytest.approx(simplex.objective, rel=1e-7, abs=1e-9)
        assert_certified(problem, result)


def test_the_guessed_basis_leaves_highs_few_pivots(monkeypatch):
    pivots, run = [], HighsModel.run

    def counted(model, *arguments):
        status = run(model, *arguments)
        pivots.append(model.iterations)
        return status

    monkeypatch.setattr(HighsModel, "run", counted)
    problem = ld.generate(rows=800, cols=1000)
    assert_certified(problem, ld.solve(problem, POLISH))
    assert sum(pivots) < 30 < np.count_nonzero(ld.solve(problem, ld.Highs()).x)


def dense_family(name):
    rng = np.random.default_rng(0)
    U, G = rng.uniform(0, 1, (210, 300)), rng.normal(size=(600, 200))
    costs, sums = rng.uniform(1, 2, 300), G.T @ rng.random(600)
    return {
        "censor": ld.generate(rows=400, cols=500),
        "packing": ld.Problem(U, U.sum(axis=1) / 4, costs, upper=1, maximize=True),
        "covering": ld.Problem(U, None, costs, row_lower=rng.uniform(1, 2, 210)),
        "free": ld.Problem(G, 1 + rng.random(600), rng.normal(size=200), lower=None),
        "equations": ld.Problem(G.T, sums, rng.random(600), row_lower=sums),
    }[name]


@pytest.mark.parametrize("name", ["censor", "packing", "covering", "free", "equations"])
def test_multipliers_shorten_the_way_to_the_vertex(name):
    problem = dense_family(name)
    rough, steps = ld.solve(problem, ld.Hildreth()), []
    for start in (rough, replace(rough, row_duals=None)):
        step = mock.patch.object(basis_guess._Path, "step", autospec=True, side_effect=STEP)
        with step as counted, mock.patch.object(HighsModel, "run", side_effect=AssertionError):
            assert_certified(problem, polish.polish(problem, start, RunOptions()))
        steps.append(counted.call_count)
    assert steps[0] < steps[1]


@pytest.mark.parametrize("duals", [np.nan, -1e12, 1.0, 0.0])
def test_useless_multipliers_do_no_harm(duals):
    problem = ld.generate(rows=200, cols=250)
    rough = replace(ld.solve(problem), row_duals=np.full(200, duals))
    assert_certified(problem, polish.polish(problem, rough, RunOptions()))


def test_a_wrong_and_singular_guess_does_no_harm(monkeypatch):
    paper = ld.generate(rows=60, cols=75)
    problem = ld.Problem(np.repeat(paper.A, 2, axis=0), np.repeat(paper.b, 2), paper.c)
    sides = np.zeros(75 + 120)
    sides[20:30], sides[75:95] = 1, -1
    wrong = basis_guess.BasisGuess(np.arange(30), np.arange(30), sides)
    monkeypatch.setattr(polish, "guess_basis", lambda *arguments: wrong)
    assert_certified(problem, ld.solve(problem, POLISH))


@given(st.integers(0, 2**32), st.booleans(), st.booleans(), st.sampled_from([0, 300]))
def test_guessing_never_changes_the_outcome(seed, degenerate, maximize, sweeps):
    rng = np.random.default_rng(seed)
    rows, cols = rng.integers(20, 90, 2)
    A = rng.uniform(-1, rng.choice([1, 2]), (rows, cols))
    b, c = A.sum(axis=1) + rng.choice([-9, 0, 10]), rng.choice([0, 1, 1, 1]) * rng.normal(size=cols)
    if degenerate:
        A, b, c = (np.rint(part) for part in (A, b, c))
        A[1], b[1], A[:, 1], c[1] = A[0], b[0], A[:, 0], c[0]
    problem = ld.Problem(A, b, c, maximize=maximize)
    with mock.patch.object(basis_guess, "_SHORTEST_SIDE", 0):
        result = ld.solve(problem, POLISH, max_sweeps=sweeps)
    assert result.status == ld.solve(problem, ld.Highs()).status
    if result.status == "optimal":
        assert_certified(problem, result)


@netlib.each_file("feasible")
@pytest.mark.parametrize("adaptive", [False, True])
def test_polish_finds_the_netlib_optima(path, adaptive):
    method = ld.LinSup(polish=True, adaptive=adaptive)
    result = ld.solve(ld.read_problem(path), method, max_sweeps=2000)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(netlib.optimum(path), rel=1e-7)
    assert result.max_violation < 1e-5


@netlib.each_file("infeasible")
def test_polish_proves_netlib_infeasibility(path):
    assert ld.solve(ld.read_problem(path), POLISH, max_sweeps=500).status == "infeasible"


def test_highs_keeps_tiny_entries():
    problem = ld.Problem([[1e-10]], [1.0], [-1.0], upper=1e12)
    assert ld.solve(problem, ld.Highs()).x == pytest.approx([1e10])
