"""Each method's means over whichever dimensions vary, as a table and as plots."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import INTERVAL_NOTE, converged_estimate, estimate, number_text
from linsup_dist.report.method_results import (
    CONVERGED,
    MethodTrials,
    dim_text,
    groups,
    label,
    value_text,
)
from linsup_dist.report.tables import Column, Shown, Table, text_column

VARIABLE_TITLES = {
    "objective": "Objective",
    "relative_error": "Relative error",
    "seconds": "Seconds",
    "time_ratio": "Time ratio",
    "sweeps": "Sweeps",
}
_WORST_TITLES = {"proximity": "Proximity", "max_violation": "Violation"}
_MAX_NAMED_TICKS = 60


def quality_variable(trials: pd.DataFrame) -> str:
    """The relative error, unless there is no reference or these are its own trials."""
    return "relative_error" if (trials["relative_error"] > 0).any() else "objective"


def summary_table(method: MethodTrials) -> Table:
    """A row for each cell of the grid and each status in it, so no mean mixes statuses."""
    frame, dims = method.frame, method.varying
    means = [variable for variable in VARIABLE_TITLES if frame[variable].notna().any()]
    values = {variable: frame[variable].to_numpy(float) for variable in [*means, *_WORST_TITLES]}
    statuses = frame["status"].to_numpy()
    cells = []
    for coordinates, part in groups(frame[dims], dims):
        place = [Shown(value, value_text(dim, value)) for dim, value in coordinates.items()]
        members = part.index.to_numpy()
        for status in sorted(set(statuses[members]), key=lambda s: (s not in CONVERGED, s)):
            runs = members[statuses[members] == status]
            count = f"{len(runs)} of {len(part)}" if len(runs) < len(part) else str(len(runs))
            worst = [float(np.fmax.reduce(values[variable][runs])) for variable in _WORST_TITLES]
            cells.append(
                [
                    *place,
                    status,
                    Shown(len(runs), count),
                    *(estimate(values[variable][runs]) for variable in means),
                    *(Shown(value, number_text(value)) for value in worst),
                ]
            )
    columns = [
        *(text_column(dim, dim_text(dim)) for dim in dims),
        text_column("status", "Status"),
        Column("runs", "Runs"),
        *(Column(variable, VARIABLE_TITLES[variable], "Mean") for variable in means),
        *(Column(f"worst_{key}", title, "Largest") for key, title in _WORST_TITLES.items()),
    ]
    notes = ["Runs that ended differently have separate rows.", INTERVAL_NOTE]
    title = f"Summary of {method.name}"
    return Table.from_cells(f"summary-{method.name}", title, columns, cells, notes)


def effect_plots(method: MethodTrials) -> list[Plot]:
    return [plot for dim in method.varying if (plot := _effect_plot(method, dim))]


def _effect_plot(method: MethodTrials, dim: str) -> Plot | None:
    # Files are a sample of problems, as replicates are.
    others = [other for other in method.varying if other not in (dim, "problem")]
    series = fitting_dims(method.frame, others, drawing.MAX_SERIES)
    held, trials = fullest_slice(method, [other for other in others if other not in series])
    values = list(method.frame[dim].unique())
    variables = [quality_variable(method.finished), "seconds"]
    variables = [variable for variable in variables if trials[variable].notna().any()]
    if not variables:
        return None
    floored = (
        variables[0] == "relative_error" and (trials[variables[0]] < drawing.ERROR_FLOOR).any()
    )
    trials = trials.assign(relative_error=trials["relative_error"].clip(lower=drawing.ERROR_FLOOR))
    many = len(values) > 14
    figure, panels = drawing.panels(len(variables), columns=1 if many else 2, height=2.8)
    x, ordered = _place_values(panels, method.frame, dim, values)
    order = np.argsort(x)
    entries: dict[str, Any] = {}
    marks: dict[str, Any] = {}
    for axes, variable in zip(panels, variables, strict=True):
        axes.set_ylabel(VARIABLE_TITLES[variable])
        if variable != "objective" and (trials[variable] > 0).any():
            axes.set_yscale("log")
        for index, (coordinates, part) in enumerate(groups(trials, series)):
            cells = [part[part[dim] == values[position]] for position in order]
            style = drawing.series_style(index)
            style["linestyle"] = "-" if ordered else "none"
            means = [converged_estimate(cell, variable) for cell in cells]
            if drawing.draw_means(axes, x[order], means, **style):
                marks[drawing.PARTIAL_ENTRY] = drawing.key(**drawing.PARTIAL_MARK)
            stopped = [cell[variable][~cell["status"].isin(CONVERGED)].mean() for cell in cells]
            if np.isfinite(stopped).any():
                axes.plot(x[order], stopped, **(style | drawing.UNCONVERGED_MARK))
                marks[drawing.UNCONVERGED_ENTRY] = drawing.unconverged_key()
            if coordinates:
                entries[label(coordinates)] = drawing.key(**style)
    drawing.add_legend(figure, [*entries.items(), *marks.items()])
    caption = "Means over converged runs, with 95% confidence intervals"
    caption += f", at {label(held)}." if held else "."
    caption += drawing.ERROR_FLOOR_NOTE if floored else ""
    title = f"{method.name}: the effect of {dim_text(dim)}"
    return Plot(f"effect-{dim}-{method.name}", title, caption, figure)


def fitting_dims(frame: pd.DataFrame, dims: list[str], limit: int) -> list[str]:
    """As many of the dimensions, in order, as make at most `limit` combinations."""
    chosen: list[str] = []
    for dim in dims:
        if len(frame[[*chosen, dim]].drop_duplicates()) <= limit:
            chosen.append(dim)
    return chosen


def fullest_slice(method: MethodTrials, dims: list[str]) -> tuple[dict[str, Any], pd.DataFrame]:
    """Hold each dimension where most runs have finished, and among equals in the middle."""
    held, trials = {}, method.frame
    for dim in dims:
        finished = trials.index.isin(method.finished.index)
        counts = pd.Series(finished, trials.index).groupby(trials[dim], sort=False).sum()
        fullest = counts.index[counts == counts.max()]
        held[dim] = fullest[len(fullest) // 2]
        trials = trials[trials[dim] == held[dim]]
    return held, trials


def _place_values(
    panels: list[Axes], frame: pd.DataFrame, dim: str, values: list[Any]
) -> tuple[Any, bool]:
    """Set up the x axes. Returns the values' positions, and whether a line may join them."""
    numeric = frame[dim].dtype.kind in "iuf"
    x = np.arange(len(values), dtype=float)
    if numeric:
        # Grids such as 0.9, 0.99, 0.999 crowd on any numeric axis, so space values evenly.
        x = np.argsort(np.argsort(values)).astype(float)
    every = -(-len(values) // (_MAX_NAMED_TICKS if dim == "problem" else 14))
    named = np.argsort(x)[::every]
    texts = [value_text(dim, values[index]) for index in named]
    for axes in panels:
        drawing.label_ticks(axes, x[named], texts, slant=sum(map(len, texts)) > 26)
        if len(named) > 20:
            axes.tick_params(axis="x", labelrotation=90, labelsize=7)
        axes.set_xlim(-0.4, len(values) - 0.6)
        axes.set_xlabel(drawing.literal(dim_text(dim)))
    return x, numeric or dim == "size"
