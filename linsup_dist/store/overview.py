"""How far a store has come, and what is wrong with it."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from linsup_dist.statuses import FAILED, NOT_PLANNED
from linsup_dist.store.added_variables import SET_ASIDE
from linsup_dist.store.cells import Cells, Columns
from linsup_dist.store.contents import read_contents
from linsup_dist.store.folder import Location
from linsup_dist.store.groups import damaged_arrays
from linsup_dist.store.journal import open_store
from linsup_dist.store.lock import current_writer
from linsup_dist.store.notices import notices


@dataclass(frozen=True)
class Failure:
    method: str
    reason: str
    count: int
    first: str  # the coordinates of the first such cell


@dataclass(frozen=True)
class StoreStatus:
    methods: dict[str, dict[str, int]]  # planned cells by status
    failures: list[Failure]
    writer: str | None
    damaged: list[str]
    hosts: list[str]
    ratios_across_hardware: int  # cells timed on another kind of CPU than their reference
    notices: list[str]


def store_status(store: Location) -> StoreStatus:
    folder = open_store(store)
    writer = current_writer(folder)
    contents = read_contents(folder)
    columns, environments = contents.columns, contents.records.environments
    cpus = np.array([*(environment["cpu"] for environment in environments), ""], dtype=object)
    cpu = cpus[columns.environment]
    referee = contents.union.referee
    methods, failures, damaged, across = {}, [], list(contents.damaged), 0
    for name, cells in contents.cells.items():
        counts = Counter(columns.texts["status"][cells.rows].ravel().tolist())
        del counts[NOT_PLANNED]
        methods[name] = dict(counts.most_common())
        failures += _failures(name, cells, columns)
        if referee and referee.time_ratios:
            differs = cpu[cells.rows] != cpu[cells.reference_rows]
            across += int((differs & np.isfinite(columns.time_ratio(cells))).sum())
        if writer is None:  # a live writer may be replacing them
            damaged += damaged_arrays(folder, name)
    hosts = sorted(
        {f"{environment['host']} ({environment['cpu']})" for environment in environments}
    )
    notes = notices(contents)
    for name in sorted({name.split("/")[2] for name in folder.files(SET_ASIDE)}):
        notes.append(f"Variables that you added are set aside in {folder.name}/{SET_ASIDE}/{name}")
    return StoreStatus(methods, failures, writer, damaged, hosts, across, notes)


def _failures(method: str, cells: Cells, columns: Columns) -> list[Failure]:
    failed = columns.texts["status"][cells.rows] == FAILED
    reasons = columns.texts["reason"][cells.rows][failed].tolist()
    first = dict(zip(reasons[::-1], np.argwhere(failed)[::-1], strict=True))

    def coordinates(reason: str) -> str:
        steps = zip(cells.axes.items(), first[reason], strict=True)
        return ", ".join(f"{name}={axis[index]}" for (name, axis), index in steps)

    return [
        Failure(method, reason, count, coordinates(reason))
        for reason, count in Counter(reasons).most_common()
    ]
