"""Hildreth's method against a product with the matrix, and against HiGHS, on one thread."""

import argparse
import csv
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
from common import best_time, machine_line, markdown_table
from threadpoolctl import threadpool_limits

import linsup_dist as ld

ALGORITHMS = ("dual-simplex", "interior-point", "primal-simplex", "pdlp")
TABLES = ("products", "families", "exact")


def quickest(problem, method, status, repeats=3):
    results = [ld.solve(problem, method) for _ in range(repeats)]
    assert {result.status for result in results} == {status}, (problem, results)
    return min(results, key=lambda result: result.seconds)


def optimum_of(problem):
    return quickest(problem, ld.Hildreth(polish=True), "optimal", 1).objective


def accuracy(problem, result, optimum):
    assert problem.proximity(result.x) <= 1e-10
    return [f"{result.metrics['estimated_gap']:.3%}", f"{abs(result.objective / optimum - 1):.3%}"]


def fastest_highs(problem, optimum, cap=None):
    """Its algorithm, or None if none ended, and its time. Each is cut off at the best so far."""
    winner = None
    for algorithm in ALGORITHMS:
        result = ld.solve(problem, ld.Highs(algorithm), time_limit=cap)
        right = result.status.solved and abs(result.objective / optimum - 1) < 1e-3
        if right and (winner is None or result.seconds < cap):
            winner, cap = algorithm, result.seconds
    return winner, cap


def against(seconds, winner, highs_seconds):
    if winner is None:
        return [f"over {highs_seconds:.3g} s", f"under {seconds / highs_seconds:.2g}"]
    return [f"{highs_seconds:.3g} s ({winner})", f"{seconds / highs_seconds:.2g}"]


def censor(rows, scale):
    rows = int(rows * scale)
    return f"{rows}x{rows * 5 // 4}", ld.generate("censor", rows=rows, cols=rows * 5 // 4)


def products(arguments):
    lines = []
    for rows in (4000, 8000, 16_000):
        size, problem = censor(rows, arguments.scale)
        product = best_time(partial(np.matmul, problem.A, np.ones(problem.shape[1])), 5)
        result = quickest(problem, ld.Hildreth(), "converged")
        work = [f"{result.seconds / product:.0f}", int(result.metrics["passes"]), result.sweeps]
        errors = accuracy(problem, result, optimum_of(problem))
        lines.append([size, f"{result.seconds:.2f} s", *work, *errors])
    header = ["Size", "Time", "In products `A @ x`", "Passes", "Sweeps", "Estimated gap", "Error"]
    return markdown_table(header, lines)


def other_families(scale):
    random = np.random.default_rng(0)
    uniform, normal = random.random, random.standard_normal
    short, long, tall, thin = (int(scale * size) for size in (1000, 2000, 10_000, 300))
    A = uniform((short, long))
    yield "Packing", ld.Problem(A, np.full(short, long / 4), uniform(long), maximize=True)
    yield "Covering", ld.Problem(uniform((long, short)), None, 1 + uniform(short), row_lower=1)
    A = normal((tall, thin))
    yield "Tall Gaussian", ld.Problem(A, 1 + uniform(tall), normal(thin), lower=None)


def in_other_units(problem):
    """Rows and columns times factors from 1e-4 to 1e4. The optimal value is the same."""
    random = np.random.default_rng(1)
    by_row, by_col = (10 ** random.uniform(-4, 4, count) for count in problem.shape)
    return ld.Problem(
        problem.A * by_row[:, None] * by_col,
        problem.b * by_row,
        problem.c * by_col,
        row_lower=problem.row_lower * by_row,
        lower=problem.lower / by_col,
        maximize=problem.maximize,
    )


def families(arguments):
    lines = []
    for name, problem in other_families(arguments.scale):
        optimum = optimum_of(problem)
        highs = fastest_highs(problem, optimum, arguments.cap)  # always in the well-scaled units
        size = "{} {}x{}".format(name, *problem.shape)
        for label, each in [(size, problem), ("in other units", in_other_units(problem))]:
            result = quickest(each, ld.Hildreth(), "converged")
            times = [f"{result.seconds:.3f} s", *against(result.seconds, *highs)]
            lines.append([label, *times, *accuracy(each, result, optimum)])
    header = ["Problem", "Hildreth", "Fastest HiGHS", "Ratio", "Estimated gap", "Error"]
    return markdown_table(header, lines)


def exact(arguments):
    lines = []
    for rows in (2000, 4000):
        size, problem = censor(rows, arguments.scale)
        result = quickest(problem, ld.Hildreth(polish=True), "optimal")
        highs = fastest_highs(problem, result.objective)
        lines.append([size, f"{result.seconds:.2f} s", *against(result.seconds, *highs)])
    return markdown_table(["Size", "Hildreth, polished", "Fastest HiGHS", "Ratio"], lines)


def netlib(folder):
    """Counts only, so it needs no quiet machine."""
    with (folder / "optima.csv").open() as file:
        optima = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    groups = defaultdict(list)
    for path in sorted(folder.glob("*feasible/*")):
        name, result = path.name.partition(".")[0], ld.solve(ld.read_problem(path), ld.Hildreth())
        error = abs(result.objective / optima.get(name, np.nan) - 1)
        figures = (
            error <= 1e-3,
            error > result.metrics["estimated_gap"],
            result.proximity <= 1e-10,
        )
        groups[path.parent.name, str(result.status)].append((*figures, result.sweeps))
    lines = [
        [*key, len(runs), *np.sum(runs, axis=0)[:3], f"{np.median(runs, axis=0)[3]:,.0f}"]
        for key, runs in sorted(groups.items())
    ]
    header = ["LPs", "Status", "Count", "Within 0.1%", "Error above the estimate", "Feasible"]
    return markdown_table([*header, "Median sweeps"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=TABLES, help="one table instead of all three")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size")
    parser.add_argument("--cap", type=float, default=8.0, help="HiGHS's seconds on the families")
    parser.add_argument("--netlib", type=Path, help="instead, count the outcomes in this folder")
    arguments = parser.parse_args()
    print(machine_line())
    with threadpool_limits(1):
        if arguments.netlib:
            print(f"\n{netlib(arguments.netlib)}")
            return
        for name, table in zip(TABLES, (products, families, exact), strict=True):
            if arguments.only in (None, name):
                print(f"\n{table(arguments)}", flush=True)


if __name__ == "__main__":
    main()
