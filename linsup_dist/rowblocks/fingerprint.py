"""Recognise a run again: its method, its start and its problem."""

import dataclasses
import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linsup_dist.problems.problem import Problem
from linsup_dist.projections.parallel.layout import Indices
from linsup_dist.rows import Rows
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.methods import LinSup

_ROUNDING_PER_ROW = 1e-13


def describe_run(problem: Problem, method: LinSup, options: RunOptions) -> dict[str, Any]:
    """All that the iterates depend on, apart from the rows. Stopping rules are free to change."""
    basic: Any = method.basic
    start = "tens" if options.x0 is None else options.x0
    description = {
        "the problem's size": "x".join(map(str, problem.shape)),
        "the problem's objective": _digest(problem.cost),
        "the problem's bounds": _digest([problem.lower, problem.upper]),
        **{field.name: getattr(method, field.name) for field in dataclasses.fields(method)},
        "basic": type(basic).__name__,
        **vars(basic),
        "seed": options.seed,
        "x0": start if isinstance(start, str) else _digest(start),
    }
    if description.get("weights") is not None:
        description["weights"] = _digest(basic.weights)
    return description


def sketch_rows(numbers: Indices, rows: Rows) -> float:
    """One number that depends on every entry of some rows and adds up over any split of them.

    A hash would not do: generated rows may differ in their last bits between machines.
    """
    norms = np.sqrt(rows.squared_norms())
    norms[norms == 0] = 1.0
    probe = np.sin(np.arange(1.0, rows.A.shape[1] + 1))
    terms = rows.A @ probe / norms + np.log(norms)
    for factor, bound in ((math.e, rows.lower), (math.pi, rows.upper)):
        terms += factor * np.where(np.isfinite(bound), np.arcsinh(bound), -math.tau)
    return math.fsum(terms * (2.0 + np.cos(numbers)))


def same_sketch(first: float, second: float, rows: int) -> bool:
    return math.isclose(first, second, rel_tol=1e-14, abs_tol=_ROUNDING_PER_ROW * (rows + 100))


def _digest(values: ArrayLike) -> str:
    data = np.asarray(values, dtype=np.float64) + 0.0  # adding zero turns −0.0 into 0.0
    return "#" + hashlib.sha256(data.tobytes()).hexdigest()[:12]
