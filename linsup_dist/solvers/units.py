"""An LP's own units: what counts as large or small for it, whatever units it was written in.

Vectors here hold the variables first and the rows' values after them.
"""

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Matrix, Vector
from linsup_dist.solvers.equilibration import Pause, equilibrate, geometric_factors

STANDS_FOR_NO_BOUND = 1e10  # modellers write such numbers, up to 1e30, where they mean none
_GAP = 1e3
_NOISE = 1e-14


def stacked_bounds(problem: Problem) -> tuple[Vector, Vector]:
    return (
        np.concatenate((problem.lower, problem.row_lower)),
        np.concatenate((problem.upper, problem.b)),
    )


class Units:
    """A coordinate divided by its entry of `of_matrix`, or a cost multiplied by it, is scale-free.

    The matrix says nothing of how its unconnected blocks compare, so each has its own typical
    scale-free bound and cost. `bound` and `cost` give them for every coordinate. Never-binding
    bounds and penalty costs can outnumber the rest, so the typical size is the lower quartile of
    those below the first wide gap.
    """

    def __init__(self, problem: Problem, pause: Pause = lambda: None) -> None:
        A, cols = problem.A, problem.shape[1]
        lower, upper = stacked_bounds(problem)
        outward = np.array([-lower, upper])
        plain = _plain(outward)
        costs = np.abs(problem.cost)
        plain_costs = _plain(costs)
        start = geometric_factors(A, plain[:, cols:].max(axis=0), plain_costs, pause)
        row_factors, col_factors = equilibrate(A, pause, start)
        self.of_matrix: Vector = np.concatenate((col_factors, 1 / row_factors))
        self.blocks = _blocks(A)

        of_rows = np.arange(lower.size) >= cols
        choices = plain * of_rows, plain, 1.0 * ~of_rows
        self.bound = self._typical(*(sizes / self.of_matrix for sizes in choices))
        self.cost = self._typical(plain_costs * col_factors, costs * col_factors)

    def largest(self, values: Vector) -> Vector:
        """For each coordinate, the largest of the values in its block."""
        largest = np.zeros(self.blocks.max() + 1)
        np.maximum.at(largest, self.blocks, values)
        return largest[self.blocks]

    def _typical(self, *choices: Vector) -> Vector:
        """Each block's typical size, from the first choice with positive numbers there; or 1."""
        typical = np.ones(self.blocks.max() + 1)
        for choice in reversed(choices):
            usable = (choice > 0) & np.isfinite(choice)
            blocks = np.broadcast_to(self.blocks[: choice.shape[-1]], choice.shape)[usable]
            order = np.lexsort((choice[usable], blocks))
            sizes, blocks = choice[usable][order], blocks[order]
            groups = np.cumsum(np.diff(np.log(sizes), prepend=0.0) > np.log(_GAP))
            kept = groups == groups[np.searchsorted(blocks, blocks)]
            typical[blocks[kept]] = _lower_quartiles(sizes[kept], blocks[kept])
        return typical[self.blocks]


def _plain(numbers: Vector) -> Vector:
    """Their sizes, but 0 for those that look like infinity or like a rounded 0."""
    sizes = np.where(numbers < STANDS_FOR_NO_BOUND, np.abs(numbers), 0.0)
    return np.where(sizes > _NOISE * min(sizes.max(), 1.0), sizes, 0.0)


def _lower_quartiles(sizes: Vector, blocks: Indices) -> Vector:
    """That of its own block for each size. They are sorted by block, then by size."""
    first, end = (np.searchsorted(blocks, blocks, side) for side in ("left", "right"))
    return sizes[first + (end - first) // 4]


def _blocks(A: Matrix) -> Indices:
    """A label for each coordinate, shared by those that nonzero entries connect."""
    rows, cols = A.shape
    if isinstance(A, np.ndarray) and A.size > 1e6 and np.count_nonzero(A) > A.size / 2:
        return np.zeros(rows + cols, dtype=np.int64)  # its graph would be larger than A itself
    links = scipy.sparse.csr_array(A != 0)
    starts = np.concatenate((np.zeros(cols, links.indptr.dtype), links.indptr))
    graph = scipy.sparse.csr_array((links.data, links.indices, starts), (rows + cols,) * 2)
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
