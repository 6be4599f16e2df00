"""From the flags of `linsup solve` to its method, target and metrics."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from linsup_dist.errors import InputError
from linsup_dist.linsup.method import BASIC_ALGORITHMS
from linsup_dist.problems.problem import Problem
from linsup_dist.problems.targets import make_target, target_settings
from linsup_dist.projections.parallel.grouped import Grouped
from linsup_dist.rowblocks import check_method
from linsup_dist.runs.metrics import metric_part
from linsup_dist.runs.parts import Function, is_own
from linsup_dist.settings import flat_fields
from linsup_dist.solvers.general_defaults import LINSUP_SOLVERS, completed
from linsup_dist.solvers.hildreth import Hildreth
from linsup_dist.solvers.methods import LinSup, Method
from linsup_dist.solvers.registry import canonical_settings, make_method, solver_settings


def bind(
    solver: str, settings: dict[str, Any], target: str | None, metrics: list[str]
) -> tuple[dict[str, Any], Callable[[Problem], Problem], list[Function]]:
    """Give the target and the metrics their settings. The rest are the solver's."""
    taken: set[str] = set()

    def chosen_from(known: dict[str, Any]) -> dict[str, Any]:
        taken.update(known)
        return {name: settings[name] for name in known if name in settings}

    parts = [metric_part(metric) for metric in metrics]
    measures: list[Function] = [partial(p.function, **chosen_from(p.settings)) for p in parts]
    of_target = chosen_from(target_settings(target)) if target else {}

    def with_target(problem: Problem) -> Problem:
        return problem.with_target(make_target(target, problem, of_target)) if target else problem

    for name in sorted(
        taken & settings.keys() & set(() if is_own(solver) else solver_settings(solver))
    ):
        raise InputError(
            f"{name} is a setting of the solver and a parameter of the metric or target; "
            "rename the parameter"
        )
    taken -= solver_settings(solver, settings).keys()
    return {k: v for k, v in settings.items() if k not in taken}, with_target, measures


def method_of(
    solver: str,
    settings: dict[str, Any],
    problem: Problem | None,
    *,
    distributed: bool,
    checkpoint: bool,
) -> Method:
    """With no problem yet, this only checks the flags."""
    chosen = dict(settings)
    if solver in LINSUP_SOLVERS:
        if distributed and not chosen.keys() & {"basic", "strings", "blocks"}:
            chosen["basic"] = "sap"  # AMS is sequential
        if checkpoint or (problem is not None and problem.target is not None):
            chosen.setdefault("adaptive", False)
    chosen = completed(solver, chosen)
    method = make_method(solver, chosen)
    for name in sorted(chosen.keys() - canonical_settings(solver, chosen).keys()):
        owners = [key for key, kind in BASIC_ALGORITHMS.items() if name in flat_fields(kind)]
        why = f"is a setting of --basic {' or '.join(owners)}" if owners else "has no effect here"
        raise InputError(f"--{name.replace('_', '-')} {why}; change the other flags, or drop it")
    check_method(method, distributed=distributed, checkpoint=checkpoint)
    if problem is None:
        return method
    if isinstance(method, LinSup) and isinstance(basic := method.basic, Grouped):
        # The default count of strings or blocks gives way to a problem with fewer rows.
        fitted: dict[str, Any] = {basic.counted: min(basic.count, problem.shape[0]) or 1}
        method = (
            method if basic.counted in chosen else replace(method, basic=replace(basic, **fitted))
        )
    method.check(problem)
    return method


def runs_in_parallel(method: Method) -> bool:
    return isinstance(method, Hildreth) or isinstance(getattr(method, "basic", None), Grouped)
