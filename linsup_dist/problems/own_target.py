"""A user's target, checked at every call."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from linsup_dist.errors import InputError, described
from linsup_dist.functions import check_keywords, keyword_defaults, load_object
from linsup_dist.problems.arrays import as_vector
from linsup_dist.rows import Vector

if TYPE_CHECKING:
    from linsup_dist.problems.problem import Problem

_FORMS = (
    "give an object with value(x) and gradient(x), "
    "or a function of (x) or (problem, x) that returns (value, gradient)"
)


class OwnTarget:
    """`given` has `value` and `gradient`, or is a function that returns both.

    It gets a copy of x, and a read-only view of the problem as it was before it had this target.
    """

    def __init__(self, given: Any, problem: "Problem", settings: Mapping[str, Any]) -> None:
        self.name, self.shape = _name_of(given), (problem.shape[1],)
        self.given, self.settings = load_target(given), dict(settings)
        check_keywords(f"the target {self.name}", settings, own_settings(self.given))
        self._problem = problem if _takes_problem(self.given) else None
        self._last: tuple[Vector, float, Vector] | None = None
        if inspect.isclass(self.given):
            self.given = self._call(self.given, *self._leading, **settings)

    def value(self, x: ArrayLike) -> float:
        if not _has_methods(self.given):
            return self._both(x)[0]
        return self._as_value(self._call(self.given.value, _copy(x)))

    def gradient(self, x: ArrayLike) -> Vector:
        if not _has_methods(self.given):
            return self._both(x)[1].copy()
        return self._as_gradient(self._call(self.given.gradient, _copy(x)))

    def value_and_gradient(self, x: ArrayLike) -> tuple[float, Vector]:
        return self.value(x), self.gradient(x)

    def _both(self, x: ArrayLike) -> tuple[float, Vector]:
        """The value and the gradient are asked for in turn at one point, so the last is kept."""
        last = self._last
        if last is None or not np.array_equal(last[0], x):
            pair = self._call(self.given, *self._leading, _copy(x), **self.settings)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise self._fault(f"returned {_shown(pair)}; it must return (value, gradient)")
            self._last = last = _copy(x), self._as_value(pair[0]), self._as_gradient(pair[1])
        return last[1:]

    @cached_property
    def _leading(self) -> tuple["Problem", ...]:
        return () if self._problem is None else (self._problem.read_only(),)

    def _call(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise self._fault(f"raised {described(error)}") from error

    def _as_value(self, value: Any) -> float:
        """+∞ is a value: it refuses a step that leaves the target's domain."""
        array = np.asarray(None if isinstance(value, list | tuple) else value)
        if array.ndim or array.dtype.kind not in "iuf" or not array > -math.inf:
            raise self._fault(f"gave {_shown(value)} as its value; it must give one real number")
        return float(array)

    def _as_gradient(self, gradient: Any) -> Vector:
        if gradient is None:
            raise self._fault("gave nothing as its gradient; it must give one entry per variable")
        try:
            return as_vector("gradient", gradient, self.shape[0], per="column")
        except InputError as error:
            raise self._fault(f"gave a bad gradient: {error}") from None

    def _fault(self, what: str) -> InputError:
        return InputError(f"the target {self.name} {what}")

    def __getstate__(self) -> dict[str, Any]:
        return {key: v for key, v in vars(self).items() if key != "_leading"} | {"_last": None}

    def __repr__(self) -> str:
        return self.name


def load_target(given: Any) -> Any:
    """The function, class or object that is given, or named as "module:name"."""
    given = load_object(given) if isinstance(given, str) else given
    if not _has_methods(given) and (inspect.isclass(given) or not callable(given)):
        raise InputError(f"{_name_of(given)} is no target; {_FORMS}")
    return given


def own_settings(given: Any) -> dict[str, Any]:
    if _has_methods(given) and not inspect.isclass(given):
        return {}
    leading = _takes_problem(given) + (not inspect.isclass(given))
    try:
        inspect.signature(given).bind_partial(*range(leading))
    except TypeError:
        raise InputError(f"the target {_name_of(given)} takes no x; {_FORMS}") from None
    except ValueError:  # a function written in C may have no signature
        return {}
    return keyword_defaults(given, after=leading)


def _takes_problem(given: Any) -> bool:
    try:
        parameters = inspect.signature(given).parameters.values()
    except (TypeError, ValueError):
        return False
    names = [
        p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD and p.default is p.empty
    ]
    if _has_methods(given):
        return inspect.isclass(given) and names[:1] == ["problem"]
    return len(names) > 1 and names[0] != "x"


def _has_methods(given: Any) -> bool:
    return callable(getattr(given, "value", None)) and callable(getattr(given, "gradient", None))


def _name_of(given: Any) -> str:
    while isinstance(given, partial):
        given = given.func
    return given if isinstance(given, str) else getattr(given, "__name__", type(given).__name__)


def _copy(x: ArrayLike) -> Vector:
    return np.array(x, dtype=np.float64)


def _shown(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return f"an array of shape {value.shape}"
    return "NaN" if isinstance(value, float) and math.isnan(value) else f"{value!s:.60}"
