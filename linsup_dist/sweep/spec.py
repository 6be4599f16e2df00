"""A sweep's spec, checked in full before any cluster starts."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError, did_you_mean
from linsup_dist.store import keys
from linsup_dist.store.names import check_method_name
from linsup_dist.store.plan import Versions
from linsup_dist.store.union import MOST_CELLS
from linsup_dist.sweep.cases import (
    NOT_SETTINGS,
    REFERENCE,
    Case,
    MethodSpec,
    Surroundings,
    method_spec,
)
from linsup_dist.sweep.grids import count_points
from linsup_dist.sweep.instances import Problems, count_sources, problems_of
from linsup_dist.sweep.method_metrics import metric_defaults
from linsup_dist.sweep.plugins import Plugin, read_plugin
from linsup_dist.sweep.spec_file import (
    as_list,
    as_table,
    is_list,
    jsonable,
    read_spec_file,
    refuse_repeats,
    with_ranges,
)
from linsup_dist.sweep.user_code import UserCode, gather

_KEYS = ("seed", "reference", "timeout", "plugins", "metrics", "problems", "methods")


@dataclass(frozen=True)
class Spec:
    table: dict[str, Any]  # as it was given
    seed: int
    reference: str  # a method's name, or empty
    timeout: float | None
    plugins: list[Plugin]
    problems: Problems
    methods: dict[str, MethodSpec]
    code: UserCode
    versions: Versions

    def awaited(self, case: Case) -> list[str]:
        """The methods whose results on a problem set this case's stopping rule."""
        return [name for name in (case.needs_reference * self.reference, case.stop_after) if name]


SpecLike = str | os.PathLike[str] | Mapping[str, Any] | Spec


def load_spec(spec: SpecLike) -> Spec:
    """Paths in a spec start from its file's folder; in a dict, from the current folder."""
    if isinstance(spec, Spec):
        return spec
    if isinstance(spec, Mapping):
        return _checked(as_table("the spec", spec), Path.cwd())
    if not isinstance(spec, str | os.PathLike):
        raise InputError(f"a spec is a TOML file's path or a dict, not {type(spec).__name__}")
    path = Path(spec).expanduser()
    with _within(str(path)):
        return _checked(read_spec_file(path), path.absolute().parent)


def _checked(table: dict[str, Any], folder: Path) -> Spec:
    plugins = _plugins(table.get("plugins", []), folder)
    table, code = gather(table, plugins)
    with code.active():
        return _with_code(table, folder, plugins, code)


def _with_code(table: dict[str, Any], folder: Path, plugins: list[Plugin], code: UserCode) -> Spec:
    of_metrics = [
        name for each in metric_defaults(table.get("metrics", [])).values() for name in each
    ]
    for key in table.keys() - {*_KEYS, *of_metrics}:
        raise InputError(f"unknown key {key!r}; {did_you_mean(key, [*_KEYS, *of_metrics])}")
    metric_settings = with_ranges({k: v for k, v in table.items() if k not in _KEYS})
    seed = checks.integer("seed", table.get("seed", 0), at_least=0)
    timeout = table.get("timeout")
    if timeout is not None:
        timeout = checks.real("timeout", timeout, above=0, at_most=1e9)
    if "problems" not in table:
        raise InputError('the spec has no problems; add [problems] with size = ["80x100"]')
    problem_table = as_table("problems", table["problems"])
    with _within("[problems]"):
        problem_table = with_ranges(problem_table)
    method_tables = _method_tables(table.get("methods", {}))
    reference = ""
    if table.get("reference") is not None:
        reference = checks.choice("reference", table["reference"], method_tables)

    with _within("[problems]"):
        sources, family_points = count_sources(problem_table, folder)
        common = _replicates(problem_table.get("replicates", 1), sources, problem_table)
    replicates = {}
    for name, method in method_tables.items():
        with _within(f"[methods.{name}]"):
            given = method.get("replicates")
            counts = common if given is None else _replicates(given, sources, problem_table)
            replicates[name] = counts
    _check_size(method_tables, metric_settings, replicates, family_points)

    versions: Versions = {}
    with _within("[problems]"):
        problems = problems_of(problem_table, seed, folder, versions)
    around = Surroundings(
        names=list(method_tables),
        reference=reference,
        metrics=table.get("metrics", []),
        metric_settings=metric_settings,
        problem_dims=list(problems.grid.varied),
        versions=versions,
    )
    methods = _methods(method_tables, replicates, around)
    spec = Spec(
        jsonable(table), seed, reference, timeout, plugins, problems, methods, code, versions
    )
    _check_waiting(spec)
    return spec


