"""Each verdict can come out each way, and none turns on noise."""

import numpy as np
import pytest
import xarray as xr
from support.made_paper import like_the_paper

from linsup_dist.reproduce.claims import CLAIMS, findings
from linsup_dist.reproduce.experiments import EXPERIMENTS, SIZES
from linsup_dist.reproduce.measurements import Measurements
from linsup_dist.reproduce.shipped import open_shipped

pytestmark = pytest.mark.slow

LOWERS, ALPHA, GROWS, FLATTENS, RATIO, STOPPED = CLAIMS
SIMPLEXES = ("primal-stopped", "dual-stopped")


@pytest.fixture(scope="module")
def paper():
    return like_the_paper()


@pytest.fixture
def results(paper):
    return paper.copy(deep=True)


def judged(results, claim):
    return findings(Measurements(results), [claim.experiment])[claim]


def verdicts(results):
    return [finding.verdict for finding in findings(Measurements(results), EXPERIMENTS).values()]


def test_the_verdicts_on_the_papers_own_numbers(results):
    assert verdicts(results) == ["holds", "holds", "holds", "fails", "holds", "holds"]


@pytest.mark.parametrize(
    ("claim", "variable", "place", "factor", "verdict"),
    [
        (LOWERS, "objective", {"size": "80x100", "replicate": 4, "N": 30}, -1, "fails"),
        (ALPHA, "relative_error", {"size": "400x500", "alpha": 0.999}, 20, "fails"),
        (ALPHA, "relative_error", {"size": "8000x10000", "alpha": 0.999}, 20, "undecided"),
        (GROWS, "relative_error", {"size": "2000x2500", "alpha": 0.99}, 0.2, "fails"),
        (RATIO, "time_ratio", {"size": "4000x5000", "alpha": 0.9}, 10, "fails"),
    ],
)
def test_one_change_ends_a_claim(results, claim, variable, place, factor, verdict):
    results[f"linsup-{claim.experiment}"][variable].loc[place] *= factor
    assert judged(results, claim).verdict == verdict


def test_equal_objectives_are_a_tie(results):
    objectives = results["linsup-task1"]["objective"].loc[{"size": "80x100", "replicate": 0}]
    objectives.loc[{"N": 30}] = objectives.sel(N=0) * (1 - 1e-12)
    assert judged(results, LOWERS).verdict == "undecided"


@pytest.mark.parametrize(
    ("power", "verdict"),
    [(-0.2, "holds"), (-0.05, "undecided"), (0.05, "undecided"), (0.2, "fails")],
)
def test_a_trend_in_time_must_exceed_a_near_tie(results, power, verdict):
    ratios = results["linsup-task2"]["time_ratio"]
    noise = np.random.default_rng(0).lognormal(0, 0.02, ratios.shape)
    ratios[...] = noise * ratios["rows"].values[:, None, None] ** power
    assert judged(results, RATIO).verdict == verdict


def test_one_problem_of_a_size_is_reported_but_not_judged(results):
    results["linsup-task2"]["time_ratio"].loc[{"size": "8000x10000"}] *= 100
    finding = judged(results, RATIO)
    assert (finding.verdict, finding.scope) == ("holds", "80×100 to 4000×5000")
    assert "At 8000×10000 it rises, on too few problems to judge" in finding.summary


@pytest.mark.parametrize(
    ("best", "verdict"),
    [
        ([20] * 6, "holds"),
        ([5, 10, 15, 20, 25, 30], "undecided"),  # still rising where the sizes end
        ([50] * 6, "undecided"),  # whether that gain is small is a matter of taste
        ([10, 15, 20, 30, 40, 50], "fails"),
    ],
)
@pytest.mark.parametrize("depth", [0.01, 1])
def test_where_the_gains_end_decides_and_not_their_size(results, best, verdict, depth):
    errors = results["linsup-n-table"]["relative_error"]
    distance = np.log(errors["N"].values / np.array(best)[:, None, None])
    errors[...] = 1 + depth * (distance**2 + np.random.default_rng(0).normal(0, 1e-3, errors.shape))
    finding = judged(results, FLATTENS)
    assert finding.verdict == verdict
    assert f"from {best[0]} to {best[-1]}." in finding.summary


@pytest.mark.parametrize(("variable", "value"), [("status", "sweep limit"), ("proximity", 175)])
def test_an_unconverged_run_is_left_out_and_counted(results, variable, value):
    place = {"size": "80x100", "replicate": 4, "N": 30}
    results["linsup-task1"]["objective"].loc[place] = 1e9
    results["linsup-task1"][variable].loc[place] = value
    finding = judged(results, LOWERS)
    assert finding.verdict == "holds"
    assert finding.evidence.startswith("Lower on 60 of 60 problems. 1 of 122 LinSup runs did not")


