"""The settings of each solver. They hold no state, so one can serve any number of solves."""

from dataclasses import dataclass, field
from typing import Any, TypeAlias

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.projections.basic import AMS, BasicAlgorithm

SCHEDULES = ("atl2", "consecutive")
HIGHS_ALGORITHMS = ("dual-simplex", "primal-simplex", "interior-point", "pdlp")


@dataclass(frozen=True)
class LinSup:
    """Linear superiorization. The defaults are the paper's algorithm.

    Iteration k takes N steps x ← x − step · α^ℓ · c/‖c‖, each raising ℓ by one, then one pass of
    the basic algorithm, then clips x to its bounds.

    alpha: the kernel, in (0, 1). Nearer 1 gives a lower objective and a longer run.
    N: steps per iteration; 0 is plain feasibility seeking.
    schedule: "atl2" first sets ℓ to a random integer between k and ℓ; "consecutive" does not.
    basic: AMS(), SAP(...) or BIP(...).
    step: the length of the first step.
    N_growth: iteration k takes N + ⌊N_growth · k⌋ steps, and never fewer than none.
    scaling: equilibrate the rows and columns first.
    settle: end the perturbations once the objective varies by less than this fraction.
    adaptive: take scaling, step lengths and restarts from the problem, for general LPs.
    polish: go on from LinSup's point to the exact optimum and its duals.
    """

    alpha: float = 0.99
    N: int = 30
    schedule: str = "atl2"
    basic: BasicAlgorithm = field(default_factory=AMS)
    step: float = field(default=1.0, kw_only=True)
    N_growth: float = field(default=0.0, kw_only=True)
    scaling: bool = field(default=False, kw_only=True)
    settle: float | None = field(default=None, kw_only=True)
    adaptive: bool = field(default=False, kw_only=True)
    polish: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.basic, type) or not isinstance(self.basic, BasicAlgorithm):
            raise InputError(f"basic must be AMS(), SAP(...) or BIP(...), not {self.basic!r}")
        vars(self).update(
            alpha=checks.real("alpha", self.alpha, above=0, below=1),
            N=checks.integer("N", self.N, at_least=0, at_most=10**9),
            schedule=checks.choice("schedule", self.schedule, SCHEDULES),
            step=checks.real("step", self.step, above=0),
            N_growth=checks.real("N_growth", self.N_growth, at_least=-1000, at_most=1000),
            scaling=checks.flag("scaling", self.scaling),
            adaptive=checks.flag("adaptive", self.adaptive),
            polish=checks.flag("polish", self.polish),
        )
        if self.settle is not None:
            vars(self)["settle"] = checks.real("settle", self.settle, above=0, below=1)
        if self.adaptive and (self.basic, self.schedule, self.N_growth) != (AMS(), "atl2", 0):
            raise InputError(
                "adaptive LinSup has its own basic algorithm and schedule; leave basic, "
                "relaxation, order, schedule and N_growth at their defaults, or turn adaptive off"
            )


@dataclass(frozen=True)
class Highs:
    """HiGHS on one thread: "dual-simplex", "primal-simplex", "interior-point" or "pdlp"."""

    algorithm: str = "dual-simplex"

    def __post_init__(self) -> None:
        checks.choice("HiGHS algorithm", self.algorithm, HIGHS_ALGORITHMS)


@dataclass(frozen=True)
class OwnSolver:
    """A user's function, named as "module:function", with its settings."""

    reference: str
    settings: dict[str, Any]


Method: TypeAlias = LinSup | Highs | OwnSolver
