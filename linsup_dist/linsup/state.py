"""Everything needed to go on from where a run stands, as a checkpoint holds it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from linsup_dist.rows import Vector
from linsup_dist.runs.result import Trace, TracePoint

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class State:
    x: Vector
    sweeps: int = 0
    ell: int = 0
    seconds: float = 0.0
    settled: bool = False
    recent_objectives: list[float] = field(default_factory=list)
    trace_points: list[TracePoint] = field(default_factory=list)
    memory: Arrays = field(default_factory=dict)  # the basic algorithm's

    def to_arrays(self) -> Arrays:
        trace = Trace.from_points(self.trace_points)
        values = {name: value for name, value in vars(self).items() if name != "memory"}
        values["trace_points"] = np.transpose(trace)
        values |= {f"memory {name}": array for name, array in self.memory.items()}
        values |= {f"metric {name}": column for name, column in trace.metrics.items()}
        return {name: np.array(value) for name, value in values.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]]) -> Self:
        def named(kind: str) -> Arrays:
            return {n.removeprefix(kind): arrays[n] for n in arrays if n.startswith(kind)}

        sweeps, *columns = arrays["trace_points"].reshape(-1, 4).T
        trace = Trace(sweeps.astype(np.int64), *columns)
        trace.metrics = named("metric ")
        return cls(
            x=np.array(arrays["x"], dtype=np.float64),
            sweeps=int(arrays["sweeps"]),
            ell=int(arrays["ell"]),
            seconds=float(arrays["seconds"]),
            settled=bool(arrays["settled"]),
            recent_objectives=arrays["recent_objectives"].tolist(),
            trace_points=trace.points(),
            memory=named("memory "),
        )
