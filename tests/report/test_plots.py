"""The public plots, and what a reader needs of every plot."""

import colorsys
from itertools import product

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from support.made_results import made_dataset, made_results, report_items, zipped

import linsup_dist as ld
from linsup_dist import plots
from linsup_dist.report import drawing
from linsup_dist.report.exports import tidy_table

pytestmark = pytest.mark.slow

SIZES, STEPS, ALPHAS = ["8x10", "20x25"], [0.01, 0.1, 1, 10, 100], [0.9, 0.99]
TRUTH = np.arange(10.0)


def method(error, grid=None, sizes=SIZES):
    grid = {"size": sizes, "replicate": range(3)} | (grid or {})
    trials = []
    for point in product(*grid.values()):
        place = dict(zip(grid, point, strict=True))
        value = (
            error * (1 + place["replicate"]) * place.get("step", 1) * (1 + sizes.index(point[0]))
        )
        numbers = {"relative_error": value, "objective": value - 9, "seconds": 2.0, "sweeps": 9}
        trace = [(0, 0.0, 5.0, 1.0), (4, 1.0, -12.0, 0.01), (9, 2.0, value - 9, 0.0)]
        trials.append(place | numbers | {"support": 3.0, "trace": trace})
    dataset = made_dataset(trials, list(grid), metrics=["support"])
    return dataset.assign(trace_support=dataset["trace_sweeps"] / 3)


@pytest.fixture(scope="module")
def results():
    simplex = (
        method(0.0).drop_dims("point").assign(status=lambda d: d["status"].where(False, "optimal"))
    )
    datasets = {"simplex": simplex, "grid": method(1e-3, {"step": STEPS, "alpha": ALPHAS})}
    return made_results(datasets | {"_mine$": method(0.02)}, "simplex")


@pytest.fixture(scope="module")
def items(results):
    return report_items(results)


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(axes):
    return {line.get_label().strip().replace("\\", ""): line for line in axes.lines}


def legend(plot):
    return [text.get_text() for text in plot.figure.legends[0].texts]


def test_every_configuration_is_drawn_and_named_in_full(items):
    names = {f"grid, step = {step}, α = {alpha}" for step, alpha in product(STEPS, ALPHAS)}
    for name in ("error-against-time", "performance-profiles", "effect-size"):
        assert names <= set(legend(items[name]))
        drawn = [lines(items[name].figure.axes[0])[each] for each in names]
        assert len({(line.get_color(), line.get_marker()) for line in drawn}) == len(names)


def test_a_method_keeps_its_colour(results, items, ax):
    colours = {"grid": set(), "_mine$": set()}
    every = [
        axes for plot in items.values() if hasattr(plot, "figure") for axes in plot.figure.axes
    ]
    for axes in [*every, plots.trace(results, methods="_mine$", ax=ax)]:
        for name, line in lines(axes).items():
            colours.get(name.partition(",")[0], set()).add(line.get_color())
    assert len(colours["_mine$"]) == 1
    hues = [colorsys.rgb_to_hls(*to_rgb(colour))[0] for colour in colours["grid"]]
    assert np.ptp(hues) < 0.01 < abs(hues[0] - colorsys.rgb_to_hls(*to_rgb(*colours["_mine$"]))[0])


def test_error_bars_stand_apart(items):
    lines = items["effect-step-grid"].figure.axes[0].lines
    places = np.concatenate([line.get_xdata() for line in lines if line.get_label()[0] != "_"])
    assert len(set(places)) == len(places) == 20


def test_bars_span_their_intervals_and_leave_a_log_axis_alone(ax):
    ax.set(xscale="log", yscale="log")
    drawing.draw_with_bars(ax, [100, 1000], [20, 30], [10, 25], [40, 50])
    np.testing.assert_array_equal(ax.lines[1].get_ydata(), [10, 40, np.nan, 25, 50, np.nan])
    assert ax.dataLim.extents.tolist() == [100, 10, 1000, 50]


