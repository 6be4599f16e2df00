"""The settings of the two parallel basic algorithms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.projections.basic import ORDERS

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem
    from linsup_dist.projections.engine import Engine
    from linsup_dist.runs.options import RunOptions


@dataclass(frozen=True)
class SAP:
    """String averaging: x <- sum_s w_s S_s(x), where S_s is an AMS pass over string s.

    The rows are cut into `strings` consecutive runs of nearly equal length. One string is AMS.

    weights: one positive number per string, scaled to add up to 1. Equal by default.
    relaxation: the factor on every projection, between 0 and 2.
    order: "random" shuffles the rows within each string, anew in every sweep.
    """

    strings: int
    weights: Sequence[float] | None = None
    relaxation: float = 1.0
    order: str = "cyclic"

    def __post_init__(self) -> None:
        _clean(self, strings=checks.integer("strings", self.strings, at_least=1))
        if self.weights is not None and len(self.weights) != self.strings:
            raise InputError(
                f"weights has {len(self.weights):,} entries; "
                f"SAP needs one for each of its {self.strings:,} strings"
            )

    def check_rows(self, rows: int) -> None:
        """Refuse a problem with this many rows if the settings do not suit it."""
        _check_count("strings", self.strings, rows)

    def engine(self, problem: Problem, options: RunOptions) -> Engine:
        return _local_engine(problem, self, options)


@dataclass(frozen=True)
class BIP:
    """Block-iterative projections: for each block in turn, x <- x + relaxation * L * s.

    Here s = sum_i w_i (P_i x - x) over the block's rows. The rows are cut into `blocks`
    consecutive runs of nearly equal length. One block is Cimmino's method; one row each is AMS.

    weights: one positive number per row, scaled to add up to 1 in each block. Equal by default.
    extrapolate: L = sum_i w_i |P_i x - x|^2 / |s|^2, which assumes a feasible problem; else L = 1.
    order: "random" shuffles the blocks, anew in every sweep.
    """

    blocks: int
    weights: Sequence[float] | None = None
    relaxation: float = 1.0
    extrapolate: bool = True
    order: str = "cyclic"

    def __post_init__(self) -> None:
        _clean(
            self,
            blocks=checks.integer("blocks", self.blocks, at_least=1),
            extrapolate=checks.flag("extrapolate", self.extrapolate),
        )

    def check_rows(self, rows: int) -> None:
        """Refuse a problem with this many rows if the settings do not suit it."""
        _check_count("blocks", self.blocks, rows)
        if self.weights is not None and len(self.weights) != rows:
            raise InputError(
                f"weights has {len(self.weights):,} entries; "
                f"BIP needs one for each of the problem's {rows:,} rows"
            )

    def engine(self, problem: Problem, options: RunOptions) -> Engine:
        return _local_engine(problem, self, options)


def _local_engine(problem: Problem, basic: SAP | BIP, options: RunOptions) -> Engine:
    from linsup_dist.projections.parallel.layout import Layout

    layout = Layout.of(problem, basic, options)
    from linsup_dist.projections.parallel.local import LocalEngine  # numba is slow to load

    return LocalEngine(problem, layout)


def _clean(settings: SAP | BIP, **values: object) -> None:
    """Store `values`, and the checked forms of the settings that SAP and BIP share."""
    values["weights"] = _clean_weights(settings.weights)
    values["relaxation"] = checks.real("relaxation", settings.relaxation, above=0, below=2)
    values["order"] = checks.choice("order", settings.order, ORDERS)
    for name, value in values.items():
        object.__setattr__(settings, name, value)


def _clean_weights(weights: object) -> tuple[float, ...] | None:
    if weights is None:
        return None
    try:
        values = np.asarray(weights)
    except ValueError:
        values = np.asarray(None)
    if values.ndim != 1 or values.dtype.kind not in "iuf":
        raise InputError("weights must be a flat list of positive numbers")
    wrong = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if wrong.size:
        raise InputError(
            f"weights must be positive and finite, but weights[{wrong[0]}] is {values[wrong[0]]}"
        )
    return tuple(values.astype(np.float64).tolist())


def _check_count(name: str, count: int, rows: int) -> None:
    if count > max(rows, 1):
        raise InputError(
            f"{name} is {count:,}, but the problem has only {rows:,} rows; "
            f"use at most {max(rows, 1):,} {name}"
        )
