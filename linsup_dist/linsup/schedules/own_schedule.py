"""A user's function of k as the schedule. It is called ahead of the run, a stretch at a time."""

import math

import numpy as np

from linsup_dist.errors import InputError
from linsup_dist.linsup.schedules.schedule import SHORTEST_STEP, Steps
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function, Part

_SHORTEST_STRETCH = 64  # later ones are a share of the run, so that few calls are wasted


class OwnSchedule:
    decay_sweeps = 100.0  # unknown, so that of the paper's

    def __init__(self, function: Function, options: RunOptions, N: int) -> None:
        self._part, self._N = Part("schedule", function, options.seed), N
        self.horizon = min(options.max_sweeps, 2**20)

    def lengths(self, first: int, ell: int, count: int) -> tuple[Vector, Indices]:
        steps = [self._length(first)]
        try:
            for k in range(first + 1, first + min(count, max(_SHORTEST_STRETCH, first // 4))):
                steps.append(self._length(k))
        except InputError:
            pass  # raised again if the run gets that far
        return np.array(steps), np.zeros(len(steps), dtype=np.int64)

    def steps(self, k: int, ell: int) -> Steps:
        return Steps(self._N, 0, self._length(k) / self._N, decay=1.0, backoff=0.5)

    def _length(self, k: int) -> float:
        value = self._part(k, k=k)
        length = value if type(value) is float else self._part.number(value, k)
        if not 0 <= length < math.inf:
            shown = "NaN" if math.isnan(length) else f"{length:g}"
            raise self._part.fault(f"returned {shown}; a step length is finite, and 0 or more", k)
        return length if length > SHORTEST_STEP else 0.0
