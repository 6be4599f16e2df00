"""True and reconstructed images, for problems that have a `truth`."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from numpy.typing import NDArray

from linsup_dist.report import drawing
from linsup_dist.report.drawing import Plot
from linsup_dist.report.estimates import number_text
from linsup_dist.report.method_results import MethodTrials, finished, label
from linsup_dist.report.study import Study, in_batches

_IMAGES_PER_FIGURE, _MOST_FIGURES, _MOST_KINDS = 15, 3, 8


class Image(NamedTuple):
    name: str
    facts: str
    pixels: NDArray[np.float64]


def with_images(study: Study) -> Study | None:
    """Just the trials whose image and true image were both kept."""
    methods = {}
    for name, method in study.methods.items():
        if {"x", "truth"} <= set(method.dataset.data_vars):
            dataset = method.dataset
            kept = dataset["x"].notnull().any("column") & dataset["truth"].notnull().any("column")
            kept = kept.transpose(*dataset["status"].dims)
            methods[name] = method.where(method.frame["cell"].isin(np.flatnonzero(kept)))
    methods = {name: method for name, method in methods.items() if len(method.finished)}
    return study.with_methods(methods) if methods else None


def images_on(study: Study, problem: Mapping[str, Any]) -> list[Image]:
    """The true image, then each configuration's. Empty if the truth is no picture."""
    images: list[Image] = []
    for series in study.configurations:
        for trial in finished(series.on(problem).frame).to_dict("records"):
            if (shape := _shape(series.method, trial)) is None:
                continue
            truth, x = (series.method.along(v, trial)[: math.prod(shape)] for v in ("truth", "x"))
            images = images or [Image("The true image", "", truth.reshape(shape))]
            facts = [trial["outcome"], *(["stale"] if trial["stale"] else [])]
            if "image_error" in trial:
                facts.insert(0, f"error {number_text(trial['image_error'])}")
            images.append(Image(series.name, ", ".join(facts), x.reshape(shape)))
    return images


def _shape(method: MethodTrials, trial: Mapping[str, Any]) -> tuple[int, int] | None:
    pixels = int(trial["cols"])
    rows = math.isqrt(pixels)
    if "image_rows" in method.dataset:
        rows = int(np.nan_to_num(method.along("image_rows", trial)))
    return (rows, pixels // rows) if rows and not pixels % rows else None


def draw_image(axes: Axes, image: Image, truth: Image) -> AxesImage:
    """On the true image's grey scale, so that pictures can be compared."""
    low, high = truth.pixels.min(), truth.pixels.max()
    drawn = axes.imshow(image.pixels, cmap="gray", vmin=low, vmax=high, interpolation="nearest")
    axes.set_title(f"{drawing.literal(image.name, 28)}\n{image.facts}".strip(), fontsize=7.5)
    axes.set_axis_off()
    return drawn


def image_plots(whole: Study) -> list[Plot]:
    if (study := with_images(whole)) is None:
        return []
    kinds = study.places([dim for dim in study.problem_dims if dim != "replicate"])
    plots = []
    for kind in kinds[-_MOST_KINDS:]:
        problem = study.on(kind).fullest(study.problem_dims)
        images = images_on(study, problem)
        caption = "Black and white are the true image's least and greatest values."
        if len(kinds) > _MOST_KINDS:
            caption += f" Only the last {_MOST_KINDS} of {len(kinds)} kinds of problem are drawn."
        if len(images) - 1 > (most := _IMAGES_PER_FIGURE * _MOST_FIGURES):
            caption += f" Only the first {most} of its {len(images) - 1} images are drawn."
        for batch in in_batches(images[1 : most + 1], _IMAGES_PER_FIGURE):
            columns = 3 if len(batch) in (2, 4, 5, 8) else 4
            figure, panels = drawing.panels(
                len(batch) + 1, columns=columns, height=6.8 / min(columns, len(batch) + 1) + 0.25
            )
            for axes, image in zip(panels, [images[0], *batch], strict=True):
                draw_image(axes, image, images[0])
            name = "-".join(["images", *map(str, problem.values())])
            plots.append(Plot(name, f"Images of {label(problem)}", caption, figure))
    return plots
