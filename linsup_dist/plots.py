"""A report's plots, each drawn on matplotlib axes so that it can be restyled.

Every function takes the results of `open_results` or a store's path, draws on `ax` or else on a
new figure, and returns the axes. Further keywords select one value or a list of values of any
dimension, like `size="80x100"` or `alpha=[0.9, 0.99]`. `methods` is a name or a list of names.
Where the axes can show only one kind of problem and none is selected, they show the largest, and
their title says which.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.report import (
    comparisons,
    drawing,
    effects,
    heat_maps,
    images,
    pair_section,
    traces,
)
from linsup_dist.report.method_results import TRACED, column_name, label
from linsup_dist.report.opening import Source, open_source
from linsup_dist.report.pair_scores import judge
from linsup_dist.report.pairs import Comparison, Side
from linsup_dist.report.study import Study, fullest_slice, matching, selectable

__all__ = [
    "differences",
    "effect",
    "error_against_time",
    "heat_map",
    "image",
    "performance_profile",
    "trace",
]

Methods = str | Iterable[str] | None


def error_against_time(
    results: Source,
    on: str | None = None,
    *,
    x: str = "seconds",
    methods: Methods = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """A point for each configuration: its mean of `on` against its mean of `x`.

    `on` is by default the relative error, or without a reference the objective.
    """
    study = _study(results, methods, selection)
    on, x, kind = study.variable(on), study.variable(x), study.fullest(study.kind_dims)
    study = study.on(kind)
    series, notes = comparisons.nameable_series(study)
    axes = _axes(ax)
    notes += comparisons.draw_end_points(axes, study, series, kind, x, on)
    return _finish(axes, ax, notes)


def performance_profile(
    results: Source,
    on: str = "seconds",
    *,
    error: float | None = None,
    methods: Methods = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """The share of problems that each configuration solves within a factor of the least `on`.

    Only converged runs count as solved, and with `error` only those within that relative error.
    """
    study = _study(results, methods, selection)
    on = study.variable(on)
    if (study.runs[on] < 0).any() or not all(on in m.frame for m in study.methods.values()):
        raise InputError(f"a profile needs a cost that every method has, like seconds, not {on}")
    if error is not None:
        error = checks.real("error", error, at_least=0)
        study.variable("relative_error")
    ratios = comparisons.performance_ratios(study, error, on)
    if ratios.empty:
        raise InputError("no problem has been tried by all these methods; choose fewer methods")
    axes = _axes(ax)
    comparisons.draw_profiles(axes, study, ratios, on)
    axes.set_title(f"{comparisons.profile_title(error)}, {len(ratios)} problems")
    return _finish(axes, ax)


def effect(
    results: Source,
    dim: str,
    on: str | None = None,
    *,
    methods: Methods = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """Means of `on` along a dimension, with 95% intervals. A method that lacks it is a level."""
    study = _study(results, methods, selection)
    dims = dict.fromkeys(name for method in study.methods.values() for name in selectable(method))
    dim, on = checks.choice("dimension", column_name(dim), dims), study.variable(on)
    kind = study.fullest([other for other in study.kind_dims if other != dim])
    study = study.on(kind)
    series = [
        each
        for method in study.methods.values()
        for each in effects.series_along(study, method, dim, 3 * effects.MOST_SERIES)
    ]
    held = {name: value for each in series for name, value in each.held.items()}
    axes = _axes(ax)
    notes = effects.draw_effect(axes, study, series, dim, on)
    axes.set_title(drawing.literal(label(kind | held)))
    return _finish(axes, ax, notes)


def heat_map(
    results: Source,
    method: str,
    on: str | None = None,
    *,
    x: str | None = None,
    y: str | None = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """A method's means of `on` over two dimensions: by default, its first two settings that vary.

    The colour bar is `ax.images[0].colorbar`.
    """
    study = _study(results, [method], selection)
    trials, on = study.method(method), study.variable(on)
    given = [checks.choice("dimension", column_name(d), trials.dims) for d in (y, x) if d]
    spare = [
        d for d in dict.fromkeys([*heat_maps.heat_dims(trials), *trials.varying]) if d not in given
    ]
    if len(spare) + len(set(given)) < 2 or len(set(given)) < len(given):
        raise InputError(f"a heat map needs two dimensions that vary in {method!r}; use effect")
    down = column_name(y) if y else spare.pop(0)
    across = column_name(x) if x else spare.pop(0)
    held = fullest_slice(trials, [d for d in trials.varying if d not in (down, across, "problem")])
    grid = heat_maps.mean_grid(trials, trials.frame[matching(trials.frame, held)], down, across, on)
    axes = _axes(ax)
    drawn = heat_maps.draw_grid(axes, grid, heat_maps.colour_scale([grid]))
    axes.figure.colorbar(drawn, ax=axes, label=drawing.literal(study.title(on)))
    name = drawing.literal(", ".join(filter(None, [method, label(held)])))
    axes.set_title(f"{name}\n{heat_maps.marks_key([grid])}".strip())
    return _finish(axes, ax)


def trace(
    results: Source,
    x: str = "seconds",
    y: str = "objective",
    *,
    methods: Methods = None,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """The course of each traced run on one problem.

    `x` and `y` are each "seconds", "sweeps", "objective", "proximity" or a metric.
    """
    study = traces.traced(_study(results, methods, selection))
    if study is None:
        raise InputError("these runs have no traces; set trace = true in the spec's methods")
    names = dict.fromkeys([*TRACED, *(name for m in study.methods.values() for name in m.traced)])
    x, y = (checks.choice("traced variable", column_name(name), names) for name in (x, y))
    problem, axes = study.fullest(study.problem_dims), _axes(ax)
    traces.draw_traces(axes, study, traces.curves_on(study, problem), problem, x, y)
    axes.set_title(drawing.literal(label(problem)))
    return _finish(axes, ax)


def differences(
    results: Source,
    a: Side,
    b: Side,
    on: str | None = None,
    *,
    by: str | Sequence[str] = (),
    better: str | None = None,
    feasibility: bool = True,
    ax: Axes | None = None,
    **selection: Any,
) -> Axes:
    """The mean differences that `compare` gives for the same arguments, with their intervals."""
    study = _study(results, None, selection)
    comparison = Comparison.of(study, a, b, on, by, better, feasibility)
    judged = judge(comparison.tallies())
    axes = _axes(ax, 0.8 + pair_section.rows_height(judged))
    pair_section.draw_differences(axes, study, comparison.on, judged)
    return _finish(axes, ax)


def image(
    results: Source, method: str | None = None, *, ax: Axes | None = None, **selection: Any
) -> Axes:
    """One configuration's reconstruction or, with no method, the true image."""
    study = images.with_images(_study(results, method, selection))
    found = images.images_on(study, study.fullest(study.problem_dims)) if study else []
    if study is None or not found:
        raise InputError(
            "these runs kept no image; that needs a problem with a true image, like the "
            "tomography family's, and for later replicates keep_x = true"
        )
    if method is not None and len(found) > 2:
        dims = " and ".join(study.method(method).varying_settings)
        raise InputError(f"{method!r} has several images; select one value of {dims}")
    axes = _axes(ax)
    images.draw_image(axes, found[0 if method is None else 1], found[0])
    return axes


