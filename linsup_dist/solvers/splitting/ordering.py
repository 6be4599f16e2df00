"""A minimum-degree order of elimination that gives up as soon as the factor grows too large.

SciPy's orderings come only with a finished factorisation, which can neither be bounded beforehand
nor interrupted.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import kernel
from linsup_dist.rows import Matrix

Integers: TypeAlias = NDArray[np.int64]

_MOST_WORK = 400_000_000  # about a second
_NONE = -1


class Elimination(NamedTuple):
    """Step k eliminates node order[k], whose neighbours by then are pattern[ends[k]:ends[k+1]]."""

    order: Integers
    ends: Integers
    pattern: Integers


def minimum_degree(graph: Matrix, most_entries: int) -> Elimination | None:
    """For a symmetric CSR matrix with no diagonal; None if its factor has too many entries."""
    size = graph.shape[0]
    degrees = np.diff(graph.indptr).astype(np.int64)
    # Nodes joined to much of the graph go last: keeping their lists would take most of the time.
    crowded = degrees > 10 * np.sqrt(size)
    last = np.flatnonzero(crowded)
    room = min(most_entries, size * (size - 1) // 2) - len(last) * (len(last) - 1) // 2
    if room < 0:
        return None
    order, ends = np.empty(size - len(last), np.int64), np.zeros(size - len(last) + 1, np.int64)
    pattern = np.empty(room + size, np.int64)
    starts, links = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    degrees[crowded] = _NONE
    scratch = np.full((9, size + 1), _NONE, np.int64)
    if not _eliminate(starts, links, degrees, order, ends, pattern, scratch):
        return None
    return Elimination(
        np.concatenate((order, last)),
        np.concatenate((ends, ends[-1] + np.cumsum(np.arange(len(last))[::-1]))),
        np.concatenate((pattern[: ends[-1]], last[np.triu_indices(len(last), 1)[1]])),
    )


@kernel
def _eliminate(
    starts: Integers,
    links: Integers,
    degree: Integers,
    order: Integers,
    ends: Integers,
    pattern: Integers,
    scratch: Integers,
) -> bool:
    """Eliminate the nodes whose degree is not _NONE, with Amestoy, Davis and Duff's degree bound.

    Each step leaves a clique. A node's links are its cliques (step numbers), then its remaining
    plain neighbours; the list never grows.
    """
    size = len(degree)
    head, after, before = scratch[0], scratch[1], scratch[2]  # the nodes of each degree
    length, cliques, member_of = scratch[3], scratch[4], scratch[5]
    outside, counted_at, absorbed_at = scratch[6], scratch[7], scratch[8]
    for node in range(size):
        length[node] = cliques[node] = 0
        if degree[node] != _NONE:
            length[node] = degree[node]
            # A _NONE index writes to the spare last entry.
            after[node], before[head[degree[node]]] = head[degree[node]], node
            head[degree[node]] = node

    least = top = work = 0
    for step in range(len(order)):
        if top + size > len(pattern) or work > _MOST_WORK:
            return False
        while head[least] == _NONE:
            least += 1
        pivot = order[step] = head[least]
        head[least], before[after[pivot]] = after[pivot], _NONE
        member_of[pivot] = size

        # The new clique is the union of the pivot's cliques and neighbours.
        for position in range(length[pivot]):
            at = starts[pivot] + position
            if position >= cliques[pivot]:
                members = links[at : at + 1]
            elif absorbed_at[links[at]] == _NONE:
                absorbed_at[links[at]] = step
                members = pattern[ends[links[at]] : ends[links[at] + 1]]
            else:
                continue
            for node in members:
                if member_of[node] < step:
                    member_of[node], pattern[top] = step, node
                    top += 1
        ends[step + 1] = top
        others = top - ends[step] - 1

        # Count each older clique's members outside the new one.
        for node in pattern[ends[step] : top]:
            work += length[node]
            for clique in links[starts[node] : starts[node] + cliques[node]]:
                if counted_at[clique] < step:
                    counted_at[clique], outside[clique] = step, ends[clique + 1] - ends[clique]
                outside[clique] -= 1

        # Drop the links that the new clique covers, add it, and bound the degree.
        for node in pattern[ends[step] : top]:
            if degree[node] == _NONE:
                continue
            start = kept = starts[node]
            bound = others
            for clique in links[start : start + cliques[node]]:
                if outside[clique] == 0:
                    absorbed_at[clique] = step
                if absorbed_at[clique] == _NONE:
                    links[kept] = clique
                    kept += 1
                    bound += outside[clique]
            slot = kept
            for neighbour in links[start + cliques[node] : start + length[node]]:
                if member_of[neighbour] < step:
                    links[kept] = neighbour
                    kept += 1
                    bound += 1
            links[kept] = links[slot]
            links[slot] = step
            cliques[node], length[node] = slot + 1 - start, kept + 1 - start

            if before[node] == _NONE:
                head[degree[node]] = after[node]
            after[before[node]], before[after[node]] = after[node], before[node]
            bound = degree[node] = min(bound, size - step - 2, degree[node] + others)
            before[node], after[node], before[head[bound]] = _NONE, head[bound], node
            head[bound] = node
            least = min(least, bound)
    return True
