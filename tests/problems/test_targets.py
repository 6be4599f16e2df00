import pickle
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import linsup_dist as ld
from linsup_dist.problems.targets import TotalVariation, make_target, target_settings

LP = ld.Problem(np.ones((1, 4)), [9], [1, 2, 3, 4], maximize=True, offset=5)
X = np.array([1.0, -2.0, 3.0, 0.5])


def plain_total_variation(x, shape, smoothing):
    image = x.reshape(shape)
    edges = [np.diff(image, axis=k, append=image.take([-1], axis=k)) for k in range(image.ndim)]
    return np.sqrt(sum(edge * edge for edge in edges) + smoothing**2).sum()


def squares(x, *, weight=1.0):
    return weight * x @ x, 2 * weight * x


def ridge(problem, x, weight=1.0):
    return problem.objective(x) + weight * x @ x, problem.c + 2 * weight * x


class Squares:
    def __init__(self, weight=1.0):
        self.weight = weight

    def value(self, x):
        return self.weight * x @ x

    def gradient(self, x):
        x *= 2 * self.weight
        return x


TRIPLE = Squares(3.0)


@pytest.mark.parametrize("smoothing", [0.0, 0.3])
@pytest.mark.parametrize("shape", [(1,), (9,), (1, 5), (5, 1), (7, 11), (3, 4, 5)])
def test_total_variation_equals_plain_numpy(shape, smoothing):
    target = TotalVariation(shape, smoothing)
    x = np.random.default_rng(0).normal(size=np.prod(shape))
    value = plain_total_variation(x, shape, smoothing)
    # A complex step gives the derivative to rounding.
    steps = 1e-30j * np.eye(x.size)
    gradient = [plain_total_variation(x + step, shape, smoothing).imag * 1e30 for step in steps]
    assert target.value(x.reshape(shape)) == pytest.approx(value, rel=1e-12)
    assert target.value_and_gradient(x)[0] == pytest.approx(value, rel=1e-12)
    if x.size > 1:
        np.testing.assert_allclose(target.gradient(x), gradient, atol=1e-11)


def test_a_flat_image_has_no_variation_and_no_gradient():
    value, gradient = TotalVariation((3, 3)).value_and_gradient(np.full(9, 7.0))
    assert (value, gradient.tolist()) == (0, [0] * 9)


@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
def test_rounding_errors_give_no_gradient_in_any_units(unit):
    target, edge = TotalVariation((2, 3)), np.array([0, 0, 1, 0, 0, 1.0])
    rounded = unit * (edge + 1e-16 * np.random.default_rng(0).normal(size=6))
    np.testing.assert_allclose(target.gradient(rounded), [0, -1, 1, 0, -1, 1], atol=1e-12)


@pytest.mark.parametrize(("length", "shortest"), [(0.3, 0.0), (50.0, 0.0), (50.0, 30.0)])
def test_compiled_descent_equals_plain_steps(length, shortest):
    target, x = TotalVariation((6, 7)), np.random.default_rng(0).random(42)
    moved, tried = target.descend(x, 8, length, 0.9, 0.8, shortest)
    taken = refused = 0
    while taken < 8 and length > shortest:
        trial = x - length * target.gradient(x) / np.linalg.norm(target.gradient(x))
        if target.value(trial) <= target.value(x):
            x, taken, length = trial, taken + 1, 0.9 * length
        else:
            refused, length = refused + 1, 0.8 * length
    assert tried == taken + refused
    np.testing.assert_allclose(moved, x, atol=1e-11)


def test_a_target_replaces_the_whole_objective():
    made = ld.Problem(LP.A, LP.b, target=TotalVariation((2, 2)))
    for problem in (made, LP.with_target(made.target), pickle.loads(pickle.dumps(made))):
        assert problem.objective(X) == pytest.approx(np.hypot(3, 2) + 2.5 + 2.5)
        assert (problem.c.tolist(), problem.maximize, problem.offset) == ([0] * 4, False, 0)
    assert (LP.target, LP.truth, LP.objective(X)) == (None, None, 13)


