"""A spec's [problems] table, and making its problems where they are needed."""

import glob
import hashlib
import warnings
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from linsup_dist import checks
from linsup_dist.errors import InputError, LinSupError, did_you_mean
from linsup_dist.functions import check_keywords
from linsup_dist.problems.files import parse_problem, read_problem
from linsup_dist.problems.files.source import MAX_BYTES, read_bytes
from linsup_dist.problems.generate import family_parameters, generate
from linsup_dist.problems.problem import Problem
from linsup_dist.problems.targets import TotalVariation, make_target, target_settings
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.methods import Highs
from linsup_dist.statuses import Status
from linsup_dist.store import keys
from linsup_dist.store.keys import key_of, seed_of
from linsup_dist.store.plan import Grid, Settings, Versions
from linsup_dist.sweep.grids import (
    count_points,
    expand,
    function_versions,
    plain_values,
    zipped_names,
)
from linsup_dist.sweep.spec_file import as_list, as_scalar, parse_size, refuse_repeats

MOST_DRAWS = 100
# A problem of the paper's with more entries is bounded, unless it has very few rows.
_MOST_ENTRIES_SCREENED = 1_000_000
_FAMILY_KEYS = ("family", "size", "replicates")
_FILE_KEYS = ("files", "relax", "replicates")
_SUFFIXES = (".gz", ".mps", ".lp", ".npz", ".mat")


@dataclass(frozen=True)
class Drawn:
    problem: Problem
    seed: int
    draw: int


@dataclass(frozen=True)
class TargetChoice:
    name: str = ""  # empty to keep the problem's own objective
    settings: Settings = field(default_factory=dict)

    def on(self, problem: Problem) -> Problem:
        if not self.name:
            return problem
        return problem.with_target(make_target(self.name, problem, self.settings))


@dataclass(frozen=True)
class Generated:
    key: str
    label: str
    sweep_seed: int
    family: str
    rows: int
    cols: int
    parameters: Settings
    target: TargetChoice

    @property
    def references(self) -> list[str]:
        """The users' functions in it."""
        return [name for name in (self.family, self.target.name) if ":" in name]

    @property
    def own(self) -> bool:
        return ":" in self.family

    def stand_in(self) -> Problem:
        """A problem of this size, for estimates. A user's family may be slow, so is not run."""
        if self.own:
            problem = generate(rows=self.rows, cols=self.cols)
            return problem.with_target(TotalVariation([self.cols])) if self.target.name else problem
        problem = generate(self.family, rows=self.rows, cols=self.cols, seed=0, **self.parameters)
        return self.target.on(problem)

    def packed(self) -> "Generated":
        return self

    def make(self, replicate: int) -> Drawn:
        """The seed leaves out the family's parameters, so that they are compared on like draws."""
        for draw in range(MOST_DRAWS):
            seed = seed_of(self.sweep_seed, self.rows, self.cols, replicate, draw)
            problem = generate(
                self.family, rows=self.rows, cols=self.cols, seed=seed, **self.parameters
            )
            if self.family != "censor" or _is_bounded(problem):
                return Drawn(self.target.on(problem), seed, draw)
        raise LinSupError(f"{MOST_DRAWS} draws of size {self.label} were unbounded; use more rows")


@dataclass(frozen=True)
class FromFile:
    key: str
    label: str
    sweep_seed: int
    path: str
    digest: str
    relax: bool
    target: TargetChoice
    data: bytes | None = None  # filled in for the journey to a worker

    own = False

    @property
    def references(self) -> list[str]:
        return [self.target.name] if ":" in self.target.name else []

    @property
    def content(self) -> str:
        """`relax` only lets a file in; it never changes a file that was let in without it."""
        return key_of(self.sweep_seed, self.digest)

    def stand_in(self) -> Problem:
        return self.target.on(read_problem(self.path, relax=self.relax))

    def packed(self) -> "FromFile":
        data = read_bytes(Path(self.path), MAX_BYTES)
        if hashlib.sha256(data).hexdigest() != self.digest:
            raise LinSupError(f"{self.path} changed during the run")
        return replace(self, path=Path(self.path).name, data=data)

    def make(self, replicate: int, problem: Problem | None = None) -> Drawn:
        assert self.data is not None
        if problem is None:
            # The reader's remarks were shown once already, when the sweep was planned.
            with warnings.catch_warnings(action="ignore"):
                problem = self.target.on(parse_problem(self.data, self.path, relax=self.relax))
        return Drawn(problem, seed_of(self.sweep_seed, "file", replicate), 0)


