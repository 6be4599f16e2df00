"""A sparse AMS sweep against one SciPy CSR product, at 10 nonzeros a row.

python experiments/benchmarks/sparse_sweep.py [--rows 1000000]
"""

import argparse
from time import perf_counter

import numpy as np
from common import best_time, machine_line, markdown_table

import linsup_dist as ld
from linsup_dist.kernels.passes import prepare_rows, project_in_turn


def unscreened_sweep(problem: ld.Problem, start: np.ndarray) -> float:
    """The worst case with few violated rows: every row is read."""
    rows, order, times = prepare_rows(problem.all_rows()), np.arange(problem.shape[0]), []
    for _ in range(10):
        rows.margin[:], rows.state[:], x = -np.inf, 0, start.copy()
        started = perf_counter()
        project_in_turn(rows, x, order, 1.0)
        times.append(perf_counter() - started)
    return min(times)


def measure(rows: int, cols: int) -> list[str]:
    problem = ld.generate("sparse", rows=rows, cols=cols, density=10 / cols)
    A, x = problem.A, ld.solve(problem, max_sweeps=100).x
    product = best_time(lambda: A @ x, 20)
    sweep = unscreened_sweep(problem, x)
    run = ld.solve(problem)
    return [
        f"{rows}x{cols}",
        f"{1e3 * product:.3g} ms",
        f"{np.mean(A @ x > problem.b):.1%}",
        f"{sweep / product:.2f}",
        f"{run.seconds / run.sweeps / product:.2f} ({run.status}, {run.sweeps} sweeps)",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    lines = [measure(rows // 10, rows // 100), measure(rows, rows // 10), measure(rows, rows)]
    header = [
        "Size",
        "`A @ x`",
        "Rows violated",
        "Sweep reading every row / `A @ x`",
        "Mean iteration of a solve / `A @ x`",
    ]
    print(machine_line(), markdown_table(header, lines), sep="\n\n")


if __name__ == "__main__":
    main()
