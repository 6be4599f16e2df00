"""Users' functions as the parts of LinSup, as metrics and as solvers."""

import time
from functools import partial

import numpy as np
import pytest
import scipy.sparse
from support import published_parts as plain
from support.parallel_reference import assert_same_point
from support.reference import plain_iterates, plain_steps

import linsup_dist as ld
from linsup_dist.cli.solve_parts import bind
from linsup_dist.kernels.active_set import accelerator, batches
from linsup_dist.solvers.general_defaults import choose_method
from linsup_dist.solvers.registry import canonical_settings, make_method, solver_settings
from linsup_dist.sweep.spec import load_spec

PROBLEM = ld.generate(rows=20, cols=25)
FIXED = {"tol": None, "max_sweeps": 40}
STEPS = plain_steps(400, alpha=0.999)


def halving(k, *, every=100):
    return 30 * 0.5 ** (k / every)


def power_law(k, *, alpha=2.0, N=1):
    return N / (k + 1) ** alpha


def noisy(k, rng):
    return rng.random() * 0.9**k


def some_rows(problem, x, k, *, rng, every=3):
    return rng.permutation(problem.shape[0])[::every]


def my_pass(problem, x, k, *, relaxation=1.0):
    return plain.project(problem, x, range(problem.shape[0]), relaxation)


def support(problem, x):
    return np.count_nonzero(x)


def named(function):
    return f"{__name__}:{function.__name__}"


@pytest.mark.parametrize("basic", [ld.AMS(), ld.SAP(3), ld.BIP(3)], ids=str)
def test_the_papers_steps_as_a_schedule_give_the_papers_iterates(basic, client):
    expected = ld.solve(PROBLEM, ld.LinSup(0.999, basic=basic), **FIXED).x
    method = ld.LinSup(schedule=lambda k: STEPS[k], basic=basic)
    assert_same_point(ld.solve(PROBLEM, method, **FIXED).x, expected)
    if basic != ld.AMS():
        assert_same_point(ld.solve(PROBLEM, method, client=client, **FIXED).x, expected)


def test_a_schedule_runs_on_the_active_set_and_a_perturbation_does_not(monkeypatch):
    accelerator.compile_accelerator()
    done, advance = [], batches.ActiveSet.advance
    monkeypatch.setattr(batches.ActiveSet, "advance", lambda *a: done.append(1) or advance(*a))
    problem, limits = ld.generate(rows=800, cols=1000), {"tol": None, "max_sweeps": 400}
    direction = problem.c / np.linalg.norm(problem.c)
    method = ld.LinSup(perturbation=lambda problem, x, k: x - STEPS[k] * direction)
    stepwise = ld.solve(problem, method, **limits)
    assert not done
    assert_same_point(
        ld.solve(problem, ld.LinSup(schedule=lambda k: STEPS[k]), **limits).x, stepwise.x
    )
    assert done


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_an_order_may_repeat_and_skip_rows(form):
    A, b, c = PROBLEM.A, PROBLEM.b, PROBLEM.c

    def rows(k):
        return [3, 3, k % 20, 19, *range(k % 7)] if k % 5 else []

    basic = ld.AMS(1.5, lambda problem, x, k: iter(rows(k)))
    result = ld.solve(ld.Problem(form(A), b, c), ld.LinSup(basic=basic), **FIXED)
    *_, expected = plain_iterates(A, b, c, np.full(25, 10.0), 40, relaxation=1.5, row_order=rows)
    assert_same_point(result.x, expected)


def test_a_pass_is_clipped_tested_and_traced_by_the_driver():
    own, ams = (ld.solve(PROBLEM, ld.LinSup(0.9, basic=b), trace=10) for b in (my_pass, ld.AMS()))
    assert (own.status, own.sweeps, own.unspent) == (ams.status, ams.sweeps, ams.unspent)
    np.testing.assert_allclose(own.trace.objective, ams.trace.objective, rtol=1e-9)


def test_rng_depends_on_the_seed_and_k_alone(tmp_path):
    method = ld.LinSup(schedule=noisy, basic=ld.AMS(order=some_rows))
    first = ld.solve(PROBLEM, method, **FIXED).x
    assert (ld.solve(PROBLEM, method, trace=3, **FIXED).x == first).all()
    assert (ld.solve(PROBLEM, method, seed=1, **FIXED).x != first).any()
    ld.solve(PROBLEM, method, tol=None, max_sweeps=7, checkpoint=tmp_path / "run.npz")
    assert_same_point(ld.solve(PROBLEM, method, checkpoint=tmp_path / "run.npz", **FIXED).x, first)


