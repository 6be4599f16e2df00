"""What the driver asks of a schedule, and what can be known of its steps in advance."""

import math
from contextlib import suppress
from typing import NamedTuple, Protocol

import numpy as np

from linsup_dist.errors import InputError
from linsup_dist.rows import Indices, Vector

# Shorter steps change nothing that can be measured, and their squares would be slow subnormals.
SHORTEST_STEP = 1e-140
_NEGLIGIBLE = 1e-7  # of the longest step
_FIRST_LOOK = 34  # decay times, in half of which geometric steps become negligible
_SHORTEST_LOOK = 512


class Steps(NamedTuple):
    """One iteration's steps, for a target whose gradient changes between them."""

    number: int
    ell: int
    length: float  # of the first
    decay: float  # from one to the next
    backoff: float  # after one that is refused


class Schedule(Protocol):
    horizon: int  # no iteration past this is looked at in advance
    decay_sweeps: float  # about how many iterations shrink the steps by a factor of e

    def lengths(self, first: int, ell: int, count: int) -> tuple[Vector, Indices]:
        """The whole step of each of the next 1 to `count` iterations, and ℓ after each."""

    def steps(self, k: int, ell: int) -> Steps: ...


class Outlook:
    """A schedule's whole steps from the start, until they have died away."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule, self._ell, self._steps = schedule, 0, np.empty(0)

    def unspent(self, sweeps: int) -> float:
        """The share of their total length that is left after this many iterations."""
        steps = self._down_to(np.inf)
        if not steps.any() or (sweeps >= steps.size and not self._has_fallen_to(np.inf)):
            return np.nan
        shares = steps / steps.max()
        return float(shares[sweeps:].sum() / shares.sum())

    def spent_after(self, share: float) -> int:
        """The number of iterations that leave at most this share."""
        left = np.cumsum(self._down_to(np.inf)[::-1])
        return int(np.count_nonzero(left > share * left.max(initial=0.0)))

    def short_from(self, length: float) -> int:
        """The first iteration from which no step is longer than this."""
        return int(np.flatnonzero(self._down_to(length) > length).max(initial=-1)) + 1

    @property
    def longest(self) -> float:
        return float(self._down_to(np.inf).max(initial=0.0))

    def _down_to(self, length: float) -> Vector:
        with suppress(InputError):  # a user's fault counts only if the run gets that far
            while self._steps.size < self._schedule.horizon and not self._has_fallen_to(length):
                first_look = math.ceil(_FIRST_LOOK * self._schedule.decay_sweeps)
                size = max(2 * self._steps.size, first_look, _SHORTEST_LOOK)
                self._extend(min(size, self._schedule.horizon))
        return self._steps

    def _has_fallen_to(self, length: float) -> bool:
        longest = self._steps.max(initial=0.0)
        later = self._steps[self._steps.size // 2 :]
        return bool(longest > 0 and later.max() <= min(length, _NEGLIGIBLE * longest))

    def _extend(self, size: int) -> None:
        while (known := self._steps.size) < size:
            more, ells = self._schedule.lengths(known, self._ell, size - known)
            self._steps, self._ell = np.concatenate([self._steps, more]), int(ells[-1])
