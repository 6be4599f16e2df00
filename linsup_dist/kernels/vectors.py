"""Vector operations that the passes are built from."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import DTypeLike, NDArray

from linsup_dist.kernels.jit import inner_kernel
from linsup_dist.rows import Vector

CACHE_LINE = 64


def aligned_zeros(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load or store straddles two."""
    size = count * np.dtype(dtype).itemsize
    raw = np.zeros(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype)


@inner_kernel
def beyond(value: float, lower: float, upper: float) -> float:
    """The signed amount by which value lies outside [lower, upper]."""
    if value > upper:
        return value - upper
    if value < lower:
        return value - lower
    return 0.0


@inner_kernel
def magnitude_bits(value: float) -> int:
    """An integer that orders as |value| does: a maximum vectorises only over integers."""
    return int(np.float64(value).view(np.int64) & 0x7FFFFFFFFFFFFFFF)


@inner_kernel
def from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@inner_kernel
def dot(a: Vector, x: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += a[j] * x[j]
    return total


@inner_kernel
def add_multiple(x: Vector, factor: float, a: Vector) -> None:
    for j in range(x.size):
        x[j] += factor * a[j]


@inner_kernel
def add_multiple_and_dot(x: Vector, factor: float, a: Vector, other: Vector) -> float:
    """x += factor · a, then other·x, in one pass: the update hides in the wait for `other`."""
    total = 0.0
    for j in range(x.size):
        value = x[j] + factor * a[j]
        x[j] = value
        total += other[j] * value
    return total


@inner_kernel
def squared_distance(x: Vector, y: Vector) -> float:
    total = 0.0
    for j in range(x.size):
        total += (x[j] - y[j]) * (x[j] - y[j])
    return total


def _integer_dot(_context: Any, codes: Any, shift: Any) -> Any:
    """The dot product of int8 and int16 vectors, modulo 2³², in 32-bit lanes.

    numba would widen every product to 64 bits, which is several times slower. This is portable
    LLVM code, in the shape that becomes a multiply-and-add-pairs instruction where there is one.
    The length must be a multiple of CACHE_LINE.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )
        width, int32 = CACHE_LINE // 2, ir.IntType(32)
        lanes = ir.VectorType(int32, width // 2)
        even, odd = (ir.Constant(lanes, list(range(first, width, 2))) for first in (0, 1))
        sums = [cgutils.alloca_once_value(builder, ir.Constant(lanes, None)) for _ in range(2)]
        index = left.nitems.type

        def load(array: Any, position: Any) -> Any:
            address = builder.gep(array.data, [position])
            vector = ir.VectorType(array.data.type.pointee, width)
            values = builder.load(builder.bitcast(address, vector.as_pointer()), align=1)
            return builder.sext(values, ir.VectorType(int32, width))

        with cgutils.for_range_slice(builder, index(0), left.nitems, index(CACHE_LINE)) as (j, _):
            for half, total in enumerate(sums):
                position = builder.add(j, index(half * width))
                products = builder.mul(load(left, position), load(right, position))
                pairs = builder.add(
                    builder.shuffle_vector(products, products, even),
                    builder.shuffle_vector(products, products, odd),
                )
                builder.store(builder.add(builder.load(total), pairs), total)
        add_lanes = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(int32, [lanes]), "llvm.vector.reduce.add.v16i32"
        )
        return builder.call(add_lanes, [builder.add(*map(builder.load, sums))])

    return types.int32(codes, shift), generate


integer_dot = intrinsic(_integer_dot)
