"""The report's paired comparisons: a table and a plot for each variable."""

from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from linsup_dist.report import drawing
from linsup_dist.report.document import Item, Section
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import Estimate
from linsup_dist.report.pair_scores import LEVEL, judge, problems_needed
from linsup_dist.report.pairs import Comparison, Side
from linsup_dist.report.study import COSTS, TITLES, Study, in_batches
from linsup_dist.report.tables import Column, Shown, Table, text_column

_MOST_COMPARISONS, _MOST_SIDES, _ROWS_PER_FIGURE, _MOST_FIGURES = 200, 45, 36, 2
_NAME_WIDTH = 60
_INTRODUCTION = (
    "Each row compares A with B on the same problems, of all sizes together. A feasible run beats "
    "an infeasible or failed one whatever their values, and for time a converged run beats any "
    "other. Two infeasible runs are ordered by proximity first, except on a metric. A method's "
    "own settings are compared with their neighbours."
)


def pairs_section(study: Study) -> Section:
    items: list[Item] = []
    for variable in study.plotted:
        if variable != "proximity":
            items += _items(study, variable)
    return Section("Paired comparisons", [_INTRODUCTION, *items] if items else [])


def _sides(study: Study, variable: str) -> Iterator[tuple[Side, Side]]:
    names = [
        name
        for name, method in study.methods.items()
        if variable in method.frame
        and len(method.finished)
        and (method.frame[variable].notna().any() or not method.frame["feasible"].any())
        and (name, variable) != (study.reference, "relative_error")
    ]
    # Each method against an earlier one, since a spec tends to list its baselines first.
    yield from ((later, earlier) for earlier, later in combinations(names, 2))
    for name in names:
        for dim in study.methods[name].varying_settings:
            for earlier, later in pairwise(study.methods[name].frame[dim].unique()):
                yield (name, {dim: later}), (name, {dim: earlier})


def _items(study: Study, variable: str) -> list[Item]:
    sides, tallies, room = list(_sides(study, variable)), [], _MOST_COMPARISONS
    for a, b in sides[:_MOST_SIDES]:
        comparison = Comparison.of(study, a, b, variable)
        if comparison.count <= room:
            room -= comparison.count
            tallies.append(comparison.tallies())
    items: list[Item] = []
    if len(tallies) < len(sides):
        items.append(
            f"On {study.words(variable)}, {len(sides) - len(tallies)} of {len(sides)} pairs of "
            "methods or settings are left out, as too many comparisons hide each other. Choose "
            "among them with ld.compare."
        )
    if not tallies:
        return items
    judged = judge(pd.concat(tallies, ignore_index=True))
    items.append(_table(study, variable, judged))
    if variable not in COSTS and judged["averaged"].any():
        items += _plots(study, variable, judged)
    return items


def _table(study: Study, variable: str, judged: pd.DataFrame) -> Table:
    has_place, cells = judged["_at"].ne("").any(), []
    for row in judged.to_dict("records"):
        margin = row["high"] - row["difference"]
        cells.append(
            [
                row["_label_a"],
                row["_label_b"],
                *([row["_at"]] if has_place else []),
                Estimate(row["difference"], margin, row["averaged"], row["pairs"]),
                *(row[key] for key in ("wins", "losses", "ties", "left_out")),
                Shown(p := row["p_adjusted"], f"{p:.2g}" if row["pairs"] else "–"),
                row["verdict"],
            ]
        )
    columns = [
        text_column("a", "A"),
        text_column("b", "B"),
        *([text_column("at", "Both at")] if has_place else []),
        Column("difference", "Mean of A − B"),
        *(
            Column(k, k.replace("_", " ").capitalize())
            for k in ("wins", "losses", "ties", "left_out")
        ),
        Column("p_adjusted", "p, corrected"),
        text_column("verdict", "Verdict"),
    ]
    tests = int(judged["p_value"].notna().sum())
    notes = [
        "Wins and losses are A's." + ("" if variable in TITLES else " The lower value wins."),
        "The mean is over the pairs that their values decided, with its own 95% interval.",
        "p is from Wilcoxon's signed-rank test, with Holm's correction for the "
        f"{tests} comparisons in this table. A verdict needs p ≤ {LEVEL:.2f}, and so at least "
        f"{problems_needed(tests)} problems; fewer comparisons, with ld.compare, need fewer.",
        "A pair is left out if a run or a value is missing, or if neither run has a usable one.",
    ]
    title = f"Pairs compared on {study.words(variable)}"
    return Table.from_cells(f"pairs-{variable}", title, columns, cells, notes)


