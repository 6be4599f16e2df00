"""The search for each contender's best setting, and what is concluded from it, on a model."""

import math
from pathlib import Path

import pytest
from support.made_timings import Model, linsup_error

from linsup_dist.report.drawing import plot_style
from linsup_dist.reproduce.conjecture import conjecture_report as report
from linsup_dist.reproduce.conjecture.contenders import TARGETS, shape_of
from linsup_dist.reproduce.conjecture.growth import (
    Contest,
    conjecture_finding,
    contests,
    growth_of,
)
from linsup_dist.reproduce.conjecture.search import search
from linsup_dist.reproduce.conjecture.times_plot import times_figure
from linsup_dist.reproduce.conjecture.timings import Timings
from linsup_dist.reproduce.experiments import CONJECTURE, CONJECTURE_SIZES
from linsup_dist.reproduce.shipped import open_shipped


@pytest.fixture(scope="module")
def model():
    model = Model()
    model.search()
    return model


def states(model, name, target):
    timings = model.timings()
    return [timings(model.contenders[name], size, target).state for size in model.sizes]


@pytest.mark.parametrize("target", TARGETS)
def test_linsup_is_timed_at_the_smallest_alpha_that_suffices(model, target):
    ams, timings = model.contenders["linsup-ams"], model.timings()
    reached = [size for size in model.sizes if timings(ams, size, target).reached]
    assert len(reached) >= 5
    for size in reached:
        worst = [1.05 * linsup_error(alpha, shape_of(size)[0]) for alpha in ams.levels]
        assert timings(ams, size, target).level == [error <= target for error in worst].index(True)


def test_nothing_larger_is_run_after_a_cap_and_the_cap_costs_one_problem(model):
    assert states(model, "dual-simplex", 0.01)[4:] == [
        "reached",
        "capped",
        "capped at a smaller size",
        "too little memory",
    ]
    largest = [run for run in model.runs["dual-simplex"] if shape_of(run.size)[0] > 2000]
    assert [(run.size, run.problem, run.capped) for run in largest] == [("4000x5000", 0, True)]


def test_a_cap_at_one_error_leaves_the_looser_ones_running(model):
    assert states(model, "linsup-ams", 0.001)[-1] == "capped at a smaller size"
    assert states(model, "linsup-ams", 0.1) == ["reached"] * 8


def test_with_enough_memory_and_speed_highs_runs_at_every_size():
    model = Model(gib=64, dual_simplex=(0.01, 2))
    model.search()
    assert states(model, "dual-simplex", 0.001) == ["reached"] * 8


def test_an_interrupted_search_resumes_to_the_same_runs(model):
    resumed = Model()

    def interrupted(steps):
        if len(resumed.rounds) == 40:
            raise KeyboardInterrupt
        return resumed.sweep(steps)

    with pytest.raises(KeyboardInterrupt):
        search(resumed.timings(), interrupted)
    assert conjecture_finding(resumed.timings()).verdict == "undecided"
    resumed.search()
    assert resumed.runs == model.runs


def test_a_contender_that_keeps_failing_does_not_hold_up_the_others():
    model = Model(sizes=CONJECTURE_SIZES[:3])
    left = search(
        model.timings(), lambda steps: model.sweep([s for s in steps if s.name != "pdlp"])
    )
    assert [(step.name, step.size) for step in left.steps] == [("pdlp", "80x100")]
    assert states(model, "hildreth", 0.001) == ["reached"] * 3


def test_the_exponent_is_found_and_no_cap_enters_its_fit(model):
    law = growth_of(model.timings(), model.contenders["dual-simplex"], 0.01)
    assert law.sizes == ["200x250", "400x500", "800x1000", "2000x2500"]
    assert 2.8 < law.exponent.low < 3 < law.exponent.high < 3.2


