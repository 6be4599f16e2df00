"""What a trial's record keeps of its result, beyond the numbers that every solver has."""

import math
from functools import partial
from typing import Any

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.runs.metrics import measured, metric_part
from linsup_dist.runs.parts import Function, Part
from linsup_dist.runs.result import Result
from linsup_dist.store.names import check_metric_name
from linsup_dist.store.records import pack
from linsup_dist.sweep.cases import Case
from linsup_dist.sweep.method_metrics import Metric


def traced_metrics(case: Case) -> list[Function]:
    """The metrics for the solve itself to measure, along its trace."""
    return [_function(metric) for metric in case.metrics] if case.traced else []


def recorded(
    case: Case, problem: Problem, result: Result, replicate: int, seed: int
) -> dict[str, Any]:
    """Fields of a Record."""
    fields: dict[str, Any] = {"traced": case.traced, "maximize": int(problem.maximize)}
    if not math.isnan(result.unspent):
        fields["unspent"] = float(result.unspent)
    if case.traced and result.trace:
        fields["trace"] = pack(np.transpose(result.trace))
        fields["trace_metrics"] = {k: pack(v) for k, v in result.trace.metrics.items()} or None
    if case.keep_x:
        fields["x"] = pack(result.x)
    if problem.truth is not None and replicate == 0:
        fields |= {"x": pack(result.x), "truth": pack(problem.truth)}
        if problem.truth.ndim == 2:
            fields["image_rows"] = problem.truth.shape[0]
    if case.metrics or result.metrics:
        fields["metrics"] = _metrics(case, problem, result, seed)
    return fields


def _metrics(
    case: Case, problem: Problem, result: Result, seed: int
) -> dict[str, dict[str, float]]:
    """Each metric is measured apart, so that its numbers leave the datasets when it does."""
    by_tag: dict[str, dict[str, float]] = {}
    rest = {name: float(value) for name, value in result.metrics.items()}
    seen = set() if case.traced else set(rest)
    for metric in case.metrics if np.isfinite(result.x).all() else ():
        part = Part("metric", _function(metric), seed)
        by_tag[metric.tag] = measured(part, problem.read_only(), result.x, seen)
        seen |= by_tag[metric.tag].keys()
        rest = {name: value for name, value in rest.items() if name not in by_tag[metric.tag]}
    for name in (*seen, *rest):
        check_metric_name(name, case.dimensions)
    return by_tag | {"": rest}


def _function(metric: Metric) -> Function:
    return partial(metric_part(metric.reference).function, **metric.settings)
