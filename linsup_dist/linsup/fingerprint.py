"""Recognise a run again: its method, its start and its problem."""

import hashlib
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linsup_dist.functions import code_digest
from linsup_dist.linsup.method import Superiorization
from linsup_dist.problems.own_target import OwnTarget
from linsup_dist.problems.problem import Problem
from linsup_dist.problems.targets import Target
from linsup_dist.rows import Indices, Rows
from linsup_dist.runs.options import RunOptions

_ROUNDING_PER_ROW = 1e-13
# What a checkpoint that does not name these was made with.
ADDED = {"perturbation": None, "the problem's target": None}


def describe_run(problem: Problem, method: Superiorization, options: RunOptions) -> dict[str, Any]:
    """All that the iterates depend on, apart from the rows. Stopping rules are free to change."""
    basic = method.basic
    settings = vars(method) | ({} if callable(basic) else vars(basic) | {"basic": basic.name})
    settings |= {"seed": options.seed, "x0": "tens" if options.x0 is None else options.x0}
    return {
        "the problem's size": "x".join(map(str, problem.shape)),
        "the problem's objective": _digest(problem.cost),
        "the problem's bounds": _digest([problem.lower, problem.upper]),
        "the problem's target": _target(problem.target),
        **{name: _plain(value) for name, value in settings.items() if name != "spend_steps"},
    }


def _target(target: Target | None) -> str | None:
    if isinstance(target, OwnTarget):
        return f"#{code_digest((target.given, target.settings))}"
    return None if target is None else repr(target)


def _plain(value: Any) -> Any:
    if callable(value):
        return f"#{code_digest(value)}"
    return value if value is None or isinstance(value, int | float | str) else _digest(value)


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
