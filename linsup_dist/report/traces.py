"""Objective and proximity against time, for runs on one problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.comparisons import configuration_names
from linsup_dist.report.drawing import Plot
from linsup_dist.report.method_results import (
    CONVERGED,
    TRACE_VARIABLES,
    MethodTrials,
    groups,
    label,
)

_MAX_PLOTS = 8
Entries = list[tuple[str, Artist]]


@dataclass(frozen=True)
class Curve:
    name: str
    points: pd.DataFrame
    style: dict[str, Any]

    @classmethod
    def of(
        cls, method: MethodTrials, trial: Mapping[str, Any], name: str, style: dict[str, Any]
    ) -> "Curve":
        """A run's trace up to its final point. The name says how an unconverged run ended."""
        columns = ["seconds", "objective", "proximity"]
        values = np.vstack([method.trace(trial)[columns], [trial[column] for column in columns]])
        points = pd.DataFrame(values, columns=columns).replace([np.inf, -np.inf], np.nan).dropna()
        if points.empty:
            name += f" ({trial['status']}, with no point)"
        elif trial["status"] not in CONVERGED:
            name += f" ({trial['status']})"
        return cls(name, points, style)


def draw_objectives(axes: Axes, curves: Sequence[Curve], optimum: float) -> Entries:
    entries = _draw(axes, curves, [curve.points["objective"] for curve in curves])
    axes.set_ylabel("Objective")
    if np.isfinite(optimum):
        axes.axhline(optimum, color=drawing.GREY, linestyle=":", zorder=1)
        entries.append(("optimum", drawing.key(linestyle=":")))
    # Far from feasible, an objective can dwarf the values that matter. Keep those readable.
    ends = [abs(curve.points["objective"].iloc[-1]) for curve in curves if len(curve.points)]
    scale = abs(optimum) if np.isfinite(optimum) else min(ends, default=0.0)
    largest = max((curve.points["objective"].abs().max() for curve in curves if ends), default=0)
    if 0 < 10 * scale < largest:
        linear = 10.0 ** np.ceil(np.log10(scale))
        axes.set_yscale("symlog", linthresh=linear, linscale=2)
        axes.set_ylabel(f"Objective (logarithmic beyond ±{linear:g})")
        axes.autoscale_view()
    return entries


def draw_proximities(axes: Axes, curves: Sequence[Curve]) -> Entries:
    every = np.concatenate([curve.points["proximity"] for curve in curves])
    floor = drawing.proximity_floor(every)
    axes.set(yscale="log", ylabel="Proximity")
    entries = _draw(axes, curves, [curve.points["proximity"].clip(lower=floor) for curve in curves])
    if not every.size or (every == 0).any():
        axes.axhline(floor, color=drawing.GREY, linestyle="-.", linewidth=0.8, zorder=1)
        entries.append(("proximity exactly 0", drawing.key(linestyle="-.", linewidth=0.8)))
    return entries


def _draw(axes: Axes, curves: Sequence[Curve], values: Sequence[pd.Series]) -> Entries:
    for curve, y in zip(curves, values, strict=True):
        # Markers show where a sparse trace was measured, and where every run ended.
        step = max(len(y) // 8, 1)
        marked = list(range(len(y) - 1, -1, -step))
        axes.plot(curve.points["seconds"], y, markevery=marked, **curve.style)
    axes.set_xlabel("Seconds")
    ends = [curve.points["seconds"].max() for curve in curves if len(curve.points)]
    if ends and 0 < 20 * min(ends) < max(ends):
        axes.set_xscale("log", nonpositive="mask")
    return [(curve.name, drawing.key(**curve.style)) for curve in curves]


def trace_plots(methods: Mapping[str, MethodTrials], reference: str) -> list[Plot]:
    """For each kind of problem, the one on which most runs were traced."""
    traced = [
        method.finished[method.problem_dims].assign(
            method=name, row=method.finished.index, configuration=configuration_names(method)
        )
        for name, method in methods.items()
        if TRACE_VARIABLES[0] in method.dataset and len(method.finished)
    ]
    if not traced:
        return []
    problem_dims = next(iter(methods.values())).problem_dims
    classes = [dim for dim in problem_dims if dim != "replicate"]
    plots = []
    for _, part in list(groups(pd.concat(traced), classes))[-_MAX_PLOTS:]:
        problem, runs = max(groups(part, problem_dims), key=lambda group: len(group[1]))
        plots.append(_trace_plot(methods, problem, runs, optimum_of(methods, reference, problem)))
    return plots


def optimum_of(
    methods: Mapping[str, MethodTrials], reference: str, problem: Mapping[str, Any]
) -> float:
    """The reference's objective where it is optimal, or else NaN."""
    if reference not in methods:
        return np.nan
    frame = methods[reference].frame
    here = (frame[list(problem)] == pd.Series(problem)).all(axis=1)
    return float(frame.loc[here & (frame["status"] == "optimal"), "objective"].mean())


def _trace_plot(
    methods: Mapping[str, MethodTrials], problem: dict[str, Any], runs: pd.DataFrame, optimum: float
) -> Plot:
    picks = np.linspace(0, len(runs) - 1, min(len(runs), drawing.MAX_SERIES)).round().astype(int)
    curves = [
        Curve.of(
            methods[run["method"]],
            methods[run["method"]].frame.loc[run["row"]],
            run["configuration"],
            drawing.series_style(index),
        )
        for index, run in enumerate(runs.iloc[picks].to_dict("records"))
    ]
    figure, (left, right) = drawing.panels(2, height=2.8)
    entries = dict(draw_objectives(left, curves, optimum) + draw_proximities(right, curves))
    drawing.add_legend(figure, list(entries.items()))
    caption = "The time spent measuring is left out."
    if len(curves) < len(runs):
        caption += f" These are {len(curves)} of the {len(runs)} traced runs, spread evenly."
    name = "-".join(["traces", *map(str, problem.values())])
    return Plot(name, f"Convergence on {label(problem)}", caption, figure)
