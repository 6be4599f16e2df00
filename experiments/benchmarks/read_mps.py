"""Time and memory to read a large MPS file, against highspy. Each reader has its own process."""

import subprocess
import sys
import tempfile
from pathlib import Path

import linsup_dist as ld
from linsup_dist.solvers.highs_model import HighsModel

ROWS, COLS, PER_ROW = 20_000, 25_000, 50
READERS = {
    "highspy": (
        "import highspy; h = highspy.Highs(); h.setOptionValue('output_flag', False)",
        "h.readModel(path)",
    ),
    "linsup-dist": (
        "import linsup_dist.problems.files.mps, linsup_dist as ld",
        "ld.read_problem(path)",
    ),
}
SCRIPT = """
import re, sys, time
def status(key): return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
path = sys.argv[1]
{}
before, started = status("VmRSS"), time.process_time()
{}
print(time.process_time() - started, (status("VmHWM") - before) / 1024)
"""


def measure(reader: str, path: Path) -> tuple[float, float]:
    command = [sys.executable, "-c", SCRIPT.format(*READERS[reader]), str(path)]
    seconds, mebibytes = subprocess.check_output(command, text=True).split()
    return float(seconds), float(mebibytes)


def main() -> None:
    problem = ld.generate("sparse", rows=ROWS, cols=COLS, density=PER_ROW / COLS)
    model = HighsModel(problem.all_rows(), problem.c, problem.lower, problem.upper, "dual-simplex")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.mps")
        model.highs.writeModel(str(path))
        print(f"{ROWS * PER_ROW:,} entries, {path.stat().st_size / 2**20:.0f} MiB")
        best = {name: min(measure(name, path) for _ in range(3)) for name in READERS}
    for name, (seconds, size) in best.items():
        ratios = f"{seconds / best['highspy'][0]:.1f} and {size / best['highspy'][1]:.1f} times"
        print(f"{name:12} {seconds:5.2f} s {size:5.0f} MiB  ({ratios} highspy's)")


if __name__ == "__main__":
    main()
