"""Hildreth's method: its sweep against a plain one, and its claims against HiGHS."""

from dataclasses import dataclass, field

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from support import netlib
from support.general_lps import random_lp, shifted

import linsup_dist as ld
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.problems.censor import CensorRows
from linsup_dist.solvers.hildreth import proximal, row_passes, scaled_lp, working_set
from linsup_dist.solvers.hildreth.residuals import Residuals, descent
from linsup_dist.solvers.hildreth.row_steps import IDLE_PERIOD

KEY = 7


def plain_epoch(A, at, step, sweeps, relaxation):
    """The means of x and y over some sweeps from x = 0, in float64, with nothing kept up."""
    inside = (at.lower < 0) & (at.upper > 0)
    curvature = step * np.maximum(A**2 @ inside, 0.55 * (A**2).sum(axis=1)) / relaxation
    y, centre, order = at.y.copy(), np.zeros(A.shape[1]), np.empty(len(A), np.int64)
    xs, ys = [], []

    def point():
        return np.clip(centre - step * (at.cost + y @ A), at.lower, at.upper)

    for sweep in range(sweeps):
        shuffle_for_sweep(order, KEY, sweep)
        for i in order:
            idle = y[i] == 0 and at.row_lower[i] < at.row_upper[i]
            if sweep and idle and (sweep + i) % IDLE_PERIOD:
                continue
            sides = np.array([at.row_upper[i], at.row_lower[i]])
            for_upper, for_lower = y[i] + (A[i] @ point() - sides) / curvature[i]
            y[i] = max(for_upper, 0) + min(for_lower, 0)
        xs.append(point())
        ys.append(y.copy())
        centre = xs[-1]
    return np.mean(xs, axis=0), np.mean(ys, axis=0)


@pytest.mark.parametrize("relaxation", [1.0, 0.5])
@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
def test_the_sweep_is_the_plain_one(layout, relaxation):
    random = np.random.default_rng(0)
    A = (random.normal(size=(30, 45)) * (random.random((30, 45)) < 0.5)).astype(np.float32)
    middle, cost, y = random.normal(size=30), random.normal(size=45), random.normal(size=30) / 9

    def widths(count):
        return random.choice([0, 0.5, np.inf], count)

    bounds = (middle - widths(30), middle + widths(30), -widths(45), widths(45))
    at = Residuals(*bounds, y, cost + y @ A, cost)
    working = working_set.WorkingSet(layout(A), at, 3.0, KEY)
    epoch = working_set.Epoch(working, working.first, 0.2, 0, relaxation)
    epoch.advance(5)
    epoch.advance(9)
    x, y = plain_epoch(A.astype(float), at, 0.2, 14, relaxation)
    mean = epoch.mean()
    np.testing.assert_allclose(mean.move, x, atol=1e-4)
    np.testing.assert_allclose(mean.at.y, y, atol=1e-4)
    np.testing.assert_allclose(mean.at.reduced, cost + y @ A, atol=1e-3)
    np.testing.assert_allclose(mean.at.row_upper, at.row_upper - A @ x, atol=1e-3)


def test_descent_bounds_the_largest_fall_closely():
    random = np.random.default_rng(0)
    gradient, lower, upper = random.normal(size=200), -random.random(200), random.random(200)
    at = Residuals(None, None, lower, upper, None, None, None)
    for length in (0.01, 0.3, 1.0, 100.0):
        move = np.clip(-length * gradient, lower, upper)  # the best of all that are no longer
        fall = -gradient @ move
        assert fall * (1 - 1e-12) <= descent(at, gradient, np.linalg.norm(move)) <= 1.25 * fall


def family(name):
    random = np.random.default_rng(1)
    uniform, normal = random.random, random.standard_normal
    if name == "packing":
        return ld.Problem(uniform((150, 300)), 1 + uniform(150), 1 + uniform(300), maximize=True)
    if name == "covering":
        return ld.Problem(uniform((300, 150)), None, 1 + uniform(150), row_lower=1, offset=-1)
    if name == "tall":
        return ld.Problem(normal((1000, 25)), 1 + uniform(1000), normal(25), lower=None)
    if name in ("equalities", "ranges"):
        A, half = normal((40, 150)), 2.0 * (name == "ranges")
        b = A @ uniform(150)
        return ld.Problem(A, b + half, normal(150), row_lower=b - half, lower=-1, upper=2)
    return ld.generate(name, rows=160, cols=200, **({"density": 0.05} if name == "sparse" else {}))


