"""A user's function as the solver."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from linsup_dist import checks
from linsup_dist.problems.problem import Problem
from linsup_dist.runs.metrics import measurer, named_numbers
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function, Part, name_of
from linsup_dist.runs.result import Result
from linsup_dist.runs.start import starting_point
from linsup_dist.solvers.solver import memory_for
from linsup_dist.statuses import Status

# A function that has a parameter of one of these names is given the run's value.
SHARED_OPTIONS = ("tol", "max_sweeps", "time_limit", "seed")


@dataclass(frozen=True)
class OwnSolver:
    """It returns x, (x, a dict of numbers), such a dict with "x" in it, or a Result."""

    reference: str | Function
    settings: dict[str, Any] = field(default_factory=dict)

    def check(self, problem: Problem) -> None:
        Part("solver", self.reference).check_complete([*self.settings, *SHARED_OPTIONS])

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        part = Part("solver", self.reference, options.seed)
        wanted = part.settings.keys() - part.bound.keys()
        shared = {name: getattr(options, name) for name in SHARED_OPTIONS if name in wanted}
        if "x0" in wanted and options.x0 is not None:
            shared["x0"] = starting_point(problem, options, problem.proximity)
        private = copy.copy(problem)  # the function may change it
        vars(private).update(copy.deepcopy(vars(problem)))  # with any rows that have been made
        private.all_rows()
        started = perf_counter()
        outcome = part(private, keywords=self.settings | shared)
        seconds = perf_counter() - started
        del private
        if isinstance(outcome, Result):
            result = _measured_again(part, problem, outcome)
        else:
            x, extras = _point_and_extras(outcome)
            name = f"the sweeps from {part.label}"
            sweeps = checks.integer(name, extras.pop("sweeps", 0), at_least=0)
            result = Result.at(
                problem,
                part.point(x, problem.shape[1]),
                sweeps=sweeps,
                seconds=seconds,
                status=Status.CONVERGED,
                metrics=extras,
            )
            if options.tol is None or not result.proximity <= options.tol:
                result = replace(result, status=Status.STOPPED_MOVING)
        extras = named_numbers(part, result.metrics or {})
        measured = measurer(problem, options.metrics, options.seed)(result.x)
        for name in extras.keys() & measured.keys():
            if extras[name] != measured[name]:
                raise part.fault(f"gives {name!r}, which is also a metric; rename one")
        return replace(result, metrics=extras | measured)

    def peak_bytes(self, problem: Problem) -> int:
        return memory_for(problem, 3)  # a guess: nothing is known of it

    @property
    def label(self) -> str:
        return self.reference if isinstance(self.reference, str) else name_of(self.reference)


def _point_and_extras(outcome: Any) -> tuple[Any, dict[str, Any]]:
    if isinstance(outcome, tuple) and len(outcome) == 2 and isinstance(outcome[1], Mapping):
        return outcome[0], dict(outcome[1])
    if isinstance(outcome, Mapping):
        return outcome.get("x"), {name: value for name, value in outcome.items() if name != "x"}
    return outcome, {}


def _measured_again(part: Part, problem: Problem, given: Result) -> Result:
    """The function's own count, time and status stand. Its measures of x do not."""
    if given.status not in list(Status):
        raise part.fault(f"returned the status {given.status!r:.60}; use one of ld.Status")
    for name in ("sweeps", "seconds"):
        part.number(getattr(given, name), name=name)
    status, cols = Status(given.status), problem.shape[1]
    # A run may fail to reach any point.
    no_point = not status.solved and (given.x is None or np.shape(given.x) == (cols,))
    if no_point and (given.x is None or not np.isfinite(given.x).all()):
        x = np.full(cols, np.nan)
    else:
        x = part.point(given.x, cols)
    proximity, max_violation = problem.measure(x)
    given = replace(given, x=x, objective=problem.objective(x), status=status)
    return replace(given, proximity=proximity, max_violation=max_violation)
