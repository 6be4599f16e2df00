"""What a solve returns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.statuses import Status


class TracePoint(NamedTuple):
    sweeps: int
    seconds: float
    objective: float
    proximity: float
    metrics: Mapping[str, float] = {}


class _Columns(NamedTuple):
    sweeps: NDArray[np.int64]
    seconds: Vector
    objective: Vector
    proximity: Vector


class Trace(_Columns):
    """Objective and proximity along a run. The time spent measuring them is not in `seconds`.

    It unpacks as these four columns. `metrics` holds one more for each metric, by name.
    """

    metrics: Mapping[str, Vector] = MappingProxyType({})

    @classmethod
    def from_points(cls, points: Iterable[Sequence[Any]]) -> Self:
        rows = [TracePoint(*point) for point in points]
        numbers = np.array([row[:4] for row in rows], dtype=np.float64).reshape(-1, 4).T
        trace = cls(numbers[0].astype(np.int64), *numbers[1:])
        names = dict.fromkeys(name for row in rows for name in row.metrics)
        trace.metrics = {n: np.array([row.metrics.get(n, np.nan) for row in rows]) for n in names}
        return trace

    def points(self) -> list[TracePoint]:
        return [
            TracePoint(*row)._replace(metrics={k: float(v[n]) for k, v in self.metrics.items()})
            for n, row in enumerate(zip(*(column.tolist() for column in self), strict=True))
        ]


@dataclass(frozen=True, eq=False)
class Result:
    """A point and how it was reached. For HiGHS, `sweeps` counts its iterations.

    Duals come with an optimal point, and satisfy c = Aᵀ row_duals + col_duals.
    Hildreth gives estimates of them.

    Attributes:
        metrics: The metrics at x, and any further numbers that the solver gave.
        unspent: The share of the schedule's total step length that LinSup did not take; else NaN.
        ray: The proof of "unbounded" (a direction for x) or "infeasible" (a weight for each row).
    """

    x: Vector = field(repr=False)
    objective: float
    proximity: float
    max_violation: float
    sweeps: int
    seconds: float
    status: Status
    trace: Trace | None = field(default=None, repr=False)
    row_duals: Vector | None = field(default=None, repr=False)
    col_duals: Vector | None = field(default=None, repr=False)
    metrics: dict[str, float] = field(default_factory=dict, kw_only=True)
    unspent: float = field(default=np.nan, kw_only=True)
    ray: Vector | None = field(default=None, repr=False, kw_only=True)

    @classmethod
    def at(cls, problem: Problem, x: Vector, **fields: Any) -> Self:
        """The result that ends at x, measured on the given problem."""
        proximity, max_violation = problem.measure(x)
        return cls(x, problem.objective(x), proximity, max_violation, **fields)