def in_other_units(problem, x_unit, cost_unit):
    """Its optimum is the old one times both units."""
    random = np.random.default_rng(2)
    by_row, by_col = (10 ** random.uniform(-4, 4, count) for count in problem.shape)
    A = scipy.sparse.diags_array(by_row) @ problem.A @ scipy.sparse.diags_array(by_col)
    return ld.Problem(
        A,
        problem.b * by_row * x_unit,
        problem.c * by_col * cost_unit,
        row_lower=problem.row_lower * by_row * x_unit,
        lower=problem.lower / by_col * x_unit,
        upper=problem.upper / by_col * x_unit,
        maximize=problem.maximize,
        offset=problem.offset * x_unit * cost_unit,
    )


def optimum_of(problem):
    """None if there is none."""
    rows = scipy.optimize.LinearConstraint(problem.A, problem.row_lower, problem.b)
    bounds = scipy.optimize.Bounds(problem.lower, problem.upper)
    found = scipy.optimize.milp(problem.cost, constraints=rows, bounds=bounds)
    return problem.objective(found.x) if found.status == 0 else None


def assert_within_gap(problem, result, optimum, gap=1e-3, tol=1e-10):
    assert result.status == "converged"
    assert problem.proximity(result.x) <= tol
    error = abs(result.objective - optimum)
    assert error <= (result.metrics["estimated_gap"] + 1e-10) * abs(optimum)
    assert result.metrics["estimated_gap"] <= gap * (1 + 1e-12)


FAMILIES = ["censor", "sparse", "packing", "covering", "tall", "equalities", "ranges"]


@pytest.mark.parametrize("name", FAMILIES)
def test_the_estimate_bounds_the_error_in_any_units(name):
    problem = family(name)
    optimum, plain = optimum_of(problem), ld.solve(problem, ld.Hildreth())
    assert_within_gap(problem, plain, optimum)
    assert plain.sweeps < 1500
    for x_unit, cost_unit in [(1, 1), (1e-9, 1e12), (1e3, 1e-12)]:
        scaled = in_other_units(problem, x_unit, cost_unit)
        result = ld.solve(scaled, ld.Hildreth())
        assert_within_gap(scaled, result, optimum * x_unit * cost_unit)
        assert result.sweeps < 5 * plain.sweeps


@pytest.mark.parametrize("name", ["censor", "packing", "covering", "ranges"])
def test_a_small_gap_gives_the_optimal_duals_despite_float32(name):
    problem = family(name)
    result, exact = ld.solve(problem, ld.Hildreth(1e-9), tol=1e-20), ld.solve(problem, ld.Highs())
    assert_within_gap(problem, result, exact.objective, 1e-9, 1e-20)
    np.testing.assert_allclose(result.row_duals, exact.row_duals, atol=1e-5)
    np.testing.assert_allclose(result.col_duals, exact.col_duals, atol=1e-5)


@pytest.mark.parametrize("seed", range(60))
def test_small_degenerate_lps_get_no_false_status(seed):
    optimum = optimum_of(random_lp(seed))
    problem = random_lp(seed, sparse=seed % 2, spread=seed % 3)
    result = ld.solve(problem, ld.Hildreth())
    if optimum is None:
        assert result.status in ("stalled", "diverged")
        assert result.sweeps < 30_000
    else:
        assert_within_gap(problem, result, optimum)


@pytest.mark.parametrize("distance", [1e4, 1e6])
def test_a_feasible_set_far_from_the_origin(distance):
    optima = {seed: optimum_of(random_lp(seed)) for seed in range(30)}
    for seed in filter(optima.get, optima):
        result = ld.solve(shifted(random_lp(seed), seed, distance), ld.Hildreth())
        assert result.status == "converged"
        assert result.objective == pytest.approx(optima[seed], rel=1e-3)


def test_few_passes_and_a_small_working_set(monkeypatch):
    sizes, gather = [], scaled_lp.ScaledLP.gather
    monkeypatch.setattr(
        scaled_lp.ScaledLP,
        "gather",
        lambda lp, rows, cols: sizes.append(rows.size * cols.size) or gather(lp, rows, cols),
    )
    result = ld.solve(ld.generate("censor", rows=2000, cols=2500), ld.Hildreth())
    assert result.status == "converged"
    assert result.metrics["passes"] <= 9
    assert max(sizes) < 0.1 * 2000 * 2500


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_it_recovers_from_a_bad_first_step(monkeypatch, factor):
    begin = proximal.Search.__init__

    def misled(self, *arguments):
        begin(self, *arguments)
        self.step *= factor

    monkeypatch.setattr(proximal.Search, "__init__", misled)
    problem = family("censor")
    result = ld.solve(problem, ld.Hildreth(), max_sweeps=1000)
    assert_within_gap(problem, result, optimum_of(problem))


