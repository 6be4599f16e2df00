"""Heat maps over two settings: alpha by N where both vary, or else the first two."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import number_text
from linsup_dist.report.method_results import MethodTrials, dim_text, groups, label, value_text
from linsup_dist.report.study import Study, fitting_dims, fullest_slice, matching
from linsup_dist.store.outcomes import INFEASIBLE

_MAX_PANELS = 8
_MAX_TICKS = 14
_MAX_LABELLED = 13  # cells a side; more leave no room for numbers
_MARKS = {
    "*": "* some runs are left out",
    "×": "× infeasible",
    "°": "° not converged",
    "†": "† stale",
}


class Grid(NamedTuple):
    means: pd.DataFrame
    marks: pd.DataFrame


def heat_dims(method: MethodTrials) -> list[str]:
    return sorted(method.varying_settings, key=lambda dim: (dim != "alpha", dim != "N"))[:2]


def heat_maps(study: Study, method: MethodTrials) -> list[Plot]:
    if len(dims := heat_dims(method)) < 2:
        return []
    own = study.only(method.name)
    return [_heat_map(own, method, dims[0], dims[1], variable) for variable in own.plotted]


def _heat_map(study: Study, method: MethodTrials, down: str, across: str, variable: str) -> Plot:
    others = [dim for dim in method.varying if dim not in (down, across, "problem")]
    panel_dims = fitting_dims(method.frame, others, _MAX_PANELS)
    held = fullest_slice(method, [dim for dim in others if dim not in panel_dims])
    parts = list(groups(method.frame[matching(method.frame, held)], panel_dims))
    grids = [mean_grid(method, part, down, across, variable) for _, part in parts]
    height, width = grids[0].means.shape
    needs_width = width > 5 and max(height, width) <= _MAX_LABELLED
    figure, panels = drawing.panels(
        len(grids), columns=1 if needs_width else 2, height=min(0.9 + 0.25 * height, 3)
    )
    scale = colour_scale(grids)
    for axes, (coordinates, _), grid in zip(panels, parts, grids, strict=True):
        image = draw_grid(axes, grid, scale)
        axes.set_title(drawing.literal(label(coordinates), 40))
    name = drawing.literal(study.title(variable), 30)
    figure.colorbar(image, ax=panels, label=name, aspect=6 * figure.get_figheight())
    over = "converged runs" if method.frame["converged"].any() else "all runs, as none converged"
    caption = f"Means over {over}{f', at {label(held)} only' if held else ''}. {marks_key(grids)}"
    title = f"{method.name}: {study.words(variable)} by {dim_text(down)} and {dim_text(across)}"
    return Plot(f"heat-map-{variable}-{method.name}", title, caption.strip(), figure)


def mean_grid(
    method: MethodTrials, trials: pd.DataFrame, down: str, across: str, variable: str
) -> Grid:
    """Over the converged runs, unless the method has none at all."""
    counts = trials["converged"] | ~method.frame["converged"].any()
    keys = [trials[down], trials[across]]
    cells = drawing.drawable(trials[variable]).where(counts).groupby(keys)
    unconverged = trials.index.isin(method.finished.index) & ~trials["converged"]
    infeasible = trials["outcome"] == INFEASIBLE
    none_converged = ~trials["converged"].groupby(keys).any()
    flags = {
        "*": (cells.count() > 0) & (cells.count() < cells.size()),
        "×": none_converged & infeasible.groupby(keys).any(),
        "°": none_converged & (unconverged & ~infeasible).groupby(keys).any(),
        "†": trials["stale"].groupby(keys).any(),
    }
    marks = pd.DataFrame(flags).apply(lambda row: "".join(row.index[row]), axis=1)
    return Grid(cells.mean().unstack(), marks.unstack(fill_value=""))


def marks_key(grids: list[Grid]) -> str:
    used = "".join(mark for grid in grids for mark in grid.marks.to_numpy().flat)
    return "; ".join(meaning for mark, meaning in _MARKS.items() if mark in used)


def colour_scale(grids: list[Grid]) -> Normalize:
    values = np.concatenate([grid.means.to_numpy(float).ravel() for grid in grids])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    return LogNorm(low, high) if 0 < 10 * low < high else Normalize(low, high)


def draw_grid(axes: Axes, grid: Grid, scale: Normalize) -> AxesImage:
    means = grid.means.to_numpy(float)
    colours = colormaps["viridis"].with_extremes(bad="white")
    image = axes.imshow(means, norm=scale, cmap=colours, aspect="auto", origin="lower")
    axes.grid(False)
    for axis, index in ((axes.xaxis, grid.means.columns), (axes.yaxis, grid.means.index)):
        ticks = range(0, len(index), -(-len(index) // _MAX_TICKS))
        texts = [drawing.literal(value_text(index.name, index[tick]), 16) for tick in ticks]
        axis.set_ticks(ticks, texts, fontsize=8)
        axis.set_label_text(drawing.literal(dim_text(index.name)))
    has_room = max(means.shape) <= _MAX_LABELLED
    for (row, column), mean in np.ndenumerate(means):
        text, shown = grid.marks.iat[row, column], np.isfinite(mean)
        if shown and has_room:
            text = (f"{mean:.2g}" if abs(mean) < 10 else number_text(mean)) + text
        ink: Any = "white" if shown and scale(mean) <= 0.55 else "black"
        if text:
            size = 7.5 if means.shape[1] <= 9 else 6
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=size)
    return image
