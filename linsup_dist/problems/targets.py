"""Non-linear targets: the built-in ones, and how any target is named in flat settings."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import TYPE_CHECKING, Any, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.functions import check_keywords, keyword_defaults
from linsup_dist.problems.own_target import OwnTarget, load_target, own_settings
from linsup_dist.rows import Vector, read_only

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem


class Target(Protocol):
    """What `Problem.target` offers. Each gradient is a new flat array."""

    def value(self, x: ArrayLike) -> float: ...

    def gradient(self, x: ArrayLike) -> Vector: ...

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Vector]: ...


@dataclass(frozen=True)
class TotalVariation:
    """Σ √(‖∇x‖² + smoothing²) over the pixels of a signal, image or volume, stored row by row.

    ∇x holds the differences to the next pixel along each axis, and 0 where there is none.
    """

    shape: Sequence[int]
    smoothing: float = 0.0

    def __post_init__(self) -> None:
        if not isinstance(self.shape, tuple | list | np.ndarray) or not 1 <= len(self.shape) <= 3:
            raise InputError(f"shape must be 1 to 3 lengths, like (64, 64), not {self.shape!r:.60}")
        shape = tuple(checks.integer("a length in shape", n, at_least=1) for n in self.shape)
        smoothing = checks.real("smoothing", self.smoothing, at_least=0, at_most=1e100)
        vars(self).update(shape=shape, smoothing=smoothing)

    @classmethod
    def fitted(cls, problem: "Problem", *, width: int = 0, smoothing: float = 0.0) -> Self:
        """With no width, the image has the shape of the problem's truth, or else is square."""
        cols, width = problem.shape[1], checks.integer("width", width, at_least=0)
        if not width and problem.truth is not None:
            return cls(problem.truth.shape, smoothing)
        if not width and math.isqrt(cols) ** 2 != cols:
            raise InputError(f"{cols} variables are no square image; give total variation a width")
        width = width or math.isqrt(cols)
        if cols % width:
            raise InputError(f"{cols} variables are no image of width {width}; give a divisor")
        return cls((cols // width, width), smoothing)

    def value(self, x: ArrayLike) -> float:
        return float(_kernels().total_variation(self._volume(x), self.smoothing, np.empty(0)))

    def gradient(self, x: ArrayLike) -> Vector:
        return self.value_and_gradient(x)[1]

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Vector]:
        volume = self._volume(x)
        gradient = np.empty(volume.size)
        return _kernels().total_variation(volume, self.smoothing, gradient), gradient

    def descend(
        self, x: Vector, number: int, length: float, decay: float, backoff: float, shortest: float
    ) -> tuple[Vector, int]:
        """An iteration's steps in one compiled call: the point, and how many steps were tried."""
        steps = int(number), float(length), float(decay), float(backoff), float(shortest)
        moved: tuple[Vector, int] = _kernels().descend(self._volume(x), self.smoothing, *steps)
        return moved

    def _volume(self, x: ArrayLike) -> Vector:
        pixels = np.asarray(x, dtype=np.float64)
        if pixels.shape not in ((math.prod(self.shape),), self.shape):
            raise InputError(f"x has shape {pixels.shape}, but the image has shape {self.shape}")
        return read_only(pixels).reshape((1, 1, *self.shape)[-3:])


# Frozen dataclasses with a `shape` and a class method `fitted(problem, **settings)`.
BUILT_IN = {"total-variation": TotalVariation}


def target_settings(name: Any) -> dict[str, Any]:
    """A target's keyword parameters, with their defaults or REQUIRED."""
    if isinstance(name, str) and ":" not in name:
        return keyword_defaults(BUILT_IN[checks.choice("target", name, BUILT_IN)].fitted, after=1)
    return own_settings(load_target(name))


def make_target(name: Any, problem: "Problem", settings: Mapping[str, Any] | None = None) -> Target:
    """From a built-in's name, "module:function", a function or an object; for `with_target`."""
    settings, cols = settings or {}, problem.shape[1]
    if isinstance(name, str) and ":" not in name:
        check_keywords(f"the target {name!r}", settings, target_settings(name))
        return BUILT_IN[name].fitted(problem, **settings)
    if type(name) not in (OwnTarget, *BUILT_IN.values()):
        return OwnTarget(name, problem, settings)
    check_keywords(f"the target {name!r}", settings, {})
    if math.prod(name.shape) != cols:
        raise InputError(
            f"the target {name!r} is for {math.prod(name.shape)} variables, "
            f"but A has {cols} columns; give it a shape with that many"
        )
    target: Target = name
    return target


@cache
def _kernels() -> ModuleType:
    from linsup_dist.kernels import total_variation  # numba is slow to import

    return total_variation
