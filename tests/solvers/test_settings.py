import numpy as np
import pytest

import linsup_dist as ld
from linsup_dist.solvers.registry import canonical_settings, make_method

PROBLEM = ld.Problem([[1.0, 1.0]], [1.0], [-1.0, -2.0])


def corner(problem, *, height=1.0, seed):
    return [0.0, height + seed]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ld.LinSup(alpha=1), "alpha must be above 0 and below 1, not 1"),
        (lambda: ld.LinSup(alpha=0.0), "alpha must be above 0"),
        (lambda: ld.LinSup(alpha=float("nan")), "alpha must be a finite number"),
        (lambda: ld.LinSup(alpha="0.9"), "alpha must be a finite number"),
        (lambda: ld.LinSup(N=-1), "N must be at least 0"),
        (lambda: ld.LinSup(N=2.5), "N must be a whole number"),
        (lambda: ld.LinSup(N=True), "N must be a whole number"),
        (lambda: ld.LinSup(schedule="ATL"), "did you mean 'atl2'"),
        (lambda: ld.LinSup(basic="ams"), "basic must be AMS()"),
        (lambda: ld.LinSup(basic=ld.AMS), "basic must be AMS()"),
        (lambda: ld.LinSup(polish="no"), "polish must be true or false"),
        (lambda: ld.AMS(relaxation=2), "relaxation must be above 0 and below 2"),
        (lambda: ld.Highs("simplex"), "did you mean"),
        (lambda: ld.solve(PROBLEM, tol=-1), "tol must be at least 0"),
        (lambda: ld.solve(PROBLEM, time_limit=0), "time_limit must be above 0"),
        (lambda: ld.solve(PROBLEM, seed=-1), "seed must be at least 0"),
        (lambda: ld.solve(PROBLEM, x0=[1.0]), "x0 has shape (1,), but A has 2 columns"),
        (lambda: ld.solve(PROBLEM, x0=[1.0, np.nan]), "x0[1] is NaN"),
        (lambda: ld.solve(PROBLEM, x0="randm"), "did you mean 'random'"),
        (lambda: ld.solve(PROBLEM, "linsup"), "method must be LinSup"),
        (lambda: ld.solve(np.eye(2)), "solve needs a Problem"),
        (lambda: make_method("linsup", {"alpah": 0.9}), "did you mean 'alpha'"),
        (lambda: make_method("nowhere:f", {}), "cannot import 'nowhere'"),
    ],
)
def test_bad_settings_get_one_line_that_names_the_cause(call, words):
    with pytest.raises(ld.InputError) as error:
        call()
    assert words in str(error.value)
    assert "\n" not in str(error.value)


def test_flat_settings_build_the_method():
    settings = {"alpha": 0.9, "basic": "SAP", "strings": 4, "relaxation": 1.5}
    expected = ld.LinSup(alpha=0.9, basic=ld.SAP(strings=4, relaxation=1.5), polish=True)
    assert make_method("linsup-polish", settings) == expected


def test_settings_that_mean_the_same_are_canonically_equal():
    spelt_out = {"N": 30.0, "strings": 2, "step": 1, "settle": "none"}
    assert canonical_settings("linsup", spelt_out) == canonical_settings("linsup", {})


def test_a_users_solver_gets_its_settings_and_is_measured():
    reference = f"{__name__}:corner"
    result = ld.solve(PROBLEM, make_method(reference, {}))
    assert (result.objective, result.status) == (-2.0, "converged")
    outside = ld.solve(PROBLEM, make_method(reference, {"height": 2.0}), seed=1)
    assert (outside.max_violation, outside.status.solved) == (2.0, False)
