"""What all plots share: the style, colour-blind-safe series, and saving."""

import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWN
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, NullLocator
from numpy.typing import ArrayLike

from linsup_dist.report.estimates import Estimate
from linsup_dist.report.formats import one_line

# Okabe and Ito's palette without its yellow, which is faint on white. Markers repeat the
# distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "*")
MAX_SERIES = len(COLOURS)
GREY = "#666666"
PARTIAL_MARK: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 11,
    "markerfacecolor": "none",
    "markeredgecolor": GREY,
}
PARTIAL_ENTRY = "some runs left out"
UNCONVERGED_MARK: dict[str, Any] = {"linestyle": "none", "markerfacecolor": "none", "markersize": 6}
UNCONVERGED_ENTRY = "hollow: not converged"
ERROR_FLOOR = 1e-9
ERROR_FLOOR_NOTE = " Errors below 1e-9 are drawn at that value."

_STYLE = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
}


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    caption: str
    figure: Figure

    def __post_init__(self) -> None:
        for axes in self.figure.axes:
            for axis in (axes.xaxis, axes.yaxis):
                _label_short_log_axis(axis)


def _label_short_log_axis(axis: Axis) -> None:
    """Over less than two decades, matplotlib's own labels are long and run into each other."""
    if axis.get_scale() != "log" or not isinstance(axis.get_major_locator(), LogLocator):
        return
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)) if high > 8 * low else MaxNLocator(4))
        axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(NullFormatter())


@contextmanager
def plot_style() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's matplotlibrc says."""
    font_log = logging.getLogger("fontTools")
    level = font_log.level
    font_log.setLevel(logging.ERROR)
    try:
        with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Glyph .* missing from")
            # Equal values, or none, are data too. matplotlib picks sound limits for them.
            warnings.filterwarnings("ignore", message="Attempting to set identical|Data has no pos")
            yield
    finally:
        font_log.setLevel(level)


def panels(
    count: int = 1, *, columns: int = 2, height: float = 3.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page's text, with `count` axes in rows of `height` inches."""
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(6.8, 0.6 + rows * height), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for unused in axes[count:]:
        unused.remove()
    return figure, axes[:count]


def series_style(index: int) -> dict[str, Any]:
    """Past the palette's end, the colours come round again with other markers."""
    rounds, colour = divmod(index, MAX_SERIES)
    return {"color": COLOURS[colour], "marker": MARKERS[(colour + rounds) % MAX_SERIES]}


def literal(text: str, width: int = 60) -> str:
    """Users' text for matplotlib: wrapped, cut if very long, and never read as mathematics."""
    lines = textwrap.wrap(one_line(text), width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("$", r"\$")


def key(**style: Any) -> Line2D:
    """A legend entry's picture."""
    return Line2D([], [], **{"color": GREY, **style})


def unconverged_key() -> Line2D:
    return key(marker="o", **UNCONVERGED_MARK)


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> None:
    """Below the axes, where it hides no data."""
    if not entries:
        return
    # A leading space keeps matplotlib from dropping a name that starts with an underscore.
    labels = [" " + literal(text, 90) for text, _ in entries]
    columns = min(max(1, 104 // (max(map(len, labels)) + 8)), len(labels))
    rows = -(-len(labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.17 * (rows - 1))
    handles = [handle for _, handle in entries]
    figure.legend(
        handles, labels, loc="outside lower center", ncols=-(-len(labels) // rows), handlelength=2.6
    )


def draw_means(axes: Axes, x: ArrayLike, estimates: Sequence[Estimate], **style: Any) -> bool:
    """Means with interval bars. A ring marks one that lacks runs; returns whether any does."""
    x = np.asarray(x, dtype=float)
    means = np.array([each.mean for each in estimates])
    above = np.nan_to_num([each.margin for each in estimates], posinf=0.0)
    below = above
    if axes.get_yscale() == "log":
        means = np.where(means > 0, means, np.nan)
        # An interval that reaches zero has no end on this axis, so its bar ends in an arrow.
        endless = above >= means
        below = np.where(endless, 0.9 * means, above)
        axes.plot(x[endless], 0.1 * means[endless], ls="none", marker=CARETDOWN, c=style["color"])
    axes.errorbar(x, means, yerr=[below, above], elinewidth=0.8, **style)
    partial = np.array([0 < each.count < each.planned for each in estimates], dtype=bool)
    if partial.any():
        axes.plot(x[partial], means[partial], **PARTIAL_MARK)
    return bool(partial.any())


def label_ticks(axes: Axes, positions: ArrayLike, labels: Sequence[str], *, slant: bool) -> None:
    """Named ticks on the x axis in place of numbers."""
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    texts = [literal(text, 24) for text in labels]
    axes.set_xticks(positions, texts, fontsize=7.5, **(slanted if slant else {}))
    axes.xaxis.set_minor_locator(NullLocator())


def proximity_floor(proximities: ArrayLike) -> float:
    """Where a log axis shows a proximity of exactly 0: well below all others."""
    values = np.asarray(proximities, dtype=float)
    positive = values[values > 0]
    return float(positive.min()) / 1e3 if positive.size else 1e-30
