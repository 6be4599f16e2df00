"""The paper's plots of its tables: Figures 2, 4 and 7 to 11."""

from typing import Any

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import converged_estimate
from linsup_dist.report.method_results import value_text
from linsup_dist.reproduce.measurements import (
    Measurements,
    published,
    row_count,
    select,
    values_of,
)

_CAPTION = (
    "Filled markers are our means over converged runs, with 95% confidence intervals. "
    "Hollow markers on dotted lines are the paper's values (model-transcribed)."
)
PUBLISHED_STYLE: dict[str, Any] = {
    "linestyle": ":",
    "markerfacecolor": "white",
    "linewidth": 1.1,
    "mew": 0.8,
    "markersize": 7,
}
_SIMPLEX = drawing.series_style(3) | {"linestyle": "--"}


class _Comparison:
    """A figure in which each of our series has the paper's beside it, in the same colour."""

    def __init__(self, count: int = 1, **shared: Any) -> None:
        self.figure, self.panels = drawing.panels(count, **shared)
        self._entries: dict[str, Artist] = {}
        self._partial = False

    def ours(
        self, axes: Axes, trials: pd.DataFrame, x: str, y: str, name: str, style: dict[str, Any]
    ) -> None:
        values = values_of(trials, x)
        means = [converged_estimate(select(trials, **{x: value}), y) for value in values]
        self._partial |= drawing.draw_means(axes, _positions(x, values), means, zorder=3, **style)
        self._entries[name] = drawing.key(**style)

    def paper(self, axes: Axes, table: pd.DataFrame, x: str, y: str, style: dict[str, Any]) -> None:
        table = table.drop_duplicates(x)
        style = style | PUBLISHED_STYLE
        axes.plot(_positions(x, list(table[x])), table[y].astype(float), **style)

    def finish(self) -> Figure:
        entries = [
            *self._entries.items(),
            ("ours", drawing.key(marker="o")),
            ("the paper's", drawing.key(marker="o", **PUBLISHED_STYLE)),
        ]
        if self._partial:
            entries.append((drawing.PARTIAL_ENTRY, drawing.key(**drawing.PARTIAL_MARK)))
        drawing.add_legend(self.figure, entries)
        return self.figure

    def plot(self, number: int, title: str, caption: str = "") -> Plot:
        caption = f"{_CAPTION} {caption}".strip()
        return Plot(f"figure{number}", f"Figure {number}. {title}", caption, self.finish())


def _positions(dim: str, values: list[Any]) -> list[float]:
    return [row_count(value) for value in values] if dim == "size" else values


def _size_axis(axes: Axes, trials: pd.DataFrame, ylabel: str, *, log: bool) -> None:
    sizes = values_of(trials, "size")
    axes.set(xscale="log", xlabel="Problem size", ylabel=ylabel, yscale="log" if log else "linear")
    texts = [value_text("size", size) for size in sizes]
    narrow = len(axes.figure.axes) > 1
    drawing.label_ticks(axes, _positions("size", sizes), texts, slant=narrow)


def _at_our_sizes(figure: int, trials: pd.DataFrame) -> pd.DataFrame:
    table = published(figure)
    return table[table["size"].isin(trials["size"])]


def figure2(data: Measurements) -> Plot:
    trials, paper = data.linsup("n-table"), published(1)
    comparison = _Comparison(height=4)
    (axes,) = comparison.panels
    axes.set(yscale="log", xlabel="N, the perturbation steps per sweep", ylabel="Relative error")
    axes.set_xticks(values_of(trials, "N"))
    axes.axvline(30, color=drawing.GREY, linewidth=0.8)
    for index, size in enumerate(values_of(trials, "size")):
        style = drawing.series_style(index)
        name = value_text("size", size)
        comparison.ours(axes, select(trials, size=size), "N", "relative_error", name, style)
        comparison.paper(axes, select(paper, size=size), "N", "relative_error", style)
    return comparison.plot(2, "Relative error against N", "The grey line is the paper's choice.")


def figure4(data: Measurements) -> Plot:
    trials = data.linsup("task1")
    paper, comparison = _at_our_sizes(3, trials), _Comparison()
    (axes,) = comparison.panels
    _size_axis(axes, trials, "Objective", log=False)
    kinds = {"superiorized": trials[trials["N"] > 0], "plain": trials[trials["N"] == 0]}
    for index, (kind, runs) in enumerate(kinds.items()):
        style = drawing.series_style(index)
        comparison.ours(axes, runs, "size", "objective", kind, style)
        comparison.paper(axes, paper, "size", f"objective_{kind}", style)
    return comparison.plot(4, "The objective with and without superiorization")


