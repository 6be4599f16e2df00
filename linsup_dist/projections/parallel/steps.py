"""The compiled steps of SAP and BIP, and the whole iteration for rows that one thread holds.

They share a file because numba's cache notices a change only in a kernel's own file.
"""

from typing import NamedTuple

import numpy as np

from linsup_dist.kernels import (
    PreparedRows,
    kernel,
    project_in_turn,
    squared_distances,
    sum_projections,
)
from linsup_dist.kernels.shuffle import shuffle_for_sweep
from linsup_dist.kernels.vectors import add_multiple, dot, squared_distance
from linsup_dist.projections.engine import Stop
from linsup_dist.projections.parallel.layout import Indices
from linsup_dist.rows import Vector

# Past this stretch the projections have cancelled, and what is left of their sum is rounding.
_LONGEST_STRETCH = 1e24


class Groups(NamedTuple):
    """The strings, or parts of blocks, within some prepared rows."""

    numbers: Indices  # each one's place in the whole problem
    edges: Indices
    weights: Vector  # for each string here, or each row here
    order: Indices


class Rule(NamedTuple):
    strings: bool
    relaxation: float
    extrapolate: bool
    order_key: int  # 0 for the cyclic order
    direction: Vector
    lower: Vector
    upper: Vector


@kernel
def perturb(x: Vector, step: float, direction: Vector, y: Vector) -> None:
    for j in range(x.size):
        y[j] = x[j] - step * direction[j]


@kernel
def add_strings(
    rows: PreparedRows,
    groups: Groups,
    rule: Rule,
    sweep: int,
    y: Vector,
    end: Vector,
    total: Vector,
) -> None:
    """Add Σ wₛ(Sₛy − y) to `total`. Summing moves, not end points, leaves a feasible y as it is."""
    for g in range(groups.numbers.size):
        first = groups.edges[g]
        order = groups.order[first : groups.edges[g + 1]]
        if rule.order_key != 0:
            shuffle_for_sweep(order, rule.order_key + groups.numbers[g], sweep)
            for position in range(order.size):
                order[position] += first
        for j in range(y.size):
            end[j] = y[j]
        project_in_turn(rows, end, order, rule.relaxation)
        weight = groups.weights[g]
        for j in range(y.size):
            total[j] += weight * (end[j] - y[j])


@kernel
def apply_total(rule: Rule, y: Vector, total: Vector, weighted_squares: float) -> None:
    """Move y by a round's summed step, and clear that sum for the next round."""
    factor = 1.0 if rule.strings else rule.relaxation
    if rule.extrapolate:
        squared_length = dot(total, total)
        if weighted_squares < _LONGEST_STRETCH * squared_length:
            factor *= weighted_squares / squared_length
    add_multiple(y, factor, total)
    for j in range(total.size):
        total[j] = 0.0


@kernel
def accept(rule: Rule, y: Vector, x: Vector, relative_change: float) -> bool:
    """Set x to y, clipped to the bounds. Returns whether x has stopped moving."""
    for j in range(x.size):
        y[j] = min(max(y[j], rule.lower[j]), rule.upper[j])
    still = relative_change >= 0.0 and squared_distance(y, x) <= relative_change**2 * dot(x, x)
    for j in range(x.size):
        x[j] = y[j]
    return still


@kernel
def iterate(
    rows: PreparedRows,
    groups: Groups,
    rule: Rule,
    x: Vector,
    scratch: tuple[Vector, Vector, Vector],
    first_sweep: int,
    steps: Vector,
    limit: float,
    relative_change: float,
) -> tuple[int, int]:
    """`Engine.advance` when `rows` are all the rows. `limit` bounds their squared distances."""
    y, end, total = scratch
    blocks = np.arange(groups.numbers.size)
    for k in range(steps.size):
        perturb(x, steps[k], rule.direction, y)
        if rule.strings:
            add_strings(rows, groups, rule, first_sweep + k, y, end, total)
            apply_total(rule, y, total, 0.0)
        else:
            if rule.order_key != 0:
                shuffle_for_sweep(blocks, rule.order_key, first_sweep + k)
            for g in blocks:
                order = groups.order[groups.edges[g] : groups.edges[g + 1]]
                squares = sum_projections(rows, y, order, groups.weights, total)
                apply_total(rule, y, total, squares)
        still = accept(rule, y, x, relative_change)
        if limit >= 0.0 and squared_distances(rows, x, limit) <= limit:
            return k + 1, Stop.PROXIMITY.value
        if still:
            return k + 1, Stop.RELATIVE_CHANGE.value
    return steps.size, Stop.NONE.value
