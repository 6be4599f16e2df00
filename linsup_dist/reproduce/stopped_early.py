"""LinSup beside a simplex stopped early: Figures 12 and 13, and where each run ended."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import INTERVAL_NOTE, estimate, number_text
from linsup_dist.report.method_results import groups, value_text
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.report.traces import Curve, draw_objectives, draw_proximities, optimum_of
from linsup_dist.reproduce.experiments import REFERENCE, STOPPED_SIMPLEXES, linsup_name
from linsup_dist.reproduce.measurements import PROBLEM, Measurements, select
from linsup_dist.statuses import FAILED, NOT_RUN

_LINSUP = linsup_name("suboptimal")


def all_runs(data: Measurements) -> pd.DataFrame:
    """The experiment's trials, smallest size first, each with its `method` and a `run` name."""
    linsup = data.linsup("suboptimal")
    frames = [linsup.assign(method=_LINSUP, run=[f"LinSup, α = {a:g}" for a in linsup["alpha"]])]
    frames += [
        data.methods[method].frame.assign(method=method, run=name)
        for method, name in STOPPED_SIMPLEXES.items()
    ]
    return pd.concat(frames, ignore_index=True).sort_values("rows", kind="stable")


def end_points_table(data: Measurements) -> Table:
    cells = []
    for place, runs in groups(all_runs(data), ["size", "run", "status"]):
        worst = runs["proximity"].max()
        cells.append(
            [
                Shown(place["size"], value_text("size", place["size"])),
                place["run"],
                place["status"],
                len(runs),
                *(estimate(runs[variable]) for variable in ("seconds", "sweeps", "objective")),
                Shown(worst, number_text(worst)),
            ]
        )
    columns = [
        text_column("size", "Size"),
        text_column("run", "Run"),
        text_column("status", "Status"),
        Column("problems", "n"),
        Column("seconds", "Seconds"),
        Column("sweeps", "Iterations"),
        Column("objective", "Objective"),
        Column("worst_proximity", "Largest proximity"),
    ]
    notes = [
        "Each simplex is stopped at 1.25 times the slower LinSup run's time on that problem.",
        "An objective means little unless the proximity is near 0.",
        INTERVAL_NOTE,
    ]
    title = "Where LinSup and the stopped simplex runs ended"
    return Table.from_cells("stopped-early", title, columns, cells, notes)


def _close_in(axes: Axes, curves: list[Curve], optimum: float) -> None:
    """On the optimum, or without it the first run's end, and the ends that are near it."""
    ends = np.array([curve.points["objective"].iloc[-1] for curve in curves if len(curve.points)])
    centre = optimum if np.isfinite(optimum) or not ends.size else ends[0]
    axes.set(yscale="linear", ylabel="", title="Near the optimum")
    if 0 < abs(centre) < np.inf:
        near = np.append(ends[abs(ends - centre) < 0.25 * abs(centre)], centre)
        margin = max(0.5 * np.ptp(near), 0.01 * abs(centre))
        axes.set_ylim(near.min() - margin, near.max() + margin)


def figures_12_and_13(data: Measurements) -> list[Plot]:
    """Drawn for the first of the largest problems on which the most runs have finished."""
    runs = all_runs(data)
    runs = runs[~runs["status"].isin([FAILED, NOT_RUN])]
    if runs.empty:
        return []
    problem, _ = max(groups(runs, PROBLEM), key=lambda pair: (len(pair[1]), pair[1]["rows"].max()))
    curves = []
    for index, trial in enumerate(select(runs, **problem).to_dict("records")):
        style = drawing.series_style(index) | ({} if trial["method"] == _LINSUP else {"ls": "--"})
        curves.append(Curve.of(data.methods[trial["method"]], trial, trial["run"], style))
    caption = (
        f"One problem of size {value_text('size', problem['size'])}. "
        "The time spent measuring is left out. "
    )
    if (select(runs, **problem)["sweeps"] == 0).any():
        caption += "A lone mark is a simplex that was still setting up when its time ran out. "

    objectives, (whole, close_up) = drawing.panels(2)
    optimum = optimum_of(data.methods, REFERENCE, problem)
    drawing.add_legend(objectives, draw_objectives(whole, curves, optimum))
    draw_objectives(close_up, curves, optimum)
    _close_in(close_up, curves, optimum)
    whole.set_title("The whole runs")
    proximities, (axes,) = drawing.panels()
    drawing.add_legend(proximities, draw_proximities(axes, curves))
    return [
        Plot(
            "figure12",
            "Figure 12. The objective against time, with simplex stopped early",
            caption + "A point below the optimum is infeasible: see its proximity in Figure 13.",
            objectives,
        ),
        Plot(
            "figure13",
            "Figure 13. Proximity against time, with simplex stopped early",
            caption + "The dual simplex works through infeasible points.",
            proximities,
        ),
    ]
