"""HiGHS as a peer: the two simplexes, the interior point method and PDLP."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Vector
from linsup_dist.runs.monitor import Monitor
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.result import Result
from linsup_dist.solvers.attempts import Attempts, Effort, proof_fields
from linsup_dist.solvers.certificates import ACCEPTED, ACCURATE
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.rescaling import Claim
from linsup_dist.statuses import Status

_TRACED_FRACTIONS = (0, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 5 / 8, 3 / 4, 7 / 8)
_ITERATION_LIMITS = ("simplex_iteration_limit", "ipm_iteration_limit", "pdlp_iteration_limit")


class _Settings(Protocol):
    @property
    def algorithm(self) -> str: ...


def solve_highs(problem: Problem, method: _Settings, options: RunOptions) -> Result:
    """Only HiGHS's runs, and any rescaling between them, are on the clock."""
    problem.all_rows()
    monitor = Monitor(problem, options)
    with monitor.stopped():
        attempts, basis = Attempts(problem, monitor), None
    traced = []
    extras: dict[str, float] = {}

    def attempt(lp: Problem, effort: Effort, _latest: Claim) -> Claim:
        nonlocal basis

        def load() -> HighsModel:
            model = HighsModel(lp.all_rows(), lp.cost, lp.lower, lp.upper, algorithm)
            model.set(**effort.options)
            if options.trace:  # after presolve, a run that is stopped early has no point
                model.set(presolve="off")
            if start is not None and "simplex" in algorithm:
                model.highs.setBasis(start)
            return model

        algorithm, start = effort.algorithm or method.algorithm, basis
        with monitor.stopped():
            model = load()
            status = model.run(monitor.time_limit - monitor.seconds, monitor.report_progress)
            if options.trace:
                traced.append((load, model.iterations, monitor.sweeps, monitor.seconds, to_x()))
            monitor.charge(model.seconds)
            monitor.sweeps += model.iterations
            if algorithm != method.algorithm:  # or a comparison would credit the wrong one
                extras["fallback_sweeps"] = extras.get("fallback_sweeps", 0.0) + model.iterations
            # A basis is the same in any units. One that has had its second chance is dropped.
            basis = model.basis() if status is Status.OPTIMAL and start is None else None
            return model.claim(status)

    def to_x() -> Callable[[Vector | None], Vector]:
        rescaled = attempts.rescaled

        def in_given_units(x: Vector | None) -> Vector:
            x = rescaled.back(Claim(Status.UNPROVED, x)).x if rescaled else x
            return _or_missing(x, problem)

        return in_given_units

    claim = attempts.until_proved(attempt, ACCEPTED if method.algorithm == "pdlp" else ACCURATE)
    with monitor.stopped():
        for run in traced:
            _trace(monitor, *run)
        fields = proof_fields(problem, claim)
        return monitor.result(_or_missing(claim.x, problem), claim.status, metrics=extras, **fields)


def _trace(
    monitor: Monitor,
    load: Callable[[], HighsModel],
    iterations: int,
    sweeps_before: int,
    seconds_before: float,
    to_x: Callable[[Vector | None], Vector],
) -> None:
    """HiGHS shows no point while it runs, and resuming a run would change its time.

    So each point comes from a fresh run that stops after that many iterations.
    """
    for limit in sorted({int(part * iterations) for part in _TRACED_FRACTIONS} - {iterations}):
        model = load()
        model.set(**dict.fromkeys(_ITERATION_LIMITS, limit))
        model.run(None, monitor.report_progress)
        sweeps, seconds = sweeps_before + model.iterations, seconds_before + model.seconds
        monitor.points.append(monitor.point(to_x(model.point()), sweeps, seconds))
    # Runs are timed apart; noise must not put an earlier point after a later one.
    latest = monitor.seconds
    for index, point in reversed(list(enumerate(monitor.points))):
        latest = min(latest, point.seconds)
        monitor.points[index] = point._replace(seconds=latest)


def _or_missing(x: Vector | None, problem: Problem) -> Vector:
    return np.full(problem.shape[1], np.nan) if x is None else x
