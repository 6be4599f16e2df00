"""What all plots share: the style, scales, marks, ticks and legends."""

import logging
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import CARETDOWN
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullFormatter, NullLocator
from numpy.typing import ArrayLike

from linsup_dist.report.estimates import Estimate
from linsup_dist.report.formats import one_line
from linsup_dist.report.palette import COLOURS, MARKERS
from linsup_dist.store.outcomes import CONVERGED, INFEASIBLE

GREY = "#666666"
PARTIAL_MARK: dict[str, Any] = {
    "linestyle": "none",
    "marker": "o",
    "markersize": 11,
    "markerfacecolor": "none",
    "markeredgecolor": GREY,
}
PARTIAL_ENTRY = "some runs left out"
_HOLLOW: dict[str, Any] = {"markerfacecolor": "none", "markersize": 6.5}
_CROSS: dict[str, Any] = {"linestyle": "none", "marker": "x", "markersize": 9, "mew": 0.6}
ERROR_FLOOR = 1e-9
_CEILING = 1e100  # a diverging run goes further, and an axis that followed would overflow

_SLANTED: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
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
    "figure.dpi": 200,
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
            label_log_axes(axes)


def label_log_axes(axes: Axes) -> None:
    """Over less than two decades, matplotlib's own labels are long and run into each other."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() != "log" or not isinstance(axis.get_major_locator(), LogLocator):
            continue
        low, high = sorted(axis.get_view_interval())
        if high < 1.2 * low:  # equal but for noise, which must not fill the axis
            low, high = low / 1.1, high * 1.1
            axes.set(**{"xlim" if axis is axes.xaxis else "ylim": (low, high)})
        if high < 100 * low:
            subs = (1, 3) if high > 25 * low else (1, 2, 5)
            linear = MaxNLocator(4, steps=[1, 2, 5, 10])
            axis.set_major_locator(LogLocator(subs=subs) if high > 6 * low else linear)
            axis.set_major_formatter("{x:.10g}")
        axis.set_minor_formatter(NullFormatter())


def colliding(axis: Axis) -> bool:
    """Whether two of the tick labels that are in view touch. Slanted ones slide past each other."""
    low, high = sorted(axis.get_view_interval())
    shown = [
        label
        for label, place in zip(axis.get_majorticklabels(), axis.get_majorticklocs(), strict=False)
        if label.get_text() and low <= place <= high and label.get_rotation() % 90 == 0
    ]
    gap = axis.axes.figure.dpi / 50 if axis is axis.axes.xaxis else -1
    boxes = [label.get_window_extent().padded(gap) for label in shown]
    return any(first.overlaps(second) for first, second in pairwise(boxes))


def separate_ticks(axes: Axes) -> bool:
    """Where labels touch, thin out numbers and turn names. Returns whether any did."""
    touching = [axis for axis in (axes.xaxis, axes.yaxis) if axes.axison and colliding(axis)]
    for axis in touching:
        low, high = sorted(axis.get_view_interval())
        ticks = [tick for tick in axis.get_majorticklocs() if low <= tick <= high]
        if not isinstance(axis.get_major_locator(), FixedLocator) and len(ticks) > 3:
            axis.set_major_locator(
                FixedLocator(ticks[ticks.index(0) % 2 if 0 in ticks else 0 :: 2])
            )
        if axis is axes.xaxis and colliding(axis):
            labels = axis.get_majorticklabels()
            upright = len(labels) > 16 or any("\n" in label.get_text() for label in labels)
            for label in labels:
                label.set(**({"rotation": 90} if upright else _SLANTED))
    return bool(touching)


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
    rounds, colour = divmod(index, len(COLOURS))
    return {"color": COLOURS[colour], "marker": MARKERS[(colour + rounds) % len(COLOURS)]}


def literal(text: str, width: int = 60) -> str:
    """Users' text for matplotlib: wrapped, cut if very long, and never read as mathematics."""
    unbroken = one_line(text).replace(" = ", "\0=\0")  # a setting stays beside its value
    lines = textwrap.wrap(unbroken, width, max_lines=3, placeholder="…")
    return "\n".join(lines).replace("\0", " ").replace("$", r"\$")


def key(**style: Any) -> Line2D:
    """A legend entry's picture."""
    return Line2D([], [], **{"color": GREY, **style})


def legend_text(text: str) -> str:
    # A leading space keeps matplotlib from dropping a name that starts with an underscore.
    return (" " if text.startswith("_") else "") + literal(text, 90)


def name_in_legend(axes: Axes, text: str, **style: Any) -> None:
    """An empty line carries the entry, so that a user's own `axes.legend()` finds it too."""
    if legend_text(text) not in (line.get_label() for line in axes.lines):
        axes.add_line(key(label=legend_text(text), **style))


def legend_entries(
    every: Sequence[Axes], order: Sequence[str] = ()
) -> tuple[list[Artist], list[str]]:
    """Each entry once: the names in `order`, then other lines, then the keys to marks."""
    entries: dict[str, Any] = {}
    for axes in every:
        for handle, text in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(text, handle)
    places = {legend_text(name): place for place, name in enumerate(order)}

    def place(text: str) -> int:
        is_key = isinstance(entries[text], Line2D) and not np.size(entries[text].get_xdata())
        return places.get(text, len(places) + is_key)

    labels = sorted(entries, key=place)
    return [entries[text] for text in labels], labels


