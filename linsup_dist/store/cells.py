"""The cells of a method's dataset, each with the record that fills it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linsup_dist.statuses import NOT_PLANNED, NOT_RUN, Status
from linsup_dist.store import keys
from linsup_dist.store.earlier import Lookup
from linsup_dist.store.grid_union import Layer
from linsup_dist.store.plan import Value
from linsup_dist.store.records import Records
from linsup_dist.store.union import Union

# In place of a record's row. They index from the end of a column that was extended by two.
_NOT_PLANNED_ROW, _NOT_RUN_ROW = -2, -1
_SOLVED = [status.value for status in Status if status.solved]

RowNumbers = NDArray[np.intp]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cells:
    axes: dict[str, list[Value]]  # every dimension, in order
    rows: RowNumbers
    reference_rows: RowNumbers
    stale: NDArray[np.bool_]
    layers: RowNumbers  # which of the method's layers each cell comes from
    metrics: list[set[str]]  # for each layer, the prefixes of the tags that it shows


def method_cells(union: Union, name: str, lookup: Lookup) -> Cells:
    shape, layers = union.shape(name), union.methods[name].layers
    outdated = name in union.outdated_methods
    rows = np.full(shape, _NOT_RUN_ROW if outdated else _NOT_PLANNED_ROW, dtype=np.intp)
    reference_rows = np.full(shape, _NOT_RUN_ROW, dtype=np.intp)
    stale, origin = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=np.intp)
    arrays: list[NDArray[Any]] = [rows, reference_rows, stale, origin]
    finder = _Finder(union, lookup)
    # Cells that are out of date go first, so that current ones cover them.
    for old in () if outdated else (True, False) if union.keep_stale else (False,):
        for number, layer in enumerate(layers):
            plan = layer.plan
            if any(_repeats(later, layer, name) for later in layers[number + 1 :]):
                continue
            # What an earlier run accepted as stale was never meant to be run.
            accepted = plan.keep_stale and plan.format_version > 1 and plan is not union.plans[-1]
            for block, columns, instance, cases in _blocks(union, name, layer, old):
                found, references, marks = finder.block(instance, len(rows[block]), cases)
                unchanged = (found == _NOT_RUN_ROW) & (old or accepted)
                news: list[Any] = [found, references, marks | old, number]
                for array, values in zip(arrays, news, strict=True):
                    array[block][:, columns] = np.where(unchanged, array[block][:, columns], values)

    axes = union.axes(name)
    full = tuple(map(len, axes.values()))
    return Cells(
        axes=axes,
        rows=rows.reshape(full),
        reference_rows=reference_rows.reshape(full),
        stale=(stale & (rows >= 0)).reshape(full),
        layers=origin.reshape(full),
        metrics=[_shown_metrics(union, name, layer) for layer in layers],
    )


def _repeats(later: Layer, layer: Layer, name: str) -> bool:
    """After each edit, all the methods that it did not touch are planned again."""
    first, second = layer.plan, later.plan
    return (
        not second.keep_stale
        and first.methods[name] == second.methods[name]
        and (first.sources, first.parameters) == (second.sources, second.parameters)
    )


def _blocks(
    union: Union, name: str, layer: Layer, old: bool
) -> Iterator[tuple[tuple[int, slice, int], RowNumbers, str, list[str]]]:
    """The layer's cells that are out of date, or those that are not, one instance at a time."""
    plan, method = layer.plan, layer.plan.methods[name]
    (problems,) = (each for each in union.problems.layers if each.plan is plan)
    places = list(zip(*union.problems.placement(problems), strict=True))
    columns, points = union.methods[name].placement(layer)
    is_old = np.isin(points, list(layer.outdated))
    choices = {
        whole: (columns[chosen], [method.cases[point] for point in points[chosen].tolist()])
        for whole, chosen in ((True, np.full(len(points), old)), (False, is_old == old))
    }
    positions = {label: position for position, label in enumerate(union.labels(name))}
    for label, count in method.replicates.items():
        instances = plan.sources[label].instances
        old_file = not plan.family and plan.sources[label].content != union.sources[label].content
        if old_file and not union.keep_stale:  # it waits to be run on the new content
            instances, old_file = ["no record"] * len(instances), False
        old_source = old_file or not union.has_current_limits(layer, label)
        for place, point in places if count else []:
            chosen, cases = choices[old_source or point in problems.outdated]
            if cases and instances[point]:
                yield (positions[label], slice(count), place), chosen, instances[point], cases


