"""The settings of the method, and the parts that they name."""

from dataclasses import KW_ONLY, dataclass
from typing import Any

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.linsup.perturbations import (
    GradientDescent,
    LinearDescent,
    OwnPerturbation,
    Perturbation,
    Unperturbed,
)
from linsup_dist.linsup.schedules.geometric import Atl2, Consecutive, Geometric
from linsup_dist.linsup.schedules.own_schedule import OwnSchedule
from linsup_dist.linsup.schedules.restarts import Restarts
from linsup_dist.linsup.schedules.schedule import Schedule
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.ams import AMS
from linsup_dist.projections.arm import ARM
from linsup_dist.projections.art3 import ART3
from linsup_dist.projections.bip import BIP
from linsup_dist.projections.drop import DROP
from linsup_dist.projections.engine import BasicAlgorithm
from linsup_dist.projections.own_pass import OwnPass
from linsup_dist.projections.sap import SAP
from linsup_dist.rows import Vector
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import Function, Part, is_own, name_of, name_or_function
from linsup_dist.settings import Settings, setting

SCHEDULES: dict[str, Any] = {"atl2": Atl2, "consecutive": Consecutive, "restart": Restarts}
BASIC_ALGORITHMS = {kind.__name__.lower(): kind for kind in (AMS, SAP, BIP, ART3, ARM, DROP)}
_GEOMETRIC = ("alpha", "N", "step", "N_growth")


def _as_basic(name: str, value: Any, **limits: Any) -> Any:
    if isinstance(value, BasicAlgorithm):
        return value
    if isinstance(value, type) or not is_own(value):
        kinds = ", ".join(f"{kind.__name__}()" for kind in BASIC_ALGORITHMS.values())
        raise InputError(f"{name} must be {kinds} or a function (problem, x, k), not {value!r}")
    return name_or_function(name, value, **limits)


@dataclass(frozen=True)
class Superiorization(Settings):
    alpha: float = setting(0.99, "The steps' decay", checks.real, above=0, below=1)
    N: int = setting(30, "Steps per iteration", checks.integer, at_least=0, at_most=10**9)
    schedule: str | Function = setting(
        "atl2", "The steps' lengths", name_or_function, choices=SCHEDULES, role="schedule"
    )
    basic: BasicAlgorithm | Function = setting(
        AMS(), "The basic algorithm", _as_basic, choices=BASIC_ALGORITHMS, role="basic algorithm"
    )
    _: KW_ONLY
    step: float = setting(1.0, "The first step's length", checks.real, above=0)
    N_growth: float = setting(
        0.0, "Steps added per iteration", checks.real, at_least=-1000, at_most=1000
    )
    restart: int = setting(
        50, "Iterations between restarts", checks.integer, at_least=1, at_most=10**15
    )
    perturbation: Function | None = setting(
        None, "Your own, in place of the steps", name_or_function, choices=(), role="perturbation"
    )
    settle: float | None = setting(
        None, "End the steps once the objective varies this little", checks.real, above=0, below=1
    )
    spend_steps: bool = setting(False, "Go on until the steps are spent", checks.flag)

    def __post_init__(self) -> None:
        super().__post_init__()
        if callable(self.perturbation) and (self.schedule != "atl2" or self.spend_steps):
            other = "spend_steps" if self.spend_steps else f"the schedule {name_of(self.schedule)}"
            raise InputError(
                f"the perturbation {name_of(self.perturbation)} takes its own steps, "
                f"so {other} would have no effect; leave one of them out"
            )

    def idle(self) -> set[str]:
        of_rules = {name for rule in SCHEDULES.values() for name in rule._fields}
        if callable(self.perturbation):
            return {*_GEOMETRIC, *of_rules}
        if callable(self.schedule):
            return {*_GEOMETRIC, *of_rules} - {"N"}
        return of_rules - {*_GEOMETRIC, *SCHEDULES[self.schedule]._fields}

    @property
    def algorithm(self) -> BasicAlgorithm:
        return self.basic if isinstance(self.basic, BasicAlgorithm) else OwnPass(self.basic)

    def perturbation_for(self, problem: Problem, options: RunOptions, x: Vector) -> Perturbation:
        """Compiled, so that the clock can start. x is where the run does."""
        if callable(self.perturbation):
            return OwnPerturbation(Part("perturbation", self.perturbation, options.seed), problem)
        if self.N == 0 and (self.N_growth <= 0 or callable(self.schedule)):
            return Unperturbed()
        if problem.target is None:
            return LinearDescent(self._schedule(options)) if problem.c.any() else Unperturbed()
        return GradientDescent(problem.target, self._schedule(options), x)

    def _schedule(self, options: RunOptions) -> Schedule:
        if callable(self.schedule):
            return OwnSchedule(self.schedule, options, self.N)
        rule = SCHEDULES[self.schedule]
        rule = rule(*(getattr(self, name) for name in rule._fields))
        return Geometric(rule, options.seed, **{name: getattr(self, name) for name in _GEOMETRIC})
