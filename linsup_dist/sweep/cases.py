"""A spec's [methods.NAME] table, checked and expanded into cases."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers import registry
from linsup_dist.solvers.solver import Solver
from linsup_dist.store import keys
from linsup_dist.store.plan import Grid, Settings, Versions
from linsup_dist.sweep.grids import (
    expand,
    function_versions,
    parameters_of,
    plain_values,
    zipped_names,
)
from linsup_dist.sweep.method_metrics import MethodMetrics, Metric
from linsup_dist.sweep.spec_file import as_list, as_scalar, is_list

REFERENCE = "reference"
TOLERANCE_FLOOR = 1e-20  # under tol = "reference", since simplex's proximity can be exactly 0
STOP_AFTER_FACTOR = 1.25
_OF_EVERY_METHOD = ("solver", "replicates", "trace", "keep_x")
# Unless a user's solver has a parameter of that name.
NOT_SETTINGS = (*_OF_EVERY_METHOD, "metrics", "warm_up", "zip")


@dataclass(frozen=True)
class Case:
    """A solver with one value for each of its settings."""

    key: str
    solver: str
    settings: Settings
    options: Settings  # when to stop, where to start and where to run
    traced: int  # as in a Record
    keep_x: bool
    warm_up: bool = False
    metrics: tuple[Metric, ...] = ()
    dimensions: tuple[str, ...] = ()  # names that no metric may take

    @property
    def references(self) -> list[str]:
        """The users' functions in it."""
        metrics = [metric.reference for metric in self.metrics if ":" in metric.reference]
        return _functions(self.solver, self.settings) + metrics

    @cached_property
    def method(self) -> Solver:
        return registry.make_method(self.solver, self.settings)

    @property
    def own(self) -> bool:
        return ":" in self.solver

    @property
    def threads(self) -> int:
        return int(self.options.get("threads") or 1)

    @property
    def distributed(self) -> bool:
        return bool(self.options.get("distributed"))

    @property
    def needs_reference(self) -> bool:
        return self.options.get("tol") == REFERENCE

    @property
    def stop_after(self) -> str:
        return str(self.options.get("stop_after") or "")

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "method"}


@dataclass(frozen=True)
class MethodSpec:
    solver: str
    grid: Grid
    cases: list[Case]  # one for each point of the grid
    replicates: list[int]  # one count for each size or file
    metrics: dict[str, list[str]]  # each with the names of the versions that it needs


@dataclass(frozen=True)
class Surroundings:
    """What a method takes from the rest of its spec."""

    names: list[str]  # of all methods
    reference: str
    metrics: list[Any]  # those of every method
    metric_settings: dict[str, Any]
    problem_dims: list[str]
    versions: Versions  # each method adds to them
    methods: dict[str, MethodSpec] = field(default_factory=dict)  # all that it may wait for


def method_spec(table: dict[str, Any], replicates: list[int], spec: Surroundings) -> MethodSpec:
    solver = _solver(table)
    lists = {name: list(value) for name, value in table.items() if is_list(value)}
    of_solver = registry.solver_settings(solver, table | lists)
    options = _options_of(solver)
    built_in = options | ({} if ":" in solver else registry.solver_settings(solver))
    whole = [name for name in NOT_SETTINGS if name in _OF_EVERY_METHOD or name not in of_solver]
    extras = {name: value for name, value in table.items() if name in whole}
    given = spec.metric_settings | {
        name: value for name, value in table.items() if name not in whole
    }
    metrics = MethodMetrics(
        [spec.metrics, extras.get("metrics", [])], given, built_in, spec.versions
    )
    known = metrics.defaults | of_solver | options
    for name in given.keys() - known.keys():
        if name in keys.FIRST_OPTIONS:
            raise InputError(f"{name} has no effect on the solver {solver!r}; remove it")
        raise InputError(f"unknown key {name!r}; {did_you_mean(name, [*known, *NOT_SETTINGS])}")
    trace = RunOptions(trace=as_scalar("trace", extras.get("trace", False))).trace  # type: ignore[arg-type]
    traced = -1 if trace is True else int(trace)
    keep_x, warm_up = (checks.flag(name, extras.get(name, False)) for name in ("keep_x", "warm_up"))

    own = set(metrics.given)
    for function in _functions(solver, {k: v for k, v in table.items() if k in built_in}):
        defaults = parameters_of(function)
        spec.versions.update(function_versions(function, defaults))
        own.update(defaults.keys() - options.keys())
    solves: list[tuple[Settings, Settings]] = []

    def clean(point: Settings) -> Settings:
        settings = {k: v for k, v in point.items() if k in of_solver and k not in options}
        settings = registry.canonical_settings(solver, settings)
        limits = _clean_options(options | {k: v for k, v in point.items() if k in options}, spec)
        solves.append((plain_values(settings), limits))
        return {name: point[name] for name in metrics.given} | settings | limits

    frozen = (
        keys.FIRST_OPTIONS
        if ":" in solver
        else keys.FIRST_OPTIONS | keys.FIRST_SETTINGS.get(solver, {})
    )
    first = {name: frozen.get(name, value) for name, value in plain_values(built_in).items()}
    linked = zipped_names(extras.get("zip"), given)
    of_metrics = metrics.labels(but={*given, *of_solver, *options})
    grid, points = expand(
        given, known, clean, first=first, own=own, linked=linked, of_metrics=of_metrics
    )
    dimensions = (*spec.problem_dims, *grid.varied)
    metrics.check_names(dimensions)

    cases, needs = [], []
    waits = _Waits(spec)
    implicit = [name for name in grid.implicit if name not in options]  # the sweep gives those
    for point, (settings, limits) in zip(points, solves, strict=True):
        code = _functions(solver, settings)
        of_code = [n for each in code for n in keys.function_needs(each, implicit, spec.versions)]
        needs.append(of_code + waits.needs(limits))
        base = keys.case_key(solver, settings | limits, first, code, spec.versions)
        measured = metrics.at(point)
        key = keys.tagged(base, [metric.tag for metric in measured] + [keys.WARM_UP] * warm_up)
        case = Case(key, solver, settings, limits, traced, keep_x, warm_up, measured, dimensions)
        if case.distributed:
            from linsup_dist.rowblocks import check_method

            check_method(case.method, distributed=True)
        cases.append(case)
    grid = replace(grid, needs=needs if any(needs) else [])
    return MethodSpec(solver, grid, cases, replicates, metrics.needs)