def test_a_checkpoint_keeps_metrics_and_refuses_another_function(tmp_path):
    options = {"checkpoint": tmp_path / "run.npz", "tol": None, "trace": 5, "metrics": [support]}
    ld.solve(PROBLEM, ld.LinSup(schedule=halving), max_sweeps=10, **options)
    resumed = ld.solve(PROBLEM, ld.LinSup(schedule=halving), max_sweeps=20, **options)
    assert resumed.trace.metrics["support"][0] == 25
    for other in (power_law, partial(halving, every=5)):
        with pytest.raises(ld.InputError, match="schedule changed"):
            ld.solve(PROBLEM, ld.LinSup(schedule=other), **options)


def test_a_slow_function_does_not_overrun_the_time_limit():
    def slow(problem, x, k):
        time.sleep(0.02)
        return x

    result = ld.solve(PROBLEM, ld.LinSup(perturbation=slow), tol=None, time_limit=0.1)
    assert result.status == "time limit"
    assert result.sweeps <= 6


@pytest.mark.parametrize(
    "method",
    [
        ld.LinSup(0.9),
        ld.LinSup(0.9, scaling=True),
        ld.LinSup(adaptive=True),
        ld.LinSup(0.9, polish=True),
        ld.Highs(),
        ld.Hildreth(),
    ],
    ids=["plain", "scaled", "adaptive", "polished", "highs", "hildreth"],
)
def test_metrics_reach_the_result_and_the_trace(method):
    def sizes(problem, x):
        x /= 2  # its own copy
        return {"largest": 2 * x.max(), "inside": bool(x.min() > 0)}

    result = ld.solve(PROBLEM, method, metrics=[support, sizes, "violated_rows"], trace=True)
    assert result.metrics["support"] == np.count_nonzero(result.x)
    assert result.metrics["largest"] == result.x.max()
    assert result.metrics["violated_rows"] == np.sum(PROBLEM.A @ result.x > PROBLEM.b)
    sweeps, _, _, _ = result.trace
    assert isinstance(result.trace, ld.Trace)
    assert len(result.trace.metrics["support"]) == len(sweeps) > 1
    assert result.trace.metrics["largest"][-1] == result.x.max()


def test_metrics_are_off_the_clock(monkeypatch):
    calls = []
    clock = lambda: time.perf_counter() + 3600 * len(calls)  # noqa: E731
    monkeypatch.setattr("linsup_dist.runs.monitor.perf_counter", clock)
    result = ld.solve(PROBLEM, metrics=[lambda problem, x: calls.append(1) or 0], trace=True)
    assert result.seconds < 3600 < 3600 * len(calls)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda p, x: (x, {"tries": 3}),
        lambda p, x: {"x": x, "tries": 3},
        lambda p, x: ld.Result.at(
            p, x, sweeps=1, seconds=1.0, status=ld.Status.CONVERGED, metrics={"tries": 3}
        ),
    ],
)
def test_a_solver_gives_extra_outputs_and_cannot_change_the_problem(wrap):
    def solver(problem, seed):
        problem.c *= 100
        problem.A[:] = 0
        return wrap(problem, np.ones(25))

    objective = PROBLEM.c.sum()
    result = ld.solve(PROBLEM, solver, metrics=[support])
    assert (result.objective, result.status) == (pytest.approx(objective), "converged")
    assert result.metrics == {"tries": 3, "support": 25}
    assert PROBLEM.A.all()


def test_a_solver_sees_rows_that_the_caller_edited():
    problem = ld.generate(rows=3, cols=2)
    problem.b[:] = 1e6
    assert ld.solve(problem, lambda problem: problem.b[:2] / 1e6).x.tolist() == [1, 1]


def test_a_solver_may_count_its_sweeps():
    result = ld.solve(PROBLEM, lambda problem: (np.ones(25), {"sweeps": 4}))
    assert (result.sweeps, result.metrics) == (4, {})


def scribble(problem, x, k):
    problem.c[0] = 0


def solve_with(role, function):
    if role == "metric":
        return ld.solve(PROBLEM, metrics=[function])
    if role == "solver":
        return ld.solve(PROBLEM, function)
    settings = {"basic": ld.AMS(order=function)} if role == "order" else {role: function}
    return ld.solve(PROBLEM, ld.LinSup(**settings))