def test_a_collapsed_working_set_grows(monkeypatch):
    """With no cost there are no multipliers, so only its failures tell that it is too small."""
    random = np.random.default_rng(0)
    problem = ld.Problem(random.normal(size=(500, 200)), np.ones(500), np.zeros(200), lower=None)
    options = {"x0": np.full(200, 100.0), "max_sweeps": 20_000}
    grown = ld.solve(problem, ld.Hildreth(), **options)
    monkeypatch.setattr(working_set, "_MOST_FAILURES", -1)
    stuck = ld.solve(problem, ld.Hildreth(), **options)
    assert grown.status == "converged"
    assert 3 * grown.metrics["passes"] < stuck.metrics["passes"]


def test_steps_that_overshoot_are_shortened(monkeypatch):
    problem, begin = family("tall"), working_set.Epoch.__init__

    def overshooting(epoch, working, start, step, first_sweep, relaxation):
        begin(epoch, working, start, step, first_sweep, 1.8 * relaxation)

    monkeypatch.setattr(working_set.Epoch, "__init__", overshooting)
    assert_within_gap(problem, ld.solve(problem, ld.Hildreth()), optimum_of(problem))
    monkeypatch.setattr(proximal, "_LEAST_RELAXATION", 1.0)
    assert ld.solve(problem, ld.Hildreth(), max_sweeps=3000).status != "converged"


def test_a_faint_cost_that_pays_far_away_is_followed():
    problem = ld.Problem(np.eye(2), [1, 1e5], [-1, -1e-5])
    assert_within_gap(problem, ld.solve(problem, ld.Hildreth()), -2)


@pytest.mark.parametrize(
    ("problem", "optimum"),
    [
        (ld.Problem(np.zeros((0, 2)), None, [1, -1], upper=3), -3),
        (ld.Problem(np.zeros((2, 2)), [1, 0], [1, 1], lower=2), 4),
        (ld.Problem([[1, 1]], [1], [1, 1]), 0),
        (ld.Problem([[1, 1]], [1], [1, 0], row_lower=1), 0),
        (ld.Problem([[1, 1]], [1], [0, 0], row_lower=1), 0),
        (ld.Problem([[1, 1]], None, [1, 2], row_lower=1e-9), 1e-9),
        (ld.Problem([[1, 1]], [0.3], [1, 2], lower=[0.1, 0.2]), 0.5),
        (ld.Problem([[1, 2]], [4], [-1e-200, -1e-200]), -4e-200),
        (ld.Problem([[1e-140, 2e-140]], [4], [-1e140, -1e140]), -4e280),
        (ld.Problem([[1, 2]], [4], [-1, -1], upper=1e30), -4),
    ],
)
def test_edge_cases(problem, optimum):
    result = ld.solve(problem, ld.Hildreth())
    assert result.status == "converged"
    assert result.objective == pytest.approx(optimum, rel=1e-3, abs=0 if optimum else 1e-8)


@pytest.mark.parametrize(
    ("problem", "status"),
    [
        (ld.generate("infeasible", rows=200, cols=250), "stalled"),
        (ld.Problem([[0.0]], [-1], [1]), "stalled"),
        (ld.generate("censor", rows=5, cols=40), "diverged"),
        (ld.Problem([[1, -1]], [1], [-1, 0], offset=1e12), "diverged"),
        (ld.Problem([[1, 0]], [1], [-1, -1e-12]), "diverged"),
    ],
)
def test_problems_without_an_optimum_end_promptly(problem, status):
    result = ld.solve(problem, ld.Hildreth())
    assert result.status == status
    assert result.sweeps < 1000
    assert np.isfinite(result.x).all()


def test_at_a_limit_the_point_is_feasible_and_the_status_says_so():
    problem = family("censor")
    result = ld.solve(problem, ld.Hildreth(1e-12), max_sweeps=300)
    assert (result.status, result.sweeps <= 300) == ("sweep limit", True)
    assert problem.proximity(result.x) <= 1e-10
    error = abs(result.objective / optimum_of(problem) - 1)
    assert 1e-12 < error <= result.metrics["estimated_gap"] < 0.01
    assert ld.solve(problem, ld.Hildreth(), max_sweeps=15).objective < 0
    assert ld.solve(problem, ld.Hildreth(), max_sweeps=0).sweeps == 0
    assert ld.solve(problem, ld.Hildreth(), time_limit=1e-9).status == "time limit"
    assert ld.solve(problem, ld.Hildreth(), tol=None, max_sweeps=700).sweeps == 700