@pytest.mark.parametrize(
    ("target", "settings"),
    [
        (squares, {"weight": 3}),
        (partial(squares, weight=3), {}),
        (f"{__name__}:squares", {"weight": 3}),
        (f"{__name__}:Squares", {"weight": 3}),
        (f"{__name__}:TRIPLE", {}),
        (TRIPLE, {}),
    ],
)
def test_every_form_of_own_target(target, settings):
    problem = pickle.loads(pickle.dumps(LP.with_target(make_target(target, LP, settings))))
    x = X.copy()
    problem.target.gradient(x)[:] = 0
    assert problem.objective(x) == 3 * X @ X
    np.testing.assert_array_equal(problem.target.gradient(x), 6 * X)
    np.testing.assert_array_equal(x, X)


def test_a_function_sees_the_problem_as_it_was_and_cannot_change_it():
    assert LP.with_target(ridge).objective(X) == 13 + X @ X

    def vandal(problem, x):
        problem.A[0, 0] = 0

    with pytest.raises(ld.LinSupError, match=r"the target vandal raised ValueError.*read-only"):
        LP.with_target(vandal).objective(X)


def test_a_function_is_called_once_per_point():
    points = []
    target = LP.with_target(lambda x: points.append(x[0]) or squares(x)).target
    x = X.copy()
    for x[0] in (1, 2):
        assert (target.value(x), target.gradient(x)[0]) == (x @ x, 2 * x[0])
    assert points == [1, 2]


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (lambda x: 1.0, r"returned 1.0; it must return \(value, gradient\)"),
        (lambda x: (x, 1.0), r"gave an array of shape \(4,\) as its value"),
        (lambda x: (np.nan, x), "gave NaN as its value"),
        (lambda x: ("1", x), "as its value"),
        (lambda x: (1.0, None), "gave nothing as its gradient"),
        (lambda x: (1.0, x[:3]), r"gradient has shape \(3,\)"),
        (lambda x: (1.0, x * np.nan), r"gradient\[0\] is NaN"),
        (lambda x: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_targets.py:\d+\)"),
    ],
)
def test_a_fault_names_the_function(outcome, message):
    def mine(x):
        return outcome(x)

    with pytest.raises(ld.LinSupError, match=f"^the target mine .*{message}"):
        LP.with_target(mine).target.value_and_gradient(X)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "give c, or a target"),
        ({"target": squares, "c": X}, "replaces c and offset"),
        ({"target": squares, "offset": 1}, "replaces c and offset"),
        ({"target": squares, "maximize": True}, "always minimised"),
        ({"target": TotalVariation((3, 3))}, "is for 9 variables, but A has 4"),
        ({"target": TotalVariation}, "needs the setting 'shape'"),
        ({"target": "total-varation"}, "did you mean 'total-variation'"),
        ({"target": 3}, "int is no target"),
        ({"target": lambda: 0}, "takes no x"),
        ({"target": lambda x, weight: 0}, "needs the setting 'weight'"),
        ({"c": X, "truth": np.ones((3, 3))}, r"truth has shape \(3, 3\)"),
    ],
)
def test_refused(keywords, message):
    with pytest.raises(ld.InputError, match=message):
        ld.Problem(LP.A, LP.b, **keywords)


def test_total_variation_by_name_finds_the_image():
    assert target_settings("total-variation") == {"width": 0, "smoothing": 0.0}
    assert target_settings(ridge) == target_settings(Squares) == {"weight": 1.0}
    wide = ld.generate(rows=2, cols=12)
    known = ld.Problem(wide.A, wide.b, truth=np.ones((2, 6)), target="total-variation")
    assert known.target.shape == (2, 6)
    assert make_target("total-variation", LP).shape == (2, 2)
    assert make_target("total-variation", wide, {"width": 4}).shape == (3, 4)
    for settings, message in [({}, "no square image"), ({"width": 5}, "no image of width 5")]:
        with pytest.raises(ld.InputError, match=message):
            make_target("total-variation", wide, settings)


def test_a_problem_with_a_target_does_not_load_numba():
    code = "import sys, linsup_dist as ld; ld.generate('tomography', rows=6, cols=16).A"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'numba' not in sys.modules"], check=True)