def gather_legend(figure: Figure, order: Sequence[str] = ()) -> None:
    """One legend for all the panels."""
    _place_legend(figure, *legend_entries(figure.axes, order))


def add_legend(figure: Figure, entries: Sequence[tuple[str, Artist]]) -> None:
    labels = [" " + literal(text, 90) for text, _ in entries]
    _place_legend(figure, [handle for _, handle in entries], labels)


def _place_legend(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Below the axes, where it hides no data."""
    if not labels:
        return
    columns = min(max(1, 104 // (max(map(len, labels)) + 8)), len(labels))
    rows = -(-len(labels) // columns)
    figure.set_figheight(figure.get_figheight() + 0.17 * (rows - 1))
    figure.legend(
        handles, labels, loc="outside lower center", ncols=-(-len(labels) // rows), handlelength=2.6
    )


def outcome_style(style: dict[str, Any], outcome: str) -> dict[str, Any]:
    """Only converged runs have filled markers."""
    return style if outcome == CONVERGED else style | _HOLLOW


def mark_outcome(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str, outcome: str) -> None:
    """Cross out infeasible points, and explain the marks in the legend."""
    if outcome == INFEASIBLE:
        axes.plot(x, y, color=colour, **_CROSS)
        name_in_legend(axes, "hollow, crossed: infeasible", **_CROSS)
    elif outcome != CONVERGED:
        name_in_legend(axes, "hollow: not converged", linestyle="none", marker="o", **_HOLLOW)


def draw_with_bars(
    axes: Axes, x: ArrayLike, y: ArrayLike, low: ArrayLike, high: ArrayLike, **style: Any
) -> None:
    """Not `errorbar`, which spoils the limits of a log axis before matplotlib 3.11."""
    (line,) = axes.plot(x, y, **style)
    ends = np.column_stack([low, high, np.full(np.size(x), np.nan)]).ravel()
    axes.plot(np.repeat(x, 3), ends, c=line.get_color(), lw=0.8, zorder=line.zorder - 0.1)


def draw_means(axes: Axes, x: ArrayLike, estimates: Sequence[Estimate], **style: Any) -> bool:
    """Means with interval bars. A ring marks one that lacks runs; returns whether any does."""
    x = np.asarray(x, dtype=float)
    means = np.array([each.mean for each in estimates])
    above = np.nan_to_num([each.margin for each in estimates], posinf=0.0)
    below = above
    if axes.get_yscale() == "log":
        means = np.where(means > 0, means, np.nan)
        # An interval that comes near zero would stretch this axis, so its bar ends in an arrow.
        endless = above >= 0.9 * means
        below = np.where(endless, 0.9 * means, above)
        axes.plot(x[endless], 0.1 * means[endless], ls="none", marker=CARETDOWN, c=style["color"])
    draw_with_bars(axes, x, means, means - below, means + above, **style)
    partial = np.array([0 < each.count < each.planned for each in estimates], dtype=bool)
    if partial.any():
        axes.plot(x[partial], means[partial], **PARTIAL_MARK)
    return bool(partial.any())


def label_ticks(
    axes: Axes, positions: ArrayLike, labels: Sequence[str], *, slant: bool = False
) -> None:
    """Named ticks on the x axis in place of numbers."""
    texts = ["\n".join(literal(line, 24) for line in text.split("\n")) for text in labels]
    axes.set_xticks(positions, texts, fontsize=7.5, **(_SLANTED if slant else {}))
    axes.xaxis.set_minor_locator(NullLocator())


def scale_axis(axes: Axes, which: str, variable: str, values: ArrayLike) -> float:
    """Choose a linear or log scale. Returns the floor to which values must be raised on it."""
    values = np.asarray(values, dtype=float)
    values = values[np.abs(values) < _CEILING]
    floor = -np.inf
    if variable == "relative_error":
        floor = ERROR_FLOOR
    elif variable in ("proximity", "max_violation"):
        floor = proximity_floor(values)
    low, high = (np.maximum(end(values), floor) if values.size else 0 for end in (np.min, np.max))
    ratios_matter = variable in ("relative_error", "seconds", "time_ratio", "proximity")
    if low > 0 and (ratios_matter or high > 30 * low):
        axes.set(**{f"{which}scale": "log"})
        return float(floor)
    return -np.inf


def drawable(values: pd.Series, floor: float = -np.inf) -> pd.Series:
    return values.clip(lower=floor).where(values.abs() < _CEILING)


def floor_note(variable: str, values: ArrayLike, floor: float) -> list[str]:
    if not (np.asarray(values, dtype=float) < floor).any():
        return []
    if variable == "relative_error":
        return ["Errors below 1e-9 are drawn at that value."]
    return [f"A {variable.removeprefix('max_')} of exactly 0 is drawn at {floor:.0e}."]


def proximity_floor(proximities: ArrayLike) -> float:
    """Where a log axis shows a proximity of exactly 0: well below all others."""
    values = np.asarray(proximities, dtype=float)
    positive = values[values > 0]
    return float(positive.min()) / 1e3 if positive.size else 1e-30
