"""Coordinates. Numbers in a spec are rounded, so a label is rounded before it is looked up."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from linsup_dist.store.plan import Value, rounded


def _as_array(axis: Sequence[Value]) -> NDArray[Any]:
    """An axis that mixes numbers with words, like 1e-10 with "reference", is all text."""
    if all(isinstance(value, int | float) for value in axis):
        numbers = np.array(axis)
        if numbers.dtype != object:
            return numbers
    return np.array(["none" if value is None else str(value) for value in axis], dtype=object)


def labels(name: str, axis: Sequence[Value]) -> Any:
    return Labels._simple_new(_as_array(axis), name=name)


class Labels(pd.Index):  # type: ignore[misc]
    """An index that finds each label by the value that a spec gave for it, too.

    It extends pandas, because xarray would not align an index of its own with ordinary ones.
    """

    def get_loc(self, key: Any) -> Any:
        return super().get_loc(self._as_stored(key))

    def get_indexer(self, target: Any, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(target, Labels | pd.MultiIndex) and len(target):
            target = pd.Index(list(map(self._as_stored, target)), tupleize_cols=False)
        return super().get_indexer(target, *arguments, **keywords)

    def get_slice_bound(self, label: Any, side: str) -> Any:
        return super().get_slice_bound(self._as_stored(label), side)

    def _as_stored(self, label: Any) -> Any:
        if self.dtype != object:
            return rounded(label) if isinstance(label, float | np.floating) else label
        texts = [text for text in self.tolist() if isinstance(text, str)]
        if isinstance(label, str) and label in texts:
            return label
        found = [text for text in texts if _is_text_of(text, label)]
        return found[0] if len(found) == 1 else label


def _is_text_of(text: str, label: Any) -> bool:
    if callable(label):
        return text.partition(":")[2] == getattr(label, "__name__", None)
    with suppress(TypeError, ValueError):
        return float(text) == rounded(label)
    return text == "none" and label in (None, "None")