Instance = Generated | FromFile


@dataclass(frozen=True)
class Problems:
    family: str  # empty for files
    grid: Grid
    # By size or file, one for each point of the grid; None where that is zipped to other sizes.
    instances: dict[str, list[Instance | None]]


def count_sources(table: dict[str, Any], folder: Path) -> tuple[int, int]:
    """How many sizes or files there are, and points of the family's grid. It reads no file."""
    if "size" not in table and "files" not in table:
        for key in table:
            if (hint := did_you_mean(key, ["size", "files"])).startswith("did"):
                raise InputError(f"unknown key {key!r}; {hint}")
        raise InputError('give size, as in size = ["80x100"], or files, as in files = "lps/*.mps"')
    parameters = {k: v for k, v in table.items() if k not in (*_FAMILY_KEYS, *_FILE_KEYS, "zip")}
    linked = [name for name in _zipped(table) if name in parameters]
    points = count_points(parameters, linked)
    if "files" in table:
        return len(_matching_files(table["files"], folder)), points
    sizes = as_list("size", table["size"])
    return len(set(map(parse_size, sizes)) if "size" in _zipped(table) else sizes), points


def problems_of(table: dict[str, Any], seed: int, folder: Path, versions: Versions) -> Problems:
    """It adds the versions of the functions that the table names."""
    if "files" in table:
        return _files(table, seed, folder, versions)
    return _family(table, seed, versions)


def _family(table: dict[str, Any], seed: int, versions: Versions) -> Problems:
    family = table.get("family", "censor")
    sizes = [parse_size(size) for size in as_list("size", table["size"])]
    labels = [f"{rows}x{cols}" for rows, cols in sizes]
    given = {name: value for name, value in table.items() if name not in _FAMILY_KEYS}
    linked = _zipped(table)
    wanted: set[tuple[str, int]] | None = None
    if "size" in linked:
        # Sizes stay a dimension of their own, and each takes only its own cases.
        linked.remove("size")
        columns = [[as_scalar(n, value) for value in as_list(n, table[n])] for n in linked]
        rows = [tuple(values) for _, *values in zip(labels, *columns, strict=True)]
        refuse_repeats("the zip with size", list(zip(labels, rows, strict=True)))
        cases = list(dict.fromkeys(rows))
        given |= {name: [case[n] for case in cases] for n, name in enumerate(linked)}
        wanted = {(label, cases.index(row)) for label, row in zip(labels, rows, strict=True)}
    else:
        refuse_repeats("size", labels)

    grid, points = _parameter_grid(family, given, linked, versions)
    numbered = {name: list(range(len(values))) for name, values in grid.varied.items()}
    case_of = replace(grid, varied=numbered).column(linked[0]) if linked else [0] * grid.size  # type: ignore[arg-type]
    instances: dict[str, list[Instance | None]] = {}
    for label, size in dict(zip(labels, sizes, strict=True)).items():
        instances[label] = []
        for (point, parameters, target), case in zip(points, case_of, strict=True):
            code = [name for name in (family, target.name) if ":" in name]
            key = keys.instance_key(seed, family, size, point, grid.defaults, code, versions)
            instance = Generated(key, label, seed, family, *size, parameters, target)
            instances[label].append(instance if wanted is None or (label, case) in wanted else None)
    return Problems(family, grid, instances)


def _files(table: dict[str, Any], seed: int, folder: Path, versions: Versions) -> Problems:
    for name in table.keys() & set(_FAMILY_KEYS) - set(_FILE_KEYS):
        raise InputError(f"files and {name} both choose the problems; keep one")
    given = {name: value for name, value in table.items() if name not in _FILE_KEYS}
    grid, points = _parameter_grid("", given, _zipped(table), versions)
    relax = checks.flag("relax", table.get("relax", False))
    instances: dict[str, list[Instance | None]] = {}
    for label, path in _labelled(_matching_files(table["files"], folder)).items():
        digest = hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()
        instances[label] = []
        for point, _, target in points:
            file = FromFile("", label, seed, str(path), digest, relax, target)
            key = file.content
            if target.name:
                key = keys.instance_key(seed, key, (0, 0), point, {}, [target.name], versions)
            instances[label].append(replace(file, key=key))
    return Problems("", grid, instances)


def _zipped(table: dict[str, Any]) -> list[str]:
    fixed = {*_FAMILY_KEYS, *_FILE_KEYS} - {"size"}
    return zipped_names(table.get("zip"), {k: v for k, v in table.items() if k not in fixed})


