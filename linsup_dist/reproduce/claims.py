"""The paper's claims, each with a verdict computed from the data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from linsup_dist.report.estimates import CONFIDENCE, Estimate, estimate, number_text
from linsup_dist.report.method_results import CONVERGED, converged, groups, value_text
from linsup_dist.report.tables import Table, text_column
from linsup_dist.reproduce.experiments import STOPPED_SIMPLEXES
from linsup_dist.reproduce.measurements import PROBLEM, Measurements, by_problem, select, values_of
from linsup_dist.reproduce.stopped_early import all_runs
from linsup_dist.statuses import FAILED, NOT_RUN

# Six agreeing problems are the fewest that a two-sided sign test accepts at 95%.
_FEWEST_PROBLEMS = 6
_FEWEST_FOR_INTERVAL = 3
_FLAT_GAIN = 1 / 3
_FEASIBLE = 1e-10


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    TOO_FEW = "too few samples"


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    evidence: str


@dataclass(frozen=True)
class Claim:
    statement: str
    experiment: str
    rule: str
    judge: Callable[[Measurements], Finding]


def _all_of(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    if Verdict.FAILS in found:
        return Verdict.FAILS
    return Verdict.HOLDS if found == {Verdict.HOLDS} else Verdict.TOO_FEW


def _positive(low: float, high: float) -> Verdict:
    """On the claim that a quantity with this confidence interval is above 0."""
    if low > 0:
        return Verdict.HOLDS
    return Verdict.FAILS if high <= 0 else Verdict.TOO_FEW


def _on_every_problem(wins: int, count: int) -> Verdict:
    if wins < count:
        return Verdict.FAILS
    return Verdict.HOLDS if count >= _FEWEST_PROBLEMS else Verdict.TOO_FEW


def _size(size: str) -> str:
    return value_text("size", size)


def _lowers_objective(data: Measurements) -> Finding:
    pairs = by_problem(data.linsup("task1"), "objective", "N").dropna()
    wins = int((pairs[30] < pairs[0]).sum())
    return Finding(
        _on_every_problem(wins, len(pairs)), f"Lower on {wins} of {len(pairs)} problems."
    )


def _error_falls_with_alpha(data: Measurements) -> Finding:
    errors = by_problem(data.linsup("task2"), "relative_error", "alpha").sort_index(axis=1)
    verdicts, parts = [], []
    for smaller, larger in pairwise(errors.columns):
        pairs = errors[[smaller, larger]].dropna()
        wins = int((pairs[larger] < pairs[smaller]).sum())
        verdicts.append(_on_every_problem(wins, len(pairs)))
        parts.append(f"at α = {larger:g} than at {smaller:g} on {wins} of {len(pairs)} problems")
    return Finding(_all_of(verdicts), f"Lower {', and '.join(parts)}.")


def _trend_with_size(data: Measurements, variable: str, sign: int) -> Finding:
    """Whether the variable grows (sign 1) or falls (sign -1) with size, at every alpha."""
    trials = data.linsup("task2")
    alphas, usable = values_of(trials, "alpha"), converged(trials[trials[variable] > 0])
    steps = len(alphas) * max(trials["size"].nunique() - 1, 1)
    verdicts, slopes, remarks = [], [], []
    for alpha in alphas:
        runs = select(usable, alpha=alpha)
        if runs["size"].nunique() < _FEWEST_FOR_INTERVAL or len(runs) < _FEWEST_PROBLEMS:
            verdicts.append(Verdict.TOO_FEW)
            slopes.append(f"unknown at α = {alpha:g} (it takes three sizes and six problems)")
            continue
        fit = stats.theilslopes(np.log(runs[variable]), np.log(runs["rows"]), CONFIDENCE)
        verdicts.append(_positive(*sorted([sign * fit.low_slope, sign * fit.high_slope])))
        slopes.append(
            f"{fit.slope:.2f} ({fit.low_slope:.2f} to {fit.high_slope:.2f}) at α = {alpha:g}"
        )
        for before, after in pairwise(values_of(runs, "size")):
            first, second = (select(runs, size=size)[variable] for size in (before, after))
            if sign * (second.mean() - first.mean()) >= 0:
                continue
            clear = _differ(np.log(first), np.log(second), (1 - CONFIDENCE) / steps)
            verdicts += [Verdict.FAILS] if clear else []
            remarks.append(
                f"from {_size(before)} to {_size(after)} at α = {alpha:g} "
                f"({number_text(first.mean())} to {number_text(second.mean())}, "
                f"{'significant' if clear else 'not significant'})"
            )
    evidence = f"The slope on log–log axes is {'; '.join(slopes)}."
    if remarks:
        evidence += f" The mean {'falls' if sign > 0 else 'rises'} {'; '.join(remarks)}."
    return Finding(_all_of(verdicts), evidence)


def _differ(first: pd.Series, second: pd.Series, level: float) -> bool:
    """Welch's test."""
    if min(len(first), len(second)) < _FEWEST_FOR_INTERVAL:
        return False
    moments = [m for s in (first, second) for m in (s.mean(), s.std(), len(s))]
    with np.errstate(divide="ignore", invalid="ignore"):
        return bool(stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue < level)


