"""Which rows form each string or block, and how they are dealt out to threads and workers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple, Protocol, Self

import numpy as np

from linsup_dist.kernels.jit import method
from linsup_dist.kernels.passes import PreparedRows
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.iteration import Setup, Sweeper
from linsup_dist.rows import Indices, Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.randomness import order_key

add_round = method("add_round")
apply = method("apply")


class Groups(NamedTuple):
    """The strings, or parts of blocks, within some prepared rows."""

    numbers: Indices  # each one's place in the whole problem
    edges: Indices
    weights: Vector  # for each string here, or each row here
    order: Indices


class RoundSweeper(Sweeper, Protocol):
    def add_round(self, rows: PreparedRows, x: Vector, part: int, k: int, total: Vector) -> float:
        """Add these rows' step in their part-th round to `total`. Returns Σ wᵢ‖Pᵢx − x‖², or 0."""

    def apply(self, x: Vector, total: Vector, weighted_squares: float) -> None:
        """Move x by a round's summed step, and clear that sum for the next round."""


class Grouping(ABC):
    """What a layout asks of a basic algorithm, which also has `weights` and an `order`."""

    counted: ClassVar[str]  # the setting that counts the groups
    whole_groups: ClassVar[bool]  # each stays with one thread, and all make a single round

    @property
    def count(self) -> int:
        return int(getattr(self, self.counted))

    @abstractmethod
    def sweeper(self, groups: Groups, cols: int, order_key: int) -> RoundSweeper: ...


def even_edges(total: int, parts: int) -> Indices:
    """Where `numpy.array_split` would cut `total` items, with both ends."""
    size, longer = divmod(total, parts)
    numbers = np.arange(parts + 1, dtype=np.int64)
    return numbers * size + np.minimum(numbers, longer)


@dataclass(frozen=True, eq=False)
class Layout:
    """All of a run but its rows. A group is a string or a block."""

    basic: Grouping
    shape: tuple[int, int]
    sparse: bool
    setup: Setup
    threads: int

    @classmethod
    def of(cls, problem: Problem, basic: Grouping, options: RunOptions) -> Self:
        key = order_key(vars(basic)["order"], options.seed)
        setup = Setup.of(problem, 1 if basic.whole_groups else basic.count, key)
        return cls(basic, problem.shape, problem.sparse, setup, options.threads)

    @property
    def rounds(self) -> int:
        return self.setup.order.size

    def edges(self) -> Indices:
        """Group g is the rows from edges[g] up to edges[g + 1]."""
        return even_edges(self.shape[0], self.basic.count)

    def weights(self) -> Vector:
        """SAP's, one per string, add up to 1. BIP's, one per row, add up to 1 in each block."""
        edges = np.array([0, self.basic.count]) if self.basic.whole_groups else self.edges()
        if edges[-1] == 0:
            return np.empty(0)
        given = vars(self.basic)["weights"]
        weights = np.ones(edges[-1]) if given is None else np.array(given)
        # Dividing by the largest first keeps the sums finite.
        for total in (np.maximum, np.add):
            weights /= np.repeat(total.reduceat(weights, edges[:-1]), np.diff(edges))
        return weights

    @property
    def units(self) -> int:
        """How many parts the rows can be dealt in: whole strings, or single rows of blocks."""
        return self.basic.count if self.basic.whole_groups else max(self.shape[0], 1)

    @property
    def rows_per_unit(self) -> int:
        return -(-self.shape[0] // self.units)

    def rows_of(self, units: Indices) -> Indices:
        """The sorted row numbers of some units."""
        if self.shape[0] == 0:
            return np.empty(0, np.int64)
        if not self.basic.whole_groups:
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
