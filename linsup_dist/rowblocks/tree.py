"""Sums of vectors among workers, which link up as a binary tree.

Sums climb to the root and the total comes back down. Everyone gets the same bytes, and so takes
the same decisions. Only raw floats travel.
"""

from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np

from linsup_dist.errors import LinSupError
from linsup_dist.rows import Vector


class LinkBroken(LinSupError):
    """A worker cannot be reached, or has left the run."""


class Link(Protocol):
    """One end of a connection between two workers."""

    def send(self, data: memoryview) -> None: ...

    def receive(self, space: memoryview) -> None: ...

    def cut(self) -> None:
        """Wake whoever waits on the link, here and at its other end. Any thread may call."""

    def close(self) -> None: ...


def neighbours(rank: int, count: int) -> list[int]:
    """The parent, unless this is rank 0, the root; then the children."""
    parent = [(rank - 1) // 2] if rank > 0 else []
    return parent + [child for child in (2 * rank + 1, 2 * rank + 2) if child < count]


class Tree:
    """One worker's links, in the order of `neighbours`.

    A fixed order of addition makes a run repeatable to the last bit.
    """

    def __init__(self, rank: int, links: Sequence[Link]) -> None:
        self.links = links
        self._parent = links[0] if rank > 0 else None
        self._children = links[1:] if rank > 0 else links
        self._inbox = np.empty(0)

    def combine(self, values: Vector, operation: Callable[..., object] = np.add) -> None:
        """Replace `values`, on every worker, by their sum (or maximum) over all workers."""
        if len(self._inbox) < len(values):
            self._inbox = np.empty_like(values)
        received = self._inbox[: len(values)]
        for child in self._children:
            child.receive(_bytes_of(received))
            operation(values, received, out=values)
        if self._parent is not None:
            self._parent.send(_bytes_of(values))
        self.spread(values)

    def spread(self, values: Vector) -> None:
        """Replace `values`, on every worker, by the root's."""
        if self._parent is not None:
            self._parent.receive(_bytes_of(values))
        for child in self._children:
            child.send(_bytes_of(values))


def _bytes_of(values: Vector) -> memoryview:
    return values.data.cast("B")
