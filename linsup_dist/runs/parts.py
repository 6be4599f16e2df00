"""A user's function as a part of a run: how it is named, called and blamed."""

import inspect
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError, described
from linsup_dist.functions import REQUIRED, keyword_defaults, load_function
from linsup_dist.problems.arrays import as_vector
from linsup_dist.rows import Vector
from linsup_dist.runs.randomness import Purpose, generator

Function = Callable[..., Any]

_ARGUMENTS = {
    "schedule": ("k",),
    "perturbation": ("problem", "x", "k"),
    "order": ("problem", "x", "k"),
    "basic algorithm": ("problem", "x", "k"),
    "metric": ("problem", "x"),
    "solver": ("problem",),
}


def is_own(value: object) -> bool:
    """Whether a setting is a user's function, or names one as "module:function"."""
    return ":" in value if isinstance(value, str) else callable(value)


def name_of(function: Function | str) -> str:
    while isinstance(function, partial):
        function = function.func
    if isinstance(function, str):
        return function.rpartition(":")[2]
    return str(getattr(function, "__name__", type(function).__name__))


class Part:
    """A function in a role. A parameter `rng` gets a generator fixed by the seed and the sweep."""

    def __init__(self, role: str, function: Function | str, seed: int = 0) -> None:
        self.function = load_function(function) if isinstance(function, str) else function
        self.label = f"the {role} {function if isinstance(function, str) else name_of(function)}"
        self._seed, self._purpose = seed, Purpose[role.upper().replace(" ", "_")]
        arguments = _ARGUMENTS[role]
        try:
            inspect.signature(self.function).bind_partial(*arguments)
            self.settings = keyword_defaults(self.function, after=len(arguments))
        except TypeError:
            raise InputError(f"{self.label} must take ({', '.join(arguments)}) first") from None
        except ValueError:  # a function written in C may have no signature
            self.settings = {}
        # What the user has bound, the run does not replace. An `rng` that is a number is a seed.
        self.bound = self.function.keywords if isinstance(self.function, partial) else {}
        self.is_random = not (isinstance(self.settings.get("rng", 0), int) or "rng" in self.bound)
        if self.is_random:
            del self.settings["rng"]

    def check_complete(self, given: Collection[str] = ()) -> None:
        for name, default in self.settings.items():
            if default is REQUIRED and name not in given:
                raise InputError(
                    f"{self.label} needs a value for {name!r}; give it a default, "
                    "set it in the spec, or bind it with functools.partial"
                )

    def __call__(
        self, *arguments: Any, k: int | None = None, keywords: Mapping[str, Any] = {}
    ) -> Any:
        if self.is_random:
            keywords = {"rng": generator(self._seed, self._purpose, k or 0), **keywords}
        try:
            outcome = self.function(*arguments, **keywords)
            return list(outcome) if isinstance(outcome, Iterator) else outcome
        except (Exception, SystemExit) as error:
            raise self.fault(f"raised {described(error)}", k) from error

    def point(self, value: object, cols: int, k: int | None = None) -> Vector:
        """What the function returned, as a checked copy."""
        if value is None:
            raise self.fault("returned nothing; it must return x", k)
        try:
            return as_vector("x", value, cols, per="column")
        except InputError as error:
            raise self.fault(f"returned a bad point: {error}", k) from None

    def number(self, value: Any, k: int | None = None, *, name: str = "") -> float:
        array = np.asarray(value if np.isscalar(value) or isinstance(value, np.ndarray) else None)
        if array.ndim or array.dtype.kind not in "biuf":
            what = f"an array of shape {array.shape}" if array.ndim else f"{value!r:.60}"
            what += f" as {name!r}" if name else ""
            raise self.fault(f"returned {what}; it must return one real number", k)
        return float(array)

    def fault(self, what: str, k: int | None = None) -> InputError:
        return InputError(f"{self._at(k)} {what}")

    def _at(self, k: int | None) -> str:
        return self.label if k is None else f"{self.label}, at k = {k},"


def name_or_function(name: str, value: Any, *, choices: Collection[str], role: str) -> Any:
    """The check of a setting that takes a built-in's name or a user's function."""
    if not (is_own(value) or choices):
        raise InputError(f'{name} must be a function, or "module:function", not {value!r:.60}')
    if not is_own(value):
        return checks.choice(name, value, choices)
    part = Part(role, value)
    part.check_complete()
    return part.function
