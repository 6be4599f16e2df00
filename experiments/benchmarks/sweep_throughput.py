"""A sweep on two Dask workers, against two bare processes that solve the same trials.

The bare processes split the problems evenly, make each once, and keep no results.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from time import perf_counter

from common import machine_line, markdown_table

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
SMALL_N = [10, 20, 30, 40, 50, 60, 70, 80, 90, 100]


def solve_bare(shape: tuple[int, int], replicates: range, N: list[int], options: dict) -> float:
    """The sum of the objectives, to show that these are the sweep's trials."""
    from linsup_dist.problems.generate import generate
    from linsup_dist.runs.options import RunOptions
    from linsup_dist.solvers.dispatch import solve_locally
    from linsup_dist.solvers.methods import LinSup
    from linsup_dist.store.keys import seed_of

    methods, total = [LinSup(N=steps) for steps in N], 0.0
    for replicate in replicates:
        seed = seed_of(0, *shape, replicate, 0)
        problem = generate(rows=shape[0], cols=shape[1], seed=seed)
        run_options = RunOptions(seed=seed + 1, **options)
        total += sum(solve_locally(problem, method, run_options).objective for method in methods)
    return total


def bare_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(2, mp_context=get_context("spawn"))


def run_bare(pool: ProcessPoolExecutor, shape, replicates: int, N, options) -> float:
    halves = [pool.submit(solve_bare, shape, range(i, replicates, 2), N, options) for i in (0, 1)]
    return sum(half.result() for half in halves)


def check_same_trials(store: Path, bare_total: float) -> None:
    import linsup_dist as ld

    total = float(ld.open_results(store)["linsup"]["objective"].sum(skipna=False))
    if not abs(total - bare_total) <= 1e-9 * abs(bare_total):
        raise SystemExit(f"the sweep's objectives sum to {total}, the bare ones to {bare_total}")


def long_trials(folder: Path, count: int, seconds: float) -> list[list[str]]:
    """Both sides are started and warm; the sweep's time includes writing its store."""
    import linsup_dist as ld
    from linsup_dist.cluster import ClusterChoice, connect

    shape, options = (2000, 2500), {"tol": None, "max_sweeps": 2000}
    for _ in range(3):
        result = ld.solve(ld.generate(rows=shape[0], cols=shape[1]), ld.LinSup(), **options)
        options["max_sweeps"] = int(options["max_sweeps"] * seconds / result.seconds)

    def spec(replicates: int, max_sweeps: int) -> dict:
        method = {"solver": "linsup", "tol": "none", "max_sweeps": max_sweeps}
        problems = {"size": f"{shape[0]}x{shape[1]}", "replicates": replicates}
        return {"problems": problems, "methods": {"linsup": method}}

    with bare_pool() as pool:
        run_bare(pool, shape, 4, [30], {"max_sweeps": 10})
        started = perf_counter()
        total = run_bare(pool, shape, count, [30], options)
        bare = perf_counter() - started
    store = folder / "long.zarr"
    with connect(ClusterChoice(workers=2)) as client:
        ld.run(spec(4, 10), folder / "warm.zarr", client, progress=False)
        started = perf_counter()
        ld.run(spec(count, options["max_sweeps"]), store, client, progress=False)
        swept = perf_counter() - started
    check_same_trials(store, total)
    mean = float(ld.open_results(store)["linsup"]["seconds"].mean())
    return [
        [
            f"Throughput on {count} trials of {mean:.1f} s, over the bare processes'",
            f"{bare / swept:.0%} ({swept:.1f} s against {bare:.1f} s)",
        ]
    ]


def run_command(folder: Path, trials: int) -> tuple[float, int, Path]:
    """The whole `linsup run`: its seconds, its largest process's peak bytes, and its store."""
    spec, store = folder / f"{trials}.toml", folder / f"{trials}.zarr"
    spec.write_text(
        f'[problems]\nsize = "80x100"\nreplicates = {trials // len(SMALL_N)}\n'
        f'[methods.linsup]\nsolver = "linsup"\nN = {json.dumps(SMALL_N)}\n'
    )
    command = [sys.executable, "-c", "from linsup_dist.cli.main import main; main()"]
    arguments = ["run", str(spec), "--store", str(store), "--workers", "2"]
    started = perf_counter()
    with subprocess.Popen([*command, *arguments], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("linsup run failed")
    return perf_counter() - started, usage.ru_maxrss * 1024, store


def small_trials(folder: Path, trials: int) -> list[list[str]]:
    """Both sides' times include their start-up."""
    started = perf_counter()
    with bare_pool() as pool:
        total = run_bare(pool, (80, 100), trials // len(SMALL_N), SMALL_N, {})
    bare = perf_counter() - started
    tenth_seconds, tenth_bytes, _ = run_command(folder, trials // 10)
    seconds, peak_bytes, store = run_command(folder, trials)
    check_same_trials(store, total)
    files = sum(path.is_file() for path in store.rglob("*"))
    growth = f"from {trials // 10:,} to {trials:,} trials"
    return [
        [
            f"Time of {trials:,} trials at 80x100, over the bare processes'",
            f"{seconds / bare:.2f} ({seconds:.1f} s against {bare:.1f} s)",
        ],
        ["Files in their store", str(files)],
        [
            f"Growth of the time {growth}",
            f"{seconds / tenth_seconds:.1f} ({tenth_seconds:.1f} s to {seconds:.1f} s)",
        ],
        [
            f"Growth of the largest process's memory {growth}",
            f"{peak_bytes / tenth_bytes:.1f} "
            f"({tenth_bytes / 1e6:.0f} MB to {peak_bytes / 1e6:.0f} MB)",
        ],
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--small-trials", type=int, default=100_000)
    parser.add_argument("--long-trials", type=int, default=24)
    parser.add_argument("--long-seconds", type=float, default=1.2)
    arguments = parser.parse_args()
    os.environ.update(ONE_THREAD)
    # Compile in another process: a child's peak memory starts from its parent's.
    with bare_pool() as pool:
        pool.submit(solve_bare, (80, 100), range(1), [30], {}).result()
    with tempfile.TemporaryDirectory() as folder:
        rows = small_trials(Path(folder), arguments.small_trials)
        rows += long_trials(Path(folder), arguments.long_trials, arguments.long_seconds)
    print(markdown_table(["What", "Measured"], rows))
    print(f"\n{machine_line()}")


if __name__ == "__main__":
    main()
