"""Hildreth's passes on two workers against one; or one problem larger than the machine."""

import argparse
import time

from bandwidth import memory_bandwidth
from common import machine_line, markdown_table
from huge_problem import peak_bytes

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect

HEADER = ["Workers", "Solving", "With making the kept rows", "Passes", "Estimated gap"]
HEADER += ["Proximity", "Peak memory of a worker", "Of the client, with the scheduler"]


def run(problem, workers, memory_limit):
    """Both times, the memory bandwidth, and a line of the table."""
    with connect(ClusterChoice(workers=workers, memory_limit=memory_limit)) as client:
        addresses = client.nthreads().keys()
        ld.solve(ld.generate("censor", rows=80, cols=100), ld.Hildreth(), client=client)  # imports
        began = time.perf_counter()
        result = ld.solve(problem, ld.Hildreth(), client=client)
        wall = time.perf_counter() - began
        peaks = client.run(peak_bytes)
        bandwidth = memory_bandwidth(client, problem.nbytes // 2)
    assert result.status == "converged", result
    assert peaks.keys() == addresses, "a worker was replaced during the run"
    times = [f"{result.seconds:.1f} s", f"{wall:.1f} s", int(result.metrics["passes"])]
    accuracy = [f"{result.metrics['estimated_gap']:.3%}", f"{result.proximity:.0e}"]
    memory = [f"{peak / 1e9:.2f} GB" for peak in (max(peaks.values()), peak_bytes())]
    return result.seconds, wall, bandwidth, [workers, *times, *accuracy, *memory]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--huge", action="store_true", help="80000x100000, once, on two workers")
    parser.add_argument("--rows", type=int, help="another size; columns are 5/4 of the rows")
    parser.add_argument("--memory-limit", help="of each worker; by default, its share of all")
    arguments = parser.parse_args()
    rows = arguments.rows or (80_000 if arguments.huge else 32_000)
    problem = ld.generate("censor", rows=rows, cols=rows * 5 // 4)
    counts, repeats = ([2], 1) if arguments.huge else ([1, 2], 3)
    turns = [
        [run(problem, count, arguments.memory_limit) for count in counts] for _ in range(repeats)
    ]
    solving, wall, _, lines = zip(*map(min, zip(*turns, strict=True)), strict=True)
    print(f"{machine_line()}\n\n{rows}x{rows * 5 // 4}, {problem.nbytes / 1e9:.1f} GB:\n")
    print(markdown_table(HEADER, lines))
    if not arguments.huge:
        print(
            f"\nTwo workers are {solving[0] / solving[1]:.2f} times as fast as one, or "
            f"{wall[0] / wall[1]:.2f} with making the rows. Each is its best of {repeats} turns, "
            f"whose own ratios are {', '.join(f'{one[0] / two[0]:.2f}' for one, two in turns)}. "
            "In those turns, two workers read a matrix for a bare `A @ x` "
            f"{', '.join(f'{two[2] / one[2]:.2f}' for one, two in turns)} times as fast as one."
        )


if __name__ == "__main__":
    main()
