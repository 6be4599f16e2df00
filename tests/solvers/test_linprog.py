import numpy as np
import pytest
from scipy import optimize, sparse

import linsup_dist as ld

SHOP = {"c": [-3, -4], "A_ub": [[2, 1], [1, 3]], "b_ub": [10, 15]}


def random_lp(seed):
    random = np.random.default_rng(seed)
    A_ub, A_eq, inside = random.normal(size=(7, 6)), random.normal(size=(2, 6)), random.random(6)
    return {
        "c": random.normal(size=6),
        "A_ub": sparse.coo_matrix(A_ub) if seed % 2 else A_ub,
        "b_ub": A_ub @ inside + random.random(7),
        "A_eq": A_eq.tolist(),
        "b_eq": A_eq @ inside,
        "bounds": [(None, 2), (-1, None), *[(0, 1)] * 4],
    }


@pytest.mark.parametrize("method", ["highs", "HiGHS-IPM", "linsup-polish", ld.Highs()], ids=str)
@pytest.mark.parametrize("seed", range(4))
def test_exact_methods_agree_with_scipy(seed, method):
    ours, theirs = ld.linprog(**random_lp(seed), method=method), optimize.linprog(**random_lp(seed))
    assert isinstance(ours, optimize.OptimizeResult)
    assert (ours.status, ours.success) == (theirs.status, theirs.success) == (0, True)
    for name in ("fun", "x", "slack", "con"):
        np.testing.assert_allclose(ours[name], theirs[name], atol=1e-7)
    for kind in ("ineqlin", "eqlin", "lower", "upper"):
        for name in ("residual", "marginals"):
            np.testing.assert_allclose(ours[kind][name], theirs[kind][name], atol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_linsup_is_close_but_never_optimal(seed):
    result = ld.linprog(**random_lp(seed))
    assert (result.status, result.success, result.feasible) == (1, False, True)
    assert result.fun == pytest.approx(optimize.linprog(**random_lp(seed)).fun, rel=1e-2)
    assert result.max_violation < 1e-3
    assert result.ineqlin.marginals is None


@pytest.mark.parametrize(
    "arguments",
    [
        {"c": [1], "A_ub": [[1]], "b_ub": [-1]},
        {"c": [-1, 0], "A_ub": [[0, 1]], "b_ub": 1},
        {"c": [1, 1], "bounds": [(2, 1), (0, 1)]},
        {"c": [-1]},
    ],
)
def test_infeasible_and_unbounded(arguments):
    ours, theirs = ld.linprog(**arguments, method="highs"), optimize.linprog(**arguments)
    assert (ours.status, ours.success, ours.x, ours.fun) == (theirs.status, False, None, None)
    ours = ld.linprog(**arguments, options={"maxiter": 2000})
    assert not ours.success
    assert theirs.status == 3 or not ours.feasible


@pytest.mark.parametrize(
    ("bounds", "x"),
    [
        (None, [3, 4]),
        ([], [3, 4]),
        ((None, 2), [2, 2]),
        ([(0, 2)], [2, 2]),
        (np.array([[0, 1], [0, 2]]), [1, 2]),
        (optimize.Bounds(0, [1, 2]), [1, 2]),
    ],
)
def test_forms_of_bounds(bounds, x):
    np.testing.assert_allclose(ld.linprog(**SHOP, bounds=bounds, method="highs").x, x)


def test_a_setting_of_the_papers_method_turns_adaptive_off():
    options = {"alpha": 0.9, "maxiter": 5, "tol": None, "seed": 3}
    problem = ld.Problem(SHOP["A_ub"], SHOP["b_ub"], SHOP["c"])
    expected = ld.solve(problem, ld.LinSup(alpha=0.9), max_sweeps=5, tol=None, seed=3, x0=[1, 0])
    result = ld.linprog(**SHOP, options=options, x0=[1, 0])
    assert (result.nit, result.status, result.x.tolist()) == (5, 1, expected.x.tolist())


def test_unknown_option_warns():
    with pytest.warns(optimize.OptimizeWarning, match="did you mean 'maxiter'"):
        ld.linprog(**SHOP, method="highs", options={"max_iter": 5})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"b_ub": [1]}, "A_ub has shape"),
        ({"A_eq": [[1, 1]]}, "b_eq has 0 entries"),
        ({"A_eq": [[1, np.nan]], "b_eq": [1]}, "A_eq.*NaN"),
        ({"c": []}, "c is empty"),
        ({"bounds": [(0, 1)] * 3}, "bounds has shape"),
        ({"method": "hihgs"}, "did you mean 'highs'"),
        ({"integrality": [0, 1]}, "integer"),
        ({"callback": print}, "no callback"),
    ],
)
def test_bad_arguments_are_value_errors(change, message):
    with pytest.raises(ValueError, match=message):
        ld.linprog(**SHOP | change)
