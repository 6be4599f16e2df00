"""Run a solver built on HiGHS until its verdict is proved: as given, then in the LP's own units."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Rows, Vector
from linsup_dist.runs.monitor import Monitor, OutOfTime
from linsup_dist.solvers.certificates import ACCEPTED, ACCURATE, ROUNDING, Certifier
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.rays import ray_of_descent, ray_of_infeasibility
from linsup_dist.solvers.rescaling import Claim, Relaxation, Rescaled
from linsup_dist.solvers.units import stacked_bounds
from linsup_dist.solvers.verdicts import WITHOUT_OPTIMUM
from linsup_dist.statuses import Status

_LARGEST_PLAIN = 1e9  # a bound or cost beyond this rounds by more than HiGHS's tolerances
_MOST_TIGHTENINGS = 6


class Effort(NamedTuple):
    """How one attempt is made. `algorithm` overrides the solver's own."""

    options: dict[str, Any]
    algorithm: str | None = None
    magnify: float | None = 1.0


_TIGHT = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
_CAREFUL = _TIGHT | {"presolve": "off"}
AS_GIVEN = Effort({})
_RESCALED = (
    Effort(_TIGHT | {"pdlp_optimality_tolerance": 1e-9}),
    Effort(_CAREFUL, "dual-simplex"),
    Effort(_CAREFUL, "dual-simplex", magnify=None),
    Effort(_CAREFUL, "primal-simplex", magnify=1e4),
    Effort(_TIGHT, "interior-point", magnify=1e-2),
    Effort(_CAREFUL, "dual-simplex", magnify=1e8),
)

# It is given the LP, the effort, and the latest point and duals in that LP's units.
Attempt = Callable[[Problem, Effort, Claim], Claim]


class Attempts:
    """The attempts are on the monitor's clock. Checking their claims is not."""

    def __init__(self, problem: Problem, monitor: Monitor, start: Claim | None = None) -> None:
        self._problem, self._monitor, self._certifier = problem, monitor, Certifier(problem)
        self._latest = start or Claim(Status.UNPROVED)
        self._best, self._error = Claim(Status.UNPROVED), np.inf
        self._points = [] if self._latest.x is None else [self._latest.x]
        self.rescaled: Rescaled | None = None  # of the latest attempt
        numbers = np.abs(np.concatenate((*stacked_bounds(problem), problem.c)))
        self._plain = numbers[np.isfinite(numbers)].max() < _LARGEST_PLAIN

    def until_proved(self, attempt: Attempt, enough: float = ACCURATE) -> Claim:
        """A proved claim; otherwise the latest point, as unproved or out of time."""
        status = Status.TIME_LIMIT
        with suppress(OutOfTime), np.errstate(all="ignore"):
            self._try_each(attempt, enough)
            status = Status.UNPROVED
        return self._best if self._error <= ACCEPTED else Claim(status, self._latest.x)

    def _try_each(self, attempt: Attempt, enough: float) -> None:
        problem, certifier = self._problem, self._certifier
        if self._plain:
            self._weigh(attempt(problem, AS_GIVEN, self._latest), problem)
        if self._error <= enough:
            return
        relaxed, tightenings = Relaxation(problem, certifier.units), 0
        efforts = list(_RESCALED)
        while efforts and self._error > enough:
            self._monitor.pause()
            effort = efforts[0]
            self.rescaled = rescaled = Rescaled(problem, certifier.units, relaxed, effort.magnify)
            claim = attempt(rescaled.lp, effort, rescaled.into(self._latest))
            claim = self._weigh(claim, rescaled.lp, relaxed)
            if tightenings < _MOST_TIGHTENINGS and self._tightens(relaxed, claim):
                tightenings += 1
            else:
                efforts.pop(0)
                enough = ACCEPTED if effort.algorithm else enough
        if self._error > ACCEPTED and not self._plain:
            self.rescaled = None
            self._weigh(attempt(problem, AS_GIVEN, self._latest), problem)

    def _tightens(self, relaxed: Relaxation, claim: Claim) -> bool:
        if claim.x is None or claim.status not in (Status.OPTIMAL, Status.UNBOUNDED):
            return False
        values = self._certifier.values
        return relaxed.tighten(values(claim.x), None if claim.ray is None else values(claim.ray))

    def _weigh(self, claim: Claim, lp: Problem, relaxed: Relaxation | None = None) -> Claim:
        """Keep a claim about `lp` if it is the best proved so far. Returns it in our units."""
        with self._monitor.stopped():
            proved = self._record(given := self._translated(claim, relaxed))
            if claim.status in WITHOUT_OPTIMUM and not proved:
                self._record(
                    given := self._translated(_refute(lp, self._certifier, self._monitor), relaxed)
                )
        return given

    def _translated(self, claim: Claim, relaxed: Relaxation | None) -> Claim:
        claim = self.rescaled.back(claim) if self.rescaled else claim
        if relaxed and claim.x is not None:
            claim = claim._replace(x=relaxed.without_noise(claim.x))
        return claim

    def _record(self, claim: Claim) -> bool:
        problem, certifier, (status, x, y, ray) = self._problem, self._certifier, claim
        if x is not None and np.isfinite(x).all():
            self._latest = claim
        if status is Status.TIME_LIMIT:
            raise OutOfTime
        error = np.inf
        if x is not None and (y is not None or ray is not None):
            # HiGHS lets a variable pass its bound a little, which a large cost would magnify.
            self._points.append(x := np.clip(x, problem.lower, problem.upper))
        if status is Status.OPTIMAL and x is not None and y is not None:
            error = certifier.error(x, y)
            margin = max(10 * error, ACCURATE) * (np.abs(problem.cost) @ np.abs(x))
            if error <= ACCEPTED and self._has_feasible_point(below=problem.cost @ x - margin):
                error = np.inf
        elif status is Status.INFEASIBLE and ray is not None:
            x, ray = None, ray_of_infeasibility(certifier, ray)
            error = 0.0 if ray is not None and not self._has_feasible_point() else np.inf
        elif status is Status.UNBOUNDED and ray is not None:
            ray, points = ray_of_descent(certifier, ray), sorted(self._points, key=np.linalg.norm)
            x = next((point for point in points if certifier.error(point) <= ACCURATE), None)
            if ray is not None and x is not None:
                # A point on a distant bound is coarse. It serves only if no better one is found.
                ordinary = (certifier.units.of_matrix * certifier.units.bound)[: x.size]
                error = 10 * ACCURATE if (np.abs(x) > _LARGEST_PLAIN * ordinary).any() else 0.0
        if error < self._error:
            self._best, self._error = Claim(status, x, y, ray), error
        return error <= ACCEPTED

    def _has_feasible_point(self, below: float = np.inf) -> bool:
        cheap = (x for x in self._points if self._problem.cost @ x < below)
        return any(map(self._certifier.is_feasible, cheap))