def test_crowded_ticks_are_turned(ax):
    drawing.label_ticks(ax, range(9), [f"{size}000×{size}5000" for size in range(9)])
    assert drawing.colliding(ax.xaxis)
    assert drawing.separate_ticks(ax)
    assert all(label.get_rotation() for label in ax.get_xticklabels())


def test_traces_come_against_seconds_sweeps_and_proximity_and_with_metrics(items):
    panels = items["traces-8x10-0"].figure.axes
    assert [(axes.get_xlabel(), axes.get_ylabel()) for axes in panels] == [
        *product(["Seconds", "Sweeps"], ["Objective", "Proximity"]),
        ("Proximity", "Objective"),
        ("Sweeps", "support"),
    ]


def test_metrics_reach_tables_plots_and_exports(results, items):
    assert set(items["summary-grid"].data["support"]) == {3}
    assert {"support-against-time", "heat-map-support-grid", "pairs-support"} <= set(items)
    assert set(tidy_table(results)["support"]) == {3}
    points = tidy_table(results, traces=True)
    assert list(points["trace_support"]) == list(points["trace_sweeps"] / 3)


def test_error_against_time_shows_the_largest_size_unless_told(results, ax):
    assert plots.error_against_time(results, ax=ax) is ax
    assert ax.get_title() == "20×25"
    assert lines(ax)["_mine$"].get_xydata().tolist() == [[2, pytest.approx(0.08)]]
    small = plots.error_against_time(results, "objective", size="8x10", ax=Figure().subplots())
    assert lines(small)["_mine$"].get_ydata() == pytest.approx([0.04 - 9])


def test_effect_draws_other_methods_as_levels(results, ax):
    plots.effect(results, "step", alpha=0.9, size="8x10", ax=ax)
    assert list(lines(ax)["grid"].get_ydata()) == pytest.approx([2e-3 * step for step in STEPS])
    assert lines(ax)["_mine$"].get_ydata() == pytest.approx([0.04, 0.04])


def test_profile_heat_map_trace_and_differences(results):
    profile, heat, trace, pairs = Figure().subplots(4)
    plots.performance_profile(results, error=0.03, ax=profile)
    assert lines(profile)["_mine$"].get_ydata()[-1] == pytest.approx(1 / 6)
    plots.heat_map(results, "grid", x="size", y="step", alpha=0.9, ax=heat)
    assert heat.images[0].get_array().shape == (5, 2)
    plots.trace(results, "proximity", "objective", size="8x10", replicate=1, ax=trace)
    assert list(lines(trace)["_mine$"].get_ydata()[:3]) == [5, -12, 0.04 - 9]
    assert lines(trace)["optimum"].get_ydata()[0] == -9
    plots.differences(results, "grid", "_mine$", step=1, alpha=0.9, ax=pairs)
    (mean,) = [line.get_xdata() for line in pairs.lines if line.get_xydata().shape == (1, 2)]
    assert mean == pytest.approx([3 * (1e-3 - 0.02)])


def test_without_axes_it_makes_a_figure_in_the_users_style(results):
    with pyplot.rc_context({"axes.facecolor": "red"}):
        axes = plots.effect(results, "size")
    assert axes.figure.number in pyplot.get_fignums()
    assert axes.get_facecolor()[:3] == (1, 0, 0)
    pyplot.close(axes.figure)


def test_images(ax):
    dataset = method(0.1, {"N": [0, 5]}, ["8x10"])
    kept = dataset["seconds"].where(dataset["replicate"] == 0) * 0
    truth = kept.isel(N=0, drop=True).expand_dims(column=10, axis=-1) + TRUTH
    x = (truth + dataset["N"]).transpose(..., "column")
    dataset = dataset.assign(x=x, truth=truth, image_rows=truth.isel(column=2))
    results = made_results({"ct": dataset})
    shown = [axes.images[0] for axes in report_items(results)["images-8x10-0"].figure.axes]
    for image, shift in zip(shown, (0, 0, 5), strict=True):
        np.testing.assert_array_equal(image.get_array(), TRUTH.reshape(2, 5) + shift)
        assert image.get_clim() == (0, 9)
    assert plots.image(results, "ct", N=5, ax=ax).images[0].get_array().min() == 5
    with pytest.raises(ld.InputError, match="select one value of N"):
        plots.image(results, "ct", ax=ax)


