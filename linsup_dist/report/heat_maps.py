"""Heat maps over two settings: alpha by N where both vary, or else the first two."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.image import AxesImage

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import number_text
from linsup_dist.report.method_results import (
    CONVERGED,
    MethodTrials,
    converged,
    dim_text,
    groups,
    label,
    value_text,
)
from linsup_dist.report.summaries import (
    VARIABLE_TITLES,
    fitting_dims,
    fullest_slice,
    quality_variable,
)

_MAX_PANELS = 8
_MAX_TICKS = 14
_MAX_LABELLED = 13  # cells a side; more leave no room for numbers


def heat_maps(method: MethodTrials) -> list[Plot]:
    settings = sorted(method.varying_settings, key=lambda dim: (dim != "alpha", dim != "N"))
    good = converged(method.frame)
    if len(settings) < 2 or good.empty:
        return []
    variables = (quality_variable(good), "seconds")
    return [_heat_map(method, settings[0], settings[1], variable) for variable in variables]


def _heat_map(method: MethodTrials, down: str, across: str, variable: str) -> Plot:
    others = [dim for dim in method.varying if dim not in (down, across, "problem")]
    panel_dims = fitting_dims(method.frame, others, _MAX_PANELS)
    held, trials = fullest_slice(method, [dim for dim in others if dim not in panel_dims])
    grids = [
        (coordinates, *_grid(part, down, across, variable))
        for coordinates, part in groups(trials, panel_dims)
    ]
    height, width = grids[0][1].shape
    needs_width = width > 5 and max(height, width) <= _MAX_LABELLED
    figure, panels = drawing.panels(
        len(grids), columns=1 if needs_width else 2, height=min(0.9 + 0.25 * height, 3)
    )
    values = np.concatenate([means.to_numpy().ravel() for _, means, _ in grids])
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0, 1)
    scale = LogNorm(low, high) if 0 < 10 * low < high else Normalize(low, high)
    for axes, (coordinates, means, partial) in zip(panels, grids, strict=True):
        image = _draw_grid(axes, means, partial, scale)
        axes.set_title(drawing.literal(label(coordinates), 40))
    figure.colorbar(
        image, ax=panels, label=VARIABLE_TITLES[variable], aspect=6 * figure.get_figheight()
    )
    caption = f"Means over converged runs{f', at {label(held)}' if held else ''}. "
    caption += "A star marks a cell where some runs are left out; an empty cell has none to show."
    quantity = VARIABLE_TITLES[variable].lower()
    title = f"{method.name}: {quantity} by {dim_text(down)} and {dim_text(across)}"
    return Plot(f"heat-map-{variable}-{method.name}", title, caption, figure)


def _grid(
    trials: pd.DataFrame, down: str, across: str, variable: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The means, and whether each lacks runs."""
    counted = trials[variable].where(trials["status"].isin(CONVERGED))
    cells = counted.groupby([trials[down], trials[across]])
    return cells.mean().unstack(), (cells.count() < cells.size()).unstack(fill_value=False)


def _draw_grid(
    axes: Axes, means: pd.DataFrame, partial: pd.DataFrame, scale: Normalize
) -> AxesImage:
    colours = colormaps["viridis"].with_extremes(bad="white")
    image = axes.imshow(means.to_numpy(), norm=scale, cmap=colours, aspect="auto", origin="lower")
    axes.grid(False)
    for axis, index in ((axes.xaxis, means.columns), (axes.yaxis, means.index)):
        ticks = range(0, len(index), -(-len(index) // _MAX_TICKS))
        texts = [drawing.literal(value_text(index.name, index[tick]), 16) for tick in ticks]
        axis.set_ticks(ticks, texts, fontsize=8)
        if axis is axes.xaxis and sum(map(len, texts)) > 36:
            axis.set_tick_params(labelrotation=90)
        axis.set_label_text(drawing.literal(dim_text(index.name)))
    has_room = max(means.shape) <= _MAX_LABELLED
    for (row, column), mean in np.ndenumerate(means.to_numpy()):
        if not np.isfinite(mean):
            continue
        text = (f"{mean:.2g}" if abs(mean) < 10 else number_text(mean)) if has_room else ""
        text += "*" if partial.iat[row, column] else ""
        ink: Any = "black" if scale(mean) > 0.55 else "white"
        if text:
            size = 7.5 if means.shape[1] <= 9 else 6
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=size)
    return image
