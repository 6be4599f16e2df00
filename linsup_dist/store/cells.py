"""The cells of a method's dataset, each with the record that fills it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from linsup_dist.statuses import NOT_PLANNED, NOT_RUN
from linsup_dist.store import union
from linsup_dist.store.contents import Contents
from linsup_dist.store.plan import Settings, Source
from linsup_dist.store.records import Records

# In place of a record's row. They index from the end of a column that was extended by two.
_NOT_PLANNED_ROW, _NOT_RUN_ROW = -2, -1
_SOLVED = ("optimal", "converged")

RowNumbers = NDArray[np.intp]
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Cells:
    solver: str
    settings: Settings
    sources: dict[str, Source]
    axes: union.Axes  # every dimension, in order
    rows: RowNumbers
    reference_rows: RowNumbers


def method_cells(contents: Contents, name: str) -> Cells:
    plans, row_of = contents.plans, contents.records.row_of
    with_method = [plan for plan in plans if name in plan.methods]
    grids = [plan.methods[name].settings for plan in with_method]
    family_grids = [plan.parameters for plan in plans]
    wanted = {label for plan in with_method for label in plan.sources}
    sources = {label: s for label, s in union.sources(plans).items() if label in wanted}
    positions = {label: position for position, label in enumerate(sources)}
    referee = union.with_reference(plans)
    reference = referee.reference_case if referee else ""

    shape = union.shape(plans, name)
    rows = np.full(shape, _NOT_PLANNED_ROW, dtype=np.intp)
    reference_rows = np.full((*shape[:3], 1), _NOT_RUN_ROW, dtype=np.intp)
    for plan in with_method:
        method = plan.methods[name]
        columns, points = union.placement(method.settings, grids)
        cases = [method.cases[point] for point in points.tolist()]
        layers = list(zip(*union.placement(plan.parameters, family_grids), strict=True))
        for label, count in method.replicates.items():
            # A file's old results do not stand for its new content.
            instances = (plan.sources if plan.family else sources)[label].instances
            for layer, point in layers if count else []:
                instance, block = instances[point], np.s_[positions[label], :count, layer]
                rows[block][:, columns] = [
                    [row_of.get((instance, replicate, case), _NOT_RUN_ROW) for case in cases]
                    for replicate in range(count)
                ]
                reference_rows[block][:, 0] = [
                    row_of.get((instance, replicate, reference), _NOT_RUN_ROW)
                    for replicate in range(count)
                ]

    axes: union.Axes = {
        "size" if plans[-1].family else "problem": list(sources),
        "replicate": list(range(shape[1])),
        **union.axes(family_grids),
        **union.axes(grids),
    }
    full_shape = tuple(map(len, axes.values()))
    return Cells(
        solver=with_method[-1].methods[name].solver,
        settings=union.fixed_settings(grids),
        sources=sources,
        axes=axes,
        rows=rows.reshape(full_shape),
        reference_rows=np.broadcast_to(reference_rows, shape).reshape(full_shape),
    )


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