def test_a_size_with_one_capped_problem_has_no_mean():
    model = Model(sizes=CONJECTURE_SIZES[:3])
    model.search()
    runs = model.runs["polish"]
    runs[-1] = runs[-1]._replace(seconds=30.0, error=math.inf, capped=True)
    timings, polish = model.timings(), model.contenders["polish"]
    assert math.isnan(timings(polish, "400x500", 0.1).mean)
    assert growth_of(timings, polish, 0.1) is None
    assert ["> 30 (1 of 3)"] in [row[-1:] for row in report.times_table(timings, 0.1).rows]


def test_the_crossover_is_where_the_laws_meet():
    # At 1% LinSup takes about 0.45 s at 2000x2500, and grows with the power 2.6.
    model = Model(noise=0, polish=(0.45, 1.6))
    contest = Contest(model.search(), [model.contenders["polish"]], 0.01)
    assert contest.crossover == ("fails", "4000x5000", "800x1000")
    assert contest.crossover_rows == pytest.approx(2000, rel=0.25)


@pytest.mark.parametrize(
    ("law", "verdict", "doubt"),
    [
        ((0.01, 2), "fails", ""),
        ((5, 2.7), "holds", ""),
        ((0.45, 2.6), "undecided", "a near tie"),
        ((0.005, 3.5), "undecided", "gap closing"),
        ((12, 1.4), "undecided", "gap closing"),
    ],
)
def test_each_verdict_on_a_rival(law, verdict, doubt):
    timings = Model(sizes=CONJECTURE_SIZES[:6], cap=60.0, polish=law).search()
    contest = contests(timings)["polish"][0.01]
    assert (contest.verdict, contest.doubt) == (verdict, doubt)


def test_the_conjecture_can_fall_either_way(model):
    finding = conjecture_finding(model.timings())
    assert finding.verdict == "fails"
    assert "loses to Hildreth at every error" in finding.summary
    slow = dict.fromkeys(["hildreth", "polish", "dual_simplex"], (15, 3))
    slow |= dict.fromkeys(["primal_simplex", "interior_point"], (100, 3))
    assert conjecture_finding(Model(**slow).search()).verdict == "holds"


def test_small_sizes_leave_the_conjecture_undecided():
    finding = conjecture_finding(Model(sizes=CONJECTURE_SIZES[:4], hildreth=(1e-3, 2)).search())
    assert finding.verdict == "undecided"
    assert "loses to Hildreth at every error" in finding.summary


def test_caps_and_memory_are_shown_as_such(model):
    timings = model.timings()
    table = report.times_table(timings, 0.01)
    dual = next(row for row in table.rows if row[0] == "HiGHS dual simplex")
    assert dual[-3:-1] == ["> 30 (1 of 1)", "–"]
    assert dual[-1].endswith(" GB")
    assert table.data.query("state != 'reached'")["seconds"].isna().all()
    with plot_style():
        figure = times_figure(timings)
    assert "stopped at the cap of 30 s" in [text.get_text() for text in figure.legends[0].texts]
    assert all("HiGHS would need" in axes.texts[0].get_text() for axes in figure.axes)


def test_the_shipped_results_are_complete_and_the_manual_quotes_them():
    timings = Timings.of(open_shipped(CONJECTURE))
    assert (list(timings.sizes), timings.steps) == (list(CONJECTURE_SIZES), [])
    manual = (Path(__file__).parents[2] / "docs/conjecture.md").read_text("utf-8")
    for by_target in contests(timings).values():
        for contest in by_target.values():
            assert f"{contest.size.replace('x', '×')} | {contest.leads[contest.size]}" in manual


def test_the_readme_quotes_the_shipped_times():
    timings = Timings.of(open_shipped(CONJECTURE))
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    by_label = {contender.label: contender for contender in timings.contenders}
    for label, target, error in [
        ("LinSup, AMS", 0.1, "10%"),
        ("LinSup, AMS", 0.01, "1%"),
        ("Hildreth", 0.001, "0.1%"),
        ("polish without LinSup", 0.001, "exact"),
    ]:
        times = [timings(by_label[label], size, target) for size in ("2000x2500", "8000x10000")]
        assert f"| {error} | {times[0].mean:.2g} | {times[1].mean:.2g} |" in readme
