"""Basic algorithms whose rows come in groups, which threads and workers can share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import BasicAlgorithm, Engine
from linsup_dist.projections.parallel.layout import Grouping, Layout
from linsup_dist.projections.parallel.rounds import Rounds
from linsup_dist.projections.parallel.thread_rows import prepare_timed
from linsup_dist.runs.options import RunOptions
from linsup_dist.settings import setting


@dataclass(frozen=True)
class Grouped(BasicAlgorithm, Grouping):
    def check(self, problem: Problem) -> None:
        rows = problem.shape[0]
        if self.count > max(rows, 1):
            raise InputError(
                f"{self.counted} is {self.count:,}, but the problem has only {rows:,} rows; "
                f"use at most {max(rows, 1):,} {self.counted}"
            )

    def engine(self, problem: Problem, options: RunOptions) -> Engine:
        layout = Layout.of(problem, self, options)
        numbers = np.arange(problem.shape[0], dtype=np.int64)
        by_thread, seconds = prepare_timed(layout, numbers, problem.all_rows())
        engine = Rounds(layout, by_thread)
        engine.setup_seconds = seconds
        return engine


def weights_setting() -> Any:
    return setting(None, "", _clean_weights)


def _clean_weights(name: str, weights: object) -> tuple[float, ...]:
    try:
        values = np.asarray(weights)
    except ValueError:
        values = np.asarray(None)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise InputError(f"{name} must be a flat list of positive numbers")
    wrong = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if wrong.size:
        raise InputError(
            f"{name} must be positive and finite, but {name}[{wrong[0]}] is {values[wrong[0]]}"
        )
    return tuple(values.astype(np.float64).tolist())
