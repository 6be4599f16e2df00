"""A table of settings as a grid."""

import math
from collections.abc import Callable, Collection, Mapping
from itertools import product
from typing import Any

from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.functions import code_digest, keyword_defaults, load_object
from linsup_dist.store.keys import default_versions
from linsup_dist.store.keys import key_of as key_of
from linsup_dist.store.keys import seed_of as seed_of
from linsup_dist.store.names import check_dimension_name
from linsup_dist.store.plan import Grid, Settings, Value, Versions
from linsup_dist.sweep.spec_file import as_list, as_scalar, is_list, refuse_repeats

DEFAULT = "default"  # the label of a default that no spec can state


def expand(
    table: Mapping[str, Any],
    known: Mapping[str, Any],
    clean: Callable[[Settings], Settings],
    *,
    first: Settings,
    own: Collection[str],
    linked: list[str],
    of_metrics: Settings | None = None,
) -> tuple[Grid, list[Settings]]:
    """The grid and each of its points.

    `clean` checks a point, fills in its defaults and drops the settings that have no effect there.
    `known` has every setting's default, and `first` the built-in ones' first defaults.
    `of_metrics` has the defaults that only metrics use.
    """
    given = {
        name: [_value(name, item, known.get(name, "")) for item in as_list(name, value)]
        for name, value in table.items()
    }
    listed = [name for name, value in table.items() if is_list(value)]
    groups = dict.fromkeys(tuple(linked) if name in linked else (name,) for name in given)
    choices = [list(zip(*(given[name] for name in names), strict=True)) for names in groups]
    for names, rows in zip(groups, choices, strict=True):
        if len(names) == 1:
            refuse_repeats(names[0], given[names[0]])
        else:
            refuse_repeats(f"the zip of {', '.join(names)}", rows)
    for name in listed:
        check_dimension_name(name)

    order = [name for names in groups for name in names]
    points: list[Settings] = []
    cleaned: dict[str, dict[Value, Value]] = {name: {} for name in listed}
    fixed: Settings = {}
    # No key holds these, but they need a label in case another spec lists the setting.
    unstated = dict(of_metrics or {})
    for chosen in product(*choices):
        raw = dict(zip(order, sum(chosen, ()), strict=True))
        whole = clean(raw)
        points.append(point := plain_values(whole))
        unstated |= {name: DEFAULT for name in whole if name not in point and name in own}
        fixed |= point
        for name in cleaned.keys() & point.keys():
            cleaned[name][raw[name]] = point[name]
    varied = {name: [cleaned[name].get(value, value) for value in given[name]] for name in listed}
    in_use = {*fixed, *varied, *unstated}
    unused = [name for name in plain_values(known) if name not in in_use]
    implicit = [name for name in fixed | unstated if name not in given]
    mixed = {
        name: [point.get(name, fixed[name]) for point in points]
        for name in implicit
        if name in fixed and any(point.get(name, fixed[name]) != fixed[name] for point in points)
    } | {name: [point.get(name, label) for point in points] for name, label in unstated.items()}
    owned = [name for name in fixed | unstated if name in own or name in unstated]
    fixed = {name: value for name, value in fixed.items() if name not in (*varied, *mixed)}
    return Grid(fixed, varied, unused, first, linked, implicit, owned, mixed), points


def zipped_names(value: object, table: Mapping[str, Any]) -> list[str]:
    """The value of `zip`, checked against the settings beside it."""
    if value is None:
        return []
    names = as_list("zip", value)
    if not is_list(value) or not all(isinstance(name, str) for name in names):
        raise InputError(f'zip must be one list of names, like ["alpha", "N"], not {value!r:.60}')
    refuse_repeats("zip", names)
    for name in names:
        if name not in table:
            lists = [key for key, each in table.items() if is_list(each) and key != "zip"]
            raise InputError(
                f"zip names {name!r}, which has no list here; {did_you_mean(name, lists)}"
            )
        if not is_list(table[name]):
            raise InputError(
                f"zip names {name!r}, which has one value; give it a list, or take it out"
            )
        if len(table[name]) != len(table[names[0]]):
            raise InputError(
                f"zipped lists must have one length, but {names[0]} has "
                f"{len(table[names[0]]):,} values and {name} has {len(table[name]):,}"
            )
    return [name for name in table if name in names]


def count_points(table: Mapping[str, Any], linked: list[str]) -> int:
    lists = (value for name, value in table.items() if is_list(value) and name not in linked[1:])
    return math.prod(map(len, lists))


def plain_values(settings: Mapping[str, Any]) -> Settings:
    """A user's function may have defaults that no spec can state. They count as its code."""
    return {
        name: value
        for name, value in settings.items()
        if value is None or (isinstance(value, int | float | str) and value == value)
    }


def parameters_of(function: str) -> dict[str, Any]:
    """All those of a user's function, whatever its role, with their defaults or REQUIRED."""
    try:
        return keyword_defaults(load_object(function), after=0)
    except (TypeError, ValueError):  # an object, or a function written in C
        return {}


def function_versions(function: str, defaults: Mapping[str, Any]) -> Versions:
    """Of its code, unless it is built in, and of each of its defaults."""
    code = code_digest(function) if ":" in function else ""
    return {function: code} | default_versions(function, plain_values(defaults))


def _value(name: str, item: object, default: object) -> Value:
    value = as_scalar(name, item)
    # TOML has no null.
    return None if value == "none" and (default is None or name == "tol") else value