def draw_differences(axes: Axes, study: Study, variable: str, judged: pd.DataFrame) -> None:
    """A row for each comparison, in the colour of its first method."""
    sizes = np.abs(judged[["difference", "low", "high"]].to_numpy(float)).max(axis=1, initial=0)
    sizes = sizes[sizes > 0]
    if sizes.size and sizes.max() > 50 * sizes.min():
        linear = 10.0 ** np.floor(np.log10(max(sizes.min(), 1e-4 * sizes.max())))
        axes.set_xscale("symlog", linthresh=linear)
    axes.axvline(0, color=drawing.GREY, linewidth=0.8)
    for place, row in enumerate(judged.to_dict("records")):
        colour = study.colours[row["_method"]]
        axes.plot([row["low"], row["high"]], [place, place], color=colour)
        face = colour if row["_decided"] and not row["_mean_disagrees"] else "white"
        axes.plot(row["difference"], place, marker="o", color=colour, markerfacecolor=face)
        if row["pairs"] and not row["averaged"]:
            across: dict[str, Any] = {
                "transform": axes.get_yaxis_transform(),
                "va": "center",
                "clip_on": True,
            }
            axes.text(0.02, place, drawing.literal(row["verdict"]), fontsize=7, **across)
    names = _row_names(judged)
    axes.set_yticks(range(len(names)), names, fontsize=7.5)
    axes.set_ylim(len(names) - 0.4, -0.6)
    scale = "\n(log scale away from 0)" if axes.get_xscale() == "symlog" else ""
    axes.set_xlabel(drawing.literal(f"Difference in {study.words(variable)}", 36) + scale)
    for text, face in (
        ("significant by the rank test", drawing.GREY),
        ("no verdict for this side", "white"),
    ):
        drawing.name_in_legend(axes, text, linestyle="none", marker="o", markerfacecolor=face)


def _row_names(judged: pd.DataFrame) -> list[str]:
    names = []
    for row in judged.to_dict("records"):
        a, b = row["_label_a"], f"− {row['_label_b']}" + (f"; {row['_at']}" if row["_at"] else "")
        b += f" ({row['averaged']} of {row['pairs']} pairs)" * (row["averaged"] < row["pairs"])
        b += " (no pairs)" * (not row["pairs"])
        b += " (infeasible)" * bool(row["_infeasible"]) + " (stale)" * row["stale"]
        lines = [f"{a} {b}"] if len(a + b) < _NAME_WIDTH else [a, b]
        names.append("\n".join(drawing.literal(line, _NAME_WIDTH + 8) for line in lines))
    return names


def rows_height(judged: pd.DataFrame) -> float:
    """In inches, for names that may take several lines."""
    lines = max(name.count("\n") + 1 for name in _row_names(judged))
    return 0.5 + len(judged) * (0.06 + 0.12 * lines)


def _plots(study: Study, variable: str, judged: pd.DataFrame) -> list[Plot]:
    caption = "Mean differences with 95% confidence intervals, as in the table."
    if len(judged) > (most := _ROWS_PER_FIGURE * _MOST_FIGURES):
        caption += f" Only its first {most} of {len(judged)} rows are drawn."
    plots = []
    for rows in in_batches(range(min(len(judged), most)), _ROWS_PER_FIGURE):
        figure, (axes,) = drawing.panels(height=rows_height(judged.iloc[rows]))
        draw_differences(axes, study, variable, judged.iloc[rows])
        drawing.gather_legend(figure)
        title = f"Paired differences in {study.words(variable)}"
        plots.append(Plot(f"differences-{variable}", title, caption, figure))
    return plots
