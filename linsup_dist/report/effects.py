"""Means along one dimension, with their intervals."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import estimate
from linsup_dist.report.method_results import MethodTrials, dim_text, label, value_text
from linsup_dist.report.study import Series, Study, fitting_dims, fullest_slice, in_batches
from linsup_dist.store.outcomes import CONVERGED, INFEASIBLE, NOT_CONVERGED

MOST_SERIES = 12
_MOST_FIGURES = 4
_MOST_TICKS, _MOST_FILE_TICKS = 14, 60


def draw_effect(
    axes: Axes, study: Study, series: Sequence[Series], dim: str, variable: str
) -> list[str]:
    """A series that lacks the dimension is a level line. Returns notes."""
    if variable == "relative_error":
        series = [each for each in series if each.method.name != study.reference] or series
    lines = [each for each in series if dim in each.frame]
    values, joined = _place_values(axes, study, lines, dim)
    numbers = np.concatenate([each.frame.get(variable, []) for each in series])
    floor = drawing.scale_axis(axes, "y", variable, numbers)
    # Side by side, so that no error bar hides another.
    width = min(0.06 * (len(lines) - 1), 0.45)
    shifts = iter(np.linspace(-width / 2, width / 2, len(lines)))
    for each in series:
        x = np.arange(len(values)) + next(shifts) if dim in each.frame else None
        if variable not in each.frame or drawing.drawable(each.frame[variable]).isna().all():
            drawing.name_in_legend(axes, f"{each.name} (no value to draw)", linestyle="none")
        elif x is None:
            _draw_level(axes, each, drawing.drawable(each.frame[variable], floor))
        else:
            cells = [each.frame[dim].to_numpy() == value for value in values]
            _draw_line(axes, each, x, cells, drawing.drawable(each.frame[variable], floor), joined)
    axes.set_ylabel(drawing.literal(study.title(variable), 30))
    return drawing.floor_note(variable, numbers, floor)


def _draw_line(
    axes: Axes, series: Series, x: Any, cells: list[Any], numbers: pd.Series, joined: bool
) -> None:
    name: str | None = drawing.legend_text(series.name + series.warnings)
    for outcome in (CONVERGED, NOT_CONVERGED, INFEASIBLE):
        counted = numbers.where(series.frame["outcome"] == outcome).to_numpy(float)
        if np.isnan(counted).all():
            continue
        # Only converged means are ringed: the others are what those lack.
        kept = np.isfinite(counted) | (outcome == CONVERGED)
        means = [estimate(counted[cell & kept]) for cell in cells]
        style = drawing.outcome_style(series.style, outcome)
        style = style if joined and name else style | {"linestyle": "none"}
        if drawing.draw_means(axes, x, means, label=name, **style):
            drawing.name_in_legend(axes, drawing.PARTIAL_ENTRY, **drawing.PARTIAL_MARK)
        drawing.mark_outcome(axes, x, [mean.mean for mean in means], style["color"], outcome)
        name, x = None, x + 0.03  # the next outcome's bars stand beside these


def _draw_level(axes: Axes, series: Series, numbers: pd.Series) -> None:
    converged = series.frame["converged"]
    mean = estimate(numbers.where(converged | ~converged.any()))
    name, colour, dashes = (
        series.name + series.warnings,
        series.style["color"],
        series.style["linestyle"],
    )
    if not converged.any():
        name, dashes = series.name + (series.warnings or " (not converged)"), ":"
    axes.axhline(mean.mean, color=colour, linestyle=dashes, label=drawing.legend_text(name))
    if mean.low > 0 or (mean.count > 1 and axes.get_yscale() != "log"):
        axes.axhspan(mean.low, mean.high, color=colour, alpha=0.12, linewidth=0)


def _place_values(
    axes: Axes, study: Study, lines: Sequence[Series], dim: str
) -> tuple[list[Any], bool]:
    """Set up the x axis. Returns the values, and whether a line may join them."""
    values = list(dict.fromkeys(value for each in lines for value in each.frame[dim].unique()))
    numeric = all(each.frame[dim].dtype.kind in "iuf" for each in lines)
    if numeric:
        # Grids such as 0.9, 0.99, 0.999 crowd on any numeric axis, so values are evenly spaced.
        values.sort()
    elif dim == "size":
        values = [place[dim] for place in study.places([dim]) if place[dim] in values]
    every = -(-len(values) // (_MOST_FILE_TICKS if dim == "problem" else _MOST_TICKS))
    named = range(0, len(values), every or 1)
    texts = [value_text(dim, values[index]) for index in named]
    if numeric and len(set(short := [f"{values[i]:.4g}" for i in named])) == len(short):
        texts = [few if len(text) > 8 else text for text, few in zip(texts, short, strict=True)]
    zipped = any(dim in each.method.linked for each in lines)
    drawing.label_ticks(axes, list(named), [t.replace(", ", "\n") if zipped else t for t in texts])
    axes.set(xlim=(-0.5, max(len(values), 1) - 0.5), xlabel=drawing.literal(dim_text(dim)))
    # Along a zipped setting, the others change too.
    linked = any(dim not in each.method.dims for each in lines)
    return values, (numeric and not linked) or dim == "size"


def series_along(study: Study, method: MethodTrials, dim: str, limit: int) -> list[Series]:
    """Lines for the other dimensions, settings first. Those that do not fit are held."""
    along = [dim, *(zipped for zipped, names in method.linked.items() if dim in names)]
    # Files are a sample of problems, as replicates are.
    others = [
        d for d in [*method.varying_settings, *method.varying] if d not in (*along, "problem")
    ]
    others = list(dict.fromkeys(others))
    dims = fitting_dims(method.frame, others, limit)
    held = fullest_slice(method, [other for other in others if other not in dims])
    return [each.on(held, named=True) for each in study.series(method, dims)]


def setting_effects(study: Study, method: MethodTrials) -> list[Plot]:
    own = study.only(method.name)
    dims = []
    for dim in method.varying_settings:
        many_cases = dim in method.linked and method.frame[dim].nunique() > 8
        dims += method.linked[dim] if many_cases else [dim]
    return [
        _effect_plot(
            own,
            series_along(own, method, dim, MOST_SERIES),
            dim,
            f"effect-{dim}-{method.name}",
            f"{method.name}: the effect of {dim_text(dim)}",
        )
        for dim in dims
        if own.plotted
    ]


def problem_effects(study: Study) -> list[Plot]:
    """Every configuration, along each dimension of the problems."""
    dims = [d for d in study.problem_dims if d != "replicate" and study.runs[d].nunique() > 1]
    batches = in_batches(study.configurations, MOST_SERIES, lambda each: each.method.name)
    plots = []
    for dim in dims if study.plotted else []:
        held = study.fullest([other for other in dims if other != dim])
        notes = [f"The problems have {label(held)}."] if held else []
        if len(batches) > _MOST_FIGURES:
            drawn = sum(map(len, batches[:_MOST_FIGURES]))
            notes.append(f"Only the first {drawn} of {len(study.configurations)} configurations")
            notes.append("are drawn; the summaries have all.")
        title = "Each file" if dim == "problem" else f"The effect of {dim_text(dim)}"
        for batch in batches[:_MOST_FIGURES]:
            series = [each.on(held) for each in batch]
            plots.append(_effect_plot(study, series, dim, f"effect-{dim}", title, notes))
    return plots


def _effect_plot(
    study: Study,
    series: Sequence[Series],
    dim: str,
    name: str,
    title: str,
    notes: Sequence[str] = (),
) -> Plot:
    variables = study.plotted
    points = max(each.frame[dim].nunique() for each in series) * len(series)
    wide = points > 36 or dim == "problem"
    columns = 1 if wide else 3 if len(variables) % 3 == 0 and points <= 12 else 2
    figure, panels = drawing.panels(len(variables), columns=columns, height=2.6)
    caption = ["Means with 95% confidence intervals; filled markers are over converged runs."]
    for axes, variable in zip(panels, variables, strict=True):
        having = [each for each in series if variable in each.frame] or series
        caption += draw_effect(axes, study, having, dim, variable)
    drawing.gather_legend(figure, [each.name + each.warnings for each in series])
    held: Mapping[str, Any] = series[0].held
    caption += [f"It is drawn at {label(held)} only; the summary has the rest."] if held else []
    return Plot(name, title, " ".join(dict.fromkeys([*caption, *notes])), figure)
