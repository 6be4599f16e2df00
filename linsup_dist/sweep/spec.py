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
from linsup_dist.store.union import MOST_CELLS
from linsup_dist.sweep.cases import NOT_SETTINGS, Case, MethodSpec, check_name, method_spec
from linsup_dist.sweep.grids import count_points
from linsup_dist.sweep.instances import Problems, count_sources, problems_of
from linsup_dist.sweep.plugins import Plugin, install, read_plugin
from linsup_dist.sweep.spec_file import (
    as_list,
    as_table,
    is_list,
    jsonable,
    read_spec_file,
    refuse_repeats,
)

_KEYS = ("seed", "reference", "timeout", "plugins", "problems", "methods")


@dataclass(frozen=True)
class Spec:
    table: dict[str, Any]  # as it was given
    seed: int
    reference: str  # a method's name, or empty
    timeout: float | None
    plugins: list[Plugin]
    problems: Problems
    methods: dict[str, MethodSpec]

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
    for key in table.keys() - set(_KEYS):
        raise InputError(f"unknown key {key!r}; {did_you_mean(key, _KEYS)}")
    seed = checks.integer("seed", table.get("seed", 0), at_least=0)
    timeout = table.get("timeout")
    if timeout is not None:
        timeout = checks.real("timeout", timeout, above=0, at_most=1e9)
    if "problems" not in table:
        raise InputError('the spec has no problems; add [problems] with size = ["80x100"]')
    problem_table = as_table("problems", table["problems"])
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
    _check_size(method_tables, replicates, family_points)

    plugins = _plugins(table.get("plugins", []), folder)
    with _within("[problems]"):
        problems = problems_of(problem_table, seed, folder)
    methods = _methods(method_tables, replicates, reference, problems)
    spec = Spec(jsonable(table), seed, reference, timeout, plugins, problems, methods)
    _check_waiting(spec)
    return spec


def _method_tables(value: object) -> dict[str, dict[str, Any]]:
    tables = as_table("methods", value)
    if not tables:
        raise InputError('the spec has no methods; add [methods.linsup] with solver = "linsup"')
    for name, table in tables.items():
        check_name(name)
        if not isinstance(table, Mapping):
            raise InputError(f"{name} is directly under [methods]; put it under [methods.NAME]")
    refuse_repeats("[methods], letter case aside,", [name.casefold() for name in tables])
    return {name: as_table(f"methods.{name}", table) for name, table in tables.items()}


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
    tables: dict[str, dict[str, Any]], replicates: dict[str, list[int]], family_points: int
) -> None:
    cells = family_points * sum(
        len(replicates[name])
        * max(replicates[name])
        * count_points({key: value for key, value in table.items() if key not in NOT_SETTINGS})
        for name, table in tables.items()
    )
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
    install(plugins)
    return plugins


def _methods(
    tables: dict[str, dict[str, Any]],
    replicates: dict[str, list[int]],
    reference: str,
    problems: Problems,
) -> dict[str, MethodSpec]:
    methods: dict[str, MethodSpec] = {}
    for name in sorted(tables, key=lambda name: name != reference):
        reference_key = methods[reference].cases[0].key if reference in methods else ""
        with _within(f"[methods.{name}]"):
            method = methods[name] = method_spec(tables[name], replicates[name], reference_key)
            if name == reference and len(method.cases) > 1:
                listed = next(key for key, values in method.grid.varied.items() if len(values) > 1)
                raise InputError(f"the reference is one run per problem; give {listed} one value")
            for shared in method.grid.varied.keys() & problems.grid.varied.keys():
                raise InputError(f"{shared} is a list here and in [problems]; rename one")
    return {name: methods[name] for name in tables}


def _check_waiting(spec: Spec) -> None:
    """Whatever a trial waits for must be run."""
    waits = {
        name: {awaited for case in method.cases for awaited in spec.awaited(case)}
        for name, method in spec.methods.items()
    }
    for name, others in waits.items():
        with _within(f"[methods.{name}]"):
            for other in sorted(others):
                checks.choice("stop_after method", other, spec.methods)
                counts = spec.methods[name].replicates, spec.methods[other].replicates
                for label, ours, theirs in zip(spec.problems.instances, *counts, strict=True):
                    if ours > theirs:
                        raise InputError(
                            f"it stops by the results of {other!r}, which has {theirs} replicates "
                            f"of {label}, not {ours}; give that method at least as many"
                        )
    try:
        TopologicalSorter(waits).prepare()
    except CycleError as error:
        circle = " waits for ".join(map(repr, reversed(error.args[1])))
        raise InputError(f"{circle}; remove a stop_after") from None


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
