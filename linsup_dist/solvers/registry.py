"""Solvers by name, with flat settings, as specs and the command line give them."""

from collections.abc import Mapping
from dataclasses import Field, dataclass, field
from functools import cache, partial
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.functions import check_keywords
from linsup_dist.linsup.method import BASIC_ALGORITHMS
from linsup_dist.runs.parts import Part, is_own, name_of
from linsup_dist.settings import flat_fields
from linsup_dist.solvers.hildreth import Hildreth
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS, Highs, LinSup
from linsup_dist.solvers.own_solver import SHARED_OPTIONS, OwnSolver
from linsup_dist.solvers.solver import Solver

_ALL_OPTIONS = ("tol", "max_sweeps", "time_limit", "relative_change", "x0", "threads")
_SPEC_KEYS = ("solver", "replicates", "trace", "keep_x", "metrics", "warm_up", "zip", "stop_after")


@dataclass(frozen=True)
class _Entry:
    kind: Any
    heeds: tuple[str, ...]  # of the RunOptions
    fixed: dict[str, Any] = field(default_factory=dict)


SOLVERS = {
    "linsup": _Entry(LinSup, _ALL_OPTIONS),
    "linsup-polish": _Entry(LinSup, _ALL_OPTIONS, {"polish": True}),
    "hildreth": _Entry(Hildreth, ("tol", "max_sweeps", "time_limit", "threads")),
    **{name: _Entry(Highs, ("time_limit",), {"algorithm": name}) for name in HIGHS_ALGORITHMS},
}


@cache
def declared_settings(solver: str) -> dict[str, Field[Any]]:
    """A built-in solver's settings, with those of every basic algorithm if it takes one."""
    declared = dict(flat_fields(SOLVERS[solver].kind))
    for kind in BASIC_ALGORITHMS.values() if "basic" in declared else ():
        declared |= {name: f for name, f in flat_fields(kind).items() if name not in declared}
    return declared


def solver_settings(solver: str, given: Mapping[str, Any] = {}) -> dict[str, Any]:
    """Every setting that the solver takes, with its default.

    The users' functions in `given`, where a value may be a list, add their keyword parameters.
    """
    if is_own(solver):
        part = Part("solver", solver)
        settings = part.settings | ({"rng": None} if part.is_random and "rng" in given else {})
        return {name: settings[name] for name in settings if name not in SHARED_OPTIONS}
    defaults = _defaults(checks.choice("solver", solver, SOLVERS))
    return defaults | {k: v for k, v in own_parameters(solver, given).items() if k not in defaults}


def own_parameters(solver: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the users' functions among a built-in solver's settings, with their defaults."""
    parameters: dict[str, Any] = {}
    for _, part in _own_parts(solver, given):
        parameters |= {k: v for k, v in part.settings.items() if k not in parameters}
    return parameters


def run_options_of(solver: str) -> tuple[str, ...]:
    """The RunOptions that the solver heeds. tol sets the status of a user's solver."""
    if not is_own(solver):
        return SOLVERS[checks.choice("solver", solver, SOLVERS)].heeds
    wanted = Part("solver", solver).settings
    return ("tol", *(name for name in ("max_sweeps", "time_limit") if name in wanted))


def make_method(solver: str, settings: Mapping[str, Any]) -> Solver:
    known = solver_settings(solver, settings)
    check_keywords(f"the solver {solver!r}", settings, known)
    return (
        OwnSolver(solver, known | dict(settings)) if is_own(solver) else _built(solver, settings)[0]
    )


def canonical_settings(solver: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings with defaults filled in, types cleaned, and those with no effect left out."""
    known = solver_settings(solver, settings)
    settings = {name: value for name, value in settings.items() if name in known}
    check_keywords(f"the solver {solver!r}", settings, known)
    return known | settings if is_own(solver) else _built(solver, settings)[1]


@cache
def _defaults(solver: str) -> dict[str, Any]:
    fixed = SOLVERS[solver].fixed
    defaults = {name: fixed.get(name, f.default) for name, f in declared_settings(solver).items()}
    return defaults | ({"basic": defaults["basic"].name.lower()} if "basic" in defaults else {})


def _own_parts(solver: str, given: Mapping[str, Any]) -> list[tuple[str, Part]]:
    return [
        (name, Part(declared.metadata["role"], value))
        for name, declared in declared_settings(solver).items()
        if name in given and "role" in declared.metadata
        for value in (given[name] if isinstance(given[name], list | tuple) else [given[name]])
        if is_own(value)
    ]


def _built(solver: str, settings: Mapping[str, Any]) -> tuple[Solver, dict[str, Any]]:
    """The solver, and the flat settings that have an effect on it."""
    entry, defaults, parts = SOLVERS[solver], _defaults(solver), dict(_own_parts(solver, settings))
    keywords = _keywords(parts, settings)
    values: dict[str, Any] = defaults | {
        name: None if value == "none" and defaults[name] is None else value  # TOML has no null
        for name, value in settings.items()
        if name not in keywords
    }
    for name, value in entry.fixed.items():
        if values.get(name, value) != value:
            raise InputError(f"the solver {solver!r} always has {name} = {value}; choose another")
    if "restart" in settings.keys() - keywords.keys() and "schedule" not in settings:
        raise InputError('restart has no effect without schedule = "restart"; add that line')
    names = {name: values[name] for name in parts}
    for name, part in parts.items():
        bound = {keyword: settings[keyword] for keyword in part.settings if keyword in settings}
        values[name] = partial(part.function, **bound) if bound else part.function

    objects: list[Any] = []
    if "basic" in values and "basic" not in parts:
        names["basic"] = checks.choice(
            "basic algorithm", str(values["basic"]).lower(), BASIC_ALGORITHMS
        )
        values["basic"] = _from_values(BASIC_ALGORITHMS[names["basic"]], values)
        objects.append(values["basic"])
    objects.insert(0, method := _from_values(entry.kind, values, entry.fixed))
    effective = {
        name: getattr(each, name)
        for each in objects
        for idle in [each.idle()]
        for name in flat_fields(each)
        if name not in idle
    }
    if "order" in defaults and "order" not in effective and values["order"] != defaults["order"]:
        raise InputError(
            f"the basic algorithm {names['basic']} cannot take the order "
            f"{name_of(values['order'])}; give each its own method"
        )
    for name, part in parts.items():
        # A schedule's N is its own, as its alpha is.
        taken = {*effective, *_ALL_OPTIONS, *_SPEC_KEYS} - ({"N"} if name == "schedule" else set())
        for keyword in sorted(part.settings.keys() & taken):
            raise part.fault(f"has a parameter {keyword!r}, which is a setting too; rename it")
    return method, effective | names | keywords


def _from_values(kind: Any, values: Mapping[str, Any], fixed: Mapping[str, Any] = {}) -> Any:
    return kind(**{name: values[name] for name in flat_fields(kind)} | dict(fixed))


def _keywords(parts: Mapping[str, Part], settings: Mapping[str, Any]) -> dict[str, Any]:
    """The values of the users' parameters. Functions that share a name share its value."""
    keywords: dict[str, Any] = {}
    for part in parts.values():
        part.check_complete(settings)
        for name, default in part.settings.items():
            value = settings.get(name, default)
            if repr(keywords.setdefault(name, value)) != repr(value):
                raise part.fault(
                    f"shares the parameter {name!r} with another function, but not its default; "
                    "give it a value, or rename one"
                )
    return keywords
