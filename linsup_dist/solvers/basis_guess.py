"""A guess at the optimal basis of a dense LP.

HiGHS pivots through a dense matrix with sparse code. A dozen of Mehrotra's interior point steps on
the working rows and columns run on BLAS instead, and show which of them end up active. Nothing
rests on the guess being right: its vertex is tested on the whole problem, and if that fails,
HiGHS solves from it.

Vectors over coordinates hold the variables first and the rows' values after them.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import scipy.linalg

from linsup_dist.problems.problem import Problem
from linsup_dist.rows import Indices, Matrix, Vector, excess
from linsup_dist.solvers.equilibration import Pause
from linsup_dist.solvers.rescaling import Claim
from linsup_dist.solvers.units import stacked_bounds
from linsup_dist.solvers.working_lp import best_absent, gains
from linsup_dist.statuses import Status

_SHORTEST_SIDE = 200  # below this HiGHS is quicker alone
_MOST_STEPS = 50
_COLD_GAP, _WARM_GAP = 0.3, 0.003  # at the start, without and with multipliers
_FIRST_VERTEX_GAP, _LAST_VERTEX_GAP = 3e-6, 1e-9
_SPARE = 10  # near misses that join with each batch of rows or columns


class BasisGuess(NamedTuple):
    """Each coordinate's side is 1 at its lower bound, −1 at its upper, and 0 if it is basic.

    `optimum` is that vertex, if it is the whole problem's optimum.
    """

    rows: Indices
    cols: Indices
    sides: Vector
    optimum: Claim | None = None


def guess_basis(
    problem: Problem, start: Claim, rest: Vector, rows: Indices, cols: Indices, pause: Pause
) -> BasisGuess | None:
    """Start on these rows and columns, with the others at `rest`. None if unsuited, or if the
    steps fail, as when the working LP is infeasible or unbounded."""
    if problem.sparse or min(problem.shape) < _SHORTEST_SIDE or cols.size**2 > problem.A.size:
        return None
    guess = None
    with (
        suppress(FloatingPointError, np.linalg.LinAlgError),
        np.errstate(all="raise", under="ignore"),
    ):
        path = _Path(_Strips(problem, rest, rows, cols), start)
        for _ in range(_MOST_STEPS):
            pause()
            grew = path.take_in_misses()
            if path.lp.cols.size**2 > problem.A.size:
                break
            sides = path.step()
            if not grew and path.gap() < _FIRST_VERTEX_GAP:
                guess = BasisGuess(path.lp.rows, path.lp.cols, sides, path.lp.vertex(sides))
                if guess.optimum or path.gap() < _LAST_VERTEX_GAP:
                    break
    return guess


class _Strips:
    """The working rows and columns, copied out so that no step reads the whole matrix."""

    def __init__(self, problem: Problem, rest: Vector, rows: Indices, cols: Indices) -> None:
        self.problem, self.rest, self.n = problem, rest, problem.shape[1]
        self.lower, self.upper = stacked_bounds(problem)
        self._at_rest = problem.A @ rest if rest.any() else 0.0
        self.rows, self.cols, self.B = rows[:0], cols[:0], np.empty((0, 0))
        self._wide: list[tuple[Indices, Matrix]] = []
        self._tall: list[tuple[Indices, Matrix]] = []
        self.add(rows, cols)

    def add(self, rows: Indices, cols: Indices) -> None:
        A, old_rows = self.problem.A, self.rows
        self.rows, self.cols = np.concatenate((old_rows, rows)), np.concatenate((self.cols, cols))
        self.B = np.block([[self.B, A[np.ix_(old_rows, cols)]], [A[np.ix_(rows, self.cols)]]])
        # A strip that is much of the matrix would cost memory and save little.
        narrow, short = 3 * self.cols.size < A.shape[1], 3 * self.rows.size < A.shape[0]
        self._tall = (
            [*self._tall, (cols, A.take(cols, axis=1))] if narrow else [(np.arange(self.n), A)]
        )
        self._wide = [*self._wide, (rows, A[rows])] if short else [(np.arange(len(A)), A)]

    def values(self, x: Vector) -> Vector:
        move = x - self.rest
        return np.concatenate((x, self._at_rest + sum(part @ move[at] for at, part in self._tall)))

    def reduced_costs(self, y: Vector) -> Vector:
        return np.asarray(self.problem.cost - sum(y[at] @ part for at, part in self._wide))

    def vertex(self, sides: Vector) -> Claim | None:
        """The vertex with these sides, if it is optimal."""
        problem, (of_cols, of_rows) = self.problem, np.split(sides, [self.n])
        basic, tight = of_cols[self.cols] == 0, of_rows[self.rows] != 0
        cols, rows = self.cols[basic], self.rows[tight]
        bounds = np.where(sides > 0, self.lower, self.upper)
        x, y = np.where(of_cols == 0, self.rest, bounds[: self.n]), np.zeros(of_rows.size)
        if cols.size != rows.size or cols.size == 0:
            return None
        lu, pivots, singular = scipy.linalg.lapack.dgetrf(self.B[np.ix_(tight, basic)])
        if singular:
            return None
        at = self.n + rows
        x[cols] += scipy.linalg.lu_solve((lu, pivots), bounds[at] - self.values(x)[at])
        y[rows] = scipy.linalg.lu_solve((lu, pivots), problem.cost[cols], trans=1)
        values, duals = self.values(x), np.concatenate((self.reduced_costs(y), y))
        values[at] = bounds[at]
        duals[cols] = 0.0
        if excess(values, self.lower, self.upper).any():
            return None
        optimal = gains(duals, values, self.lower, self.upper).max() <= 0
        return Claim(Status.OPTIMAL, x, y) if optimal else None


class _Path:
    """Each finite bound of a working coordinate is a constraint sign · (value − bound) = s ≥ 0,
    with the multiplier y."""

    def __init__(self, lp: _Strips, start: Claim) -> None:
        assert start.x is not None
        self.lp, self.x = lp, lp.rest.copy()
        self.x[lp.cols] = start.x[lp.cols]
        values = lp.values(self.x)
        self.at, self.sign, slack, self.near = self._constraints(lp.rows, lp.cols, values)
        objective = abs(lp.problem.cost @ self.x) or np.abs(lp.problem.cost[lp.cols]).sum()
        if start.duals is None:
            mu = _COLD_GAP * objective / slack.size
            margin = np.where(self.at < lp.n, 0.1, 0.3) * self._means(np.abs(slack), self.at)
            self.s = np.abs(slack) + margin
        else:
            # The point of the central path that has the same s − ratio · y as the start.
            mu = _WARM_GAP * objective / slack.size
            duals = np.concatenate((lp.reduced_costs(start.duals), start.duals))
            s, y = np.maximum(slack, 0.0), np.maximum(self.sign * duals[self.at], 0.0)
            ratio = self._means(s, self.at) / self._means(y, self.at)
            half = (s - ratio * y) / 2
            larger = np.abs(half) + np.sqrt(half**2 + ratio * mu)
            self.s = np.where(half > 0, larger, ratio * mu / larger)
        self.y = mu / self.s

    def _constraints(
        self, rows: Indices, cols: Indices, values: Vector
    ) -> tuple[Indices, Vector, Vector, Vector]:
        """Their coordinates, signs and slacks, and 1 for each coordinate's nearer bound."""
        lp = self.lp
        at = np.concatenate((cols, lp.n + rows))
        slacks = np.array([values[at] - lp.lower[at], lp.upper[at] - values[at]])
        side, which = np.nonzero(np.isfinite(slacks))
        near = (slacks.argmin(axis=0)[which] == side).astype(float)
        return at[which], np.where(side == 0, 1.0, -1.0), slacks[side, which], near

    def _means(self, numbers: Vector, at: Indices) -> Vector:
        """For each of `at`, the mean over the columns' nearer bounds, or the rows'; or else 1."""
        kinds = self.at >= self.lp.n
        sums, counts = (np.bincount(kinds, part, 2) for part in (numbers * self.near, self.near))
        of_cols, of_rows = np.where(sums > 0, sums / np.maximum(counts, 1), 1.0)
        return np.asarray(np.where(at < self.lp.n, of_cols, of_rows))

    def _per_coordinate(self, numbers: Vector) -> tuple[Vector, Vector]:
        """Sums over each variable's constraints, and each row's."""
        sums = np.bincount(self.at, numbers, self.lp.lower.size).astype(float)
        return sums[: self.lp.n], sums[self.lp.n :]

    def gap(self) -> float:
        return float(self.s @ self.y / abs(self.lp.problem.cost @ self.x))

    def take_in_misses(self) -> bool:
        """Add violated rows and attractive columns, each near the central path."""
        lp, n = self.lp, self.lp.n
        values = self.values = lp.values(self.x)
        reduced = lp.reduced_costs(self._per_coordinate(self.sign * self.y)[1])
        rows = _misses(np.maximum(values - lp.upper, lp.lower - values)[n:], lp.rows)
        cols = _misses(gains(reduced, lp.rest, lp.lower[:n], lp.upper[:n]), lp.cols)
        if rows.size == cols.size == 0:
            return False
        lp.add(rows, cols)
        at, sign, slack, near = self._constraints(rows, cols, values)
        mu = self.s @ self.y / self.s.size
        central = np.sqrt(mu * self._means(self.s, at) / self._means(self.y, at))
        pressure = np.where(at < n, np.abs(reduced.take(at, mode="clip")), 0.0)
        s = np.maximum(np.abs(slack), mu / np.maximum(pressure, mu / central))
        self.at, self.sign = np.append(self.at, at), np.append(self.sign, sign)
        self.near = np.append(self.near, near)
        self.s, self.y = np.append(self.s, s), np.append(self.y, mu / s)
        return True

    def step(self) -> Vector:
        """One predictor and corrector. Returns the sides of the vertex that it heads for."""
        lp, at, sign, s, y = self.lp, self.at, self.sign, self.s, self.y
        B, rows, cols = lp.B, lp.rows, lp.cols

        def force(multipliers: Vector) -> Vector:
            of_cols, of_rows = self._per_coordinate(sign * multipliers)
            return np.asarray(of_cols[cols] + of_rows[rows] @ B)

        residual = sign * (self.values[at] - np.where(sign > 0, lp.lower[at], lp.upper[at])) - s
        unopposed = lp.problem.cost[cols] - force(y)
        of_cols, of_rows = self._per_coordinate(y / s)
        weighted = B * np.sqrt(of_rows[rows])[:, None]
        normal = weighted.T @ weighted
        normal[np.diag_indices(cols.size)] += of_cols[cols]
        factor = scipy.linalg.cho_factor(normal.T, lower=True, overwrite_a=True, check_finite=False)

        def newton(change: Vector) -> tuple[Vector, Vector, Vector]:
            """The moves of x, s and y that clear the residuals, and change s · y by `change`."""
            right = force((change - y * residual) / s) - unopposed
            move = np.zeros(lp.lower.size)
            move[cols] = scipy.linalg.cho_solve(factor, right, check_finite=False)
            move[lp.n + rows] = B @ move[cols]
            ds = residual + sign * move[at]
            return move[: lp.n], ds, (change - y * ds) / s

        _, ds, dy = newton(-s * y)
        shrinkage = (s + _length(s, ds) * ds) @ (y + _length(y, dy) * dy) / (s @ y)
        dx, ds, dy = newton(s @ y / s.size * shrinkage**3 - s * y - ds * dy)
        length = _length(s, ds)
        self.x, self.s, self.y = self.x + length * dx, s + length * ds, y + _length(y, dy) * dy

        # Near the optimum, an active constraint's slack falls while its multiplier holds.
        falling = np.argsort((self.s / s) / (self.y / y), kind="stable")
        first = np.sort(np.unique(at[falling], return_index=True)[1])
        active, sides = falling[first[: cols.size]], np.zeros(lp.lower.size)
        sides[at[active]] = sign[active]
        return sides


def _length(values: Vector, move: Vector) -> float:
    """The whole move, or 99% of the way to where the first value would reach 0."""
    return 1 / max(1.0, float((-move / values).max(initial=0.0)) / 0.99)


def _misses(score: Vector, present: Indices) -> Indices:
    wanted = int(np.count_nonzero(np.delete(score, present) > 0))
    return best_absent(score, min(wanted, present.size // 4) + _SPARE if wanted else 0, present)
