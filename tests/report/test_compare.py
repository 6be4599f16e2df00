from itertools import product

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support.made_results import made_dataset, made_results, zipped

import linsup_dist as ld
from linsup_dist.report.pairs import compare
from linsup_dist.report.rank_test import holm, signed_rank_p

NAN = np.nan
INFEASIBLE = {"status": "stopped moving", "proximity": 9.0}
FAILED = {"status": "failed", "proximity": NAN, "relative_error": NAN}
MISSING = FAILED | {"status": "not run"}


def method(values, on="relative_error", changes=None, grid=None, first="size", **keywords):
    """`values(**place)` lists the replicates' values at each place of the grid."""
    grid = {first: ["8x10"]} | (grid or {})
    trials = []
    for point in product(*grid.values()):
        place = dict(zip(grid, point, strict=True))
        for n, value in enumerate(values(**place) if callable(values) else values):
            trials.append(place | {"replicate": n, on: value} | (changes or {}).get(n, {}))
    return made_dataset(trials, [first, "replicate", *list(grid)[1:]], **keywords)


def compared(a, b, on="relative_error", **keywords):
    return compare(made_results({"a": a, "b": b}), "a", "b", on, **keywords)


def record(found):
    return tuple(found[name].item() for name in ("wins", "losses", "ties", "left_out"))


LOW, HIGH = np.linspace(0.1, 0.2, 10), np.linspace(0.3, 0.9, 10)


def test_the_interval_and_the_test_are_the_paired_ones():
    random = np.random.default_rng(0)
    b = random.uniform(1, 9, 12)
    a = b + random.normal(-0.1, 0.1, 12)
    found = compared(method(a), method(b))
    assert found["difference"].item() == pytest.approx((a - b).mean())
    interval = stats.ttest_rel(a, b).confidence_interval()
    assert (found["low"].item(), found["high"].item()) == pytest.approx(interval)
    assert found["p_adjusted"].item() == pytest.approx(stats.wilcoxon(a, b).pvalue)
    assert record(found) == ((a < b).sum(), (a > b).sum(), 0, 0)
    assert found["verdict"].item() == "a is better"
    assert compared(method(b), method(a))["verdict"].item() == "b is better"


@pytest.mark.parametrize(("count", "how"), [(1, "exact"), (25, "exact"), (150, "approx")])
def test_the_rank_test_is_scipys(count, how):
    scores = np.random.default_rng(count).normal(0.2, 1, count)
    assert signed_rank_p(scores) == pytest.approx(stats.wilcoxon(scores, method=how).pvalue)


def test_the_rank_test_is_exact_with_ties_and_zeros():
    scores = np.array([1, 1, -1, 2, 3, 3, 3, -0.5])
    ranks = stats.rankdata(abs(scores))
    sums = np.array(list(product([-1, 1], repeat=len(scores)))) @ ranks
    assert signed_rank_p([*scores, 0]) == np.mean(abs(sums) >= abs(np.sign(scores) @ ranks))


def test_holm():
    np.testing.assert_allclose(holm([0.04, NAN, 0.01, 0.03, 0.6]), [0.09, NAN, 0.04, 0.09, 0.6])


def test_noise_over_a_grid_gives_no_verdict_though_single_tests_would():
    random = np.random.default_rng(1)
    a, b = (method(lambda **_: random.uniform(1, 2, 20), grid={"N": range(40)}) for _ in "ab")
    found = compared(a, b)
    assert found.sizes == {"N": 40}
    assert found["p_value"].min() < 0.05
    assert set(found["verdict"].values) == {"undecided"}


def test_few_problems_and_rounding_decide_nothing():
    assert compared(method(LOW[:5]), method(HIGH[:5]))["verdict"] == "undecided: too few problems"
    assert compared(method([1e-15] * 10), method([0.0] * 10))["verdict"] == "all tied"


def test_shared_settings_are_matched_by_value_and_others_are_crossed():
    def values(alpha, N=0, **_):
        return LOW + alpha + N

    a = method(values, grid={"alpha": [0.5, 0.9], "N": [1, 2]})
    found = compared(a, method(values, grid={"alpha": [0.9, 0.99]}))
    assert found.sizes == {"alpha": 3, "N": 2}
    np.testing.assert_allclose(found["difference"].sel(alpha=0.9), [1, 2])
    assert set(found["verdict"].sel(alpha=[0.5, 0.99]).values.flat) == {"no pairs"}
    np.testing.assert_allclose(found["p_adjusted"].sel(alpha=0.9), 2 * 2.0**-9)

    found = compared(a, method(values, grid={"alpha": [0.1, 0.2]}), N=1)
    assert found["difference"].sel(alpha_a=0.9, alpha_b=0.2) == pytest.approx(1.7)


def test_zipped_cases_are_matched_by_their_settings_not_their_numbers():
    def cases(**settings):
        dataset = method(lambda case, **_: LOW + settings["N"][case], grid={"case": [0, 1]})
        return zipped(dataset, **settings)

    found = compared(cases(alpha=[0.5, 0.9], N=[1, 2]), cases(alpha=[0.9, 0.5], N=[2, 1]))
    assert list(found["ties"]) == [10, 10]
    assert list(found["N"]) == [1, 2]


def test_a_methods_own_settings():
    results = made_results({"m": method(lambda N, **_: LOW / N, grid={"N": [5, 30]})})
    assert compare(results, ("m", {"N": 30}), ("m", {"N": 5}))["verdict"] == "m, N = 30 is better"


