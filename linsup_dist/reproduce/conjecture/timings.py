"""From a store's trials to each contender's time to each error, and the trials still wanted.

At each size a contender's effort is raised until every problem is within the loosest error, then
the next. All choices follow from the recorded trials, so an interrupted search resumes.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from statistics import geometric_mean
from typing import NamedTuple

import xarray as xr

from linsup_dist.report.method_results import MethodTrials, json_attribute, read_methods
from linsup_dist.reproduce.conjecture.contenders import (
    PROBLEMS,
    REFERENCE,
    TARGETS,
    Contender,
    contenders,
    memory_needed,
    shape_of,
)
from linsup_dist.reproduce.evidence import FEASIBLE
from linsup_dist.reproduce.measurements import PROBLEM, values_of
from linsup_dist.statuses import Status

USABLE_MEMORY = 0.85
# Once a run has taken this share of the cap, each level is tried on one problem before the rest.
_COSTLY = 0.01
_LONGEST_RISE = 4


class State(StrEnum):
    REACHED = "reached"
    CAPPED = "capped"
    MISSED = "not reached"  # at the highest level, within the cap
    SKIPPED = "capped at a smaller size"
    TOO_LARGE = "too little memory"
    MISSING = "not run"


class Run(NamedTuple):
    size: str
    problem: int
    level: int
    seconds: float
    error: float  # infinite unless the point is feasible
    capped: bool


class Step(NamedTuple):
    """A level of effort to run on a size's first problems."""

    name: str
    size: str
    level: int
    problems: int


@dataclass(frozen=True)
class Timing:
    """One contender's times to one error at one size: bounds, by problem."""

    state: State
    level: int = 0
    bounds: dict[int, tuple[float, float]] = field(default_factory=dict)

    @property
    def seconds(self) -> list[float]:
        """The measured ones."""
        return [least for least, most in self.bounds.values() if least == most]

    @property
    def mean(self) -> float:
        """Geometric. Without all the problems there is none: it would favour the easy ones."""
        return geometric_mean(self.seconds) if self.reached else math.nan

    @property
    def reached(self) -> bool:
        return self.state is State.REACHED


class Timings:
    """`runs` are by contender's name, and `memory` is the machine's, in bytes."""

    def __init__(
        self, runs: Mapping[str, Sequence[Run]], sizes: Sequence[str], cap: float, memory: float
    ) -> None:
        self.sizes, self.cap, self.contenders = sizes, cap, contenders(cap)
        self.steps: list[Step] = []
        self._room = USABLE_MEMORY * memory
        self._timings: dict[tuple[str, str, float], Timing] = {}
        for contender in self.contenders:
            self._follow(contender, runs.get(contender.name, []))

    @classmethod
    def of(
        cls, results: xr.DataTree, sizes: Sequence[str] = (), cap: float | None = None
    ) -> "Timings":
        """By default, for the sizes and the cap that the results have."""
        methods, cap = read_methods(results), cap or recorded_cap(results)
        assert cap is not None
        runs = {c.name: _runs(methods, c, cap) for c in contenders(cap) if c.name in methods}
        machines = json_attribute(results, "provenance", [])
        gib = max((machine.get("memory_gib", math.inf) for machine in machines), default=math.inf)
        return cls(runs, sizes or values_of(methods[REFERENCE].frame, "size"), cap, gib * 2**30)

    def __call__(self, contender: Contender, size: str, target: float) -> Timing:
        return self._timings[contender.name, size, target]

    def _follow(self, contender: Contender, runs: Sequence[Run]) -> None:
        targets = list(TARGETS)
        earlier: tuple[int, int] | None = None  # a smaller matrix's entries, and its first level
        costly = waiting = False
        for size in self.sizes:
            here, entries = [run for run in runs if run.size == size], math.prod(shape_of(size))
            found = {t: Timing(State.MISSING if t in targets else State.SKIPPED) for t in TARGETS}
            if not here and memory_needed(contender.settings, size) > self._room:
                found = dict.fromkeys(TARGETS, Timing(State.TOO_LARGE))
            elif targets and not waiting:
                start = contender.first_level(earlier[1], entries / earlier[0]) if earlier else 0
                climb = _Climb(contender, here, start, self.cap)
                found |= {target: climb.to(target) for target in targets}
                if waiting := climb.waiting:
                    count = 1 if costly and not climb.at(climb.level) else PROBLEMS
                    self.steps.append(Step(contender.name, size, climb.level, count))
                if found[TARGETS[0]].reached:
                    earlier = entries, found[TARGETS[0]].level
                targets = [t for t in targets if found[t].state is not State.CAPPED]
                costly = any(run.seconds > _COSTLY * self.cap for run in here)
            self._timings |= {(contender.name, size, t): found[t] for t in TARGETS}


