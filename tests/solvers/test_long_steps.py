"""No rule ends a run unremarked while its steps are still long."""

import numpy as np
import pytest
import scipy.sparse
from support.reference import plain_steps

import linsup_dist as ld

SPARSE = ld.generate("sparse", rows=80, cols=100)


def test_cimmino_leaves_the_corners_of_infeasible_problems():
    method = ld.LinSup(alpha=0.999, basic=ld.BIP(blocks=1, extrapolate=False))
    for seed in range(30):
        problem = ld.generate("infeasible", rows=40, cols=50, gap=1.0, seed=seed)
        result = ld.solve(problem, method, relative_change=1e-10, max_sweeps=3000)
        assert result.status == "sweep limit"
    result = ld.solve(problem, method, relative_change=1e-10)
    assert (result.status, result.proximity) == ("stopped moving", pytest.approx(0.025, rel=1e-3))


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e3])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"scaling": True},
        {"basic": ld.SAP(2)},
        {"basic": ld.ARM()},
        {"schedule": "restart", "restart": 20, "alpha": 0.9},
    ],
    ids=str,
)
@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
@pytest.mark.slow
def test_a_feasible_lp_does_not_stop_in_a_corner(form, settings, unit):
    A, b = form([[1.0, 1.0], [1.0, 3.0]]), unit * np.array([4, 9])
    bounds = {"row_lower": unit * np.array([4, 1]), "upper": [3 * unit, None]}
    problem = ld.Problem(A, b, [3, 2], **bounds, maximize=True)
    method = ld.LinSup(**settings, step=max(unit, 1))
    result = ld.solve(problem, method, tol=None, relative_change=1e-10, x0="zeros")
    assert result.status == "stopped moving"
    assert result.max_violation < 1e-7 * unit
    assert result.objective == pytest.approx(11 * unit, rel=1e-5)


def test_a_pause_in_a_users_schedule_is_not_the_end():
    problem = ld.Problem([[1.0]], [100.0], [-1.0])
    method = ld.LinSup(schedule=lambda k: 0.0 if k < 40 else 50 * 0.9 ** (k - 40))
    result = ld.solve(problem, method, tol=None, relative_change=1e-8)
    assert (result.status, result.x[0]) == ("stopped moving", pytest.approx(100))


def test_a_users_perturbation_that_is_undone_is_no_rest():
    problem = ld.Problem([[1.0]], [1.0], [-1.0])
    method = ld.LinSup(perturbation=lambda problem, x, k: x + 0.5**k)
    assert ld.solve(problem, method, tol=None, relative_change=1e-3).sweeps == 11


def test_an_optimum_at_the_origin_ends():
    result = ld.solve(ld.Problem([[1.0]], [1.0], [1.0]), tol=None, relative_change=1e-6)
    assert (result.status, result.x[0]) == ("stopped moving", 0)


def test_the_papers_rule_stays_and_the_result_says_what_it_left():
    result, steps = ld.solve(SPARSE), plain_steps(4000)
    assert (result.status, result.sweeps, round(result.objective)) == ("converged", 1, 106)
    assert result.unspent == pytest.approx(steps[1:].sum() / steps.sum())
    assert ld.solve(ld.generate(rows=80, cols=100)).unspent < 1e-4


@pytest.mark.parametrize(
    "settings",
    [{}, {"basic": ld.SAP(8)}, {"scaling": True}, {"schedule": lambda k: 30 * 0.5 ** (k / 100)}],
    ids=["ams", "sap", "scaling", "own"],
)
def test_spend_steps_goes_on_until_they_are_spent(settings):
    result = ld.solve(SPARSE, ld.LinSup(spend_steps=True, **settings))
    assert result.status == "converged"
    assert result.unspent <= 1e-4
    assert result.objective == pytest.approx(ld.solve(SPARSE, ld.Highs()).objective, rel=0.01)


def test_spend_steps_leaves_a_run_that_spent_them_as_it_is():
    problem = ld.generate(rows=80, cols=100)
    plain, patient = (ld.solve(problem, ld.LinSup(spend_steps=spend)) for spend in (False, True))
    assert (patient.sweeps, patient.objective) == (plain.sweeps, plain.objective)


def test_without_steps_nothing_is_unspent_or_waited_for():
    aimless = ld.Problem(SPARSE.A, SPARSE.b, np.zeros(100))
    for problem, N in ((SPARSE, 0), (aimless, 30)):
        result = ld.solve(problem, ld.LinSup(N=N, spend_steps=True))
        assert (result.sweeps, np.isnan(result.unspent)) == (1, True)


def test_converged_means_within_tol_by_the_final_measurement():
    for seed in range(5):
        result = ld.solve(ld.generate(rows=30, cols=40, seed=seed), ld.LinSup(0.8), tol=0)
        assert (result.status == "converged") == (result.proximity == 0)
