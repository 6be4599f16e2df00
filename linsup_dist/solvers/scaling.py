"""LinSup in equilibrated variables, with every measure taken on the problem as given."""

from time import perf_counter

import numpy as np
import scipy.sparse

from linsup_dist.problems.problem import Problem
from linsup_dist.projections.engine import RULE_OFF, BasicAlgorithm, Stop, is_small
from linsup_dist.rows import Vector, proximity_of
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.equilibration import equilibrate


def column_units(problem: Problem) -> Vector:
    """Powers of two, so that changing units is exact, with a geometric mean near 1."""
    exponents = np.log2(equilibrate(problem.A)[1])
    units: Vector = np.exp2(np.round(exponents - exponents.mean()))
    return units


class ScaledEngine:
    """The basic algorithm on x / units. A projection ignores its row's scale, so rows keep it."""

    def __init__(self, problem: Problem, basic: BasicAlgorithm, options: RunOptions) -> None:
        rows = problem.all_rows()
        started = perf_counter()
        self.problem, self.units = problem, column_units(problem)
        scaled = Problem(
            rows.A @ scipy.sparse.diags_array(self.units) if rows.sparse else rows.A * self.units,
            rows.upper,
            problem.c * self.units,
            row_lower=rows.lower,
            lower=problem.lower / self.units,
            upper=problem.upper / self.units,
            maximize=problem.maximize,
        )
        self.norms = rows.norms_for_distances()
        scaled_norms = scaled.all_rows().norms_for_distances()
        # The scaled proximity is at most this many times the true one.
        self.stretch = float(np.max((self.norms / scaled_norms) ** 2, initial=1.0))
        elapsed = perf_counter() - started
        self.inner = basic.engine(scaled, options)
        self.setup_seconds = elapsed + self.inner.setup_seconds

    def advance(
        self, x: Vector, first_sweep: int, steps: Vector, tol: float, relative_change: float
    ) -> tuple[int, int]:
        # The inner engine stops wherever the true proximity could be within tol.
        loose_tol = tol * self.stretch * (1 + 1e-9) if tol >= 0 else RULE_OFF
        scaled, done = x / self.units, 0
        while done < len(steps):
            before = x.copy()
            coming = steps[done:] if relative_change < 0 else steps[done : done + 1]
            count, stop = self.inner.advance(
                scaled, first_sweep + done, coming, loose_tol, RULE_OFF
            )
            done += count
            np.multiply(scaled, self.units, out=x)
            if stop == Stop.PROXIMITY and self._row_proximity(x) <= tol:
                return done, Stop.PROXIMITY
            if is_small(x - before, before, relative_change):
                return done, Stop.RELATIVE_CHANGE
        return done, Stop.NONE

    def measure(self, x: Vector) -> tuple[float, float]:
        return self.problem.measure(x)

    def close(self) -> None:
        self.inner.close()

    def _row_proximity(self, x: Vector) -> float:
        """The proximity of a point that is within its bounds."""
        return proximity_of(self.problem.all_rows().measure(x, self.norms)[0], self.norms.size)
