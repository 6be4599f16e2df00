"""Trial records. They travel and are kept in columns, one batch to a journal entry."""

import base64
import json
import math
import sys
from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linsup_dist.statuses import FAILED
from linsup_dist.store import keys
from linsup_dist.store.journal import Entry
from linsup_dist.store.plan import TrialKey

MEASURES = ("objective", "proximity", "max_violation", "sweeps", "seconds", "unspent")
CIRCUMSTANCES = ("tol_used", "draw", "seed", "threads", "maximize")
TRACE_COLUMNS = ("sweeps", "seconds", "objective", "proximity")


class Record(NamedTuple):
    replicate: int
    case: str
    status: str
    reason: str = ""
    objective: float = math.nan
    proximity: float = math.nan
    max_violation: float = math.nan
    sweeps: float = math.nan
    seconds: float = math.nan
    tol_used: float = math.nan
    draw: float = math.nan
    seed: float = math.nan
    threads: float = math.nan
    traced: int = 0  # the spec's `trace`: 0 for false, -1 for true
    trace: str = ""  # packed, one TRACE_COLUMNS row after another
    x: str = ""  # packed
    unspent: float = math.nan
    maximize: float = math.nan
    truth: str = ""  # packed
    image_rows: float = math.nan
    metrics: dict[str, dict[str, float]] | None = None  # by tag; "" for the solver's and problem's
    trace_metrics: dict[str, str] | None = None  # packed


def to_batch(instance: str, records: Sequence[Record], environment: dict[str, Any]) -> Entry:
    """A column that holds only its default is left out."""
    columns = {
        name: list(column)
        for name, column in zip(Record._fields, zip(*records, strict=True), strict=True)
        if name not in Record._field_defaults
        or any(value is not Record._field_defaults[name] for value in column)
    }
    return {"instance": instance, "environment": environment, "columns": columns}


def column(batch: Entry, name: str) -> list[Any]:
    columns: dict[str, list[Any]] = batch["columns"]
    return columns.get(name) or [Record._field_defaults[name]] * len(columns["case"])


def pack(values: ArrayLike) -> str:
    return base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()


def unpack(text: str) -> NDArray[np.float64]:
    return np.frombuffer(base64.b64decode(text), dtype="<f8")


class Records:
    """All of a store's records, and the one that counts for each trial.

    A result beats a failure, one with a trace or x beats one without, and then the later wins.
    """

    def __init__(self, batches: Iterable[Entry]) -> None:
        self.row_of: dict[TrialKey, int] = {}
        numbers = (*MEASURES, *CIRCUMSTANCES, "traced", "image_rows")
        self.numbers = {name: array("d") for name in numbers}
        texts = ("status", "reason", "trace", "x", "truth")
        self.texts: dict[str, list[str]] = {name: [] for name in texts}
        self.metrics: dict[int, dict[str, dict[str, float]]] = {}  # by row
        self.trace_metrics: dict[int, dict[str, str]] = {}
        self._tagged: dict[str, set[str]] = defaultdict(set)  # cases' keys, by their bases
        self.environment_of = array("q")
        self.environments: list[dict[str, Any]] = []
        self._environment_numbers: dict[str, int] = {}
        self._times = array("q")
        for batch in batches:
            self._add(batch)

    @property
    def latest_time(self) -> int:
        return max(self._times, default=0)

    def result_row(self, key: TrialKey) -> int | None:
        row = self.row_of.get(key)
        return None if row is None or self.texts["status"][row] == FAILED else row

    def cases_serving(self, case: str) -> list[str]:
        """The case's key, and then the recorded ones that have all its tags and more."""
        if not (others := self._tagged.get(keys.base_of(case))):
            return [case]
        return [case, *sorted(key for key in others if keys.tags_of(key) > keys.tags_of(case))]

    def _add(self, batch: Entry) -> None:
        first, count = len(self._times), len(batch["columns"]["case"])
        for name, numbers in self.numbers.items():
            numbers.extend(column(batch, name))
        for name, texts in self.texts.items():
            values = column(batch, name)
            texts.extend(map(sys.intern, values) if name == "status" else values)
        for name, by_row in (("metrics", self.metrics), ("trace_metrics", self.trace_metrics)):
            given = enumerate(batch["columns"].get(name, ()), first)
            by_row.update((row, values) for row, values in given if values)
        for case in set(column(batch, "case")):
            if (base := keys.base_of(case)) != case:
                self._tagged[base].add(case)
        self._times.extend([batch["time"]] * count)
        self.environment_of.extend([self._number(batch["environment"])] * count)
        instance = sys.intern(batch["instance"])
        trials = zip(column(batch, "replicate"), column(batch, "case"), strict=True)
        for row, (replicate, case) in enumerate(trials, first):
            key = (instance, replicate, sys.intern(case))
            rival = self.row_of.setdefault(key, row)
            if rival != row and self._rank(row) >= self._rank(rival):
                self.row_of[key] = row

    def _number(self, environment: dict[str, Any]) -> int:
        """Its place in `environments`; -1 for a trial that no worker reported on."""
        if not environment:
            return -1
        text = json.dumps(environment, sort_keys=True)
        if text not in self._environment_numbers:
            self._environment_numbers[text] = len(self.environments)
            self.environments.append(environment)
        return self._environment_numbers[text]

    def _rank(self, row: int) -> tuple[bool, bool, int]:
        extras = bool(self.numbers["traced"][row] or self.texts["x"][row])
        return self.texts["status"][row] != FAILED, extras, self._times[row]
