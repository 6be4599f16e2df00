"""How fast the workers together can read a matrix, which bounds any speed-up of a pass."""

import time

import numpy as np
from distributed import Client


def read_rate(nbytes: int, start: float, seconds: float) -> float:
    """Bytes per second of A @ x, in a window that all workers share."""
    A, x = np.ones((max(1, nbytes // 80_000), 10_000)), np.ones(10_000)
    time.sleep(max(0.0, start - time.time()))
    began, passes = time.perf_counter(), 0
    while passes == 0 or time.time() < start + seconds:
        A @ x
        passes += 1
    return passes * A.nbytes / (time.perf_counter() - began)


def memory_bandwidth(client: Client, nbytes: int) -> float:
    return sum(client.run(read_rate, min(nbytes, 10**9), time.time() + 2.0, 2.0).values())
