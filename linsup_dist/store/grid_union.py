"""Several grids as one: the dimensions that hold them all, and each point's place there."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linsup_dist.store.plan import Grid, Plan, Settings, Value

CASE = "case"  # the dimension of zipped settings
_ANY: Any = object()
_MIXED = "each function's default"

Label = tuple[Value, ...]  # a value for each setting of a dimension
Positions = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Layer:
    """The points of one plan's grid that the store still shows."""

    plan: Plan
    grid: Grid
    points: Sequence[int]
    outdated: frozenset[int] = frozenset()  # those of them that are shown as stale


class GridUnion:
    """The layers run from the oldest to the newest. One that a newer one replaced is left out."""

    def __init__(self, layers: Sequence[Layer]) -> None:
        self._defaults = merged_defaults([layer.grid for layer in layers])
        varied = {name for layer in layers for name in layer.grid.varied}
        self.layers: list[Layer] = []
        last: dict[str, Grid] = {}
        for layer in reversed(layers):
            grid = layer.grid
            if not any(clash(grid, newer, name, self._defaults) for name, newer in last.items()):
                self.layers.insert(0, layer)
                last = {name: grid for name in grid.names if name not in varied} | last

        self.linked: list[str] = []
        for layer in self.layers:
            if layer.grid.linked or layer.grid.varied.keys() & self.linked:
                self.linked = layer.grid.linked
        listed = _in_order([list(layer.grid.varied) for layer in self.layers])
        listed += sorted(varied.difference(listed))
        self.dims: dict[Label, list[Label]] = {}
        for names in dict.fromkeys(
            tuple(self.linked) if name in self.linked else (name,) for name in listed
        ):
            if labels := self._axis(names):
                self.dims[names] = labels

    @property
    def size(self) -> int:
        return math.prod(map(len, self.dims.values()))

    @property
    def settings(self) -> Settings:
        """Those that have one value throughout."""
        found: Settings = {}
        several = {name for names in self.dims for name in names}
        for layer in self.layers:
            several.update(layer.grid.mixed)
            for name, value in layer.grid.fixed.items():
                if found.setdefault(name, value) != value:
                    several.add(name)
        return {name: value for name, value in found.items() if name not in several}

    def axes(self, case: str = CASE) -> dict[str, list[Value]]:
        """Zipped settings are numbered, in a dimension named `case`."""
        return dict(
            (case, list(range(len(labels))))
            if names[0] in self.linked
            else (str(names[0]), [value for (value,) in labels])
            for names, labels in self.dims.items()
        )

    def zipped(self) -> dict[str, list[Value]]:
        labels = self.dims.get(tuple(self.linked), [])
        return dict(zip(self.linked, map(list, zip(*labels, strict=True)), strict=False))

    def placement(self, layer: Layer) -> tuple[Positions, Positions]:
        """Flat positions in the union, and the layer's own point for each."""
        own = np.arange(len(layer.points))
        there = np.zeros_like(own)
        for names, axis in self.dims.items():
            if labels := self._labels(layer, names):
                position = {label: index for index, label in enumerate(axis)}
                there = there * len(axis) + np.array([position[label] for label in labels])[own]
            else:  # a setting without effect fills the whole axis
                there = np.add.outer(there * len(axis), np.arange(len(axis))).ravel()
                own = np.repeat(own, len(axis))
        return there, np.asarray(layer.points, dtype=np.intp)[own]

    def _axis(self, names: Label) -> list[Label]:
        lists = [list(dict.fromkeys(self._labels(layer, names))) for layer in self.layers]
        labels: list[Any] = _in_order(lists)
        numbers = all(isinstance(label[0], int | float) for label in labels)
        return sorted(labels) if numbers and names[0] not in self.linked else labels

    def _labels(self, layer: Layer, names: Label) -> list[Label]:
        """One for each of the layer's points; none if the dimension has no effect on it."""
        columns = [column(layer.grid, str(name), self._defaults) for name in names]
        if not any(columns):
            return []
        size = layer.grid.size
        filled = [
            values or [self._defaults.get(str(name))] * size
            for name, values in zip(names, columns, strict=True)
        ]
        labels = list(zip(*filled, strict=True))
        return [labels[point] for point in layer.points]


def clash(old: Grid, new: Grid, name: str, defaults: Settings) -> tuple[Value, Value] | None:
    """The two values of a setting that is no dimension, if they differ.

    Defaults that both grids leave to a function are compared as versions of that function.
    """
    before, after = (_single_value(grid, name, defaults) for grid in (old, new))
    if _ANY in (before, after) or before == after:
        return None
    of_functions = name in (*old.own, *new.own, *old.mixed, *new.mixed)
    return (
        None if of_functions and name in old.implicit and name in new.implicit else (before, after)
    )


def has_effect(grid: Grid, name: str, defaults: Settings) -> bool:
    """A plan from before a built-in setting existed ran with its first default."""
    return name in grid.names or (name in defaults and name not in grid.unused)


def column(grid: Grid, name: str, defaults: Settings) -> list[Value]:
    if name in grid.names:
        return grid.column(name)
    return [defaults[name]] * grid.size if has_effect(grid, name, defaults) else []


def merged_defaults(grids: Sequence[Grid]) -> Settings:
    return {name: value for grid in grids for name, value in grid.defaults.items()}


def _single_value(grid: Grid, name: str, defaults: Settings) -> Any:
    if name in grid.mixed:
        return _MIXED if len(set(grid.mixed[name])) > 1 else grid.mixed[name][0]
    return grid.fixed.get(name, defaults.get(name)) if has_effect(grid, name, defaults) else _ANY


def _in_order(lists: list[list[Any]]) -> list[Any]:
    """The newest of the longest lists sets the order, so that a narrower spec moves nothing."""
    longest_first = sorted(lists, key=len)[::-1]
    return list(dict.fromkeys(item for items in longest_first for item in items))