def recorded_cap(results: xr.DataTree) -> float | None:
    """None unless these are results of the conjecture."""
    if not {REFERENCE, "linsup-ams"} <= results.children.keys():
        return None
    return float(json_attribute(results.children["linsup-ams"], "settings", {})["time_limit"])


def _runs(methods: Mapping[str, MethodTrials], contender: Contender, cap: float) -> list[Run]:
    """The trials that ended, on problems whose optimum is proved."""
    reference = methods[REFERENCE].frame
    solved = reference.loc[reference["status"] == Status.OPTIMAL, PROBLEM]
    levels = {value: level for level, value in enumerate(contender.levels)}
    runs = []
    for trial in methods[contender.name].finished.merge(solved, on=PROBLEM).to_dict("records"):
        if (level := levels.get(trial[contender.effort])) is not None:
            counts = trial["proximity"] <= FEASIBLE and trial["relative_error"] >= 0
            error = trial["relative_error"] if counts else math.inf
            capped = trial["status"] == Status.TIME_LIMIT and trial.get("time_limit", cap) == cap
            runs.append(
                Run(trial["size"], trial["replicate"], level, trial["seconds"], error, capped)
            )
    return runs


@dataclass
class _Climb:
    """One contender's way up its levels at one size. `waiting`: it lacks runs at `level`."""

    contender: Contender
    runs: Sequence[Run]
    level: int
    cap: float
    waiting: bool = False
    _level_before: int = -1

    def at(self, level: int) -> list[Run]:
        return [run for run in self.runs if run.level == level]

    def to(self, target: float) -> Timing:
        state = self._rise_to(target)
        if state is State.MISSING:
            return Timing(state)
        bounds = {run.problem: (self.cap, math.inf) for run in self.at(self.level) if run.capped}
        for run in sorted(self.runs, key=lambda run: -run.seconds):
            if run.error <= target:
                bounds[run.problem] = run.seconds, run.seconds
        return Timing(state, self.level, bounds)

    def _rise_to(self, target: float) -> State:
        top = len(self.contender.levels) - 1
        while not self.waiting:
            missed = [run for run in self.at(self.level) if run.error > target]
            if not missed and len(self.at(self.level)) >= PROBLEMS:
                return State.REACHED
            if any(run.capped for run in missed):
                return State.CAPPED
            if not missed:
                self.waiting = True
            elif self.level == top:
                return State.MISSED
            else:
                rise = self._levels_needed(target)
                self._level_before, self.level = self.level, min(self.level + rise, top)
        return State.MISSING

    def _levels_needed(self, target: float) -> int:
        """The fewest that could do, since too many would overstate the contender's time.

        Only the first problem is consulted, so that later runs on the others change no choice.
        """
        errors = {run.level: run.error for run in self.runs if run.problem == 0}
        before, now = (errors.get(level, math.inf) for level in (self._level_before, self.level))
        slowest, fall = self.contender.fall
        if before < math.inf and 0 < now < math.inf:
            # The fall mostly slows as α grows, so its last rate bounds the next.
            last = (before / now) ** (1 / (self.level - self._level_before))
            fall = min(max(last, slowest), fall)
        excess = max(min(now, 1.0) / target, 1.0)
        return min(max(math.ceil(math.log(excess) / math.log(fall)), 1), _LONGEST_RISE)
