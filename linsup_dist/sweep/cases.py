"""A spec's [methods.NAME] table, checked and expanded into cases."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from linsup_dist import checks
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.functions import keyword_defaults, load_function
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.methods import HIGHS_ALGORITHMS, Method
from linsup_dist.solvers.registry import canonical_settings, make_method, solver_settings
from linsup_dist.store.journal import PRIVATE
from linsup_dist.store.plan import Grid, Settings
from linsup_dist.sweep.grids import departures, expand, key_of
from linsup_dist.sweep.spec_file import as_scalar

REFERENCE = "reference"
TOLERANCE_FLOOR = 1e-20  # under tol = "reference", since simplex's proximity can be exactly 0
STOP_AFTER_FACTOR = 1.25
NOT_SETTINGS = ("solver", "replicates", "trace", "keep_x")

_LINSUP_OPTIONS: Settings = {
    "tol": RunOptions.tol,
    "max_sweeps": RunOptions.max_sweeps,
    "time_limit": None,
    "relative_change": None,
    "x0": "tens",
    "threads": 1,
    "distributed": False,
    "stop_after": None,
}
_HIGHS_OPTIONS: Settings = {"time_limit": None, "stop_after": None}
_MOST_NAME_BYTES = 200


class Metric(NamedTuple):
    reference: str  # or a built-in's name
    settings: Settings
    tag: str  # names its numbers in a record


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
        values = (self.solver, *self.settings.values(), *(m.reference for m in self.metrics))
        return [value for value in values if isinstance(value, str) and ":" in value]

    @cached_property
    def method(self) -> Method:
        return make_method(self.solver, self.settings)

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


def check_name(name: str) -> None:
    """The name becomes a folder, and a node of a DataTree."""
    if (
        not name.strip(". ")
        or not name.isprintable()
        or len(name.encode()) > _MOST_NAME_BYTES
        or set(name) & set("/\\")
        or name.startswith("__")
        or name.casefold() in (PRIVATE, "zarr.json", ".zgroup", ".zattrs", ".zarray", ".zmetadata")
    ):
        raise InputError(
            f"{name!r:.60} cannot name a method's folder in the store; "
            "choose a short name with no slash and no leading underscore"
        )


def method_spec(table: dict[str, Any], replicates: list[int], reference_key: str) -> MethodSpec:
    """`reference_key` is the key of the reference's case; empty if there is none to use."""
    if "solver" not in table:
        misspelt = [key for key in table if did_you_mean(key, ["solver"]).startswith("did")]
        if misspelt:
            raise InputError(f"unknown key {misspelt[0]!r}; did you mean 'solver'?")
        raise InputError('it names no solver; add a line like solver = "linsup"')
    solver = table["solver"]
    if not isinstance(solver, str):
        raise InputError(f"solver must be one name, not {solver!r:.60}; give each its own table")
    own_defaults = solver_settings(solver)
    option_defaults = _options_of(solver)
    defaults = own_defaults | option_defaults
    given = {name: value for name, value in table.items() if name not in NOT_SETTINGS}
    for name in given.keys() - defaults.keys():
        if name in _LINSUP_OPTIONS:
            raise InputError(f"{name} has no effect on the solver {solver!r}; remove it")
        raise InputError(f"unknown key {name!r}; {did_you_mean(name, [*defaults, *NOT_SETTINGS])}")
    trace = RunOptions(trace=as_scalar("trace", table.get("trace", False))).trace  # type: ignore[arg-type]
    keep_x = checks.flag("keep_x", table.get("keep_x", False))

    def clean(point: Settings) -> Settings:
        options = option_defaults | {k: v for k, v in point.items() if k in option_defaults}
        settings = {k: v for k, v in point.items() if k not in option_defaults}
        return canonical_settings(solver, settings) | _clean_options(options, reference_key)

    grid, points = expand(given, defaults, clean)
    cases = []
    for point in points:
        options = {k: v for k, v in point.items() if k in option_defaults}
        identity = departures(point, grid.defaults)
        if options.get("tol") == REFERENCE:
            identity["tol"] = f"{REFERENCE} {reference_key}"
        settings = {k: v for k, v in point.items() if k not in option_defaults}
        traced = -1 if trace is True else int(trace)
        case = Case(key_of(solver, identity), solver, settings, options, traced, keep_x)
        if case.distributed:
            from linsup_dist.rowblocks import check_method

            check_method(case.method, distributed=True)
        cases.append(case)
    return MethodSpec(solver, grid, cases, replicates)


def _options_of(solver: str) -> Settings:
    if ":" in solver:
        # tol sets a user's solver's status; it gets the limits only if it has such parameters.
        wanted = {"tol", *keyword_defaults(load_function(solver), after=1)}
        names = ["tol", "max_sweeps", "time_limit"]
        options = {name: _LINSUP_OPTIONS[name] for name in names if name in wanted}
        return options | (_HIGHS_OPTIONS if "time_limit" in wanted else {})
    return _HIGHS_OPTIONS if solver in HIGHS_ALGORITHMS else _LINSUP_OPTIONS


def _clean_options(options: Settings, reference_key: str) -> Settings:
    numbers: dict[str, Any] = {
        name: value for name, value in options.items() if name not in ("distributed", "stop_after")
    }
    if isinstance(tol := options.get("tol"), str):
        if tol != REFERENCE:
            raise InputError(f'tol must be a number, "reference" or "none", not {tol!r}')
        if not reference_key:
            raise InputError(
                'tol = "reference" needs another method as the reference; '
                'name it at the top of the spec, as in reference = "simplex"'
            )
        del numbers["tol"]
    if "x0" in options and not isinstance(options["x0"], str):
        raise InputError('in a sweep, x0 is "tens" or "random"')
    if "distributed" in options:
        checks.flag("distributed", options["distributed"])
    if not isinstance(options.get("stop_after"), str | None):
        raise InputError(f"stop_after must name a method, not {options['stop_after']!r}")
    checked = RunOptions(**numbers)
    return options | {name: getattr(checked, name) for name in numbers}
