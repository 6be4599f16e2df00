import numpy as np
import pytest
import scipy.sparse
from support.general_lps import simplex_outcome
from support.reference import plain_iterates, plain_steps

import linsup_dist as ld
from linsup_dist.solvers.scaling import column_units

SCALED = ld.LinSup(scaling=True)


def lopsided(form=np.asarray):
    """The paper's problem with its variables in units from 0.01 to 100."""
    even, units = ld.generate("censor", rows=30, cols=40, seed=2), np.logspace(-2, 2, 40)
    return ld.Problem(form(even.A * units), even.b, even.c * units, upper=50 / units)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_iterates_are_the_papers_on_the_scaled_problem(form):
    problem, units = lopsided(), column_units(lopsided())
    scaled = (problem.A * units, problem.b, problem.c * units, 10 / units)
    iterates = [units * x for x in plain_iterates(*scaled, 40, upper=problem.upper / units)]
    result = ld.solve(lopsided(form), SCALED, tol=None, max_sweeps=40, trace=1)
    np.testing.assert_allclose(result.x, iterates[-1], rtol=1e-9, atol=1e-9)
    for measure in ("objective", "proximity"):
        expected = [getattr(problem, measure)(x) for x in iterates]
        np.testing.assert_allclose(getattr(result.trace, measure)[1:], expected, 1e-7, 1e-20)


@pytest.mark.parametrize("basic", [ld.AMS(), ld.SAP(strings=3), ld.BIP(blocks=3)])
def test_it_stops_at_the_first_sweep_within_the_unscaled_tolerance(basic):
    method = ld.LinSup(scaling=True, basic=basic)
    result = ld.solve(lopsided(), method, tol=1e-9)
    traced = ld.solve(lopsided(), method, tol=None, max_sweeps=result.sweeps, trace=1).trace
    assert result.status == "converged"
    assert result.proximity <= 1e-9 < traced.proximity[1:-1].min()


def test_the_relative_change_is_that_of_the_unscaled_point():
    result = ld.solve(lopsided(), SCALED, tol=None, relative_change=1e-4)
    older, old = (
        ld.solve(lopsided(), SCALED, tol=None, max_sweeps=result.sweeps - back).x for back in (2, 1)
    )
    norm = np.linalg.norm
    assert result.status == "stopped moving"
    assert norm(result.x - old) / norm(old) <= 1e-4
    # The sweep before had a larger change, or a longer step to come.
    assert max(norm(old - older), plain_steps(4000)[result.sweeps - 2 :].max()) / norm(older) > 1e-4


def test_scaling_lowers_the_error_when_units_are_uneven():
    optimum = simplex_outcome(lopsided())
    plain, scaled = (ld.solve(lopsided(), method).objective for method in (ld.LinSup(), SCALED))
    assert abs(scaled - optimum) < 0.2 * abs(plain - optimum)