def _parameter_grid(
    family: str, given: dict[str, Any], linked: list[str], versions: Versions
) -> tuple[Grid, list[tuple[Settings, Settings, TargetChoice]]]:
    """The grid, and for each point: all its values, the family's, and its target."""
    given = {name: value for name, value in given.items() if name != "zip"}
    defaults = family_parameters(family) if family else {}
    # A family's own parameter of that name keeps it.
    choice: Settings = {} if "target" in defaults else {"target": None}
    targets = {}
    for name in as_list("target", given.get("target")) if choice else ():
        if name not in (None, "none"):
            if not isinstance(name, str):
                raise InputError(f'target must be a name or "module:function", not {name!r:.60}')
            targets[name] = target_settings(name)
            versions.update(function_versions(name, targets[name]))
            for setting in targets[name].keys() & {*defaults, *_FAMILY_KEYS, *_FILE_KEYS, "target"}:
                raise InputError(
                    f"{setting} is a setting of the target {name!r} and of the problems; rename one"
                )
    of_targets = {name: value for each in targets.values() for name, value in each.items()}
    known = defaults | choice | of_targets
    for name in given.keys() - known.keys():
        hint = did_you_mean(name, [*known, *(_FAMILY_KEYS if family else _FILE_KEYS), "zip"])
        raise InputError(
            f"unknown key {name!r}{f' for the family {family!r}' * bool(family)}; {hint}"
        )
    check_keywords(f"the family {family!r}", given.keys() & defaults.keys(), defaults)
    for name, settings in targets.items():
        check_keywords(f"the target {name!r}", given.keys() & settings.keys(), settings)

    def clean(point: Settings) -> Settings:
        in_use = defaults | choice | targets.get(str(point.get("target")), {})
        return in_use | {
            name: float(value) if type(value) is int and type(in_use[name]) is float else value
            for name, value in point.items()
            if name in in_use
        }

    first, own = choice, set(of_targets)
    if ":" in family:
        versions.update(function_versions(family, defaults))
        own.update(defaults)
    else:
        first = plain_values(defaults) | keys.FIRST_PARAMETERS.get(family, {}) | choice
    grid, points = expand(given, known, clean, first=first, own=own, linked=linked)
    found, needs = [], []
    for point in points:
        name = str(point.get("target") or "") if choice else ""
        target = TargetChoice(name, {k: point[k] for k in targets.get(name, ()) if k in point})
        found.append((point, {k: point[k] for k in defaults if k in point}, target))
        needs.append(
            [n for f in (family, name) for n in keys.function_needs(f, grid.implicit, versions)]
        )
    return replace(grid, needs=needs if any(needs) else []), found


def _matching_files(patterns: object, folder: Path) -> list[Path]:
    found: list[Path] = []
    for pattern in as_list("files", patterns):
        if not isinstance(pattern, str | Path):
            raise InputError(f'files must be a pattern like "lps/*.mps", not {pattern!r:.60}')
        pattern = str(Path(pattern).expanduser())
        if (folder / pattern).is_file():
            names = [pattern]
        else:
            names = glob.glob(pattern, root_dir=folder, recursive=True)
        paths = sorted(path for name in names if (path := folder / name).is_file())
        if not paths:
            raise InputError(f"no file matches {pattern!r}, looking from {folder}")
        found += paths
    return list(dict.fromkeys(found))


def _labelled(paths: list[Path]) -> dict[str, Path]:
    """Each file's name without its suffixes, or as much of its path as tells it from the rest."""
    labels = {path: _bare_name(path) for path in paths}
    for depth in range(1, 1 + max(len(path.parts) for path in paths)):
        uses = Counter(labels.values())
        labels |= {p: "/".join(p.parts[-depth:]) for p, label in labels.items() if uses[label] > 1}
    # A name that is not valid Unicode could not be stored.
    return {label.encode(errors="backslashreplace").decode(): p for p, label in labels.items()}


def _bare_name(path: Path) -> str:
    while path.suffix.lower() in _SUFFIXES:
        path = path.with_suffix("")
    return path.name


def _is_bounded(problem: Problem) -> bool:
    """With x ≥ 0, positive column sums s bound x, since s·x ≤ Σb. Failing that, ask simplex."""
    from linsup_dist.solvers.dispatch import solve_locally

    rows, cols = problem.shape
    if rows * cols > _MOST_ENTRIES_SCREENED or np.all(problem.A.sum(axis=0) > 0):
        return True
    return solve_locally(problem, Highs(), RunOptions()).status == Status.OPTIMAL
