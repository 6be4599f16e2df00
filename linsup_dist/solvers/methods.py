"""The solvers that users name."""

from dataclasses import dataclass
from typing import TypeAlias

from linsup_dist import checks
from linsup_dist.errors import InputError
from linsup_dist.linsup.method import Superiorization
from linsup_dist.problems.problem import Problem
from linsup_dist.projections.ams import AMS
from linsup_dist.runs.options import RunOptions
from linsup_dist.runs.parts import name_of
from linsup_dist.runs.result import Result
from linsup_dist.settings import Settings, setting
from linsup_dist.solvers.solver import Composite, Solver, memory_for, refuse_target
from linsup_dist.solvers.wrappers import Plain, Polished, Scaled, Splitting

HIGHS_ALGORITHMS = ("dual-simplex", "primal-simplex", "interior-point", "pdlp")

Method: TypeAlias = Solver


@dataclass(frozen=True, kw_only=True)
class LinSup(Superiorization, Composite):
    """Linear superiorization. The defaults are the paper's algorithm.

    Iteration k takes N steps x ← x − step · α^ℓ · c/‖c‖, each raising ℓ by one, then one pass of
    the basic algorithm, then clips x to its bounds.

    Args:
        alpha: The kernel, in (0, 1). Nearer 1 gives a lower objective and a longer run.
        N: Steps per iteration; 0 is plain feasibility seeking.
        schedule: "atl2" first sets ℓ to a random integer between k and ℓ; "consecutive" does not;
            "restart" sets it back every `restart` iterations. Or a function of k: the whole step.
        basic: AMS(), SAP(), BIP(), ART3(), ARM(), DROP(), or a function (problem, x, k) → x.
        step: The length of the first step.
        N_growth: Iteration k takes N + ⌊N_growth · k⌋ steps, and never fewer than none.
        perturbation: A function (problem, x, k) → x, in place of the steps.
        settle: End the perturbations once the objective varies by less than this fraction.
        spend_steps: Do not stop at a feasible point until the steps are spent.
        scaling: Equilibrate the rows and columns first.
        adaptive: Take scaling, step lengths and restarts from the problem, for general LPs.
        polish: Go on from LinSup's point to the exact optimum and its duals.
    """

    scaling: bool = setting(False, "Equilibrate the problem", checks.flag)
    adaptive: bool = setting(False, "Fit scaling, steps and restarts to the problem", checks.flag)
    polish: bool = setting(False, "Go on to the exact optimum", checks.flag)

    def __post_init__(self) -> None:
        super().__post_init__()
        parts = (self.basic, self.schedule, self.N_growth, self.perturbation, self.spend_steps)
        if self.adaptive and parts != (AMS(), "atl2", 0, None, False):
            raise InputError(
                "adaptive LinSup has its own basic algorithm and schedule; leave basic, "
                "relaxation, order, schedule, N_growth, perturbation and spend_steps at their "
                "defaults, or turn adaptive off"
            )

    def resolved(self) -> Solver:
        rough = (Splitting if self.adaptive else Scaled if self.scaling else Plain)(self)
        return Polished(rough) if self.polish else rough

    @property
    def label(self) -> str:
        own = [part for part in (self.perturbation, self.schedule) if callable(part)]
        steps = name_of(own[0]) if own else f"alpha {self.alpha:g}, N {self.N}"
        how = "adaptive" if self.adaptive else f"{steps}, {self.algorithm.name}"
        return f"LinSup, {how}" + (", polished" if self.polish else "")


@dataclass(frozen=True)
class Highs(Settings):
    """HiGHS on one thread: "dual-simplex", "primal-simplex", "interior-point" or "pdlp"."""

    algorithm: str = "dual-simplex"

    def __post_init__(self) -> None:
        checks.choice("HiGHS algorithm", self.algorithm, HIGHS_ALGORITHMS)

    def check(self, problem: Problem) -> None:
        refuse_target(self.label, problem)

    def solve(self, problem: Problem, options: RunOptions) -> Result:
        from linsup_dist.solvers.highs import solve_highs  # HiGHS is slow to import

        return solve_highs(problem, self, options)

    def peak_bytes(self, problem: Problem) -> int:
        return memory_for(problem, 15, 128)

    @property
    def label(self) -> str:
        return f"HiGHS {self.algorithm}"
