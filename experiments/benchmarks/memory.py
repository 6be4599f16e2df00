"""Peak memory of a whole process, interpreter included, against the matrix that it solves.

python experiments/benchmarks/memory.py [--rows 8000] [--sparse-rows 1000000]
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from common import machine_line, markdown_table

import linsup_dist as ld


def solve_and_weigh(family: dict, settings: dict) -> tuple[int, int, str, float]:
    problem = ld.generate(**family)
    result = ld.solve(problem, ld.LinSup(**settings))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    return peak * unit, problem.nbytes, str(result.status), result.seconds


def in_new_process(family: dict, settings: dict) -> tuple[int, int, str, float]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(solve_and_weigh, family, settings).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=8000)
    parser.add_argument("--sparse-rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3, help="for the worst peak and best time")
    arguments = parser.parse_args()
    dense = {"rows": arguments.rows, "cols": arguments.rows * 5 // 4}
    cols = arguments.sparse_rows // 10
    sparse = {"family": "sparse", "rows": arguments.sparse_rows, "cols": cols, "density": 10 / cols}
    half = {name: count // 2 for name, count in dense.items()}
    cases = [
        ("LinSup", dense, {}),
        ("LinSup with polish", dense, {"polish": True}),
        ("LinSup, 10 nonzeros a row", sparse, {}),
        ("LinSup, alpha 0.999", half, {"alpha": 0.999}),
        ("LinSup, alpha 0.999", dense, {"alpha": 0.999}),
    ]
    for family in (dense, sparse):
        in_new_process(family | {"rows": 200}, {})  # fills the cache of compiled kernels
    # In turns, so that a slow spell of the machine does not fall on one case alone.
    turns = [[in_new_process(*case[1:]) for case in cases] for _ in range(arguments.repeats)]
    lines, times = [], []
    for (name, family, _), *runs in zip(cases, *turns, strict=True):
        peak, matrix, status, _ = max(runs)
        seconds = min(run[3] for run in runs)
        size, outcome = f"{family['rows']}x{family['cols']}", f"{status} in {seconds:.3g} s"
        lines.append([name, size, f"{peak / 1e6:,.0f} MB", f"{peak / matrix:.2f}", outcome])
        times.append(seconds)
    header = ["Run", "Size", "Peak", "Peak / matrix", "Outcome"]
    growth = (
        f"At alpha 0.999, doubling both sides multiplies the time by {times[-1] / times[-2]:.2f}."
    )
    print(machine_line(), markdown_table(header, lines), growth, sep="\n\n")


if __name__ == "__main__":
    main()
