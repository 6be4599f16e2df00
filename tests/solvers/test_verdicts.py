"""No status without its proof, and no answer that depends on how the LP is written."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse
from support.general_lps import random_lp, shifted, simplex_outcome
from support.planted_lps import grade, planted_lp

import linsup_dist as ld
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers import attempts, highs_model
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS
from linsup_dist.solvers.polish import polish
from linsup_dist.solvers.verdicts import checked

ADAPTIVE = ld.LinSup(adaptive=True)
SOLVERS = {
    **{algorithm: ld.Highs(algorithm) for algorithm in HIGHS_ALGORITHMS},
    "polish": ld.LinSup(polish=True),
    "adaptive": ADAPTIVE,
    "adaptive-polish": ld.LinSup(adaptive=True, polish=True),
}
every_solver = pytest.mark.parametrize("name", SOLVERS)


def solve(problem, name):
    return ld.solve(problem, SOLVERS[name], max_sweeps=300 if name == "polish" else 100_000)


def assert_answer(problem, name, right):
    result = solve(problem, name)
    if isinstance(right, str):
        assert result.status == right
    else:
        assert result.status == ("converged" if name == "adaptive" else "optimal")
        assert result.objective == pytest.approx(right, rel=1e-5, abs=0)


@every_solver
@pytest.mark.slow
def test_planted_lps_are_solved_in_any_disguise(name, exhaustive):
    count = 5000 if exhaustive else 120
    cases = map(planted_lp, range(10_000, 10_000 + count))
    grades = {case.label: grade(case, solve(case.problem, name)) for case in cases}
    counts = Counter(grades.values())
    print(name, dict(counts), [label for label in grades if grades[label] != "solved"])
    assert not counts["false"]
    assert counts["solved"] >= 0.95 * count


def test_a_point_that_is_feasible_only_by_rounding_counts_for_nothing():
    # The rows ask for x₁ ≤ x₂ − x₀ ≤ 0, against x₁ ≥ 1. But 1e20 + 1 − 1e20 comes out as 0.
    A = scipy.sparse.csr_array([[1.0, 1, -1], [-1, 0, 1]])
    problem = ld.Problem(A, [0, 0], [-1, 1, 0], lower=[0, 1, 0], upper=1e20)
    far = np.array([1e20, 1, 1e20])
    assert problem.proximity(far) == 0
    assert ld.solve(problem, ld.LinSup(polish=True), x0=far, max_sweeps=0).status == "infeasible"
    assert ld.solve(problem, lambda problem: far).status == "unproved"


def test_a_distant_point_still_converges_in_large_units_or_with_room_to_spare():
    large = ld.Problem([[1, 1], [1, -1]], [2e15, 0], [-1, -1])
    roomy = ld.Problem([[1, -2]], [1], [-1, -1], upper=1e15)
    for problem in (large, roomy):
        assert ld.solve(problem, lambda problem: np.full(2, 1e15)).status == "converged"


@pytest.mark.parametrize("seed", [12388, 13163, 13408])
def test_polish_proves_infeasibility_from_a_point_on_distant_bounds(seed):
    assert solve(planted_lp(seed).problem, "adaptive-polish").status == "infeasible"


def test_an_offset_that_cancels_the_costs_hides_no_gap():
    outcomes = {seed: simplex_outcome(random_lp(seed)) for seed in range(1, 120, 3)}
    for seed in (seed for seed, outcome in outcomes.items() if not isinstance(outcome, str)):
        assert_answer(shifted(random_lp(seed), seed, 1e4), "pdlp", outcomes[seed])


def test_the_grades_tell_a_false_status():
    case = planted_lp(0)
    right = solve(case.problem, "dual-simplex")
    assert grade(case, right) == "solved"
    assert grade(case, replace(right, objective=right.objective + case.scale / 1e3)) == "false"
    assert grade(case, replace(right, status=ld.Status.INFEASIBLE)) == "false"
    assert grade(case, replace(right, status=ld.Status.UNPROVED)) == "unsolved"


def known_answers():
    A, I4, I7 = [[1, 1], [1, 3]], np.eye(4), np.eye(7)
    B = np.array([[2, 0, 2, 2], [-1, -3, -2, 1], [1, 1, 3, 0], [-1, -3, -2, 2]])
    elastic = np.hstack([B, I4, -I4]), [4, 4, 6, 2], [3, 1, -1, -1] + [1e9] * 8
    yield "big M", ld.Problem(*elastic, upper=[5, 5, 10, 10] + [np.inf] * 8), -2
    yield "nearly parallel", ld.Problem([[1, -1], [-1, 1.00001]], [0, 1], [-1, 0]), -1e5
    yield "tenfold chain", ld.Problem(I7 - 10 * np.eye(7, k=-1), I7[0], -I7[-1]), -1e6
    yield "small costs", ld.Problem(A, [4, 6], [-3e-8, -2e-8]), -12e-8
    yield "one small cost", ld.Problem([[1, 1]], [1e9], [1, -5e-8]), -50
    yield "large sides", ld.Problem(A, [4e9, 6e9], [-3e-4, -2e-4]), -1.2e6
    yield "small row", ld.Problem([[1e-8]], [0], [1], row_lower=[0], lower=1), "infeasible"
    yield "small entry", ld.Problem([[1e-9, 1], [1, 0]], [1, 1], [-1, -1]), -2
    yield "small slope", ld.Problem([[1, -1]], [1], [1, -1e-12]), "unbounded"
    yield "shifted", ld.Problem([[1, 1], [-1, -1]], [1e9, -1e9 - 1], [1, 2]), "infeasible"
    yield "row of zeros", ld.Problem([[0, 0]], [-1], [1, 1]), "infeasible"
    yield "rounded zeros", ld.Problem([[1, -1], [-2, 2], [1, 1]], [1e-17, -3e-17, 2], [-1, 0]), -1
    paid = ld.Problem([[1, 1, 1]], [10], [-1, -2, 1e12], row_lower=[10], upper=[3, 4, None])
    yield "penalty paid", paid, 3e12
    blocks = [np.array([[-1, -3, 0, 0], [2, 2, 1, 3]]), np.c_[np.ones(4), I4, -I4]]
    apart = ld.Problem(
        scipy.sparse.block_diag(blocks),
        [-3, 7, 1, 1, 1, 1],
        [-1e-9, 0, 3e-9, 1e-9, 0] + [1e6] * 8,
        row_lower=[-5, 6, 1, 1, 1, 1],
        lower=[0, -np.inf, -np.inf] + [0] * 10,
        upper=[2, np.inf, 5, 5] + [np.inf] * 9,
    )
    yield "penalties apart", apart, -42e-9
    yield "box binds", ld.Problem([[1, -1]], [1], [-1, 0], upper=1e12), -1e12
    for far in (1e12, 1e17, 1e20, 1e30):
        box = {"lower": -far, "upper": far}
        yield f"identity {far}", ld.Problem(np.eye(50), np.full(50, 1.3), -np.ones(50), **box), -65
        yield f"face {far}", ld.Problem([[1, -1]], [1.3], [-1, 1], **box), -1.3
        yield f"none {far}", ld.Problem([[1, -1], [-1, 1]], [1, -2], [-1, -1], **box), "infeasible"
    random = np.random.default_rng(0)
    G, x = random.normal(size=(153, 51)), random.normal(size=51)
    y = np.r_[random.uniform(0.5, 1, 51), np.zeros(102)]
    for far in (1e12, 1e18, 1e20):
        boxed = ld.Problem(G, G @ x + (y == 0), -y @ G, lower=-far, upper=far)
        yield f"gaussian {far}", boxed, -y @ G @ x


@pytest.mark.parametrize(
    ("problem", "right"), [pytest.param(*case, id=label) for label, *case in known_answers()]
)
@every_solver
def test_lps_that_defeat_absolute_tolerances(problem, right, name):
    assert_answer(problem, name, right)


@pytest.mark.parametrize("method", ["highs", "highs-ipm", "linsup", "linsup-polish"])
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_linprog_heeds_a_small_row(method, form):
    narrow = ld.linprog([1, 1], form([[1, 1], [-1, -1]]), [1e-9, -2e-9], method=method)
    assert (narrow.status, narrow.feasible) == (2, False)
    result = ld.linprog([1], A_eq=form([[1e-8]]), b_eq=[0], bounds=[(1, None)], method=method)
    assert (result.status, result.success, result.feasible) == (2, False, False)


@pytest.mark.parametrize("limit", [1e-6, 1e-3, 0.5])
@pytest.mark.parametrize("seed", range(3))
def test_relative_change_leaves_adaptive_linsup_feasible_and_near_the_optimum(limit, seed):
    problem = ld.generate("censor", rows=80, cols=100, seed=seed)
    result = ld.solve(problem, ADAPTIVE, relative_change=limit)
    assert result.proximity <= 1e-10
    assert result.objective == pytest.approx(ld.solve(problem, ld.Highs()).objective, rel=1e-3)


def test_an_adaptive_run_that_is_cut_short_does_not_fall_back_on_its_start():
    problem = ld.generate("censor", rows=80, cols=100)
    result = ld.solve(problem, ADAPTIVE, max_sweeps=40)
    assert result.proximity <= 1e-10
    assert result.objective < -80  # from 0, towards −107.5


@every_solver
def test_crossed_bounds_in_a_file_are_infeasible(name, tmp_path):
    path = tmp_path / "crossed.lp"
    path.write_text("Minimize\n x\nSubject To\n c: x >= 0\nBounds\n 1.1 <= x <= 1\nEnd\n")
    with pytest.warns(UserWarning, match="above the upper"):
        problem = ld.read_problem(path)
    assert_answer(problem, name, "infeasible")


@every_solver
def test_metrics_are_measured_and_traced(name):
    def total(problem, x):
        return x.sum()

    problem = ld.generate(rows=20, cols=25)
    result = ld.solve(problem, SOLVERS[name], metrics=[total], trace=True)
    assert result.metrics["total"] == result.trace.metrics["total"][-1] == result.x.sum()
    assert len(result.trace.metrics["total"]) == len(result.trace.sweeps) > 2


def test_a_rescaled_run_is_traced_in_the_given_units():
    paper = ld.generate(rows=30, cols=40)
    problem = ld.Problem(paper.A, paper.b * 1e-6, paper.c, upper=1e20)
    result = ld.solve(problem, ld.Highs("primal-simplex"), trace=True)
    assert (np.diff(result.trace.objective) <= 0).all()
    assert result.trace.objective[-2] < result.objective / 2


@pytest.mark.parametrize("algorithm", HIGHS_ALGORITHMS)
def test_highs_runs_once_on_the_papers_problems(algorithm, monkeypatch):
    models, run = [], HighsModel.run
    monkeypatch.setattr(HighsModel, "run", lambda m, *rest: models.append(m) or run(m, *rest))
    assert ld.solve(ld.generate(rows=80, cols=100), ld.Highs(algorithm)).status == "optimal"
    assert len(models) == 1


def test_work_that_another_algorithm_took_over_is_declared(monkeypatch):
    problem = ld.generate(rows=20, cols=25)
    assert ld.solve(problem, ld.Highs("pdlp")).metrics == {}
    monkeypatch.setattr(highs_model, "_PDLP_STEPS", 1)
    result = ld.solve(problem, ld.Highs("pdlp"))
    assert result.status == "optimal"
    assert 0 < result.metrics["fallback_sweeps"] < result.sweeps


@pytest.mark.parametrize("name", ["dual-simplex", "polish"])
def test_a_verdict_that_no_attempt_proves_is_unproved(name, monkeypatch):
    monkeypatch.setattr(attempts, "_RESCALED", ())
    result = solve(ld.Problem([[1, 1], [1, 3]], [4, 6], [-3e-12, -2e-12]), name)
    assert (result.status, result.row_duals) == ("unproved", None)


def test_polish_never_contradicts_the_feasible_point_that_it_was_given(monkeypatch):
    """Even if the test of a ray were fooled."""
    monkeypatch.setattr(attempts, "ray_of_infeasibility", lambda _, ray: ray)
    wrong = attempts.Claim(ld.Status.INFEASIBLE, ray=np.ones(2))
    monkeypatch.setattr(HighsModel, "run", lambda *_: wrong.status)
    monkeypatch.setattr(HighsModel, "claim", lambda *_: wrong)
    assert polish(SHOP, claim(SHOP, "converged", [1, 1]), RunOptions()).status == "unproved"


SHOP = ld.Problem([[2, 1], [1, 3]], [10, 15], [3, 4], maximize=True)
EMPTY = ld.Problem([[1, 1], [-1, -1]], [1, -2], [1, 1])
ENDLESS = ld.Problem([[1, -1]], [1], [-1, -1])
WEDGE = ld.Problem([[1, -1], [-1, 1 + 1e-9]], [0, 1], [-1, 0])


def claim(problem, status, x, **proof):
    x = np.array(x, dtype=float)
    return ld.Result.at(problem, x, sweeps=1, seconds=0.1, status=ld.Status(status), **proof)


@pytest.mark.parametrize(
    ("problem", "status", "x", "proof", "stands_as"),
    [
        (SHOP, "optimal", [3, 4], {"row_duals": [1, 1]}, "optimal"),
        (SHOP, "optimal", [3, 4], {}, "converged"),
        (SHOP, "optimal", [3, 4], {"row_duals": [-1, -1]}, "converged"),
        (SHOP, "optimal", [3, 4], {"row_duals": [1, 1, 1]}, "converged"),
        (SHOP, "optimal", [3, 4], {"row_duals": [1, np.nan]}, "converged"),
        (SHOP, "optimal", [3, 3.999], {"row_duals": [1, 1]}, "converged"),
        (SHOP, "optimal", [5, 0], {"row_duals": [1.5, 0]}, "converged"),
        (SHOP, "optimal", [7, 1], {"row_duals": [1, 1]}, "unproved"),
        (SHOP, "converged", [1, 1], {}, "converged"),
        (SHOP, "converged", [10, 10], {}, "unproved"),
        (SHOP, "converged", [-1, 1], {}, "unproved"),
        (SHOP, "sweep limit", [10, 10], {}, "sweep limit"),
        (SHOP, "infeasible", [9, 9], {"ray": [-1, -1]}, "unproved"),
        (SHOP, "unbounded", [1, 1], {"ray": [1, 1]}, "unproved"),
        (EMPTY, "infeasible", [0, 0], {"ray": [-1, -1]}, "infeasible"),
        (EMPTY, "infeasible", [0, 0], {"ray": [1, 1]}, "infeasible"),
        (EMPTY, "infeasible", [0, 0], {"ray": [0, 0]}, "unproved"),
        (EMPTY, "infeasible", [0, 0], {}, "unproved"),
        (ENDLESS, "unbounded", [0, 0], {"ray": [1, 1]}, "unbounded"),
        (ENDLESS, "unbounded", [5, 0], {"ray": [1, 1]}, "infeasible or unbounded"),
        (ENDLESS, "unbounded", [0, 0], {"ray": [-1, 2]}, "unproved"),
        (ENDLESS, "infeasible or unbounded", [0, 0], {}, "unproved"),
        (WEDGE, "unbounded", [0, 0], {"ray": [1, 1]}, "unproved"),
    ],
)
def test_a_users_verdict_stands_only_with_its_proof(problem, status, x, proof, stands_as):
    result = ld.solve(problem, lambda given: claim(given, status, x, **proof))
    assert result.status == stands_as
    assert (result.row_duals is not None) == (stands_as == "optimal")


def test_converged_is_checked_without_the_matrix():
    result = ld.solve(ld.generate(rows=20, cols=25))
    unmade = ld.generate(rows=20, cols=25)
    assert checked(unmade, result, RunOptions()) is result
    assert checked(unmade, result, RunOptions(tol=result.proximity / 2)).status == "unproved"
    assert unmade._rows is None