def _solver(table: dict[str, Any]) -> str:
    if "solver" not in table:
        misspelt = [key for key in table if did_you_mean(key, ["solver"]).startswith("did")]
        if misspelt:
            raise InputError(f"unknown key {misspelt[0]!r}; did you mean 'solver'?")
        raise InputError('it names no solver; add a line like solver = "linsup"')
    solver = table["solver"]
    if not isinstance(solver, str):
        raise InputError(f"solver must be one name, not {solver!r:.60}; give each its own table")
    return solver


def _functions(solver: str, settings: Mapping[str, Any]) -> list[str]:
    """A user's solver, or else the users' functions among a built-in one's settings."""
    if ":" in solver:
        return [solver]
    roles = _roles(solver)
    values = [
        value for name in roles if name in settings for value in as_list(name, settings[name])
    ]
    return [value for value in values if isinstance(value, str) and ":" in value]


@cache
def _roles(solver: str) -> list[str]:
    declared = registry.declared_settings(solver)
    return [name for name, setting in declared.items() if "role" in setting.metadata]


def _options_of(solver: str) -> Settings:
    """With their defaults."""
    heeded = registry.run_options_of(solver)
    options: Settings = {name: getattr(RunOptions, name) for name in heeded}
    if "x0" in options:
        options["x0"] = "tens"
    if "threads" in options:
        options["distributed"] = False
    return options | ({"stop_after": None} if "time_limit" in options else {})


class _Waits:
    """The versions of the methods whose results set a case's stopping rule."""

    def __init__(self, spec: Surroundings) -> None:
        self._spec = spec
        self._needs: dict[str, list[str]] = {}

    def needs(self, options: Settings) -> list[str]:
        found = []
        if options.get("tol") == REFERENCE:
            found += self._of(keys.REFERENCE, self._spec.reference)
        if name := options.get("stop_after"):
            found += self._of(keys.stop_after_name(str(name)), str(name))
        return found

    def _of(self, need: str, name: str) -> list[str]:
        if need not in self._needs:
            method = self._spec.methods[name]
            cases = [case.key for case in method.cases]
            self._spec.versions[need] = keys.awaited_version(need, cases)
            inherited = (each for needs in method.grid.needs for each in needs)
            self._needs[need] = [need, *dict.fromkeys(inherited)]
        return self._needs[need]


def _clean_options(options: Settings, spec: Surroundings) -> Settings:
    numbers: dict[str, Any] = {
        name: value for name, value in options.items() if name not in ("distributed", "stop_after")
    }
    if isinstance(tol := options.get("tol"), str):
        if tol != REFERENCE:
            raise InputError(f'tol must be a number, "reference" or "none", not {tol!r}')
        if spec.reference not in spec.methods:
            raise InputError(
                'tol = "reference" needs another method as the reference; '
                'name it at the top of the spec, as in reference = "simplex"'
            )
        del numbers["tol"]
    if "x0" in options and not isinstance(options["x0"], str):
        raise InputError('in a sweep, x0 is "tens" or "random", or else "zeros"')
    if "distributed" in options:
        checks.flag("distributed", options["distributed"])
    if options.get("stop_after") is not None:
        checks.choice("stop_after method", options["stop_after"], spec.names)
    checked = RunOptions(**numbers)
    return options | {name: getattr(checked, name) for name in numbers}
