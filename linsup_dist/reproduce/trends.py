"""The two claims that a quantity moves one way as problems grow."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import stats

from linsup_dist.report.estimates import CONFIDENCE, number_text
from linsup_dist.report.method_results import converged
from linsup_dist.reproduce.evidence import (
    FEWEST_OF_A_SIZE,
    NEAR_TIE,
    SIGNIFICANCE,
    Finding,
    Verdict,
    all_of,
    size_text,
)
from linsup_dist.reproduce.measurements import Measurements, row_count, select, values_of

FEWEST_SIZES = 3


@dataclass(frozen=True)
class Slope:
    """On log–log axes, with its confidence interval."""

    value: float
    low: float
    high: float

    @classmethod
    def theil_sen(cls, rows: pd.Series, values: pd.Series) -> "Slope":
        with np.errstate(invalid="ignore"):  # nearly all values tied leave no interval
            fit = stats.theilslopes(np.log(values), np.log(rows), CONFIDENCE)
        return cls(fit.slope, *np.nan_to_num([fit.low_slope, fit.high_slope]))

    def __str__(self) -> str:
        return f"{self.value:.2f} ({self.low:.2f} to {self.high:.2f})"


@dataclass
class _Trend:
    """Whether a variable rises (sign 1) or falls (sign -1) by more than the factor `margin`."""

    variable: str
    sign: int
    margin: float
    verdicts: list[Verdict] = field(default_factory=list)
    slopes: dict[float, Slope] = field(default_factory=dict)
    reversals: dict[str, list[str]] = field(default_factory=dict)  # by the size that they lead to

    def judge(self, trials: pd.DataFrame) -> Finding:
        alphas, usable = values_of(trials, "alpha"), converged(trials[trials[self.variable] > 0])
        counts = usable.groupby(["size", "alpha"]).size()
        sizes = [
            size
            for size in values_of(usable, "size")
            if all(counts.get((size, alpha), 0) >= FEWEST_OF_A_SIZE for alpha in alphas)
        ]
        if len(sizes) < FEWEST_SIZES:
            return Finding(Verdict.UNDECIDED, [], "It takes three sizes with three problems each.")
        for alpha in alphas:
            runs = select(usable, alpha=alpha)
            self._judge_slope(alpha, runs[runs["size"].isin(sizes)])
            self._judge_steps(alpha, runs, SIGNIFICANCE / (len(alphas) * (len(sizes) - 1)))
        return Finding(all_of(self.verdicts), sizes, self._summary(sizes), self._details())

    def _judge_slope(self, alpha: float, runs: pd.DataFrame) -> None:
        slope = self.slopes[alpha] = Slope.theil_sen(runs["rows"], runs[self.variable])
        least, most = sorted([self.sign * slope.low, self.sign * slope.high])
        tie = np.log(self.margin) / np.ptp(np.log(runs["rows"]))
        unproved = Verdict.FAILS if most < -tie else Verdict.UNDECIDED
        self.verdicts.append(Verdict.HOLDS if least > tie else unproved)

    def _judge_steps(self, alpha: float, runs: pd.DataFrame, level: float) -> None:
        for before, after in pairwise(values_of(runs, "size")):
            first, second = (np.log(select(runs, size=s)[self.variable]) for s in (before, after))
            setback = self.sign * (first.mean() - second.mean())
            if setback <= 0:
                continue
            if min(len(first), len(second)) < FEWEST_OF_A_SIZE:
                weight = "too few problems to test"
            elif not _differ(first, second, level):
                weight = "not significant"
            else:
                clear = setback > np.log(self.margin)
                weight = "significant" if clear else "a near tie"
                self.verdicts.append(Verdict.FAILS if clear else Verdict.UNDECIDED)
            change = " to ".join(number_text(np.exp(logs.mean())) for logs in (first, second))
            self.reversals.setdefault(after, []).append(
                f"from {size_text(before)} to {size_text(after)} at α = {alpha:g} "
                f"({change}, {weight})"
            )

    @property
    def _wrong_way(self) -> str:
        return "falls" if self.sign > 0 else "rises"

    def _summary(self, sizes: list[str]) -> str:
        values = [slope.value for slope in self.slopes.values()]
        summary = f"It goes as rows to the power {min(values):.1f} to {max(values):.1f}, by α."
        if self.reversals:
            size = max(self.reversals, key=row_count)
            summary += f" At {size_text(size)} it {self._wrong_way}"
            summary += "." if size in sizes else ", on too few problems to judge."
        return summary

    def _details(self) -> str:
        slopes = "; ".join(f"{slope} at α = {alpha:g}" for alpha, slope in self.slopes.items())
        details = f"The slope on log–log axes is {slopes}."
        if steps := [step for steps in self.reversals.values() for step in steps]:
            details += f" The geometric mean {self._wrong_way} {'; '.join(steps)}."
        return details


def _differ(first: pd.Series, second: pd.Series, level: float) -> bool:
    """Welch's test."""
    moments = [m for s in (first, second) for m in (s.mean(), s.std(), len(s))]
    with np.errstate(divide="ignore", invalid="ignore"):
        return bool(stats.ttest_ind_from_stats(*moments, equal_var=False).pvalue < level)


def error_grows(data: Measurements) -> Finding:
    return _Trend("relative_error", sign=1, margin=1).judge(data.linsup("task2"))


def time_ratio_falls(data: Measurements) -> Finding:
    found = _Trend("time_ratio", sign=-1, margin=NEAR_TIE).judge(data.linsup("task2"))
    remark = "These ratios are at a fixed α, not at equal accuracy."
    return Finding(found.verdict, found.sizes, found.summary, f"{found.details} {remark}".strip())
