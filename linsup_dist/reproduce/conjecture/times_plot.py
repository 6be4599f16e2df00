"""Each contender's time to each error, against size."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linsup_dist.cluster import size_in_words
from linsup_dist.report import drawing
from linsup_dist.reproduce.conjecture.contenders import (
    HIGHS,
    LINSUP,
    PROBLEMS,
    TARGETS,
    Contender,
    memory_needed,
)
from linsup_dist.reproduce.conjecture.growth import target_text
from linsup_dist.reproduce.conjecture.timings import State, Timings
from linsup_dist.reproduce.evidence import size_text
from linsup_dist.reproduce.measurements import row_count

# A colour for each group, and within it a marker for each contender.
_COLOURS = {"LinSup": "#0072B2", "Hildreth": "#D55E00", "polish": "#009E73", "HiGHS": "#707070"}
_MARKERS = "osDv"
_ABOVE_CAP = 1.5


def times_figure(timings: Timings) -> Figure:
    figure, panels = drawing.panels(len(TARGETS), columns=len(TARGETS), height=3.9, sharey=True)
    figure.set_figwidth(9.6)
    rows = [row_count(size) for size in timings.sizes]
    styles = {contender.name: _style(timings, contender) for contender in timings.contenders}
    capped = False
    for axes, target in zip(panels, TARGETS, strict=True):
        axes.set(xscale="log", yscale="log", title=f"To {target_text(target)} error")
        axes.set_xlim(rows[0] / 1.5, rows[-1] * 1.5)
        drawing.label_ticks(axes, rows, list(map(size_text, timings.sizes)), slant=True)
        for contender in timings.contenders:
            times = [timings(contender, size, target) for size in timings.sizes]
            means = np.array([timing.mean for timing in times])
            ends = np.array([t.seconds if t.reached else [np.nan] * PROBLEMS for t in times])
            low, high = ends.min(axis=1), ends.max(axis=1)
            drawing.draw_with_bars(axes, rows, means, low, high, **styles[contender.name])
        capped |= _draw_caps(axes, timings, target, styles)
        _draw_memory_limit(axes, timings, target)
    panels[0].set_ylabel("Seconds to proximity 1e-10, on one thread")
    panels[0].yaxis.set_major_formatter("{x:g}")
    entries = [(c.label, drawing.key(**styles[c.name])) for c in timings.contenders]
    if capped:
        for axes in panels:
            axes.axhline(timings.cap, color="black", linewidth=0.8, zorder=1)
        hollow = drawing.key(marker="o", markerfacecolor="white", linestyle=":", color="black")
        entries.append((f"stopped at the cap of {timings.cap:g} s", hollow))
    handles, labels = [handle for _, handle in entries], [label for label, _ in entries]
    figure.legend(handles, labels, loc="outside lower center", ncols=4, handlelength=2.6)
    return figure


def _style(timings: Timings, contender: Contender) -> dict[str, Any]:
    place = [c for c in timings.contenders if c.group == contender.group].index(contender)
    return {
        "color": _COLOURS[contender.group],
        "marker": _MARKERS[place],
        "markersize": 4,
        "linestyle": "--" if contender.group == HIGHS else "-",
        "linewidth": 1.8 if place == 0 else 0.8,
        "zorder": 3 + (contender.group == LINSUP),
    }


def _draw_caps(axes: Axes, timings: Timings, target: float, styles: dict[str, Any]) -> bool:
    """Hollow markers above the cap's line, side by side. Returns whether there are any."""
    drawn = False
    for index, size in enumerate(timings.sizes):
        capped = [c for c in timings.contenders if timings(c, size, target).state is State.CAPPED]
        for place, contender in enumerate(capped):
            x = [row_count(size) * 1.15 ** (place - (len(capped) - 1) / 2)]
            y = [_ABOVE_CAP * timings.cap]
            if index:
                x.append(row_count(timings.sizes[index - 1]))
                y.append(timings(contender, timings.sizes[index - 1], target).mean)
            look = {"linestyle": ":", "linewidth": 0.9, "markersize": 5, "markerfacecolor": "white"}
            axes.plot(x, y, markevery=[0], **styles[contender.name] | look)
            drawn = True
    return drawn


def _draw_memory_limit(axes: Axes, timings: Timings, target: float) -> None:
    for size in timings.sizes:
        for contender in timings.contenders:
            if (
                contender.group == HIGHS
                and timings(contender, size, target).state is State.TOO_LARGE
            ):
                need = size_in_words(memory_needed(contender.settings, size))
                axes.axvspan(row_count(size) / 1.4, axes.get_xlim()[1], color="#F0F0F0", zorder=0)
                axes.text(
                    row_count(size),
                    0.02,
                    f"HiGHS would need {need}",
                    transform=axes.get_xaxis_transform(),
                    rotation=90,
                    ha="center",
                    fontsize=7.5,
                    color=_COLOURS[HIGHS],
                )
                return
