"""The paper's four tables, with our values beside its own."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from linsup_dist.report.estimates import INTERVAL_NOTE, converged_estimate
from linsup_dist.report.method_results import value_text
from linsup_dist.report.tables import Column, Shown, Table, text_column
from linsup_dist.reproduce.measurements import (
    TRANSCRIPTION_NOTE,
    Measurements,
    published,
    published_text,
    select,
    values_of,
)

_NOTES = (
    INTERVAL_NOTE,
    "n counts the problems. A cell in which not all runs converged gives the mean of those "
    "that did, and their number.",
    TRANSCRIPTION_NOTE,
)
_TIME_NOTE = "The paper timed MATLAB on other hardware; our simplex is HiGHS's dual simplex."
_SIZE, _COUNT = text_column("size", "Size"), Column("problems", "n")


def _beside(key: str, group: str) -> list[Column]:
    return [Column(key, "ours", group), Column(f"published_{key}", "paper", group)]


def _published_cell(table: pd.DataFrame, column: str, **place: Any) -> Shown:
    text = published_text(table, column, **place)
    return Shown(float(text), text) if text else Shown(math.nan, "–")


def _size_cell(size: str) -> Shown:
    return Shown(size, value_text("size", size))


def stacked(table: Table) -> Table:
    """A narrower form: the paper's values under ours instead of next to them."""
    paired = [index for index, column in enumerate(table.columns) if column.heading == "ours"]
    if not paired:
        return table
    first = paired[0]
    columns = [*table.columns[:first], text_column("source", "")]
    for index in paired:
        upper, _, lower = table.columns[index].group.partition(" ")
        columns.append(Column(table.columns[index].key, lower, upper.rstrip(",")))
    rows = []
    for row in table.rows:
        rows.append([*row[:first], "ours", *(row[index] for index in paired)])
        rows.append([*[""] * first, "paper", *(row[index + 1] for index in paired)])
    return replace(table, columns=columns, rows=rows)


def figure1(data: Measurements) -> Table:
    trials, paper = data.linsup("n-table"), published(1)
    sizes, steps = values_of(trials, "size"), values_of(trials, "N")
    counts = {size: select(trials, size=size)["replicate"].nunique() for size in sizes}
    cells = {
        (size, N): [
            converged_estimate(select(trials, size=size, N=N), "relative_error"),
            _published_cell(paper, "relative_error", size=size, N=N),
        ]
        for size in sizes
        for N in steps
    }
    title = "Figure 1. Relative error by N, at α = 0.99"
    columns = [_SIZE, Column("N", "N"), _COUNT, *_beside("relative_error", "")]
    long_form = [[size, N, counts[size], *pair] for (size, N), pair in cells.items()]
    tidy = Table.from_cells("figure1", title, columns, long_form).data
    # Readers get a column for each size instead, with the paper's value under ours.
    columns = [Column("N", "N"), text_column("source", "")]
    columns += [Column(size, f"n = {counts[size]}", value_text("size", size)) for size in sizes]
    rows = [
        [first, source, *(str(cells[size, N][index]) for size in sizes)]
        for N in steps
        for index, (first, source) in enumerate([(f"{N:g}", "ours"), ("", "paper")])
    ]
    return Table("figure1", title, columns, rows, tidy, _NOTES)


def figure3(data: Measurements) -> Table:
    trials, paper = data.linsup("task1"), published(3)
    runs = {"superiorized": trials[trials["N"] > 0], "plain": trials[trials["N"] == 0]}
    quantities = [(variable, kind) for variable in ("objective", "seconds") for kind in runs]
    columns = [_SIZE, _COUNT]
    for variable, kind in quantities:
        group = f"{variable.capitalize()}, {'LinSup' if kind == 'superiorized' else kind}"
        columns += _beside(f"{variable}_{kind}", group)
    cells = []
    for size in values_of(trials, "size"):
        row: list[Any] = [_size_cell(size), len(select(runs["plain"], size=size))]
        for variable, kind in quantities:
            row.append(converged_estimate(select(runs[kind], size=size), variable))
            row.append(_published_cell(paper, f"{variable}_{kind}", size=size))
        cells.append(row)
    title = "Figure 3. With and without superiorization"
    notes = (*_NOTES, "The paper timed MATLAB on other hardware.")
    return stacked(Table.from_cells("figure3", title, columns, cells, notes))


def figure5(data: Measurements) -> Table:
    title = "Figure 5. Objectives of simplex and LinSup, and the relative error"
    return _task2_table(data, 5, title, "objective", "relative_error", _NOTES)


def figure6(data: Measurements) -> Table:
    title = "Figure 6. Times of simplex and LinSup, and their ratio"
    return _task2_table(data, 6, title, "seconds", "time_ratio", (*_NOTES, _TIME_NOTE))


def _task2_table(
    data: Measurements, figure: int, title: str, variable: str, ratio: str, notes: tuple[str, ...]
) -> Table:
    trials, simplex, paper = data.linsup("task2"), data.simplex("task2"), published(figure)
    columns = [
        _SIZE,
        Column("alpha", "α"),
        _COUNT,
        *_beside(f"{variable}_simplex", f"Simplex {variable}"),
        *_beside(f"{variable}_linsup", f"LinSup {variable}"),
        *_beside(ratio, ratio.replace("_", " ").capitalize()),
    ]
    cells = []
    for size in values_of(trials, "size"):
        for alpha in values_of(trials, "alpha"):
            runs = select(trials, size=size, alpha=alpha)
            row: list[Any] = [_size_cell(size), alpha, len(runs)]
            for source, name, column in [
                (select(simplex, size=size), variable, f"{variable}_simplex"),
                (runs, variable, f"{variable}_linsup"),
                (runs, ratio, ratio),
            ]:
                row.append(converged_estimate(source, name))
                row.append(_published_cell(paper, column, size=size, alpha=alpha))
            cells.append(row)
    return Table.from_cells(f"figure{figure}", title, columns, cells, notes)
