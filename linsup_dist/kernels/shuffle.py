"""Random orders that depend on a key and the sweep alone."""

import numpy as np
from numpy.typing import NDArray

from linsup_dist.kernels.jit import inner_kernel, kernel


@kernel
def shuffle_for_sweep(order: NDArray[np.int64], key: int, sweep: int) -> None:
    """Fill `order` with the sweep's permutation of 0, 1, … (Fisher–Yates, inside out)."""
    start = _scramble(np.uint64(key) + _scramble(np.uint64(sweep)))
    for i in range(order.size):
        other = int(_scramble(start + np.uint64(i)) % np.uint64(i + 1))
        order[i] = order[other]
        order[other] = i


@inner_kernel
def _scramble(counter: np.uint64) -> np.uint64:
    """Output number `counter` of the SplitMix64 generator."""
    bits = (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