# For each quantity of task 2: its axis label, and the figure and column that publish it.
_TASK2 = {
    "relative_error": ("Relative error", 5, "relative_error"),
    "objective": ("Objective", 5, "objective_linsup"),
    "time_ratio": ("Time ratio, LinSup over simplex", 6, "time_ratio"),
    "seconds": ("Seconds", 6, "seconds_linsup"),
}
_TIME_CAPTION = "The paper's simplex is MATLAB's; ours is HiGHS's dual simplex."


def _task2_comparison(data: Measurements, *variables: str) -> _Comparison:
    trials, comparison = data.linsup("task2"), _Comparison(len(variables))
    for axes, variable in zip(comparison.panels, variables, strict=True):
        ylabel, figure, column = _TASK2[variable]
        paper = _at_our_sizes(figure, trials)
        _size_axis(axes, trials, ylabel, log=variable != "objective")
        for index, alpha in enumerate(values_of(trials, "alpha")):
            style, runs = drawing.series_style(index), select(trials, alpha=alpha)
            comparison.ours(axes, runs, "size", variable, f"α = {alpha:g}", style)
            comparison.paper(axes, select(paper, alpha=alpha), "size", column, style)
        if variable in ("objective", "seconds"):
            comparison.ours(axes, data.simplex("task2"), "size", variable, "simplex", _SIMPLEX)
            comparison.paper(axes, paper, "size", f"{variable}_simplex", _SIMPLEX)
        if variable == "time_ratio":
            axes.axhline(1, color=drawing.GREY, linewidth=0.8)
    return comparison


def figure7(data: Measurements) -> Plot:
    return _task2_comparison(data, "relative_error").plot(7, "Relative error against size")


def figure8(data: Measurements) -> Plot:
    caption = f"Below the grey line LinSup is the faster. {_TIME_CAPTION}"
    return _task2_comparison(data, "time_ratio").plot(8, "Time ratio against size", caption)


def figure9(data: Measurements) -> Plot:
    caption = "Where LinSup comes close to the optimum, its line lies under simplex's."
    return _task2_comparison(data, "objective").plot(9, "The objective against size", caption)


def figure10(data: Measurements) -> Plot:
    trials = data.linsup("task2")
    figure, (left, right) = drawing.panels(2, sharey=True)
    _size_axis(left, trials, "Relative error and time ratio", log=True)
    _size_axis(right, trials, "", log=True)
    left.set_title("Ours")
    right.set_title("The paper's")
    lines: dict[str, dict[str, Any]] = {
        "relative_error": {"ls": "-"},
        "time_ratio": {"ls": "--", "markerfacecolor": "white"},
    }
    entries, partial = [], False
    for index, alpha in enumerate(values_of(trials, "alpha")):
        runs, sizes = select(trials, alpha=alpha), values_of(trials, "size")
        for variable, line in lines.items():
            style: dict[str, Any] = drawing.series_style(index) | line
            means = [converged_estimate(select(runs, size=size), variable) for size in sizes]
            partial |= drawing.draw_means(left, _positions("size", sizes), means, **style)
            paper = select(_at_our_sizes(_TASK2[variable][1], trials), alpha=alpha)
            right.plot(
                _positions("size", list(paper["size"])), paper[variable].astype(float), **style
            )
            entries.append((f"{variable.replace('_', ' ')}, α = {alpha:g}", drawing.key(**style)))
    if partial:
        entries.append((drawing.PARTIAL_ENTRY, drawing.key(**drawing.PARTIAL_MARK)))
    drawing.add_legend(figure, entries)
    caption = (
        "Figures 7 and 8 superimposed: our means with 95% confidence intervals, and the paper's "
        f"values (model-transcribed). {_TIME_CAPTION}"
    )
    return Plot("figure10", "Figure 10. The trade-off between error and time", caption, figure)


def headline(data: Measurements) -> Figure:
    """Figures 7 and 8 side by side."""
    return _task2_comparison(data, "relative_error", "time_ratio").finish()


def figure11(data: Measurements) -> Plot:
    return _task2_comparison(data, "seconds").plot(11, "Time against size", _TIME_CAPTION)
