"""A table: text for readers, and the same numbers in full for programs."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from numbers import Real
from typing import Any

import pandas as pd

from linsup_dist.report.estimates import Estimate


@dataclass(frozen=True)
class Column:
    """`key` names it in CSV. Neighbours with the same `group` share an upper heading."""

    key: str
    heading: str
    group: str = ""
    numeric: bool = True

    @property
    def full_heading(self) -> str:
        return f"{self.group}, {self.heading}" if self.group else self.heading


@dataclass(frozen=True)
class Shown:
    """A cell whose text differs from its value in CSV."""

    value: Any
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Sequence[Column]
    rows: list[list[str]]
    data: pd.DataFrame
    notes: Sequence[str] = field(default=())

    @classmethod
    def from_cells(
        cls,
        name: str,
        title: str,
        columns: Sequence[Column],
        cells: Iterable[Sequence[Any]],
        notes: Sequence[str] = (),
    ) -> "Table":
        """In `data` an Estimate becomes four columns: the mean, `_low`, `_high` and `_n`."""
        cells = list(cells)
        records = [
            {
                key: value
                for column, cell in zip(columns, row, strict=True)
                for key, value in _fields(column.key, cell).items()
            }
            for row in cells
        ]
        data = pd.DataFrame(records, columns=None if records else [c.key for c in columns])
        return cls(name, title, columns, [[_text(c) for c in row] for row in cells], data, notes)

    @property
    def spans(self) -> list[tuple[str, int]]:
        """The upper headings and the columns that each covers; empty if there are none."""
        if not any(column.group for column in self.columns):
            return []
        return [(group, len(list(run))) for group, run in groupby(c.group for c in self.columns)]


def text_column(key: str, heading: str) -> Column:
    return Column(key, heading, numeric=False)


def _fields(key: str, cell: Any) -> dict[str, Any]:
    if isinstance(cell, Estimate):
        return {
            key: cell.mean,
            f"{key}_low": cell.low,
            f"{key}_high": cell.high,
            f"{key}_n": cell.count,
        }
    return {key: cell.value if isinstance(cell, Shown) else cell}


def _text(cell: Any) -> str:
    if cell is None or (isinstance(cell, Real) and cell != cell):
        return "–"
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)