def _refute(lp: Problem, given: Certifier, monitor: Monitor) -> Claim:
    """The ray behind a claim that there is no optimum, from two LPs that always have one.

    Presolve, the interior point method and PDLP give no ray of their own. The duals of the least
    total violation prove infeasibility; the best direction in a unit box proves descent.
    `lp` may lack some bounds of the `given` problem.
    """
    rows, cols = lp.shape

    def solved(constraints: Rows, cost: Vector, lower: Vector, upper: Vector) -> Claim:
        model = HighsModel(constraints, cost, lower, upper, "dual-simplex")
        model.set(**_CAREFUL)
        if model.run(monitor.time_limit, monitor.report_progress) is Status.TIME_LIMIT:
            raise OutOfTime
        return Claim(Status.UNPROVED, model.point(), model.duals()[0])

    identity = scipy.sparse.eye_array(rows)
    elastic = scipy.sparse.hstack([scipy.sparse.csr_array(lp.A), identity, -identity], "csr")
    _, point, weights, _ = solved(
        Rows(elastic, lp.row_lower, lp.b),
        np.concatenate((np.zeros(cols), np.ones(2 * rows))),
        np.concatenate((lp.lower, np.zeros(2 * rows))),
        np.concatenate((lp.upper, np.full(2 * rows, np.inf))),
    )
    if point is None:
        return Claim(Status.UNPROVED)
    if point[cols:].sum() > 1e-9 and Certifier(lp).error(point[:cols]) > ROUNDING:
        return Claim(Status.INFEASIBLE, ray=weights)

    most = np.concatenate((np.ones(cols), np.full(rows, np.inf)))
    for bounds in [(given.lower, given.upper), stacked_bounds(lp)]:
        lower, upper = np.where(np.isfinite(bounds), 0.0, [-most, most])
        ray = solved(Rows(lp.A, lower[cols:], upper[cols:]), lp.cost, lower[:cols], upper[:cols]).x
        if ray is not None and lp.cost @ ray < -1e-9:
            break
    return Claim(Status.UNBOUNDED, point[:cols], ray=ray)


def proof_fields(problem: Problem, claim: Claim) -> dict[str, Any]:
    """A proved claim's duals or ray, as a Result holds them."""
    if claim.status is not Status.OPTIMAL or claim.duals is None:
        return {"ray": claim.ray}
    row_duals = -claim.duals if problem.maximize else claim.duals
    return {"row_duals": row_duals, "col_duals": problem.c - row_duals @ problem.A}
