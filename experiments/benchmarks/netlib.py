"""Adaptive LinSup on Netlib: python experiments/benchmarks/netlib.py DIRECTORY

DIRECTORY holds feasible/ and infeasible/ with the problem files, and optima.csv with the columns
name and optimum. A problem that optima.csv does not list is solved by simplex for its optimum.
"""

import argparse
import csv
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from common import machine_line, markdown_table

import linsup_dist as ld

TOL = 1e-10
COLUMNS = ["Problem", "Size", "Status", "Proximity", "Largest violation", "Sweeps", "Seconds"]


def name_of(path: Path) -> str:
    return path.name.split(".")[0]


def solve_file(path: Path, seconds: float) -> tuple[list[object], ld.Result]:
    problem = ld.read_problem(path)
    method = ld.LinSup(adaptive=True)
    result = ld.solve(problem, method, tol=TOL, time_limit=seconds, max_sweeps=2**62)
    size = "{}×{}".format(*problem.shape)
    measures = [f"{result.proximity:.0e}", f"{result.max_violation:.0e}"]
    cells = [name_of(path), size, result.status, *measures, result.sweeps, f"{result.seconds:.2f}"]
    return cells, result


def read_optima(directory: Path, paths: list[Path]) -> list[float]:
    listed = {}
    if (directory / "optima.csv").exists():
        with (directory / "optima.csv").open(encoding="utf-8-sig") as file:
            listed = {row["name"]: float(row["optimum"]) for row in csv.DictReader(file)}
    return [
        listed[name_of(path)]
        if name_of(path) in listed
        else ld.solve(ld.read_problem(path), ld.Highs()).objective
        for path in paths
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("directory", type=Path)
    parser.add_argument("--seconds", type=float, default=10.0, help="the limit for each problem")
    parser.add_argument("--processes", type=int, default=2)
    arguments = parser.parse_args()
    feasible = sorted(arguments.directory.glob("feasible/*"))
    infeasible = sorted(arguments.directory.glob("infeasible/*"))
    if not feasible:
        parser.error(f"no files in {arguments.directory / 'feasible'}; put the problems there")

    solve = partial(solve_file, seconds=arguments.seconds)
    with ProcessPoolExecutor(arguments.processes, get_context("spawn")) as pool:
        solved, refuted = list(pool.map(solve, feasible)), list(pool.map(solve, infeasible))

    rows, reached = [], []
    for (cells, result), optimum in zip(
        solved, read_optima(arguments.directory, feasible), strict=True
    ):
        error = abs(result.objective - optimum) / (abs(optimum) or 1.0)
        rows.append([*cells, f"{error:.0e}"])
        if result.proximity <= TOL:
            reached.append(error)
    counts = [
        ("Proximity at most 1e-10", len(reached)),
        ("And within 1% of the optimum", sum(error <= 0.01 for error in reached)),
        ("And within 1e-6 of it", sum(error <= 1e-6 for error in reached)),
    ]
    rates = [[what, f"{count} of {len(rows)} ({count / len(rows):.0%})"] for what, count in counts]
    print(f"{machine_line()}; {arguments.seconds:g} s and one thread for each problem\n")
    print(markdown_table(["Outcome", "Problems"], rates), end="\n\n")
    print(markdown_table([*COLUMNS, "Relative error"], rows), end="\n\n")
    print(markdown_table(COLUMNS, [cells for cells, _ in refuted]))


if __name__ == "__main__":
    main()