def test_a_few_survivors_decide_nothing(results):
    statuses = results["linsup-task1"]["status"]
    statuses[...] = statuses.where(
        (statuses["replicate"] < 2) | (statuses == "not planned"), "stalled"
    )
    finding = judged(results, LOWERS)
    assert (finding.verdict, finding.summary) == ("undecided", "Lower on 13 of 13 problems.")


def test_unspent_steps_are_pointed_out(results):
    task1 = results["linsup-task1"]
    task1["unspent"] = xr.zeros_like(task1["objective"])
    task1["unspent"].loc[{"size": "80x100", "replicate": 0, "N": 30}] = 0.9
    assert (
        "1 of 122 LinSup runs stopped with most steps unspent" in judged(results, LOWERS).evidence
    )


@pytest.mark.parametrize("status", ["not run", "failed"])
def test_two_problems_are_too_few(results, status):
    for node in results.children.values():
        statuses = node["status"]
        kept = (statuses["size"] == SIZES[4]) & (statuses["replicate"] < 2)
        statuses[...] = statuses.where(kept | (statuses == "not planned"), status)
    assert verdicts(results) == ["undecided"] * 6


def end_simplex(results, method, place, **values):
    """Its last point, with no trace before it."""
    dataset = results[method]
    dataset["trace_seconds"].loc[place] = np.nan
    for variable, value in values.items():
        dataset[variable].loc[place] = value


def test_a_simplex_that_made_no_iteration_is_no_evidence(results):
    finding = judged(results, STOPPED)
    assert finding.scope == "2000×2500"
    assert "At 8000×10000 a simplex made no iteration" in finding.summary
    end_simplex(results, "primal-stopped", {"size": "2000x2500"}, sweeps=0)
    assert judged(results, STOPPED).verdict == "undecided"


@pytest.mark.parametrize(
    ("seconds", "verdict"), [(2, "fails"), (14, "undecided"), (20, "undecided")]
)
def test_a_simplex_that_finishes_near_linsups_time_is_a_tie(results, seconds, verdict):
    solved = {"status": "optimal", "objective": -1e5, "proximity": 0, "seconds": seconds}
    end_simplex(results, "dual-stopped", {"size": "2000x2500"}, **solved)
    assert judged(results, STOPPED).verdict == verdict


@pytest.mark.parametrize(
    ("seconds", "verdict", "near"),
    [(18, "undecided", False), (24, "undecided", True), (27, "holds", True), (35, "holds", False)],
)
def test_a_lead_near_the_margin_says_so(results, seconds, verdict, near):
    end_simplex(results, "primal-stopped", {"size": "2000x2500"}, seconds=seconds)
    finding = judged(results, STOPPED)
    assert (finding.verdict, "near the margin" in finding.summary) == (verdict, near)


def test_a_linsup_run_that_never_gets_feasible_loses(results):
    for variable in ("proximity", "trace_proximity"):
        results["linsup-suboptimal"][variable].loc[{"alpha": 0.995}] = 1.0
    assert judged(results, STOPPED).verdict == "fails"


@pytest.mark.parametrize(("size", "verdict"), [("800x1000", "holds"), ("8000x10000", "undecided")])
def test_only_a_larger_problem_can_object(results, size, verdict):
    solved = {"status": "optimal", "objective": -1e5, "proximity": 0, "seconds": 1, "sweeps": 9}
    for method in SIMPLEXES:
        end_simplex(results, method, {"size": size, "replicate": 0}, **solved)
    assert judged(results, STOPPED).verdict == verdict


def test_the_quick_scale_never_decides_against_a_stopped_simplex():
    assert judged(like_the_paper("800x1000"), STOPPED).verdict == "undecided"


@pytest.mark.parametrize("factor", [1.2, 1 / 1.2])
def test_no_shipped_verdict_turns_on_a_fifth_of_linsups_time_unannounced(factor):
    results = open_shipped()
    before = {claim: judged(results, claim) for claim in (RATIO, STOPPED)}
    results["linsup-task2"]["time_ratio"].loc[{"size": "2000x2500"}] *= factor
    for variable in ("seconds", "trace_seconds"):
        results["linsup-suboptimal"][variable].values *= factor
    for claim, finding in before.items():
        same = judged(results, claim).verdict == finding.verdict
        assert same or "near the margin" in finding.summary
