"""The course of runs on one problem: against time, against sweeps, and against proximity."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.method_results import MethodTrials, finished, label
from linsup_dist.report.study import MOST_METRICS, Study, in_batches, matching
from linsup_dist.store.outcomes import CONVERGED, INFEASIBLE

_CURVES_PER_FIGURE, _MOST_FIGURES, _MOST_KINDS = 10, 3, 8
_PANELS = [
    ("seconds", "objective"),
    ("seconds", "proximity"),
    ("sweeps", "objective"),
    ("sweeps", "proximity"),
    ("proximity", "objective"),
]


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
        trace = method.trace(trial)
        values = np.vstack([trace.to_numpy(float), [trial[column] for column in trace]])
        points = pd.DataFrame(values, columns=trace.columns).apply(drawing.drawable)
        points = points.dropna(subset=["seconds", "objective", "proximity"])
        words = [
            *([] if trial["outcome"] == CONVERGED else [trial["status"]]),
            *([INFEASIBLE] if trial["outcome"] == INFEASIBLE else []),
            *(["with no point"] if points.empty else []),
            *(["stale"] if trial["stale"] else []),
        ]
        return cls(name + (f" ({', '.join(dict.fromkeys(words))})" if words else ""), points, style)


def draw_traces(
    axes: Axes, study: Study, curves: Sequence[Curve], problem: Mapping[str, Any], x: str, y: str
) -> None:
    """A curve that lacks a metric is not drawn."""
    curves = [curve for curve in curves if {x, y} <= set(curve.points)]
    floors = {which: _scale(axes, which, name, curves) for which, name in (("x", x), ("y", y))}
    for curve in curves:
        # Markers show where a sparse trace was measured, and where every run ended.
        marked = list(range(len(curve.points) - 1, -1, -max(len(curve.points) // 8, 1)))
        xs, ys = (
            drawing.drawable(curve.points[x], floors["x"]),
            drawing.drawable(curve.points[y], floors["y"]),
        )
        axes.plot(xs, ys, markevery=marked, label=drawing.legend_text(curve.name), **curve.style)
    for name, floor, line in ((x, floors["x"], axes.axvline), (y, floors["y"], axes.axhline)):
        if name == "proximity" and any((curve.points[name] < floor).any() for curve in curves):
            line(floor, color=drawing.GREY, ls="-.", lw=0.8, zorder=1, label="proximity exactly 0")
    axes.set(xlabel=drawing.literal(study.title(x)), ylabel=drawing.literal(study.title(y), 30))
    if y == "objective":
        _scale_objective(axes, curves, _optimum(study, problem))


def _scale(axes: Axes, which: str, name: str, curves: Sequence[Curve]) -> float:
    if name == "objective":
        return -np.inf
    if name not in ("seconds", "sweeps"):
        every = np.concatenate([[], *(curve.points[name] for curve in curves)])
        return drawing.scale_axis(axes, which, name, every)
    ends = [end for curve in curves if (end := curve.points[name].max()) > 0]
    if ends and 20 * min(ends) < max(ends):
        set_scale = axes.set_xscale if which == "x" else axes.set_yscale
        if name == "sweeps":
            set_scale("symlog", linthresh=1, linscale=0.4)  # which keeps the start, at 0
        else:
            set_scale("log", nonpositive="mask")
    return -np.inf


def _scale_objective(axes: Axes, curves: Sequence[Curve], optimum: float) -> None:
    if np.isfinite(optimum):
        axes.axhline(optimum, color=drawing.GREY, linestyle=":", zorder=1, label="optimum")
    # Far from feasible, an objective can dwarf the values that matter. Keep those readable.
    ends = [abs(curve.points["objective"].iloc[-1]) for curve in curves if len(curve.points)]
    scale = abs(optimum) if np.isfinite(optimum) else min(ends, default=0.0)
    largest = max((curve.points["objective"].abs().max() for curve in curves if ends), default=0)
    if 0 < 10 * scale < largest:
        linear = 10.0 ** np.ceil(np.log10(scale))
        axes.set_yscale("symlog", linthresh=linear, linscale=2)
        axes.set_ylabel(f"{axes.get_ylabel()}\n(log beyond ±{linear:g})")
        axes.autoscale_view()


def _optimum(study: Study, problem: Mapping[str, Any]) -> float:
    """The reference's objective where it is optimal, or else NaN."""
    if study.reference not in study.whole:
        return np.nan
    frame = study.whole[study.reference].frame
    optimal = frame["converged"] & (frame["status"] == "optimal")
    return float(frame.loc[matching(frame, problem) & optimal, "objective"].mean())


def traced(study: Study) -> Study | None:
    names = [name for name, m in study.methods.items() if m.traced and len(m.finished)]
    return study.only(names) if names else None


def curves_on(study: Study, problem: Mapping[str, Any]) -> list[Curve]:
    return [
        Curve.of(series.method, trial, series.name, series.style)
        for series in study.configurations
        for trial in finished(series.on(problem).frame).to_dict("records")
    ]


def trace_plots(whole: Study) -> list[Plot]:
    """For each kind of problem, the one on which most runs were traced."""
    if (study := traced(whole)) is None:
        return []
    kinds = study.places([dim for dim in study.problem_dims if dim != "replicate"])
    metrics = [
        name for name in study.metrics if any(name in m.traced for m in study.methods.values())
    ]
    pairs = _PANELS + [("sweeps", name) for name in metrics[:MOST_METRICS]]
    caption = (
        "The time spent measuring is left out. Sweeps are each solver's own iterations. Against "
        "proximity, feasibility lies to the left, and curves compare by their height at the same "
        "proximity."
    )
    if untraced := [name for name in whole.methods if name not in study.methods]:
        caption += f" There is no trace of {', '.join(untraced)}."
    if len(kinds) > _MOST_KINDS:
        caption += f" Only the last {_MOST_KINDS} of {len(kinds)} kinds of problem are drawn."
    plots = []
    for kind in kinds[-_MOST_KINDS:]:
        problem = study.on(kind).fullest(study.problem_dims)
        curves, note = curves_on(study, problem), ""
        if len(curves) > (most := _CURVES_PER_FIGURE * _MOST_FIGURES):
            note = f" Only {most} of its {len(curves)} traced runs are drawn, spread evenly."
            curves = [curves[round(place)] for place in np.linspace(0, len(curves) - 1, most)]
        for batch in in_batches(curves, _CURVES_PER_FIGURE):
            figure, panels = drawing.panels(len(pairs), height=2.3)
            for axes, (x, y) in zip(panels, pairs, strict=True):
                draw_traces(axes, study, batch, problem, x, y)
            drawing.gather_legend(figure, [curve.name for curve in batch])
            name = "-".join(["traces", *map(str, problem.values())])
            plots.append(Plot(name, f"Convergence on {label(problem)}", caption + note, figure))
    return plots