def test_sizes_are_pooled_but_a_reversal_is_named():
    grid = {"size": ["8x10", "20x25", "40x50"]}
    a = method(lambda size: HIGH + 0.01 if size == "40x50" else LOW, grid=grid)
    b = method(HIGH, grid=grid)
    assert compared(a, b)["verdict"] == "a is better, but not at 40×50"
    assert list(compared(a, b, by="size")["wins"]) == [10, 10, 0]
    assert compared(a, b, size="40x50")["verdict"] == "b is better"
    selected = made_results({"a": a, "b": b}).sel(size="40x50")
    assert compare(selected, "a", "b")["verdict"] == "b is better"


def test_a_files_replicates_are_one_problem():
    files = {"first": "problem", "grid": {"problem": ["afiro", "blend"]}}
    found = compared(method(LOW, **files), method(HIGH, **files))
    assert (found["pairs"], found["verdict"]) == (2, "undecided: too few problems")


def test_a_familys_parameters_share_draws_and_are_not_pooled():
    grid = {"density": [0.1, 0.5]}
    datasets = {"a": method(LOW, grid=grid), "b": method(HIGH, grid=grid)}
    results = made_results(datasets, problem_dims=["size", "replicate", "density"])
    assert list(compare(results, "a", "b")["pairs"]) == [10, 10]


def test_missing_runs_are_left_out_and_failed_and_infeasible_ones_lose():
    changes = {0: MISSING, 1: FAILED, 2: INFEASIBLE | {"relative_error": 0.0}}
    found = compared(method(LOW, changes=changes), method(HIGH[:9]))
    assert record(found) == (6, 2, 0, 1)
    assert found["averaged"] == 6
    assert found["difference"] == pytest.approx((LOW - HIGH)[3:9].mean())
    assert found["verdict"] == "undecided"


@pytest.mark.parametrize("ending", [INFEASIBLE, FAILED])
def test_a_method_is_not_better_for_the_few_runs_that_it_finishes(ending):
    found = compared(
        method([0.1] * 20, changes=dict.fromkeys(range(2, 20), ending)), method([1] * 20)
    )
    assert found["verdict"] == "b is feasible more often"


def test_two_infeasible_runs_are_ordered_by_proximity_first():
    def ended(proximity, objective):
        changes = dict.fromkeys(range(10), INFEASIBLE | {"proximity": proximity})
        return method(objective, "objective", changes)

    far = compared(ended(2.0, LOW), ended(1.0, HIGH), "objective")
    assert (far["verdict"], np.isnan(far["difference"])) == ("b is nearer feasible", True)
    same = compared(ended(1.0, LOW), ended(1.0, HIGH), "objective")
    assert same["verdict"] == "a is lower (infeasible runs in 10 pairs)"
    assert compared(ended(2.0, LOW), ended(1.0, HIGH), "objective", feasibility=False)["wins"] == 10


def test_a_run_stopped_by_a_limit_is_not_fast_but_its_feasible_point_counts():
    def both(values, changes):
        every = {n: {"relative_error": value} | changes for n, value in enumerate(values)}
        return method(values, "seconds", every)

    stopped, ended = both(LOW, {"status": "time limit"}), both(HIGH, {})
    assert compared(stopped, ended, "seconds")["verdict"] == "b converges more often"
    assert compared(stopped, ended)["verdict"] == "a is better"
    assert (
        compared(stopped, both(HIGH, {"status": "time limit"}), "seconds")["verdict"] == "no pairs"
    )


def test_times_from_different_hosts_are_pointed_out():
    a, b = method(LOW, "seconds", {0: {"host": "two"}, 1: {"host": "two"}}), method(HIGH, "seconds")
    verdict = compared(a, b, "seconds")["verdict"]
    assert verdict == "a is better (timed on different hosts in 2 pairs)"


def test_a_maximised_objective_is_better_when_higher():
    changes = {n: {"maximize": 1.0} for n in range(10)}
    a, b = (method(values, "objective", changes) for values in (HIGH, LOW))
    assert compared(a, b, "objective")["verdict"] == "a is better"


def test_metrics():
    a, b = (method(values, "psnr", metrics=["psnr"]) for values in (HIGH, LOW))
    assert compared(a, b, "psnr")["verdict"] == "b is lower"
    assert compared(a, b, "psnr", better="higher")["verdict"] == "a is better"
    with pytest.raises(ld.InputError, match="psnr"):
        compared(a, method(LOW), "psnr")


def test_no_verdict_where_the_mean_contradicts_the_ranks():
    a = np.r_[np.linspace(0.1, 0.2, 19), 100]
    found = compared(method(a), method([0.3] * 20))
    assert found["p_adjusted"] < 0.05
    assert found["verdict"] == "undecided: the mean and the ranks disagree"


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (["a", "bb"], {}, "no method 'bb'; did you mean 'b'"),
        (["a", "a"], {}, "both sides"),
        (["a", ["b", "a"]], {}, "give a side as"),
        (["a", "b", "second"], {}, "did you mean 'seconds'"),
        (["a", "b", "time_ratio"], {}, "needs a reference"),
        (["a", "b"], {"sise": "8x10"}, "did you mean 'size'"),
        (["a", "b"], {"size": "9x10"}, "choose from 8×10"),
        (["a", "b"], {"by": "replicate"}, "unknown dimension for by"),
        (["a", "b"], {"better": "up"}, "choose from lower, higher"),
    ],
)
def test_bad_input_is_named(arguments, keywords, message):
    with pytest.raises(ld.InputError, match=message):
        compare(made_results({"a": method(LOW), "b": method(HIGH)}), *arguments, **keywords)


def test_one_methods_dataset_is_refused():
    with pytest.raises(ld.InputError, match=r"ld\.open_results"):
        compare(xr.Dataset(), "a", "b")
