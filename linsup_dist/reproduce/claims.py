"""The paper's claims, each with a verdict computed from the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from linsup_dist.report.method_results import converged
from linsup_dist.report.tables import Table, text_column
from linsup_dist.reproduce.best_n import gains_flatten
from linsup_dist.reproduce.evidence import (
    NEAR_TIE,
    Finding,
    Verdict,
    all_of,
    beyond_chance,
    size_text,
)
from linsup_dist.reproduce.measurements import Measurements, by_problem
from linsup_dist.reproduce.stopped_early import beats_stopped_simplex
from linsup_dist.reproduce.trends import error_grows, time_ratio_falls

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Claim:
    statement: str
    experiment: str
    rule: str
    judge: Callable[[Measurements], Finding]


def _signs(lower: pd.Series, higher: pd.Series) -> pd.Series:
    """1 where the order is as named, -1 where it is reversed, 0 for a tie, NaN without a pair."""
    return np.sign(higher - lower).mask(np.isclose(lower, higher, rtol=_ROUNDING, atol=0), 0)


def _sizes(table: pd.DataFrame | pd.Series) -> list[str]:
    return list(table.dropna().index.unique("size"))


def _lowers_objective(data: Measurements) -> Finding:
    objectives = by_problem(data.linsup("task1"), "objective", "N")
    signs = _signs(objectives[30], objectives[0])
    wins, verdict = int((signs > 0).sum()), Verdict.UNDECIDED
    if (signs < 0).any():
        verdict = Verdict.FAILS
    elif wins == signs.count() and beyond_chance(wins, len(signs)):
        verdict = Verdict.HOLDS
    return Finding(verdict, _sizes(signs), f"Lower on {wins} of {signs.count()} problems.")


def _error_falls_with_alpha(data: Measurements) -> Finding:
    errors = by_problem(data.linsup("task2"), "relative_error", "alpha").sort_index(axis=1)
    verdicts, scores, exceptions = [], [], []
    for smaller, larger in pairwise(errors.columns):
        signs = _signs(errors[larger], errors[smaller])
        wins = int((signs > 0).sum())
        verdicts.append(Verdict.HOLDS if beyond_chance(wins, len(signs)) else Verdict.UNDECIDED)
        scores.append(f"{larger:g} than at {smaller:g} on {wins} of {signs.count()}")
        for size, pairs in errors[[smaller, larger]].dropna().groupby(level="size", sort=False):
            if pairs[larger].mean() >= (1 - _ROUNDING) * pairs[smaller].mean():
                clear = beyond_chance(int((signs[size] < 0).sum()), len(pairs))
                verdicts.append(Verdict.FAILS if clear else Verdict.UNDECIDED)
                exceptions.append(f"at {size_text(size)} for α = {larger:g} (n = {len(pairs)})")
    summary = f"Lower at α = {', and at '.join(scores)} problems."
    if exceptions:
        summary += f" The mean is no lower {', '.join(exceptions)}."
    return Finding(all_of(verdicts), _sizes(errors), summary)


_TREND = (
    "Judged at each α, on at least three sizes that have three problems each. It holds if the "
    "95% interval of the Theil–Sen slope on log–log axes is on the claimed side of 0. It fails if "
    "that is on the other side, or if a step between neighbouring sizes goes the other way "
    "(Welch's test at 95%, with Bonferroni's correction)."
)
CLAIMS = (
    Claim(
        "Superiorization lowers the objective",
        "task1",
        "The paper claims this of every problem, so one exception makes it fail. It holds if it "
        "is so on every problem, and a sign test at 95% passes with those that lack a converged "
        "pair counted against it. That takes at least six.",
        _lowers_objective,
    ),
    Claim(
        "The relative error falls as α grows",
        "task2",
        "Neighbouring values of α are compared on each problem. It holds if the mean falls at "
        "every size, and a sign test at 95% passes with the problems that lack a converged pair "
        "counted against it. It fails if that test shows a rise at some size.",
        _error_falls_with_alpha,
    ),
    Claim("The relative error grows with size", "task2", _TREND, error_grows),
    Claim(
        "Gains flatten past N = 30 at every size",
        "n-table",
        "The paper does not say what gain is small, so the test is whether the gains end by "
        "N = 30. It holds if at every size each larger N has the larger mean error, on at least "
        "three sizes, and the best N does not grow with size. It fails if the best N grows (95% "
        "interval of the Theil–Sen slope) and at some size a larger N lowers the error (paired "
        "t test at 95%, with Bonferroni's correction).",
        gains_flatten,
    ),
    Claim(
        "The time ratio falls with size",
        "task2",
        f"{_TREND} A change by less than a factor of {NEAR_TIE:g}, over all sizes or in such a "
        "step, is a near tie and leaves it undecided.",
        time_ratio_falls,
    ),
    Claim(
        "LinSup beats a simplex stopped early",
        "suboptimal",
        "LinSup's lead is the time until either simplex has a point as good as LinSup's, over "
        "LinSup's time to that point, for the α that does worse. Points count at a proximity of "
        "1e-10 or less. A problem counts only if both simplexes made an iteration. The claim is "
        "about large problems, so the largest size from 2000×2500 up with six such problems "
        f"decides. It holds if the lead is above 1 on each and above {NEAR_TIE:g} in the median, "
        "and fails if simplex leads likewise. A larger problem that disagrees leaves it undecided.",
        beats_stopped_simplex,
    ),
)


def caveats(trials: pd.DataFrame) -> list[str]:
    """Sentences on the runs that are not what they were meant to be."""
    usable, remarks = converged(trials), []
    if lost := len(trials) - len(usable):
        remarks.append(
            f"{lost} of {len(trials)} LinSup runs did not reach their tolerance, failed or were "
            "not run; none counts for a claim."
        )
    if early := int(usable["cut_short"].sum()):
        remarks.append(f"{early} of {len(trials)} LinSup runs stopped with most steps unspent.")
    return remarks


def findings(data: Measurements, experiments: Sequence[str]) -> dict[Claim, Finding]:
    found = {}
    for claim in CLAIMS:
        if claim.experiment in experiments and data.has(claim.experiment):
            finding = claim.judge(data)
            details = " ".join([finding.details, *caveats(data.linsup(claim.experiment))])
            found[claim] = replace(finding, details=details.strip())
    return found


def claims_table(data: Measurements, experiments: Sequence[str]) -> Table:
    keys = ("claim", "verdict", "sizes", "evidence")
    cells = [
        [claim.statement, finding.verdict.value, finding.scope or None, finding.evidence]
        for claim, finding in findings(data, experiments).items()
    ]
    columns = [text_column(key, key.capitalize()) for key in keys]
    notes = ["A verdict speaks only for the sizes beside it, and for the paper's generator."]
    return Table.from_cells("claims", "The paper's claims", columns, cells, notes)


def rules_table(experiments: Sequence[str]) -> Table:
    columns = [text_column("claim", "Claim"), text_column("rule", "Rule")]
    cells = [[claim.statement, claim.rule] for claim in CLAIMS if claim.experiment in experiments]
    notes = ["A claim that neither holds nor fails is undecided."]
    return Table.from_cells("claim-rules", "How each claim is judged", columns, cells, notes)