def _gains_flatten(data: Measurements) -> Finding:
    errors = by_problem(data.linsup("n-table"), "relative_error", "N")
    gains: dict[str, Estimate] = {}
    verdicts = []
    for size, table in errors.groupby(level="size", sort=False):
        # A problem that lacks any of these runs could hide a gain, so it is left out.
        table = table.loc[:, table.columns >= 30].dropna()
        gain = estimate(1 - table.min(axis=1) / table[30])
        if gain.count < _FEWEST_FOR_INTERVAL:
            verdicts.append(Verdict.TOO_FEW)
            continue
        verdicts.append(_positive(_FLAT_GAIN - gain.high, _FLAT_GAIN - gain.low))
        gains[size] = gain
    parts = [
        f"{gain.mean:.1%} ± {gain.margin:.1%} at {_size(size)} (n = {gain.count})"
        for size, gain in gains.items()
    ]
    evidence = f"The best larger N takes off {'; '.join(parts)}." if parts else ""
    if len(gains) < len(verdicts):
        evidence += f" {len(verdicts) - len(gains)} sizes have under three complete problems."
    return Finding(_all_of(verdicts), evidence.strip())


def _wins(linsup: pd.DataFrame, simplex: pd.Series) -> bool:
    """Whether some LinSup run ended at a better point than this simplex run."""
    if not np.isfinite([simplex["objective"], simplex["proximity"]]).all():
        return bool((linsup["proximity"] <= _FEASIBLE).any())
    if simplex["proximity"] > _FEASIBLE:
        return bool((linsup["proximity"] < simplex["proximity"]).any())
    lower = linsup["objective"] < simplex["objective"]
    return simplex["status"] != "optimal" and bool(
        (lower & (linsup["proximity"] <= _FEASIBLE)).any()
    )


def _beats_stopped_simplex(data: Measurements) -> Finding:
    outcomes: dict[str, list[dict[str, bool]]] = {}
    for problem, runs in groups(all_runs(data), PROBLEM):
        if runs["status"].isin([FAILED, NOT_RUN]).any():
            continue
        is_simplex = runs["method"].isin(STOPPED_SIMPLEXES)
        outcome = {
            run["run"]: _wins(runs[~is_simplex], run) for _, run in runs[is_simplex].iterrows()
        }
        outcomes.setdefault(problem["size"], []).append(outcome)
    if not outcomes:
        return Finding(Verdict.TOO_FEW, "No problem has all its runs.")
    parts = []
    decisive: list[dict[str, bool]] = []
    for size, problems in outcomes.items():
        # The claim is about large problems, so a size with enough of them overrules smaller ones.
        decisive = problems if len(problems) >= _FEWEST_PROBLEMS else decisive + problems
        wins = pd.DataFrame(problems).sum()
        scores = " and ".join(f"{name} on {won} of {len(problems)}" for name, won in wins.items())
        parts.append(f"At {_size(size)} it beats {scores}.")
    verdict = _on_every_problem(sum(all(each.values()) for each in decisive), len(decisive))
    return Finding(verdict, " ".join(parts))


_EVERY_PROBLEM = "One exception makes it fail, and it takes six problems to hold."
_TREND = (
    "At each α, the 95% interval of the Theil–Sen slope on log–log axes must exclude 0. It also "
    "fails if a step between neighbouring sizes goes the other way (Welch's test at 95%, with "
    "Bonferroni's correction)."
)
CLAIMS = (
    Claim(
        "Superiorization lowers the objective",
        "task1",
        f"Compared on each problem. {_EVERY_PROBLEM}",
        _lowers_objective,
    ),
    Claim(
        "The relative error falls as α grows",
        "task2",
        f"Neighbouring values of α are compared on each problem. {_EVERY_PROBLEM}",
        _error_falls_with_alpha,
    ),
    Claim(
        "The relative error grows with size",
        "task2",
        _TREND,
        lambda data: _trend_with_size(data, "relative_error", 1),
    ),
    Claim(
        "Gains flatten past N = 30",
        "n-table",
        "At each size, each problem's best N above 30 must take off under a third of its error "
        "at N = 30, by the 95% interval of the mean. The most in the paper's table is 18%.",
        _gains_flatten,
    ),
    Claim(
        "The time ratio falls with size",
        "task2",
        _TREND,
        lambda data: _trend_with_size(data, "time_ratio", -1),
    ),
    Claim(
        "LinSup beats a simplex stopped early",
        "suboptimal",
        "A LinSup run must end at a better point than each simplex: nearer to feasible, or with "
        "a lower objective where both proximities are at most 1e-10. Judged on the largest size "
        f"that has six problems, and all larger ones. {_EVERY_PROBLEM}",
        _beats_stopped_simplex,
    ),
)


def findings(data: Measurements, experiments: Sequence[str]) -> dict[Claim, Finding]:
    found = {}
    for claim in CLAIMS:
        if claim.experiment not in experiments or not data.has(claim.experiment):
            continue
        finding, status = claim.judge(data), data.linsup(claim.experiment)["status"]
        # Against a stopped simplex, LinSup's point counts however its run ended.
        unusable = int((~status.isin(CONVERGED)).sum())
        if unusable and claim.experiment != "suboptimal":
            remark = (
                f"{unusable} of {len(status)} runs are left out as unconverged, failed or not run."
            )
            finding = Finding(finding.verdict, f"{finding.evidence} {remark}")
        found[claim] = finding
    return found


def claims_table(data: Measurements, experiments: Sequence[str]) -> Table:
    columns = [text_column(key, key.capitalize()) for key in ("claim", "verdict", "evidence")]
    cells = [
        [claim.statement, finding.verdict.value, finding.evidence]
        for claim, finding in findings(data, experiments).items()
    ]
    notes = ["A verdict speaks only for the sizes that were run."]
    return Table.from_cells("claims", "The paper's claims", columns, cells, notes)


def rules_table(experiments: Sequence[str]) -> Table:
    columns = [text_column("claim", "Claim"), text_column("rule", "Rule")]
    cells = [[claim.statement, claim.rule] for claim in CLAIMS if claim.experiment in experiments]
    return Table.from_cells("claim-rules", "How each claim is judged", columns, cells)
