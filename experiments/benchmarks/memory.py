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


def solve_and_weigh(family: dict, polish: bool) -> tuple[int, int, str]:
    problem = ld.generate(**family)
    result = ld.solve(problem, ld.LinSup(polish=polish))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unit = 1 if sys.platform == "darwin" else 1024
    return peak * unit, problem.nbytes, f"{result.status} in {result.seconds:.3g} s"


def in_new_process(family: dict, polish: bool) -> tuple[int, int, str]:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(solve_and_weigh, family, polish).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=8000)
    parser.add_argument("--sparse-rows", type=int, default=1_000_000)
    arguments = parser.parse_args()
    dense = {"rows": arguments.rows, "cols": arguments.rows * 5 // 4}
    cols = arguments.sparse_rows // 10
    sparse = {"family": "sparse", "rows": arguments.sparse_rows, "cols": cols, "density": 10 / cols}
    lines = []
    for name, family, polish, target in [
        ("LinSup", dense, False, "1.5 times"),
        ("LinSup with polish", dense, True, "3 times"),
        ("LinSup, 10 nonzeros a row", sparse, False, "1,000 MB"),
    ]:
        in_new_process(family | {"rows": 20}, False)  # fills the cache of compiled kernels
        peak, matrix, outcome = in_new_process(family, polish)
        size = f"{family['rows']}x{family['cols']}"
        lines.append([name, size, f"{peak / 1e6:,.0f} MB", f"{peak / matrix:.2f}", target, outcome])
    header = ["Run", "Size", "Peak", "Peak / matrix", "Target", "Outcome"]
    print(machine_line(), markdown_table(header, lines), sep="\n\n")


if __name__ == "__main__":
    main()
