"""A matrix too large for either worker, taken to proximity 1e-10 with a small client."""

import argparse
import resource
import sys
import time

from common import machine_line, markdown_table

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect


def peak_bytes() -> int:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def memory_limit(dask_worker) -> int:
    return dask_worker.memory_manager.memory_limit


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=32_000)
    parser.add_argument("--cols", type=int, default=40_000)
    # Half the rows and their screening copy take 5.8 GB, and Dask pauses at 80% of the limit.
    parser.add_argument("--memory-limit", default="8GB")
    arguments = parser.parse_args()
    problem = ld.generate("censor", rows=arguments.rows, cols=arguments.cols)
    with connect(ClusterChoice(workers=2, memory_limit=arguments.memory_limit)) as client:
        limits = client.run(memory_limit)
        began = time.perf_counter()
        result = ld.solve(problem, ld.LinSup(basic=ld.SAP(8)), tol=1e-10, client=client)
        wall, client_peak = time.perf_counter() - began, peak_bytes()
        peaks = client.run(peak_bytes)
        reference = ld.solve(problem, ld.Hildreth(), client=client)
    assert reference.status == "converged", reference
    error, gap = abs(result.objective / reference.objective - 1), reference.metrics["estimated_gap"]
    assert peaks.keys() == limits.keys(), "a worker was replaced during the run"
    # The client makes the rows again, a piece at a time, with none of the solver's code.
    checked = problem.proximity(result.x)
    limit, peak = max(limits.values()), max(peaks.values())
    figures = [
        ["Status", result.status],
        ["Proximity, measured again in NumPy", f"{checked:.3e}"],
        ["Error, against Hildreth's point", f"{error:.1%}, give or take its gap of {gap:.2%}"],
        ["The matrix", f"{problem.nbytes / 1e9:.2f} GB"],
        ["Memory limit of each worker", f"{limit / 1e9:.2f} GB"],
        ["Peak memory of a worker", f"{peak / 1e9:.2f} GB"],
        ["Peak memory of the client, with the scheduler inside", f"{client_peak / 1e6:.0f} MB"],
    ]
    print(
        f"{machine_line()}\n",
        f"A {arguments.rows}x{arguments.cols} problem on two workers, SAP with 8 strings, alpha "
        f"0.99: {result.sweeps:,} sweeps in {result.seconds:.0f} s, or {wall:.0f} s with making "
        f"the rows.\n",
        markdown_table(["What", "Measured"], figures),
        sep="\n",
    )


if __name__ == "__main__":
    main()
