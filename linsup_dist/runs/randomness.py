"""A solve's random numbers. Each depends on the seed and the sweep alone, so runs can resume."""

from enum import IntEnum

import numpy as np

from linsup_dist.rows import Vector


class Purpose(IntEnum):
    SCHEDULE = 0
    START = 1
    ORDER = 2
    PERTURBATION = 3
    BASIC_ALGORITHM = 4
    METRIC = 5
    SOLVER = 6


def uniforms(seed: int, purpose: Purpose, first: int, count: int) -> Vector:
    """Numbers `first` to `first + count − 1` of a stream that is uniform on [0, 1)."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(int(purpose),)))
    bits.advance(first)
    return np.random.Generator(bits).random(count)


def order_key(order: object, seed: int) -> int:
    """0, unless the order is "random"."""
    return random_key(seed, Purpose.ORDER) if order == "random" else 0


def random_key(seed: int, purpose: Purpose) -> int:
    """A positive key for `shuffle_for_sweep`."""
    return 1 + int(uniforms(seed, purpose, 0, 1)[0] * 2**53)


def generator(seed: int, purpose: Purpose, sweep: int) -> np.random.Generator:
    """For a user's function."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), sweep)))
