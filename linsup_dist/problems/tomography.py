"""Parallel-beam computed tomography of a phantom, with total variation as the target.

The image has n × n pixels of side 1. Each view has round(√2 n) rays, one pixel apart, and the
views are spread evenly over half a turn. An entry of A is the length of a ray within a pixel.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.sparse
from scipy.special import ndtr, ndtri

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.problems.censor import stream
from linsup_dist.problems.problem import Problem
from linsup_dist.problems.targets import TotalVariation
from linsup_dist.rows import Matrix, Rows, Vector, read_only

_NOISE_STREAM, _PHANTOM_STREAM = (0, 2), (1, 2)
_NOISE_CUT_OFF = 2.0  # standard deviations
_DETECTOR_SHIFT = 0.25  # pixels; no ray then runs along the edge between two pixels
_LEAST_SHARE = 1e-9
# Grey value, centre and half-axes on [−1, 1]², and tilt in degrees. Each covers those before it.
_HEAD = ((0.8, 0.0, 0.0, 0.8, 0.93, 0), (0.3, 0.0, 0.0, 0.66, 0.78, 0))
_INSERTS = (
    (0.05, -0.27, 0.17, 0.14, 0.36, 15),
    (0.55, 0.26, 0.27, 0.24, 0.17, 40),
    (0.7, 0.3, -0.17, 0.1, 0.1, 0),
    (0.45, -0.05, -0.46, 0.3, 0.14, 0),
    (0.9, -0.12, -0.46, 0.05, 0.05, 0),
    (0.6, 0.0, 0.6, 0.09, 0.05, 0),
)
_JITTER = (0.04, 0.05, 0.05, 0.015, 0.015, 20)


def tomography(
    rows: int, cols: int, seed: int, *, noise: float = 0.01, slab: float = 2.5
) -> Problem:
    """Each ray's sum must be within `slab` standard deviations of its measurement, and 0 ≤ x ≤ 1.

    The noise is normal, with `noise` times the mean ray sum as its standard deviation. It is cut
    off at two of them, so the phantom is feasible whenever slab ≥ 2.
    """
    noise = checks.real("noise", noise, at_least=0, at_most=100)
    slab = checks.real("slab", slab, at_least=0, at_most=1e6)
    side = _side(rows, cols)
    return Problem.from_source(
        RaySums((rows, cols), seed, noise, slab),
        upper=1.0,
        name=f"tomography {rows}x{cols}",
        target=TotalVariation((side, side)),
        truth=phantom(side, seed),
    )


@lru_cache(maxsize=1)
def phantom(side: int, seed: int) -> Vector:
    """A head of ellipses. The seed moves its inserts a little, alike at every resolution."""
    random = np.random.Generator(stream(seed, (0, 0), *_PHANTOM_STREAM))
    inserts = np.array(_INSERTS) + random.uniform(-1, 1, np.shape(_INSERTS)) * _JITTER
    centres = (2 * np.arange(side) + 1) / side - 1
    image = np.zeros((side, side))
    for grey, x, y, half_width, half_height, tilt in (*_HEAD, *inserts):
        turned = (centres - x + 1j * (-centres[:, None] - y)) * np.exp(-1j * math.radians(tilt))
        image[np.hypot(turned.real / half_width, turned.imag / half_height) <= 1] = grey
    return read_only(image)


@dataclass(frozen=True)
class RaySums:
    """Rows go ray by ray within a view. A ray that misses the image gives a row of zeros."""

    shape: tuple[int, int]
    seed: int
    noise: float
    slab: float

    @property
    def nbytes(self) -> int:
        """Close, not exact: a view at the angle θ has about |cos θ| + |sin θ| entries per pixel."""
        rows, cols = self.shape
        views = rows // _rays_per_view(math.isqrt(cols))
        angles = np.linspace(0, np.pi, min(views, 360), endpoint=False)
        entries = int(views * cols * np.mean(np.abs(np.cos(angles)) + np.sin(angles)))
        index_bytes = 4 if entries < 2**31 else 8
        return entries * (8 + index_bytes) + (rows + 1) * index_bytes

    @property
    def sparse(self) -> bool:
        return True

    def read(self, start: int, stop: int) -> Rows:
        side = math.isqrt(self.shape[1])
        rays, truth = _rays_per_view(side), phantom(side, self.seed).ravel()
        offsets = np.arange(rays) - (rays - 1) / 2 + _DETECTOR_SHIFT
        blocks = [scipy.sparse.csr_array((0, side * side))]
        for first in range(start - start % rays, stop, rays):
            wanted = offsets[max(start - first, 0) : stop - first]
            blocks.append(_view(side, np.pi * first / self.shape[0], wanted))
        A = scipy.sparse.vstack(blocks, format="csr")

        bits = stream(self.seed, self.shape, *_NOISE_STREAM)
        bits.advance(int(start))
        tail = ndtr(-_NOISE_CUT_OFF)
        deviation = self.noise * truth.sum() / rays
        errors = ndtri(np.random.Generator(bits).uniform(tail, 1 - tail, stop - start))
        measured = A @ truth + deviation * errors * (np.diff(A.indptr) > 0)
        return Rows(A, measured - self.slab * deviation, measured + self.slab * deviation)


def _view(side: int, angle: float, offsets: Vector) -> Matrix:
    """The rays x cos θ + y sin θ = offset, with x to the right and y up from the image's centre.

    A steep ray meets at most two pixels of each row of the image, and a flat one of each column.
    """
    cos, sin = math.cos(angle), math.sin(angle)
    steep = abs(cos) >= abs(sin)
    along, across = (cos, -sin) if steep else (-sin, cos)
    strips = np.arange(side)
    span = max(abs(across / along), _LEAST_SHARE)
    entry = (offsets[:, None] - across * (strips - (side - 1) / 2)) / along + (side - span) / 2
    first = np.floor(entry)
    share = np.minimum((first + 1 - entry) / span, 1.0)
    shares = np.stack([share, 1 - share], axis=2)
    places = np.stack([first, first + 1], axis=2).astype(np.int32)
    hit = (shares > _LEAST_SHARE) & (places >= 0) & (places < side)
    pixels = strips[:, None] * side + places if steep else places * side + strips[:, None]
    starts = np.concatenate([[0], hit.sum(axis=(1, 2)).cumsum()])
    parts = (shares[hit] / abs(along), pixels[hit].astype(np.int32), starts.astype(np.int32))
    block = scipy.sparse.csr_array(parts, shape=(len(offsets), side * side))
    block.sort_indices()
    return block


def _rays_per_view(side: int) -> int:
    return round(math.sqrt(2) * side)


def _side(rows: int, cols: int) -> int:
    side = math.isqrt(cols)
    if side * side != cols:
        nearest = (
            f"{max(1, round(rows / _rays_per_view(n))) * _rays_per_view(n)}x{n * n} ({n}²)"
            for n in (side, side + 1)
        )
        raise InputError(
            f"tomography needs a square image, but cols is {cols}; "
            f"the nearest sizes are {' and '.join(nearest)}"
        )
    rays = _rays_per_view(side)
    if rows % rays:
        counts = [views for views in (rows // rays, rows // rays + 1) if views]
        raise InputError(
            f"a view of a {side}x{side} image has {rays} rays, so rows must be a multiple of "
            f"{rays}, not {rows}; use "
            + " or ".join(f"{views * rays} ({views} × {rays})" for views in counts)
        )
    return side
