"""Checks on single settings. Each returns the clean value or raises an InputError."""

import math
import operator
from collections.abc import Collection
from numbers import Integral, Real

from linsup_dist.errors import InputError, did_you_mean


def real(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not _is_finite(value):
        raise InputError(f"{name} must be a finite number, not {value!r}")
    limits = [
        (words, limit, holds)
        for words, limit, holds in [
            ("above", above, operator.gt),
            ("at least", at_least, operator.ge),
            ("below", below, operator.lt),
            ("at most", at_most, operator.le),
        ]
        if limit is not None
    ]
    if not all(holds(value, limit) for _, limit, holds in limits):
        wanted = " and ".join(f"{words} {limit:,}" for words, limit, _ in limits)
        raise InputError(f"{name} must be {wanted}, not {value}")
    return float(value)


def integer(
    name: str, value: object, *, at_least: int | None = None, at_most: int | None = None
) -> int:
    """A whole number; 1e5 counts as one."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    real(name, value, at_least=at_least, at_most=at_most)
    return int(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"unknown {name} {value!r}; {did_you_mean(value, choices)}")
    return str(value)


def flag(name: str, value: object) -> bool:
    # NumPy's booleans are no subclass of bool, but their type has the same name.
    if type(value).__name__ != "bool":
        raise InputError(f"{name} must be true or false, not {value!r}")
    return bool(value)


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:
        return False
