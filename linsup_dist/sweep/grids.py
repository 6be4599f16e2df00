"""A table of settings as a grid, and the keys and seeds of its points."""

import hashlib
import json
from collections.abc import Callable, Mapping
from itertools import product
from typing import Any

from linsup_dist.errors import InputError
from linsup_dist.store.plan import Grid, Settings, Value
from linsup_dist.store.records import CIRCUMSTANCES, MEASURES, TRACE_COLUMNS
from linsup_dist.sweep.spec_file import as_list, as_scalar, is_list, refuse_repeats

# A dimension cannot share its name with anything else in a dataset.
_TAKEN_NAMES = {
    *("size", "problem", "replicate", "rows", "cols", "column", "point", "x"),
    *("status", "reason", "host", "environment", "relative_error", "time_ratio"),
    *MEASURES,
    *CIRCUMSTANCES,
    *(f"trace_{name}" for name in TRACE_COLUMNS),
} - {"threads"}


def expand(
    table: Mapping[str, Any], defaults: Mapping[str, Any], clean: Callable[[Settings], Settings]
) -> tuple[Grid, list[Settings]]:
    """The grid and each of its points.

    `clean` checks a point, fills in its defaults and drops the settings that have no effect there.
    """
    given = {
        name: [_value(name, item, defaults.get(name, "")) for item in as_list(name, value)]
        for name, value in table.items()
    }
    listed = [name for name, value in table.items() if is_list(value)]
    for name in listed:
        refuse_repeats(name, given[name])
        if name in _TAKEN_NAMES:
            raise InputError(f"{name} cannot be a list, as results use that name; rename it")

    points: list[Settings] = []
    cleaned: dict[str, dict[Value, Value]] = {name: {} for name in listed}
    fixed: Settings = {}
    for values in product(*given.values()):
        raw = dict(zip(given, values, strict=True))
        points.append(point := plain_values(clean(raw)))
        fixed |= point
        for name in cleaned.keys() & point.keys():
            cleaned[name][raw[name]] = point[name]
    varied = {name: [cleaned[name].get(value, value) for value in given[name]] for name in listed}
    known = plain_values(defaults)
    unused = [name for name in known if name not in fixed and name not in varied]
    fixed = {name: value for name, value in fixed.items() if name not in varied}
    return Grid(fixed, varied, unused, known), points


def count_points(table: Mapping[str, Any]) -> int:
    count = 1
    for value in table.values():
        count *= len(value) if is_list(value) else 1
    return count


def plain_values(settings: Mapping[str, Any]) -> Settings:
    """A user's function may have defaults that no spec can state. They stay with the function."""
    return {
        name: value
        for name, value in settings.items()
        if value is None or (isinstance(value, int | float | str) and value == value)
    }


def departures(point: Settings, defaults: Settings) -> Settings:
    """What identifies a point. A setting that is added later, with a default, changes no key."""
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in point.items()
        if name not in defaults or value != defaults[name]
    }


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def seed_of(*parts: object) -> int:
    """48 bits, which a float64 variable holds exactly."""
    return int(key_of(*parts)[:12], 16)


def _value(name: str, item: object, default: object) -> Value:
    value = as_scalar(name, item)
    # TOML has no null.
    return None if value == "none" and (default is None or name == "tol") else value
