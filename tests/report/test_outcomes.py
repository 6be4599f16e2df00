"""A run has converged only if it is feasible, wherever it is shown."""

import json
from itertools import product

import numpy as np
import pytest
from support.made_results import made_dataset, made_results, report_items

from linsup_dist.report.comparisons import performance_ratios
from linsup_dist.report.exports import tidy_table
from linsup_dist.report.study import Study
from linsup_dist.report.sweep_report import sweep_report

DIMS = ["size", "replicate"]
NAN = np.nan


def runs(count=3, **numbers):
    usual = {"objective": -1.0, "seconds": 1.0, "tol_used": 1e-10}
    return made_dataset(
        [{"size": "8x10", "replicate": n} | usual | numbers for n in range(count)], DIMS
    )


@pytest.mark.parametrize(
    ("status", "proximity", "tol", "outcome"),
    [
        ("converged", 1e-10, 1e-10, "converged"),
        ("converged", 1.0001e-20, 1e-20, "converged"),  # the solver's own sum was just below
        ("converged", 1e-4, 1e-3, "converged"),
        ("converged", 175.0, 1e-10, "infeasible"),
        ("converged", NAN, 1e-10, "not converged"),
        ("stopped moving", 1.0001e-10, 1e-10, "infeasible"),
        ("stopped moving", 1e-12, 1e-20, "infeasible"),
        ("stopped moving", np.inf, 1e-10, "infeasible"),
        ("stopped moving", 1e-25, NAN, "converged"),
        ("stopped moving", 0.025, NAN, "infeasible"),
        ("optimal", 1e-12, NAN, "converged"),
        ("optimal", 3.0, NAN, "infeasible"),
        ("unproved", 0.0, NAN, "not converged"),
        ("unproved", 1.0, 1e-10, "infeasible"),
        ("sweep limit", 0.0, 1e-10, "not converged"),
        ("sweep limit", 1e-3, 1e-10, "infeasible"),
        ("stalled", 1e-3, 1e-10, "infeasible"),
        ("time limit", NAN, NAN, "not converged"),
        ("infeasible", NAN, NAN, "infeasible"),
        ("unbounded", 0.0, 1e-10, "not converged"),
        ("failed", NAN, NAN, "failed"),
        ("not run", NAN, NAN, "not run"),
    ],
)
def test_outcomes(status, proximity, tol, outcome):
    results = made_results({"m": runs(1, status=status, proximity=proximity, tol_used=tol)})
    assert tidy_table(results)["outcome"].item() == outcome


@pytest.mark.parametrize(("version", "outcome"), [("0.1.0", "infeasible"), ("0.2.0", "converged")])
def test_an_optimum_in_large_units_counts_only_if_its_version_checked_it(version, outcome):
    large = runs(1, status="optimal", proximity=1e-8, tol_used=NAN, environment=0)
    results = made_results({"simplex": large})
    results.attrs["provenance"] = json.dumps([{"linsup_dist": version}])
    assert tidy_table(results)["outcome"].item() == outcome


def test_a_solver_that_returns_its_start_tops_nothing():
    lazy = runs(8, status="stopped moving", proximity=175.0, seconds=1e-6, objective=-50.0)
    results = made_results({"honest": runs(8), "lazy": lazy})
    items = report_items(results)
    assert sweep_report(results, "").lead[0] == "16 trials: 8 converged, 8 infeasible."
    assert list(items["methods"].data["converged"]) == [8, 0]
    assert set(items["summary-lazy"].data["outcome"]) == {"infeasible"}
    assert set(items["failures"].data["outcome"]) == {"infeasible"}
    assert performance_ratios(Study.of(results), None).to_numpy().tolist() == [[1, np.inf]] * 8
    assert items["pairs-objective"].data["verdict"].item() == "honest is feasible more often"
    assert items["pairs-seconds"].data["verdict"].item() == "honest converges more often"
    for name in ("error-against-time", "performance-profiles"):
        assert "lazy (infeasible)" in [t.get_text() for t in items[name].figure.legends[0].texts]


def test_nothing_is_measured_against_an_infeasible_reference():
    ratios = {"relative_error": 0.1, "time_ratio": 2.0}
    results = made_results({"liar": runs(proximity=9.0), "m": runs(**ratios)}, "liar")
    assert tidy_table(results)[list(ratios)].isna().all(axis=None)


def test_infeasible_problems_are_ranked_by_proximity_first():
    ends = {
        "far": (0.05, -900.0),
        "near": (0.025, 40.0),
        "near and low": (0.025 * (1 + 1e-6), -50.0),
        "pointless": (NAN, NAN),
    }
    datasets = {
        name: runs(status="stopped moving", proximity=proximity, objective=objective)
        for name, (proximity, objective) in ends.items()
    }
    items = report_items(made_results(datasets))
    ranking = items["ranking"].data
    assert list(ranking["configuration"]) == ["near and low", "near", "far", "pointless"]
    assert list(ranking["rank"].fillna(0)) == [1, 2, 3, 0]
    assert items["error-against-time"].figure.axes[0].get_ylabel() == "Proximity"
    assert items["objective-against-proximity"].figure.axes[0].get_xlabel() == "Proximity"
    assert "performance-profiles" not in items


def test_unspent_steps_are_pointed_out_with_the_fix():
    methods = {"hasty": runs(unspent=0.9), "patient": runs(unspent=0.01)}
    methods["limited"] = runs(unspent=0.9, status="time limit")
    report = sweep_report(made_results(methods), "")
    (warning,) = [line for line in report.lead if "spend_steps = true" in line]
    assert "(3 of 3 in hasty)" in warning
    assert list(report.sections[0].items[0].data["mostly_unspent"]) == [3, 0, 0]


def test_stale_results_are_marked_everywhere():
    point = {"size": "8x10", "objective": 1.0, "seconds": 1.0, "trace": [(0, 0.1, 2.0, 1.0)]}
    trials = [
        point | {"replicate": n, "alpha": alpha, "N": N, "stale": N == 5}
        for n, alpha, N in product(range(2), (0.5, 0.9), (5, 30))
    ]
    results = made_results({"old": made_dataset(trials, [*DIMS, "alpha", "N"]), "new": runs(2)})
    items = report_items(results)
    assert "stale (4 of 8 in old)" in sweep_report(results, "").lead[1]
    assert list(items["summary-old"].data["stale"]) == [True, False] * 2
    assert "† stale" in items["heat-map-seconds-old"].caption
    assert items["pairs-seconds"].data["verdict"].str.endswith("(stale)").sum() == 5
    for name in ("error-against-time", "performance-profiles", "traces-8x10-0"):
        legend = [text.get_text() for text in items[name].figure.legends[0].texts]
        assert "old, α = 0.5, N = 5 (stale)" in legend
        assert "old, α = 0.5, N = 30" in legend
    for traces in (False, True):
        table = tidy_table(results, traces=traces)
        assert list(table["stale"]) == list(table["N"] == 5)
