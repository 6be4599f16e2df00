"""The algorithms that are timed, and the setting by which each trades time for accuracy."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from linsup_dist.problems.generate import generate
from linsup_dist.problems.problem import Problem
from linsup_dist.reproduce.evidence import FEASIBLE
from linsup_dist.solvers.registry import make_method, solver_settings

TARGETS = (0.1, 0.01, 0.001)  # relative errors
PROBLEMS = 3
REFERENCE = "optimum"
REFERENCE_SETTINGS = {"solver": "hildreth", "polish": True}
LINSUP, HIGHS, POLISH, HILDRETH = "LinSup", "HiGHS", "polish", "Hildreth"

_ALPHAS = [1 - float(f"{0.1 * 2 ** (-k / 2):.2g}") for k in range(27)]
_SHORTEST_LIMIT = 1e-3


@dataclass(frozen=True)
class Contender:
    """`levels` are the values of the setting `effort`, from quick to accurate.

    From one level to the next, the error is expected to fall by a factor within `fall`.
    """

    name: str
    label: str
    group: str
    settings: Mapping[str, Any]
    effort: str
    levels: Sequence[float]
    fall: tuple[float, float] = (math.inf, math.inf)

    def first_level(self, earlier: int, growth: float) -> int:
        """Where to start, from the level that sufficed for a matrix `growth` times smaller."""
        if self.effort == "time_limit":  # time grows at least about as the matrix does
            return min(earlier + int(2 * math.log2(growth)) - 1, len(self.levels) - 1)
        return earlier if self.effort == "alpha" else 0

    def level_text(self, level: int) -> str:
        if len(self.levels) == 1:
            return ""
        form = {"alpha": "α = {:g}", "gap": "gap {:g}", "time_limit": "limit {:.2g} s"}
        return form[self.effort].format(self.levels[level])


def contenders(cap: float) -> list[Contender]:
    def linsup(label: str, **basic: Any) -> Contender:
        settings = {"solver": "linsup", "N": 30, "tol": FEASIBLE, "max_sweeps": 10**9, **basic}
        # From 4000x5000 up, BIP's second iterate can be feasible, which the paper's rule ends on.
        settings |= {"spend_steps": True, "time_limit": cap}
        name, alphas = f"linsup-{basic['basic']}", [round(alpha, 12) for alpha in _ALPHAS]
        return Contender(name, f"LinSup, {label}", LINSUP, settings, "alpha", alphas, (1.46, 2.4))

    def highs(solver: str, label: str, fall: float | None = None) -> Contender:
        """With a `fall`, it is feasible long before its end, and is also stopped earlier."""
        count = max(int(2 * math.log2(cap / _SHORTEST_LIMIT)), 0) if fall else 0
        limits = [*(float(f"{cap * 2 ** (-k / 2):.3g}") for k in range(count, 0, -1)), cap]
        falls = (fall or math.inf,) * 2
        return Contender(solver, label, HIGHS, {"solver": solver}, "time_limit", limits, falls)

    alone = {"solver": "linsup-polish", "x0": "zeros", "max_sweeps": 0}
    hildreth = {"solver": "hildreth", "tol": FEASIBLE, "time_limit": cap}
    return [
        linsup("AMS", basic="ams"),
        linsup("SAP", basic="sap", strings=8),
        linsup("BIP", basic="bip", blocks=8, extrapolate=True),
        Contender("hildreth", "Hildreth", HILDRETH, hildreth, "gap", [*TARGETS, 1e-4]),
        Contender("polish", "polish without LinSup", POLISH, alone, "time_limit", [cap]),
        highs("dual-simplex", "HiGHS dual simplex"),
        highs("primal-simplex", "HiGHS primal simplex", fall=2.8),
        highs("interior-point", "HiGHS interior point", fall=10),
        highs("pdlp", "HiGHS PDLP"),
    ]


def shape_of(size: str) -> tuple[int, int]:
    rows, cols = map(int, size.split("x"))
    return rows, cols


def memory_needed(settings: Mapping[str, Any], size: str) -> int:
    """In bytes, as a sweep estimates it."""
    solver = settings["solver"]
    own = {key: value for key, value in settings.items() if key in solver_settings(solver)}
    return make_method(solver, own).peak_bytes(_unmade_problem(size))


@cache
def _unmade_problem(size: str) -> Problem:
    rows, cols = shape_of(size)
    return generate("censor", rows=rows, cols=cols, seed=0)