def _shown_metrics(union: Union, name: str, layer: Layer) -> set[str]:
    """Those that the method still has, in their current versions, and at the labelled values."""
    ours, newest = layer.plan.methods[name].metrics, union.last_with(name).methods[name]
    labelled = [*layer.grid.mixed, *newest.settings.mixed]
    return {""} | {
        keys.metric_prefix(metric)
        for metric, needs in newest.metrics.items()
        if metric in ours
        and union.is_current(layer.plan, ours[metric])
        and {*ours[metric]} ^ {*needs} <= {keys.default_name(metric, each) for each in labelled}
    }


class _Finder:
    """The rows of cells and of their references, which must have solved the very same problem."""

    def __init__(self, union: Union, lookup: Lookup) -> None:
        self._lookup = lookup
        self._references: dict[str, bool] = {}  # the keys to try, and whether each is stale
        plan = union.referee
        if plan is None or plan.reference in union.outdated_methods:
            return
        for layer in union.methods[plan.reference].layers:
            if layer.plan is plan:
                case = plan.reference_case
                for old in (case, *lookup.earlier.get(case, ())):
                    stale = 0 in layer.outdated or keys.base_of(old) != keys.base_of(case)
                    for key in (old, keys.base_of(old)):  # its metrics do not matter here
                        self._references.setdefault(key, stale)

    def block(
        self, instance: str, replicates: int, cases: list[str]
    ) -> tuple[RowNumbers, RowNumbers, NDArray[np.bool_]]:
        """Rows, references' rows and staleness, by replicate and case."""
        lookup, row_of = self._lookup, self._lookup.records.row_of
        rows = np.array(
            [
                [row_of.get((instance, replicate, case), _NOT_RUN_ROW) for case in cases]
                for replicate in range(replicates)
            ]
        )
        found = np.array([self._reference_of(instance, r) for r in range(replicates)])
        references = np.repeat(found[:, :1], len(cases), axis=1)
        stale = np.repeat(found[:, 1:] > 0, len(cases), axis=1)
        for column, case in enumerate(cases):
            edited = instance in lookup.earlier or case in lookup.earlier
            if edited or len(lookup.records.cases_serving(case)) > 1:
                for replicate in range(replicates):
                    if other := lookup.latest(instance, replicate, case):
                        cell = replicate, column
                        references[cell], old = self._reference_of(other.instance, replicate)
                        rows[cell], stale[cell] = other.row, old or bool(other.changes)
        return rows, references, stale

    def _reference_of(self, instance: str, replicate: int) -> tuple[int, bool]:
        for key, old in self._references.items():
            if (row := self._lookup.current(instance, replicate, key)) is not None:
                return row, old
        return _NOT_RUN_ROW, False


class Columns:
    """The records as arrays that a Cells' rows can index, empty cells included."""

    def __init__(self, records: Records) -> None:
        self.numbers: dict[str, Floats] = {
            name: np.append(values, [np.nan, np.nan]) for name, values in records.numbers.items()
        }
        self.texts = {
            name: np.array([*values, "", ""], dtype=object)
            for name, values in records.texts.items()
        }
        self.texts["status"][-2:] = NOT_PLANNED, NOT_RUN
        self.environment = np.append(records.environment_of, [-1, -1]).astype(np.intp)
        hosts = [environment.get("host", "") for environment in records.environments]
        self.texts["host"] = np.array([*hosts, ""], dtype=object)[self.environment]
        self._solved = np.isin(self.texts["status"], _SOLVED)

    def relative_error(self, cells: Cells) -> Floats:
        """|φ − φ_reference| / |φ_reference|; NaN if that divides an error by zero."""
        reference = self._of_reference("objective", cells)
        with np.errstate(all="ignore"):
            error = np.abs(self.numbers["objective"][cells.rows] - reference)
            return np.where(error == 0, 0.0, error / np.where(reference, abs(reference), np.nan))

    def time_ratio(self, cells: Cells) -> Floats:
        reference = self._of_reference("seconds", cells)
        return self.numbers["seconds"][cells.rows] / np.where(reference > 0, reference, np.nan)

    def _of_reference(self, name: str, cells: Cells) -> Floats:
        """A reference that stopped short of a solution is nothing to compare with."""
        rows = cells.reference_rows
        return np.where(self._solved[rows], self.numbers[name][rows], np.nan)