def test_tracing_changes_nothing_and_the_seed_fixes_the_run():
    problem, method = family("censor"), ld.Hildreth()
    plain, traced = ld.solve(problem, method), ld.solve(problem, method, trace=7)
    np.testing.assert_array_equal(traced.x, plain.x)
    assert traced.metrics == plain.metrics
    assert traced.trace.sweeps.tolist() == [*range(0, plain.sweeps, 7), plain.sweeps]
    assert (ld.solve(problem, method, seed=1).x != plain.x).any()


@pytest.mark.parametrize("x0", ["tens", "random", np.full(200, -1e6)])
def test_any_start(x0):
    problem = family("censor")
    assert_within_gap(problem, ld.solve(problem, ld.Hildreth(), x0=x0), optimum_of(problem))


@dataclass(frozen=True)
class CountedRows(CensorRows):
    heights: list = field(default_factory=list)

    def read(self, start, stop):
        self.heights.append(stop - start)
        return super().read(start, stop)


def test_a_matrix_too_large_for_memory_is_streamed(monkeypatch):
    whole, source = family("censor"), CountedRows((160, 200), 0)
    problem = ld.Problem.from_source(source, whole.c)
    monkeypatch.setattr(row_passes, "free_memory", lambda: problem.nbytes)
    monkeypatch.setattr(row_passes, "PIECE_BYTES", 8 * 200 * 5)
    result = ld.solve(problem, ld.Hildreth())
    assert_within_gap(whole, result, optimum_of(whole))
    assert not problem.in_memory
    assert max(source.heights) <= 5
    assert 2 * 160 < sum(source.heights) < result.metrics["passes"] * 160  # some blocks are kept


def test_a_working_set_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(scaled_lp, "_SURELY_FREE_BYTES", 0)
    monkeypatch.setattr(scaled_lp, "free_memory", lambda: 1000)
    with pytest.raises(ld.LinSupError, match=r"working set of \d+ rows .* more memory"):
        ld.solve(family("censor"), ld.Hildreth())


def test_polish_ends_at_the_optimum():
    problem = family("packing")
    result = ld.solve(problem, ld.Hildreth(polish=True))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum_of(problem), rel=1e-8)


def test_bad_input_is_refused():
    for gap in (0, 1, -1e-3, float("nan"), "small"):
        with pytest.raises(ld.InputError, match="gap must be"):
            ld.Hildreth(gap)
    with pytest.raises(ld.InputError, match="Hildreth needs a linear objective"):
        ld.solve(ld.Problem(np.eye(4), np.ones(4), target=ld.TotalVariation((2, 2))), ld.Hildreth())


@pytest.mark.slow
@netlib.each_file("feasible")
def test_netlib_gets_no_false_status(path):
    problem = ld.read_problem(path)
    result = ld.solve(problem, ld.Hildreth(), max_sweeps=10_000)
    assert result.status != "diverged"
    if result.status == "converged":
        assert_within_gap(problem, result, netlib.optimum(path))


@netlib.each_file("infeasible")
def test_infeasible_netlib_problems_do_not_converge(path):
    result = ld.solve(ld.read_problem(path), ld.Hildreth(), max_sweeps=2000)
    assert result.status in ("stalled", "sweep limit")


@pytest.mark.parametrize("huge", [1e10, 1e20, 1e30])
def test_wide_bounds_and_penalties_do_not_hide_the_gap(huge):
    wide = ld.Problem([[3, 0], [3, -1]], [0, 0], [-1, 3], lower=[-huge, -2], upper=huge)
    assert_within_gap(wide, ld.solve(wide, ld.Hildreth()), -16 / 3)
    A = np.hstack([[[0], [-2], [-2]], np.eye(3), -np.eye(3)])
    costs, lower = [1] + [huge] * 6, [-2] + [0] * 6
    elastic = ld.Problem(A, None, costs, row_lower=[-4, -3, -3], lower=lower)
    assert_within_gap(elastic, ld.solve(elastic, ld.Hildreth()), -2)


def test_columns_linked_by_one_row_may_have_very_different_units():
    A = [[70368744177664.0, 4.323455642275676e17], [-402653184.0, 0.0]]
    sides = {
        "row_lower": [6442450944.0, -12288.0],
        "lower": [0.0, -np.inf],
        "upper": [0.000152587890625, 3.725290298461914e-08],
    }
    result = ld.solve(
        ld.Problem(A, [6442450944.0, np.inf], [0.0, 268435456.0], **sides), ld.Hildreth()
    )
    assert (result.status, result.objective) == ("converged", pytest.approx(8 / 3, rel=1e-3))
