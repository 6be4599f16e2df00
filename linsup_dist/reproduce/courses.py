"""Figures 12 and 13: the whole course of each run on one problem, and when simplex overtakes."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import number_text
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.reproduce.evidence import FEASIBLE, size_text
from linsup_dist.reproduce.experiments import REFERENCE, STOPPED_SIMPLEXES, WHOLE_SIMPLEXES
from linsup_dist.reproduce.measurements import Measurements, select
from linsup_dist.reproduce.stopped_early import Comparison, Course, comparisons

Entries = list[tuple[str, Artist]]
_INFEASIBLE: dict[str, Any] = {"linestyle": ":", "linewidth": 1.1}
_RING: dict[str, Any] = {"ls": "none", "marker": "o", "markerfacecolor": "none"}


def _shown(data: Measurements) -> Comparison | None:
    """The first of the largest problems with whole courses, or else with simplex iterations."""
    candidates = comparisons(data, WHOLE_SIMPLEXES) or comparisons(data, STOPPED_SIMPLEXES)
    candidates = [each for each in candidates if each.iterated] or candidates
    if not candidates:
        return None
    return next(
        each for each in candidates if each.problem["size"] == candidates[-1].problem["size"]
    )


def course_items(data: Measurements) -> list[Plot | Table]:
    shown = _shown(data)
    if shown is None:
        return []
    reference = select(data.methods[REFERENCE].frame, status="optimal", **shown.problem)
    caption = f"One problem of size {size_text(shown.problem['size'])}. "
    if any(course.status != "optimal" for course in shown.simplex):
        caption += (
            "A simplex was stopped, so its later course is unknown, but for dual simplex's end: "
            "that is from the reference's run. "
        )
        shown = replace(shown, simplex=[_finished(course, reference) for course in shown.simplex])
    caption += (
        "A ring marks a simplex's first measured point that is feasible and as good as both "
        "LinSup runs', and its band goes back to the point before. The time spent measuring is "
        "left out. "
    )
    return [
        _figure12(shown, reference["objective"].mean(), caption),
        _figure13(shown, caption),
        _overtaking_table(shown),
    ]


def _finished(course: Course, reference: pd.DataFrame) -> Course:
    """The reference is the dual simplex run to its end, so it has that one's last point."""
    if course.name != STOPPED_SIMPLEXES["dual-stopped"] or course.status == "optimal":
        return course
    end = reference.loc[
        reference["seconds"] > course.points["seconds"].max(), course.points.columns
    ]
    if end.empty:
        return course
    return Course(course.name, "optimal", pd.concat([course.points, end], ignore_index=True))


def _figure12(shown: Comparison, optimum: float, caption: str) -> Plot:
    figure, (whole, close_up) = drawing.panels(2)
    entries = _draw(whole, shown, "objective")
    _draw(close_up, shown, "objective")
    whole.set(title="The whole runs", ylabel="Objective")
    close_up.set_title("Near the optimum")
    ends = [course.points["objective"].iloc[-1] for course in shown.linsup if len(course.points)]
    if (arrival := min(course.arrival[0] for course in shown.linsup)) < math.inf:
        close_up.set_xlim(left=arrival / 1.5)
    if np.isfinite(optimum):
        for axes in (whole, close_up):
            axes.axhline(optimum, color=drawing.GREY, linestyle="--", linewidth=0.8, zorder=1)
        entries.append(("optimum", drawing.key(linestyle="--", linewidth=0.8)))
        reach = max([1e-3 * abs(optimum), *(abs(end - optimum) for end in ends)])
        close_up.set_ylim(optimum - 1.5 * reach, optimum + 3.5 * reach)
    drawing.add_legend(figure, entries)
    caption += "Only an infeasible point can lie below the optimum: see Figure 13."
    return Plot("figure12", "Figure 12. The objective against time", caption, figure)


def _figure13(shown: Comparison, caption: str) -> Plot:
    figure, (axes,) = drawing.panels()
    every = np.concatenate([c.points["proximity"] for c in (*shown.linsup, *shown.simplex)])
    floor = drawing.proximity_floor(every)
    axes.set(yscale="log", ylabel="Proximity")
    entries = _draw(axes, shown, "proximity", floor)
    levels = [("feasible below 1e-10", FEASIBLE, "--")]
    levels += [("proximity exactly 0", floor, "-.")] if (every == 0).any() else []
    for name, level, dashes in levels:
        axes.axhline(level, color=drawing.GREY, linestyle=dashes, linewidth=0.8, zorder=1)
        entries.append((name, drawing.key(linestyle=dashes, linewidth=0.8)))
    drawing.add_legend(figure, entries)
    caption += "Primal simplex is feasible throughout, and dual simplex only at its two ends."
    return Plot("figure13", "Figure 13. Proximity against time", caption, figure)


def _draw(axes: Axes, shown: Comparison, measure: str, floor: float = -math.inf) -> Entries:
    axes.set_xscale("log", nonpositive="mask")
    axes.set_xlabel("Seconds")
    best = min(course.arrival[1] for course in shown.linsup)
    entries: Entries = []
    rings: Entries = []
    for index, course in enumerate([*shown.linsup, *shown.simplex]):
        style, is_simplex = drawing.series_style(index), index >= len(shown.linsup)
        seconds, values = course.points["seconds"], course.points[measure].clip(lower=floor)
        feasible = course.points["proximity"] <= FEASIBLE
        marks: dict[str, Any] = {"markevery": None if is_simplex else [-1]} if len(values) else {}
        axes.plot(seconds, values, **style | _INFEASIBLE | marks, markerfacecolor="white")
        axes.plot(seconds, values.where(feasible), **style | marks)
        limited = course.status.endswith("limit")
        name = f"{course.name} ({course.status})" if limited else course.name
        entries.append((name, drawing.key(**style)))
        after, by = course.overtakes(best)
        if is_simplex and by < math.inf and best < math.inf:
            ring = _RING | {"color": style["color"]}
            axes.axvspan(after or by, by, color=style["color"], alpha=0.12, linewidth=0)
            axes.plot(by, values[course.ahead_of(best)].iloc[0], **ring, ms=13)
            rings.append(
                (f"{course.name} overtakes by {number_text(by)} s", drawing.key(**ring, ms=8))
            )
    infeasible = drawing.key(marker="o", markerfacecolor="white", **_INFEASIBLE)
    return [*entries, *rings, ("infeasible", infeasible)]


def _overtaking_table(shown: Comparison) -> Table:
    def seconds(value: float) -> Shown:
        return Shown(value, number_text(value)) if value < math.inf else Shown(math.nan, "–")

    columns = [
        text_column("linsup", "LinSup"),
        Column("feasible_seconds", "Feasible from (s)"),
        text_column("simplex", "Simplex"),
        Column("behind_seconds", "Still behind at (s)"),
        Column("ahead_seconds", "Ahead by (s)"),
    ]
    cells = [
        [
            linsup.name,
            seconds(linsup.arrival[0]),
            simplex.name,
            *map(seconds, simplex.overtakes(linsup.arrival[1])),
        ]
        for linsup in shown.linsup
        for simplex in shown.simplex
    ]
    title = f"When simplex overtakes LinSup, on that problem of {size_text(shown.problem['size'])}"
    notes = ["Ahead means a proximity of at most 1e-10, and an objective as low as LinSup's."]
    return Table.from_cells("overtaking", title, columns, cells, notes)