@pytest.mark.parametrize(
    ("role", "body", "words"),
    [
        ("schedule", lambda k: np.nan if k == 70 else 9.0, "at k = 70, returned NaN"),
        ("schedule", lambda k: -1, "returned -1; a step length"),
        ("schedule", lambda k: [1.0, 2.0], "must return one real number"),
        ("schedule", lambda k: None, "returned None"),
        ("schedule", lambda k: 9 / (90 - k), r"k = 90, raised ZeroDivisionError.*test_own_parts"),
        ("schedule", lambda: 1, r"must take \(k\) first"),
        ("schedule", lambda k, every: 1, "needs a value for 'every'"),
        ("order", lambda p, x, k: [0, 20], "row 20, but the rows are 0 to 19"),
        ("order", lambda p, x, k: [-1], "row -1"),
        ("order", lambda p, x, k: [0.5, np.nan], "whole row numbers"),
        ("order", lambda p, x, k: p.A @ x > p.b, "bool of shape"),
        ("order", lambda p, x, k: [[0], [1, 2]], "flat list"),
        ("order", lambda p, x, k: (1 // 0 for _ in "a"), "ZeroDivisionError"),
        ("basic", lambda p, x, k: x[1:], r"shape \(24,\)"),
        ("basic", lambda p, x, k: None, "returned nothing"),
        ("basic", scribble, "read-only"),
        ("perturbation", lambda p, x, k: x * np.nan, r"x\[0\] is NaN"),
        ("perturbation", scribble, "read-only"),
        ("metric", lambda p, x: x, r"array of shape \(25,\)"),
        ("metric", lambda p, x: np.nan, "NaN"),
        ("metric", lambda p, x: {"a": "b"}, "one real number"),
        ("metric", lambda p, x: {1: 2}, "use names as keys"),
        ("solver", lambda p: np.ones(3), r"shape \(3,\)"),
        ("solver", lambda p: (np.ones(25), {"history": [1, 2]}), "one real number"),
        ("solver", lambda p: p.missing, "AttributeError"),
    ],
)
def test_a_fault_names_the_function(role, body, words):
    body.__name__ = "my_idea"
    with pytest.raises(ld.InputError, match=words) as error:
        solve_with(role, body)
    assert "my_idea" in str(error.value)
    assert "\n" not in str(error.value)


def test_a_fault_in_an_iteration_that_never_comes_is_none():
    sweeps = ld.solve(PROBLEM, ld.LinSup(schedule=lambda k: 20 * 0.8**k)).sweeps
    steps = 20 * 0.8 ** np.arange(sweeps)
    assert ld.solve(PROBLEM, ld.LinSup(schedule=lambda k: steps[k])).status == "converged"


IMAGE = PROBLEM.with_target(ld.TotalVariation((5, 5)))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: ld.SAP(2, order=some_rows), "SAP cannot take the order some_rows"),
        (lambda: ld.BIP(2, order="weighted"), "BIP cannot take the order weighted"),
        (lambda: ld.ART3("greedy"), "ART3 cannot take the order greedy"),
        (lambda: ld.LinSup(schedule=halving, adaptive=True), "adaptive LinSup has its own"),
        (lambda: ld.LinSup(schedule=halving, perturbation=my_pass), "my_pass.*halving"),
        (lambda: ld.LinSup(perturbation="steps"), "must be a function"),
        (lambda: ld.solve(PROBLEM, ld.LinSup(basic=my_pass), client=object()), "my_pass needs all"),
        (lambda: ld.solve(PROBLEM, ld.LinSup(basic=ld.DROP()), client=object()), "DROP needs all"),
        (lambda: ld.solve(IMAGE, ld.Highs()), "HiGHS.*TotalVariation"),
        (lambda: ld.solve(IMAGE, ld.LinSup(polish=True)), "polish.*TotalVariation"),
        (lambda: ld.solve(IMAGE, ld.LinSup(adaptive=True)), "adaptive.*TotalVariation"),
        (lambda: ld.solve(IMAGE, ld.LinSup(scaling=True)), "scaling.*TotalVariation"),
        (lambda: ld.solve(PROBLEM, metrics=[support, support]), "two metrics"),
        (lambda: ld.solve(PROBLEM, metrics=["nonzero"]), "did you mean 'nonzeros'"),
        (lambda: make_method("linsup", {"basic": "drop", "order": "greedy"}), "drop cannot take"),
        (lambda: make_method("linsup", {"order": named(my_pass)}), "'relaxation'.*rename"),
        (
            lambda: make_method("linsup", {"schedule": named(halving), "order": named(some_rows)}),
            "shares the parameter 'every'",
        ),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, words):
    with pytest.raises(ld.InputError, match=words):
        call()