def test_a_zipped_dimension_is_labelled_by_its_settings(ax):
    dataset = zipped(method(0.1, {"case": [0, 1]}, ["8x10"]), alpha=[0.9, np.pi / 4], N=[50, 10])
    results = made_results({"m": dataset})
    items = report_items(results)
    assert legend(items["error-against-time"]) == ["m, α = 0.9, N = 50", "m, α = 0.7854, N = 10"]
    assert (
        items["effect-case-m"].figure.axes[0].get_xticklabels()[0].get_text() == "α = 0.9\nN = 50"
    )
    assert list(items["summary-m"].data["N"]) == [50, 10]
    for traces in (False, True):
        table = tidy_table(results, traces=traces)
        assert set(zip(table["case"], table["N"], strict=True)) == {(0, 50), (1, 10)}
    assert "m" in lines(plots.trace(results, case=1, ax=ax))
    assert [label.get_text() for label in plots.effect(results, "N", ax=ax).get_xticklabels()] == [
        "10",
        "50",
    ]


def test_a_setting_or_metric_may_have_a_name_that_reports_use(ax):
    dataset = method(0.1, {"method": ["a", "b"]}, ["8x10"])
    dataset = dataset.rename(support="converged", trace_support="trace_converged")
    results = made_results({"m": dataset.assign_attrs(metrics='["converged"]')})
    table = tidy_table(results)
    assert (set(table["method"]), set(table["method_"])) == ({"m"}, {"a", "b"})
    assert "m, method = a" in lines(plots.trace(results, y="converged", ax=ax))
    assert ax.get_ylabel() == "converged"


@pytest.mark.filterwarnings("error")
def test_a_diverging_run_is_named_and_leaves_the_axes_usable(ax):
    fine = method(0.1)
    wild = fine.assign(relative_error=fine["seconds"] * 1e300, proximity=fine["seconds"] * 1e300)
    plots.effect(made_results({"fine": fine, "wild": wild}), "size", ax=ax)
    assert ax.get_ylim()[1] < 10
    assert "wild (no value to draw)" in lines(ax)


def test_a_grid_too_large_to_name_says_so():
    grid = {"replicate": [0], "alpha": np.arange(8) / 10, "N": range(7)}
    items = report_items(made_results({"m": method(0.1, grid, ["8x10"]).drop_dims("point")}))
    plot = items["error-against-time"]
    assert sum(len(line.get_xdata()) for line in plot.figure.axes[0].lines) == 56
    assert "an unnamed point for each N" in plot.caption
    assert "Of 56 configurations, the best 48" in items["performance-profiles"].caption


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plots.effect(r, "stp"), "did you mean 'step'"),
        (lambda r: plots.trace(r, methods="simplex"), "set trace = true"),
        (lambda r: plots.trace(r, y="error"), "unknown traced variable"),
        (lambda r: plots.heat_map(r, "_mine$"), "two dimensions"),
        (lambda r: plots.image(r), "kept no image"),
        (lambda r: plots.performance_profile(r, "objective"), "needs a cost"),
        (lambda r: plots.error_against_time(r, ax=Figure()), "one matplotlib Axes"),
        (lambda r: plots.error_against_time(r, alpha=0.5), "choose from 0.9, 0.99"),
    ],
)
def test_bad_input_is_named_and_leaves_no_figure(results, draw, message):
    before = pyplot.get_fignums()
    with pytest.raises(ld.InputError, match=message):
        draw(results)
    assert pyplot.get_fignums() == before
