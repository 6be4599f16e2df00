"""Which rows form each string or block, and how they are dealt out to threads and workers."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import descent_direction
from linsup_dist.projections.parallel.settings import BIP, SAP
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions

Indices: TypeAlias = NDArray[np.int64]


def even_edges(total: int, parts: int) -> Indices:
    """Where `numpy.array_split` would cut `total` items, with both ends."""
    size, longer = divmod(total, parts)
    numbers = np.arange(parts + 1, dtype=np.int64)
    return numbers * size + np.minimum(numbers, longer)


@dataclass(frozen=True, eq=False)
class Layout:
    """All of a run but its rows. A group is a string or a block."""

    basic: SAP | BIP
    shape: tuple[int, int]
    sparse: bool
    direction: Vector
    lower: Vector
    upper: Vector
    seed: int
    threads: int

    @classmethod
    def of(cls, problem: Problem, basic: SAP | BIP, options: RunOptions) -> Self:
        basic.check_rows(problem.shape[0])
        return cls(
            basic,
            problem.shape,
            problem.sparse,
            descent_direction(problem),
            problem.lower,
            problem.upper,
            options.seed,
            options.threads,
        )

    @property
    def groups(self) -> int:
        return self.basic.strings if isinstance(self.basic, SAP) else self.basic.blocks

    def edges(self) -> Indices:
        """Group g is the rows from edges[g] up to edges[g + 1]."""
        return even_edges(self.shape[0], self.groups)

    def weights(self) -> Vector:
        """SAP's, one per string, add up to 1. BIP's, one per row, add up to 1 in each block."""
        edges = np.array([0, self.groups]) if isinstance(self.basic, SAP) else self.edges()
        if edges[-1] == 0:
            return np.empty(0)
        given = self.basic.weights
        weights = np.ones(edges[-1]) if given is None else np.array(given)
        # Dividing by the largest first keeps the sums finite.
        for total in (np.maximum, np.add):
            weights /= np.repeat(total.reduceat(weights, edges[:-1]), np.diff(edges))
        return weights

    @property
    def units(self) -> int:
        """How many parts the rows can be dealt in: whole strings, or single rows of blocks."""
        return self.groups if isinstance(self.basic, SAP) else max(self.shape[0], 1)

    @property
    def rows_per_unit(self) -> int:
        return -(-self.shape[0] // self.units)

    def rows_of(self, units: Indices) -> Indices:
        """The sorted row numbers of some units."""
        if self.shape[0] == 0:
            return np.empty(0, np.int64)
        if isinstance(self.basic, BIP):
            return np.sort(self._rows_by_depth[units])
        edges = self.edges()
        return np.concatenate([np.arange(edges[s], edges[s + 1]) for s in np.sort(units)])

    @cached_property
    def _rows_by_depth(self) -> Indices:
        # Ordered by how far into its block each row lies, any run of rows is one stripe of
        # every block: whoever holds it has an equal part in each round.
        edges = self.edges()
        sizes = np.diff(edges)
        offsets = np.arange(self.shape[0]) - np.repeat(edges[:-1], sizes)
        return np.argsort((offsets + 0.5) / np.repeat(sizes, sizes), kind="stable")
