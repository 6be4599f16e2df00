"""Further numbers measured at a point: the problem's own, built-in ones, and users'."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from typing import Any

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.parts import Function, Part, is_own, name_of


def nonzeros(problem: Problem, x: Vector) -> int:
    return int(np.count_nonzero(x))


def violated_rows(problem: Problem, x: Vector) -> int:
    return sum(int(np.count_nonzero(rows.violations(x))) for rows in problem.pieces())


BUILT_IN: dict[str, Function] = {"nonzeros": nonzeros, "violated_rows": violated_rows}


def as_metrics(given: Any) -> tuple[Function, ...]:
    """Functions, from one or a list of functions, built-in names and "module:function"."""
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    parts = [metric_part(metric) for metric in listed]
    for part in parts:
        part.check_complete()
    names = [name_of(part.function) for part in parts]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two metrics are named {name!r}; define each under its own name")
    return tuple(part.function for part in parts)


def metric_part(metric: Any) -> Part:
    """Its `settings` are the metric's keyword parameters."""
    if not is_own(metric):
        metric = BUILT_IN[checks.choice("metric", metric, BUILT_IN)]
    return Part("metric", metric)


def measurer(
    problem: Problem, metrics: Sequence[Function | str], seed: int
) -> Callable[[Vector], dict[str, float]]:
    """A function from x to every metric there, by name."""
    parts = [Part("metric", metric, seed) for metric in (*problem.metrics, *metrics)]
    shown = problem.read_only() if parts else problem

    def measure(x: Vector) -> dict[str, float]:
        values: dict[str, float] = {}
        for part in parts if np.isfinite(x).all() else []:
            values |= measured(part, shown, x, values)
        return values

    return measure


def measured(part: Part, problem: Problem, x: Vector, taken: Container[str]) -> dict[str, float]:
    """One metric's numbers at x, under names that are not yet taken."""
    values = named_numbers(part, part(problem, x.copy()))
    for name, value in values.items():
        if math.isnan(value):
            raise part.fault(f"gave NaN for {name!r}; return a number, or leave it out")
        if name in taken:
            raise part.fault(f"gives {name!r}, as another metric does; rename one")
    return values


def named_numbers(part: Part, outcome: object) -> dict[str, float]:
    """A number takes the function's name; a dict names its own."""
    if not isinstance(outcome, Mapping):
        return {name_of(part.function): part.number(outcome)}
    for name in outcome:
        if not isinstance(name, str) or not name:
            raise part.fault(f"returned a dict with the key {name!r:.60}; use names as keys")
    return {name: part.number(value, name=name) for name, value in outcome.items()}
