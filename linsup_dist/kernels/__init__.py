"""Compiled passes over constraint rows, for dense and sparse matrices alike."""

from linsup_dist.kernels.jit import kernel
from linsup_dist.kernels.passes import (
    PreparedRows,
    prepare_rows,
    project_in_turn,
    squared_distances,
    sum_projections,
)

__all__ = [
    "PreparedRows",
    "kernel",
    "prepare_rows",
    "project_in_turn",
    "squared_distances",
    "sum_projections",
]