def _method_tables(value: object) -> dict[str, dict[str, Any]]:
    tables = as_table("methods", value)
    if not tables:
        raise InputError('the spec has no methods; add [methods.linsup] with solver = "linsup"')
    for name, table in tables.items():
        check_method_name(name)
        if not isinstance(table, Mapping):
            raise InputError(f"{name} is directly under [methods]; put it under [methods.NAME]")
    refuse_repeats("[methods], letter case aside,", [name.casefold() for name in tables])
    found = {}
    for name, table in tables.items():
        table = as_table(f"methods.{name}", table)
        with _within(f"[methods.{name}]"):
            found[name] = with_ranges(table)
    return found


def _replicates(value: object, sources: int, problem_table: dict[str, Any]) -> list[int]:
    counts = [checks.integer("replicates", n, at_least=0) for n in as_list("replicates", value)]
    if is_list(value) and "files" in problem_table:
        raise InputError("with files, replicates is one count for all")
    if is_list(value) and len(counts) != sources:
        raise InputError(
            f"replicates has {len(counts)} counts for {sources} sizes; "
            "give one count, or one per size"
        )
    if not any(counts):
        raise InputError("replicates must be at least 1 for some size")
    return counts if is_list(value) else counts * sources


def _check_size(
    tables: dict[str, dict[str, Any]],
    shared: dict[str, Any],
    replicates: dict[str, list[int]],
    family_points: int,
) -> None:
    cells = 0
    for name, table in tables.items():
        settings = shared | {key: value for key, value in table.items() if key not in NOT_SETTINGS}
        linked = table["zip"] if is_list(table.get("zip")) else []  # checked with the method
        points = count_points(settings, [key for key in settings if key in list(linked)])
        cells += family_points * len(replicates[name]) * max(replicates[name]) * points
    if cells > MOST_CELLS:
        raise InputError(
            f"the grid has {cells:,} cells, and the limit is {MOST_CELLS:,}; "
            "shorten its lists, or split it over several stores"
        )


def _plugins(paths: object, folder: Path) -> list[Plugin]:
    plugins = []
    for path in as_list("plugins", paths) if paths else []:
        if not isinstance(path, str | Path):
            raise InputError(f'plugins must list files, as in ["my_file.py"], not {path!r:.60}')
        plugins.append(read_plugin(folder / Path(path).expanduser()))
    refuse_repeats("plugins", [plugin.module for plugin in plugins])
    return plugins


def _methods(
    tables: dict[str, dict[str, Any]], replicates: dict[str, list[int]], around: Surroundings
) -> dict[str, MethodSpec]:
    for name in _in_waiting_order(tables, around.reference):
        with _within(f"[methods.{name}]"):
            method = around.methods[name] = method_spec(tables[name], replicates[name], around)
            if name == around.reference and len({keys.base_of(c.key) for c in method.cases}) > 1:
                listed = next(
                    key
                    for key, values in method.grid.varied.items()
                    if len(values) > 1 and key not in around.metric_settings
                )
                raise InputError(f"the reference is one run per problem; give {listed} one value")
            for shared in method.grid.varied.keys() & around.problem_dims:
                raise InputError(f"{shared} is a list here and in [problems]; rename one")
    return {name: around.methods[name] for name in tables}


def _in_waiting_order(tables: dict[str, dict[str, Any]], reference: str) -> list[str]:
    """Each method after those whose results it stops by, since their keys go into its own."""
    waits = {}
    for name, table in tables.items():
        with _within(f"[methods.{name}]"):
            tols, awaited = (as_list(key, table.get(key)) for key in ("tol", "stop_after"))
        if name != reference and any(isinstance(tol, str) and tol == REFERENCE for tol in tols):
            awaited.append(reference)
        waits[name] = [other for other in awaited if isinstance(other, str) and other in tables]
    try:
        return list(TopologicalSorter(waits).static_order())
    except CycleError as error:
        circle = " waits for ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"{circle}; remove a stop_after") from None


def _check_waiting(spec: Spec) -> None:
    """Whatever a trial waits for must be run."""
    waits = {
        name: {awaited for case in method.cases for awaited in spec.awaited(case)}
        for name, method in spec.methods.items()
    }
    for name, others in waits.items():
        with _within(f"[methods.{name}]"):
            for other in sorted(others):
                counts = spec.methods[name].replicates, spec.methods[other].replicates
                for label, ours, theirs in zip(spec.problems.instances, *counts, strict=True):
                    if ours > theirs:
                        raise InputError(
                            f"it stops by the results of {other!r}, which has {theirs} replicates "
                            f"of {label}, not {ours}; give that method at least as many"
                        )


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
