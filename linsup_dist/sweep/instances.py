"""A spec's [problems] table, and making its problems where they are needed."""

import glob
import hashlib
import warnings
from collections import Counter
from dataclasses import dataclass, replace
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
from linsup_dist.runs.options import RunOptions
from linsup_dist.solvers.methods import Highs
from linsup_dist.statuses import Status
from linsup_dist.store.plan import Grid, Settings
from linsup_dist.sweep.grids import count_points, departures, expand, key_of, seed_of
from linsup_dist.sweep.spec_file import as_list, parse_size, refuse_repeats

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
class Generated:
    key: str
    label: str
    sweep_seed: int
    family: str
    rows: int
    cols: int
    parameters: Settings

    @property
    def own(self) -> bool:
        return ":" in self.family

    def stand_in(self) -> Problem:
        """A problem of this size, for estimates. A user's family may be slow, so is not run."""
        if self.own:
            return generate(rows=self.rows, cols=self.cols)
        return generate(self.family, rows=self.rows, cols=self.cols, seed=0, **self.parameters)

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
                return Drawn(problem, seed, draw)
        raise LinSupError(f"{MOST_DRAWS} draws of size {self.label} were unbounded; use more rows")


@dataclass(frozen=True)
class FromFile:
    key: str
    label: str
    sweep_seed: int
    path: str
    digest: str
    relax: bool
    data: bytes | None = None  # filled in for the journey to a worker

    own = False

    def stand_in(self) -> Problem:
        return read_problem(self.path, relax=self.relax)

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
                problem = parse_problem(self.data, self.path, relax=self.relax)
        return Drawn(problem, seed_of(self.sweep_seed, "file", replicate), 0)


Instance = Generated | FromFile


@dataclass(frozen=True)
class Problems:
    family: str  # empty for files
    grid: Grid
    instances: dict[str, list[Instance]]  # by size or file, one for each point of the grid


def count_sources(table: dict[str, Any], folder: Path) -> tuple[int, int]:
    """How many sizes or files there are, and points of the family's grid. It reads no file."""
    if "files" in table:
        return len(_matching_files(table["files"], folder)), 1
    if "size" not in table:
        for key in table:
            if (hint := did_you_mean(key, ["size", "files"])).startswith("did"):
                raise InputError(f"unknown key {key!r}; {hint}")
        raise InputError('give size, as in size = ["80x100"], or files, as in files = "lps/*.mps"')
    parameters = {name: value for name, value in table.items() if name not in _FAMILY_KEYS}
    return len(as_list("size", table["size"])), count_points(parameters)


def problems_of(table: dict[str, Any], seed: int, folder: Path) -> Problems:
    return _files(table, seed, folder) if "files" in table else _family(table, seed)


def _family(table: dict[str, Any], seed: int) -> Problems:
    family = table.get("family", "censor")
    defaults = family_parameters(family)
    given = {name: value for name, value in table.items() if name not in _FAMILY_KEYS}
    for name in given.keys() - defaults.keys():
        hint = did_you_mean(name, [*defaults, *_FAMILY_KEYS])
        raise InputError(f"unknown key {name!r} for the family {family!r}; {hint}")
    check_keywords(f"the family {family!r}", given, defaults)

    def clean(point: Settings) -> Settings:
        return defaults | {
            name: float(value) if type(value) is int and type(defaults[name]) is float else value
            for name, value in point.items()
        }

    grid, points = expand(given, defaults, clean)
    sizes = [parse_size(size) for size in as_list("size", table["size"])]
    labels = [f"{rows}x{cols}" for rows, cols in sizes]
    refuse_repeats("size", labels)
    instances: dict[str, list[Instance]] = {label: [] for label in labels}
    for label, size in zip(labels, sizes, strict=True):
        for point in points:
            key = key_of(seed, family, size, departures(point, grid.defaults))
            instances[label].append(Generated(key, label, seed, family, *size, point))
    return Problems(family, grid, instances)


def _files(table: dict[str, Any], seed: int, folder: Path) -> Problems:
    for name in table.keys() - set(_FILE_KEYS):
        if name in _FAMILY_KEYS:
            raise InputError(f"files and {name} both choose the problems; keep one")
        raise InputError(f"unknown key {name!r}; {did_you_mean(name, _FILE_KEYS)}")
    relax = checks.flag("relax", table.get("relax", False))
    instances: dict[str, list[Instance]] = {}
    for label, path in _labelled(_matching_files(table["files"], folder)).items():
        digest = hashlib.sha256(read_bytes(path, MAX_BYTES)).hexdigest()
        # `relax` only lets a file in; it never changes a file that was let in without it.
        instances[label] = [FromFile(key_of(seed, digest), label, seed, str(path), digest, relax)]
    return Problems("", Grid({}, {}, [], {}), instances)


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
