"""A colour for each method. Its configurations differ in shade, marker and dashes."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.colors import to_hex, to_rgb

# Okabe and Ito's palette without its yellow, which is faint on white. Markers repeat the
# distinction, for print in grey.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = ("o", "s", "^", "D", "v", "P", "*", "<", "X", ">", "p", "d")
_BLACK = "#000000"
# Sky blue comes late, as it looks like a shade of the first.
_METHOD_COLOURS = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#5E3C99"),
    *("#999933", "#882255", "#56B4E9", "#8C613C", "#44AA99", "#777777"),
)
_DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))


def method_colours(names: Iterable[str], reference: str) -> dict[str, str]:
    colours = cycle(_METHOD_COLOURS)
    return {name: _BLACK if name == reference else next(colours) for name in names}


def styles(colour: str, places: Sequence[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """Marker and dashes follow the dimension with the most values, and the shade the others."""
    dims = sorted(places[0], key=lambda dim: len({p[dim] for p in places})) if places else []
    shapes = _numbered([tuple(place[dim] for dim in dims[-1:]) for place in places])
    shades = _numbered([tuple(place[dim] for dim in dims[:-1] or dims) for place in places])
    if max(shapes, default=0) >= len(MARKERS):
        shades = list(range(len(places)))
    # Methods begin at different markers, so that they differ without colour too.
    first = _METHOD_COLOURS.index(colour) if colour in _METHOD_COLOURS else -1
    return [
        {
            "color": _shade(colour, shade, max(shades)),
            "marker": MARKERS[(first + shape) % len(MARKERS)],
            "linestyle": _DASHES[shape % len(_DASHES)],
        }
        for shape, shade in zip(shapes, shades, strict=True)
    ]


def _numbered(keys: Sequence[Any]) -> list[int]:
    numbers: dict[Any, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _shade(colour: str, index: int, last: int) -> str:
    """From lighter to darker, with the same hue."""
    if not last:
        return colour
    light = np.interp(index, [0, last], [0.42, -0.12 * min(last, 3)])
    rgb = np.array(to_rgb(colour))
    red, green, blue = rgb + light * (1 - rgb) if light > 0 else rgb * (1 + light)
    return to_hex((red, green, blue))