def _study(results: Source, methods: Methods, selection: dict[str, Any]) -> Study:
    study = Study.of(open_source(results)).only(methods).select(selection)
    study.variable(None)
    return study


def _axes(given: Axes | None, height: float = 4.0) -> Axes:
    if given is None:
        from matplotlib import pyplot  # so that a notebook shows the figure

        return pyplot.subplots(figsize=(6.8, height), layout="constrained")[1]
    if not isinstance(given, Axes):
        raise InputError(f"ax must be one matplotlib Axes, not a {type(given).__name__}")
    return given


def _finish(axes: Axes, given: Axes | None, notes: Sequence[str] = ()) -> Axes:
    """With no caption to hold them, notes go into the legend."""
    for note in notes:
        drawing.name_in_legend(axes, note, linestyle="none")
    handles, labels = drawing.legend_entries([axes])
    if labels and given is None:
        # Beside the axes, where it hides no data.
        columns, width = -(-len(labels) // 22), max(map(len, labels))
        axes.figure.set_figwidth(5.2 + columns * (0.6 + 0.062 * width))  # type: ignore[union-attr]
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "ncols": columns}
        axes.legend(handles, labels, fontsize="small", frameon=False, **place)
    elif labels:
        axes.legend(handles, labels, fontsize="small")
    drawing.label_log_axes(axes)
    drawing.separate_ticks(axes)
    return axes
