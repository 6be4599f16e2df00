"""LPs whose outcome is known by construction, in disguises that must not change it."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

import linsup_dist as ld

STRUCTURES = ("inequalities", "degenerate", "equalities", "free", "ill-conditioned", "network")
OUTCOMES = ("optimal", "optimal", "optimal", "infeasible", "unbounded")
DISGUISES = ("costs", "rows", "variables", "sides", "box", "big-M")


class Planted(NamedTuple):
    problem: ld.Problem
    outcome: str
    optimum: float
    scale: float  # of the objective
    plain: ld.Problem  # before the changes of units and the box
    units: np.ndarray  # the plain problem's point is x * units
    label: str


def planted_lp(seed):
    random = np.random.default_rng(seed)
    structure, outcome = STRUCTURES[seed % 6], OUTCOMES[seed % 5]
    disguises = [name for name in DISGUISES if random.random() < 0.4]
    rows, cols = random.integers(2, random.choice([8, 25, 70]), 2)
    A = _matrix(random, structure, rows, cols)
    whole = structure in ("degenerate", "network")

    def draw(count):
        return random.integers(1, 4, count) * 1.0 if whole else random.uniform(0.2, 3, count)

    # The variables first, then the rows' values.
    size, is_row = rows + cols, np.arange(rows + cols) >= cols
    x = draw(cols) * random.choice([-1, 1] if structure == "free" else [0, 1], cols)
    ray = np.zeros(cols)
    if outcome == "unbounded":
        ray = draw(cols) * (random.random(cols) < 0.5)
        ray[0], level = 1.0, random.random(rows) < 0.5
        A[level, 0] -= (A @ ray)[level]
    values, rates = np.r_[x, A @ x], np.r_[ray, A @ ray]
    rates[np.abs(rates) < 1e-13] = 0.0

    # Each coordinate is at its lower bound (1), at its upper bound (−1), or between them (0).
    side = np.where(is_row, random.choice([-1, -1, 0, 0, 1], size), np.r_[x == 0, np.zeros(rows)])
    room = np.where(random.random((2, size)) < 0.7, np.inf, [draw(size), draw(size)])
    lower, upper = values - room[0] * 1.0, values + room[1]
    if structure != "free":
        lower[:cols] = 0.0
    upper[is_row & np.isinf(upper) & (side == 0)] = (values + 1)[
        is_row & np.isinf(upper) & (side == 0)
    ]
    equal = is_row & (random.random(size) < {"equalities": 0.9, "network": 0.6}.get(structure, 0))
    lower, upper = (
        np.where((side > 0) | equal, values, lower),
        np.where((side < 0) | equal, values, upper),
    )
    duals = side * draw(size) * (random.random(size) < (0.6 if whole else 1))
    c = duals[:cols] + duals[cols:] @ A

    if outcome == "unbounded":
        lower[rates < 0], upper[rates > 0] = -np.inf, np.inf
        c[0] -= c @ ray + draw(1)[0]
    if outcome == "infeasible":  # the duals show c·x to be at least its planted value
        A, is_row = np.vstack([A, c]), np.r_[is_row, True]
        lower, upper = np.r_[lower, -np.inf], np.r_[upper, c @ x - random.choice([1, 1e-2])]
        c, rates = random.normal(size=cols), np.r_[rates, 0]
    optimum, scale = c @ x, np.abs(c) @ np.abs(x) + 1

    if "big-M" in disguises:  # elastic variables that are too dear to use
        extra = len(A) * (2 if outcome != "infeasible" else 1)
        elastic = np.hstack([np.eye(len(A)), -np.eye(len(A))])[:, :extra]
        if outcome == "infeasible":  # they may only make a row harder to meet
            elastic *= np.isinf(lower[cols:])
        A, c = (
            np.hstack([A, elastic]),
            np.r_[c, np.full(extra, 10.0 ** random.choice([6, 9, 12, 15]))],
        )
        lower, upper, rates = (
            np.insert(part, cols, np.full(extra, fill))
            for part, fill in [(lower, 0.0), (upper, np.inf), (rates, 0.0)]
        )
        cols += extra
    plain = _problem(A, c, lower, upper)

    def factors(name, count):
        if name not in disguises:
            return np.ones(count)
        return 10 ** (random.uniform(-6, 6, count if random.random() < 0.6 else 1) * np.ones(count))

    by_row, units = factors("rows", len(A)), factors("variables", cols)
    by_cost, by_side = factors("costs", 1)[0] ** 1.5, factors("sides", 1)[0] ** 0.5
    A, c = A * by_row[:, None] * units, c * units * by_cost
    lower, upper = (part * np.r_[1 / units, by_row] * by_side for part in (lower, upper))
    if "box" in disguises:
        far, own = (
            10.0 ** random.choice([10, 12, 15, 18, 20, 30]),
            np.r_[1 / units, by_row] * by_side,
        )
        # One number for all, or a box that was drawn before the units changed.
        far = far * own if random.random() < 0.3 else np.full(own.size, max(far, 1e4 * own.max()))
        boxed = (np.arange(lower.size) < cols) | (random.random() < 0.3)
        lower = np.where(boxed & np.isinf(lower) & (rates >= 0), -far, lower)
        upper = np.where(boxed & np.isinf(upper) & (rates <= 0), far, upper)
    sparse, sign = random.random() < 0.5, random.choice([1, -1])
    problem = _problem(scipy.sparse.csr_array(A) if sparse else A, sign * c, lower, upper, sign < 0)
    label = f"{seed} {structure} {outcome} {A.shape} {'sparse' if sparse else 'dense'} {disguises}"
    factor = by_cost * by_side
    return Planted(
        problem, outcome, sign * optimum * factor, scale * factor, plain, units / by_side, label
    )


def _matrix(random, structure, rows, cols):
    if structure == "network":
        A = np.zeros((rows, cols))
        for sign in (1, -1):
            A[random.integers(rows, size=cols), np.arange(cols)] += sign
        return A
    if structure == "ill-conditioned":
        U, singular, V = np.linalg.svd(random.normal(size=(rows, cols)), full_matrices=False)
        return U * np.logspace(0, -random.uniform(2, 6), singular.size) @ V * 5
    pattern = random.random((rows, cols)) < random.choice([0.15, 0.5, 1])
    if structure == "degenerate":
        A = random.integers(-3, 4, (rows, cols)) * pattern * 1.0
        A[-1] = A[0]
        return A
    return random.normal(size=(rows, cols)) * pattern


def _problem(A, c, lower, upper, maximize=False):
    cols = A.shape[1]
    return ld.Problem(
        A,
        upper[cols:],
        c,
        row_lower=lower[cols:],
        lower=lower[:cols],
        upper=upper[:cols],
        maximize=bool(maximize),
    )


def grade(case, result):
    """One of "solved", "unsolved" and "false", from the planted answer and the plain problem."""
    status = str(result.status)
    feasible = (
        np.isfinite(result.x).all() and case.plain.max_violation(result.x * case.units) < 1e-4
    )
    error = abs(result.objective - case.optimum) / case.scale
    if status == "optimal":
        return "solved" if case.outcome == status and feasible and error < 1e-6 else "false"
    if status == "converged":  # it claims only the proximity
        if case.problem.proximity(result.x) > 1e-10:
            return "false"
        return "solved" if case.outcome == "optimal" and feasible and error < 1e-4 else "unsolved"
    if status in ("infeasible", "unbounded"):
        return (
            "solved" if status == case.outcome and (feasible or status == "infeasible") else "false"
        )
    return (
        "false" if status == "infeasible or unbounded" and case.outcome == "optimal" else "unsolved"
    )
