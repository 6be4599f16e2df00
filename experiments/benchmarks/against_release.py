"""This checkout beside an earlier commit, solve for solve in turn, on one thread.

python experiments/benchmarks/against_release.py [--commit 4a24587] [--repeats 5]
"""

import argparse
import io
import subprocess
import sys
import tarfile
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

from common import machine_line, markdown_table

ROOT = Path(__file__).resolve().parents[2]
SMALL, MIDDLE, LARGE = ("censor", 80, 100), ("censor", 800, 1000), ("censor", 2000, 2500)
RUNS = [
    (SMALL, "LinSup()"),
    (MIDDLE, "LinSup()"),
    (MIDDLE, "Highs()"),
    (LARGE, "LinSup()"),
    (LARGE, "LinSup(0.999)"),
    (LARGE, "LinSup(0.998, step=0.5, settle=0.004)"),
    (LARGE, "LinSup(basic=AMS(order='random'))"),
    (LARGE, "LinSup(basic=SAP(8))"),
    (LARGE, "LinSup(basic=BIP(8))"),
    (LARGE, "LinSup(polish=True)"),
    (("sparse", 100_000, 1000), "LinSup()"),
]


def use_package_in(folder: str) -> None:
    sys.path.insert(0, folder)
    import linsup_dist

    assert Path(linsup_dist.__file__).is_relative_to(folder)


@cache
def problem_of(family: str, rows: int, cols: int):
    import linsup_dist as ld

    return ld.generate(family, rows=rows, cols=cols)


def seconds(problem: tuple[str, int, int], method: str) -> float:
    from threadpoolctl import threadpool_limits

    import linsup_dist as ld

    names = {name: getattr(ld, name) for name in ("LinSup", "Highs", "AMS", "SAP", "BIP")}
    with threadpool_limits(1):
        return ld.solve(problem_of(*problem), eval(method, names)).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--commit", default="4a24587")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    archive = subprocess.check_output(["git", "archive", arguments.commit, "linsup_dist"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        pools = [
            ProcessPoolExecutor(1, get_context("spawn"), use_package_in, (str(place),))
            for place in (folder, ROOT)
        ]
        lines = []
        for run in RUNS:
            repeats = arguments.repeats * (20 if run[0] == SMALL else 1)
            times = [
                [pool.submit(seconds, *run).result() for pool in pools] for _ in range(repeats)
            ]
            then, now = map(min, zip(*times, strict=True))
            size = "{} {}x{}".format(*run[0])
            lines.append([size, f"`{run[1]}`", f"{then:.3g}", f"{now:.3g}", f"{now / then:.2f}"])
        for pool in pools:
            pool.shutdown()
    header = ["Problem", "Method", f"{arguments.commit} (s)", "Now (s)", "Ratio"]
    print(machine_line(), markdown_table(header, lines), sep="\n\n")


if __name__ == "__main__":
    main()
