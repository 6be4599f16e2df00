"""One problem on one worker and on two: speed-up, where the time goes, and a model of more."""

import argparse
import math
from contextlib import closing
from typing import NamedTuple

import numpy as np
from bandwidth import memory_bandwidth
from common import machine_line, markdown_table
from distributed import Client

import linsup_dist as ld
from linsup_dist.cluster import ClusterChoice, connect
from linsup_dist.linsup.driver import Driver
from linsup_dist.projections.parallel.layout import Layout
from linsup_dist.rowblocks.cluster_engine import ClusterEngine
from linsup_dist.rowblocks.long_run import SLICE_SECONDS
from linsup_dist.runs.options import RunOptions

BASICS = {"SAP, 8 strings": ld.SAP(8), "BIP, 8 blocks": ld.BIP(8)}
# The model's network: assumed, not measured.
LATENCY_SECONDS, BYTES_PER_SECOND = 50e-6, 10e9 / 8


class Timing(NamedTuple):
    """Seconds per iteration, as the mean over workers, and the result they belong to."""

    result: ld.Result
    rows: float
    vectors: float
    communication: float
    waiting: float
    client: float
    rounds: float
    one_exchange: float


def time_solve(client: Client, problem: ld.Problem, basic: ld.SAP | ld.BIP) -> Timing:
    """What `ld.solve(..., client=client)` does, with the engine kept for its profile."""
    # From 10·1, averaging thousands of rows gives a feasible point, and an end, in two sweeps.
    options = RunOptions(tol=1e-10, x0="random")
    with closing(ClusterEngine(problem, Layout.of(problem, basic, options), client)) as engine:
        engine.start()
        method = ld.LinSup(basic=basic)
        result = Driver(problem, method, options, engine).run(lambda: None, SLICE_SECONDS)
        profile = engine.profile()
    communication = min(profile.exchanges * profile.one_exchange, profile.exchanging)
    totals = (
        profile.on_rows,
        profile.advancing - profile.on_rows - profile.exchanging,
        communication,
        profile.exchanging - communication,
        result.seconds - engine.setup_seconds - profile.advancing,
        profile.exchanges,
    )
    return Timing(result, *(total / result.sweeps for total in totals), profile.one_exchange)


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.2f}"


def speed_table(timings: dict[tuple[str, int], Timing], bandwidth_ratio: float) -> str:
    lines = []
    for name in BASICS:
        one, two = timings[name, 1].result, timings[name, 2].result
        assert one.status == two.status == "converged" and one.sweeps == two.sweeps
        ratio = one.seconds / two.seconds
        lines.append(
            [
                name,
                one.sweeps,
                f"{one.seconds:.1f}",
                f"{two.seconds:.1f}",
                f"{ratio:.2f}",
                f"{bandwidth_ratio:.2f}",
                f"{np.abs(one.x - two.x).max():.0e}",
            ]
        )
    header = ["Method", "Sweeps", "1 worker (s)", "2 workers (s)", "Speed-up"]
    return markdown_table([*header, "Speed-up of `A @ x`", "Largest difference in x"], lines)


def split_table(timings: dict[tuple[str, int], Timing]) -> str:
    header = ["Method", "Workers", "Compute: rows", "Compute: vectors", "Communication"]
    return markdown_table(
        [*header, "Waiting for the slower", "Client", "Rounds"],
        [
            [name, workers, *map(ms, timing[1:6]), f"{timing.rounds:.0f}"]
            for (name, workers), timing in sorted(timings.items())
        ],
    )


def model_table(timings: dict[tuple[str, int], Timing], cols: int) -> str:
    lines = []
    for name in BASICS:
        two = timings[name, 2]
        # Two workers' exchange is one message up and one down.
        message = two.one_exchange / 2 + LATENCY_SECONDS + 8 * cols / BYTES_PER_SECOND
        compute = 2 * (two.rows + two.waiting)
        for workers in (10, 100, 1000):
            talk = two.rounds * 4 * math.floor(math.log2(workers)) * message
            serial = talk + two.vectors + two.client
            same, grown = compute / workers + serial, compute / 2 + serial
            alone = sum(timings[name, 1][1:6])
            figures = [ms(talk), ms(same), f"{alone / same:.1f}"]
            lines.append([name, workers, *figures, ms(grown), f"{alone * workers / 2 / grown:.0f}"])
    header = ["Method", "Workers", "Communication (ms)", "Same problem (ms)", "Speed-up"]
    return markdown_table([*header, "Rows grow with workers (ms)", "Speed-up"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=16_000)
    parser.add_argument("--cols", type=int, default=20_000)
    size = parser.parse_args()
    problem = ld.generate("censor", rows=size.rows, cols=size.cols)
    timings, bandwidth = {}, {}
    for workers in (1, 2):
        with connect(ClusterChoice(workers=workers)) as client:
            bandwidth[workers] = memory_bandwidth(client, problem.nbytes // 2)
            for name, basic in BASICS.items():
                timings[name, workers] = time_solve(client, problem, basic)
    print(
        f"{machine_line()}\n",
        f"A {size.rows}x{size.cols} problem, alpha 0.99, from the random start to proximity 1e-10. "
        f"`A @ x` reads "
        f"{bandwidth[1] / 1e9:.1f} GB/s in one process and {bandwidth[2] / 1e9:.1f} GB/s in two.\n",
        speed_table(timings, bandwidth[2] / bandwidth[1]),
        "\nMilliseconds per iteration (one worker's vector work is counted with its rows):\n",
        split_table(timings),
        "\nA model, not a measurement: time per iteration, from the two-worker figures and an "
        "assumed network of 10 Gb/s and 50 µs. Speed-up is against one worker.\n",
        model_table(timings, size.cols),
        sep="\n",
    )


if __name__ == "__main__":
    main()
