"""LinSup beside SupPy, HiGHS and a bare A @ x, on the paper's problems and one thread.

    python experiments/benchmarks/solvers.py [--rows 800 2000 4000] [--problems 3] [--plot FILE]

Prints Markdown tables and draws error against time. SupPy comes with the `benchmark` extra.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import best_time, machine_line, markdown_table
from error_against_time import draw
from suppy_linsup import run_suppy
from threadpoolctl import threadpool_limits

import linsup_dist as ld
from linsup_dist.solvers.highs_model import HighsModel
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS

PAPER, PAPER_FINE = "LinSup, alpha 0.99, tol 1e-20", "LinSup, alpha 0.999, tol 1e-20"
ONE_PERCENT = "LinSup, alpha 0.998, step 0.5, settle 0.004"
POLISH, CONTROL = "LinSup with polish", "Polish without LinSup (control)"
DUAL = "HiGHS dual-simplex"
LINSUP_RUNS = {
    PAPER: (ld.LinSup(0.99), {"tol": 1e-20}),
    PAPER_FINE: (ld.LinSup(0.999), {"tol": 1e-20}),
    "LinSup, alpha 0.99, settle 0.002": (ld.LinSup(0.99, settle=0.002), {}),
    ONE_PERCENT: (ld.LinSup(0.998, step=0.5, settle=0.004), {}),
    "LinSup, alpha 0.999, settle 0.0002": (ld.LinSup(0.999, settle=0.0002), {}),
    POLISH: (ld.LinSup(polish=True), {}),
}
# The other HiGHS algorithms are stopped once they can no longer be the fastest.
PATIENCE = 1.1
LARGEST_FOR_SUPPY = 2000


def measure(rows: int, seed: int) -> list[dict]:
    problem = ld.generate(rows=rows, cols=rows * 5 // 4, seed=seed)
    A, ones = problem.A, np.ones(problem.shape[1])
    product = best_time(lambda: A @ ones, 50)
    results = {name: ld.solve(problem, m, **options) for name, (m, options) in LINSUP_RUNS.items()}
    results[CONTROL] = ld.solve(problem, ld.LinSup(polish=True), x0=0 * ones, max_sweeps=0)
    results[DUAL] = exact = ld.solve(problem, ld.Highs("dual-simplex"))
    assert exact.status == "optimal"
    limit = PATIENCE * exact.seconds + 1  # PDLP can stop up to a second early
    for algorithm in ("primal-simplex", "interior-point", "pdlp"):
        results[f"HiGHS {algorithm}"] = ld.solve(problem, ld.Highs(algorithm), time_limit=limit)
    results["HiGHS pdlp, tolerance 1e-2"] = rough_pdlp(problem, limit)
    if rows <= LARGEST_FOR_SUPPY:
        ours = results[PAPER]
        x, seconds = run_suppy(problem, LINSUP_RUNS[PAPER][0], ours.sweeps)
        np.testing.assert_allclose(x, ours.x, atol=1e-9)
        results["SupPy, alpha 0.99"] = replace(ours, x=x, seconds=seconds)
    fastest = min(
        result.seconds
        for name, result in results.items()
        if name.removeprefix("HiGHS ") in HIGHS_ALGORITHMS and result.status == "optimal"
    )
    return [
        {
            "size": f"{rows}x{problem.shape[1]}",
            "seed": seed,
            "method": name,
            "status": str(result.status),
            "seconds": result.seconds,
            "sweeps": result.sweeps,
            "error": abs(result.objective / exact.objective - 1),
            "proximity": result.proximity,
            "to_highs": result.seconds / fastest,
            "product": product,
        }
        for name, result in results.items()
    ]


def rough_pdlp(problem: ld.Problem, limit: float) -> ld.Result:
    """PDLP asked for about the accuracy that LinSup gives."""
    model = HighsModel(problem.all_rows(), problem.c, problem.lower, problem.upper, "pdlp")
    model.set(kkt_tolerance=1e-2)
    status, x = model.run(limit, lambda: None), model.point()
    x = np.full(problem.shape[1], np.nan) if x is None else x
    return ld.Result.at(problem, x, sweeps=model.iterations, seconds=model.seconds, status=status)


def ratios(runs: pd.DataFrame) -> str:
    by_method = {name: part.set_index(["size", "seed"]) for name, part in runs.groupby("method")}
    paper, polish = by_method[PAPER], by_method[POLISH]
    suppy = by_method.get("SupPy, alpha 0.99", paper[:0])
    figures = {
        "Mean iteration / one `A @ x`": paper.seconds / paper.sweeps / paper["product"],
        "Iterations per second / SupPy's": (suppy.seconds / paper.seconds).dropna(),
        "Alpha 0.999, tol 1e-20: time / fastest HiGHS": by_method[PAPER_FINE].to_highs,
        "Alpha 0.998, step 0.5, settle 0.004: time / fastest HiGHS": by_method[
            ONE_PERCENT
        ].to_highs,
        "Alpha 0.998, step 0.5, settle 0.004: error": by_method[ONE_PERCENT].error,
        "Polish: time / fastest HiGHS": polish.to_highs,
        "Polish: error": polish.error,
        "Control: time / fastest HiGHS": by_method[CONTROL].to_highs,
    }
    sizes = list(runs["size"].unique())
    lines = [
        [what, *(spread(values[size]) if size in values else "" for size in sizes)]
        for what, values in figures.items()
    ]
    return markdown_table(["Mean (least to most)", *sizes], lines)


def spread(values: pd.Series) -> str:
    return f"{values.mean():.3g} ({values.min():.3g} to {values.max():.3g})"


def details(runs: pd.DataFrame) -> str:
    """Mean seconds, mean error and the worst proximity of every method."""

    def cell(part: pd.DataFrame) -> str:
        if part.empty:
            return ""
        stopped = (part.status == "time limit").sum()
        if stopped == len(part):
            return f"stopped at {part.seconds.mean():.3g} s"
        text = f"{part.seconds.mean():.3g} s, {part.error.mean():.2g}, {part.proximity.max():.0e}"
        return text + (f" ({stopped} stopped)" if stopped else "")

    sizes = list(runs["size"].unique())
    lines = [
        [name, *(cell(part[part["size"] == size]) for size in sizes)]
        for name, part in runs.groupby("method", sort=False)
    ]
    return markdown_table(["Time, error, proximity", *sizes], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, nargs="+", default=[800, 2000, 4000])
    parser.add_argument("--problems", type=int, default=3)
    parser.add_argument("--plot", type=Path, default=Path("results/error-against-time.png"))
    arguments = parser.parse_args()
    records = []
    with threadpool_limits(1):
        for rows in arguments.rows:
            for seed in range(arguments.problems):
                print(f"{rows} rows, problem {seed}", file=sys.stderr)
                records += measure(rows, seed)
    runs = pd.DataFrame(records)
    print(machine_line(), ratios(runs), details(runs), sep="\n\n")
    arguments.plot.parent.mkdir(parents=True, exist_ok=True)
    draw(runs, arguments.plot)


if __name__ == "__main__":
    main()