def test_keyword_parameters_are_flat_settings():
    assert solver_settings("linsup", {"schedule": ["atl2", named(halving)]})["every"] == 100
    flat = {"schedule": named(halving), "every": 7, "basic": named(my_pass), "relaxation": 2.5}
    method = ld.LinSup(schedule=partial(halving, every=7), basic=partial(my_pass, relaxation=2.5))
    limits = {"tol": None, "max_sweeps": 3}
    result = ld.solve(PROBLEM, make_method("linsup", flat), **limits)
    assert (result.x == ld.solve(PROBLEM, method, **limits).x).all()
    assert "every" not in canonical_settings("linsup", {"schedule": "atl2", "every": 7})


def test_a_schedule_may_reuse_the_names_of_the_settings_that_it_replaces():
    settings = canonical_settings("linsup", {"schedule": named(power_law), "N": 5})
    assert (settings["alpha"], settings["N"]) == (2.0, 5)
    assert make_method("linsup", settings).schedule(1) == 1.25


def echo(problem, *, k=1, keywords=2, self=3, tol=0.0, seed=0):
    return np.zeros(25), {"k": k, "keywords": keywords, "self": self, "tol": tol, "seed": seed}


def draw(problem, *, rng=None):
    return np.zeros(25), {"draw": np.random.default_rng(rng).random()}


def test_a_solver_gets_its_settings_whatever_their_names():
    given = {"k": 7, "keywords": 8, "self": 9}
    result = ld.solve(PROBLEM, make_method(named(echo), given), seed=4)
    assert result.metrics == given | {"tol": 1e-10, "seed": 4}


def test_the_run_does_not_replace_what_the_user_gave():
    metrics = ld.solve(PROBLEM, partial(echo, tol=0.5), seed=4).metrics
    assert (metrics["tol"], metrics["seed"]) == (0.5, 4)
    for solver in partial(draw, rng=np.random.default_rng(3)), make_method(named(draw), {"rng": 3}):
        assert ld.solve(PROBLEM, solver).metrics["draw"] == np.random.default_rng(3).random()


def test_a_solver_that_asks_for_the_start_gets_it():
    def stay(problem, x0=(1.0,) * 25):
        return x0

    assert [ld.solve(PROBLEM, stay, x0=x0).x[0] for x0 in (None, "zeros", "tens")] == [1, 0, 10]


def test_a_solver_s_bad_number_is_named():
    bad = ld.Result.at(PROBLEM, np.zeros(25), sweeps="many", seconds=1, status="converged")
    with pytest.raises(ld.InputError, match="returned 'many' as 'sweeps'"):
        ld.solve(PROBLEM, lambda problem: bad)
    with pytest.raises(ld.InputError, match="as 'history'"):
        ld.solve(PROBLEM, lambda problem: (bad.x, {"tries": 1, "history": [1, 2]}))


def test_a_perturbation_may_be_an_empty_container():
    class Recorder(list):
        def __call__(self, problem, x, k):
            self.append(k)
            return x

    ld.solve(PROBLEM, ld.LinSup(perturbation=(seen := Recorder())), **FIXED)
    assert seen == list(range(40))


def test_a_setting_with_no_effect_is_pointed_out():
    with pytest.warns(UserWarning, match="restart=20 has no effect"):
        ld.solve(PROBLEM, ld.LinSup(restart=20), **FIXED)
    with pytest.warns(UserWarning, match="step=2.0 has no effect"):
        ld.solve(PROBLEM, ld.LinSup(schedule=halving, step=2), **FIXED)
    with pytest.raises(ld.InputError, match="spend_steps"):
        ld.LinSup(adaptive=True, spend_steps=True)


def test_a_spec_cannot_sweep_restart_without_its_schedule():
    methods = {"mine": {"solver": "linsup", "restart": [5, 10]}}
    with pytest.raises(ld.InputError, match='without schedule = "restart"'):
        load_spec({"problems": {"size": "20x25"}, "methods": methods})
    methods["mine"]["schedule"] = ["atl2", "restart"]
    load_spec({"problems": {"size": "20x25"}, "methods": methods})


def in_blocks(problem, x, k, *, blocks=2):
    return range(blocks)


def near(problem, x, *, step=1.0):
    return step


def test_on_the_command_line_a_parameter_is_not_taken_for_a_setting():
    method = choose_method("linsup", {"order": named(in_blocks), "blocks": 3})
    assert method.basic.order(None, None, 0) == range(3)
    with pytest.raises(ld.InputError, match="step is a setting of the solver and a parameter"):
        bind("linsup", {"step": 2.0}, None, [named(near)])
