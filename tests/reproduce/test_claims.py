"""Each verdict can come out each way."""

import numpy as np
import pytest
from support.made_results import like_the_paper

from linsup_dist.reproduce.claims import findings
from linsup_dist.reproduce.experiments import EXPERIMENTS, SIZES
from linsup_dist.reproduce.measurements import Measurements

LOWERS = "Superiorization lowers the objective"
ALPHA = "The relative error falls as α grows"
GROWS = "The relative error grows with size"
FLATTENS = "Gains flatten past N = 30"
RATIO = "The time ratio falls with size"
STOPPED = "LinSup beats a simplex stopped early"


@pytest.fixture(scope="module")
def paper():
    return like_the_paper()


@pytest.fixture
def results(paper):
    return paper.copy(deep=True)


def judged(results):
    found = findings(Measurements(results), EXPERIMENTS)
    return {claim.statement: finding for claim, finding in found.items()}


def not_holding(results):
    return {claim: f.verdict for claim, f in judged(results).items() if f.verdict != "holds"}


def test_all_hold_on_the_papers_own_numbers(results):
    assert {claim: f.verdict for claim, f in judged(results).items()} == dict.fromkeys(
        [LOWERS, ALPHA, GROWS, FLATTENS, RATIO, STOPPED], "holds"
    )


@pytest.mark.parametrize(
    ("claim", "method", "variable", "place", "factor"),
    [
        (LOWERS, "linsup-task1", "objective", {"size": "80x100", "replicate": 4, "N": 30}, -1),
        (ALPHA, "linsup-task2", "relative_error", {"size": "8000x10000", "alpha": 0.999}, 20),
        (GROWS, "linsup-task2", "relative_error", {"size": "2000x2500", "alpha": 0.99}, 0.2),
        (FLATTENS, "linsup-n-table", "relative_error", {"size": "400x500", "N": 80}, 0.3),
        (RATIO, "linsup-task2", "time_ratio", {"size": "4000x5000", "alpha": 0.9}, 10),
        (STOPPED, "primal-stopped", "objective", {"size": "2000x2500", "replicate": 1}, 2),
    ],
)
def test_one_change_fails_one_claim(results, claim, method, variable, place, factor):
    results[method][variable].loc[place] *= factor
    assert not_holding(results) == {claim: "fails"}


def test_a_trend_the_wrong_way_fails_and_no_trend_is_undecided(results):
    ratios = results["linsup-task2"]["time_ratio"]
    noise = np.random.default_rng(0).lognormal(0, 0.3, ratios.shape)
    ratios[...] = noise
    assert not_holding(results) == {RATIO: "too few samples"}
    ratios[...] = noise * ratios["rows"].values[:, None, None] ** 0.2
    assert not_holding(results) == {RATIO: "fails"}


def test_an_unconverged_run_is_left_out_and_counted(results):
    place = {"size": "80x100", "replicate": 4, "N": 30}
    results["linsup-task1"]["objective"].loc[place] = 1e9
    results["linsup-task1"]["status"].loc[place] = "sweep limit"
    finding = judged(results)[LOWERS]
    assert finding.verdict == "holds"
    assert finding.evidence.startswith("Lower on 60 of 60 problems. 1 of 122 runs are left out")


@pytest.mark.parametrize("status", ["not run", "failed"])
def test_two_problems_are_too_few(results, status):
    for node in results.children.values():
        statuses = node["status"]
        kept = (statuses["size"] == SIZES[3]) & (statuses["replicate"] < 2)
        statuses[...] = statuses.where(kept | (statuses == "not planned"), status)
    assert [f.verdict for f in judged(results).values()] == ["too few samples"] * 6


def test_an_infeasible_point_does_not_win_by_its_objective(results):
    dual = results["dual-stopped"]
    assert (dual["objective"].sel(size="2000x2500") < -9e4).all()
    assert judged(results)[STOPPED].verdict == "holds"
    dual["proximity"].loc[{"size": "2000x2500"}] = 0
    assert judged(results)[STOPPED].verdict == "fails"


@pytest.mark.parametrize(("size", "verdict"), [("800x1000", "holds"), ("8000x10000", "fails")])
def test_the_largest_problems_decide_against_a_stopped_simplex(results, size, verdict):
    for variable, value in [("status", "optimal"), ("objective", -1e5), ("proximity", 0)]:
        results["dual-stopped"][variable].loc[{"size": size, "replicate": 0}] = value
    assert judged(results)[STOPPED].verdict == verdict
