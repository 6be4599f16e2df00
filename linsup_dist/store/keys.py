"""What identifies a trial. Stores hold these keys, so nothing here may ever give another one.

A case's key is a base, for all that determines its point x, and then a tag for each metric and
for warm_up, joined by "+". A record serves any case with its base and only some of its tags.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping

from linsup_dist.store.plan import Settings, Value, Versions

REFERENCE = "the reference"
WARM_UP = "warm"
_STOP_AFTER, _DEFAULT = "stop_after's method ", "the default of "
_METRIC_CHARACTERS = 8

# A built-in setting is left out of a key at its first default, so that adding one changes no key.
# Append a new setting here. Never follow a change of its default.
FIRST_OPTIONS: Settings = {
    "tol": 1e-10,
    "max_sweeps": 100_000,
    "time_limit": None,
    "relative_change": None,
    "x0": "tens",
    "threads": 1,
    "distributed": False,
    "stop_after": None,
}
_LINSUP: Settings = {
    "alpha": 0.99,
    "N": 30,
    "schedule": "atl2",
    "step": 1.0,
    "N_growth": 0.0,
    "scaling": False,
    "settle": None,
    "adaptive": False,
    "polish": False,
    "basic": "ams",
    "relaxation": 1.0,
    "order": "cyclic",
    "strings": 8,
    "blocks": 8,
    "extrapolate": True,
    "restart": 50,
    "refill": 50,
    "perturbation": None,
    "spend_steps": False,
}
FIRST_SETTINGS: dict[str, Settings] = {
    "linsup": _LINSUP,
    "linsup-polish": _LINSUP | {"polish": True},
    "hildreth": {"gap": 1e-3, "polish": False},
}
FIRST_PARAMETERS: dict[str, Settings] = {
    "sparse": {"density": 0.01},
    "conditioned": {"condition": 1000.0},
    "infeasible": {"gap": 1.0},
    "tomography": {"noise": 0.01, "slab": 2.5},
}


def key_of(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def seed_of(*parts: object) -> int:
    """48 bits, which a float64 variable holds exactly."""
    return int(key_of(*parts)[:12], 16)


def case_key(
    solver: str, point: Settings, defaults: Settings, code: Iterable[str], versions: Versions
) -> str:
    """The base. `defaults` has the built-in settings, and `code` names the users' functions."""
    identity = _departures(point, defaults)
    if "tol" in defaults and point.get("tol") == "reference":
        identity["tol"] = f"reference {versions[REFERENCE]}"
    if "stop_after" in defaults and (awaited := point.get("stop_after")):
        identity["stop_after"] = versions[stop_after_name(str(awaited))]
    return key_of(solver, identity, *sorted(versions[name] for name in code))


def instance_key(
    seed: int,
    family: str,
    size: tuple[int, int],
    point: Settings,
    defaults: Settings,
    code: Iterable[str],
    versions: Versions,
) -> str:
    digests = sorted(versions[name] for name in code)
    return key_of(seed, family, size, _departures(point, defaults), *digests)


def metric_tag(metric: str, version: str, settings: Settings) -> str:
    return metric_prefix(metric) + key_of(version, _departures(settings, {}))


def metric_prefix(metric: str) -> str:
    return key_of(metric)[:_METRIC_CHARACTERS]


def prefix_of(tag: str) -> str:
    """What all versions of a metric have in common."""
    return tag[:_METRIC_CHARACTERS]


def tagged(base: str, tags: Iterable[str]) -> str:
    return "+".join([base, *sorted(tags)])


def base_of(key: str) -> str:
    return key.partition("+")[0]


def tags_of(key: str) -> set[str]:
    return set(key.split("+")[1:])


def default_versions(function: str, defaults: Mapping[str, Value]) -> Versions:
    values = _departures(dict(defaults), {})
    return {default_name(function, name): json.dumps(value) for name, value in values.items()}


def default_name(function: str, parameter: str) -> str:
    return f"{_DEFAULT}{parameter} in {function}"


def is_function(name: str) -> bool:
    """Whether a version's name is that of a user's function."""
    return ":" in name and not name.startswith((_STOP_AFTER, _DEFAULT))


def function_needs(function: str, implicit: Iterable[str], versions: Versions) -> list[str]:
    """Its code, and those of its defaults that are in use."""
    names = [function, *(default_name(function, name) for name in implicit)]
    return [name for name in names if name in versions]


def stop_after_name(method: str) -> str:
    return f"{_STOP_AFTER}{method!r}"


def is_stop_after(name: str) -> bool:
    return name.startswith(_STOP_AFTER)


def awaited_version(name: str, cases: Iterable[str]) -> str:
    """Of the reference, or of a method that `stop_after` names."""
    if name == REFERENCE:
        return base_of(min(cases))
    # A warm-up changes the times that set the limit.
    return key_of(sorted({tagged(base_of(key), tags_of(key) & {WARM_UP}) for key in cases}))


def _departures(point: Settings, defaults: Settings) -> Settings:
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in point.items()
        if name not in defaults or value != defaults[name]
    }
