"""How the times grow, where LinSup's crosses a rival's, and the verdict on the conjecture."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from linsup_dist.report.estimates import CONFIDENCE
from linsup_dist.reproduce.conjecture.contenders import LINSUP, PROBLEMS, TARGETS, Contender
from linsup_dist.reproduce.conjecture.timings import Timings
from linsup_dist.reproduce.evidence import (
    SMALLEST_LARGE,
    Finding,
    Verdict,
    all_of,
    faster,
    near_the_margin,
    size_text,
)
from linsup_dist.reproduce.measurements import row_count
from linsup_dist.reproduce.trends import FEWEST_SIZES, Slope

_FITTED_SIZES = 4  # the largest ones: overheads flatten the growth at the smallest


@dataclass(frozen=True)
class PowerLaw:
    """value = exp(intercept) · rows^exponent."""

    exponent: Slope
    intercept: float
    sizes: list[str]

    def at(self, size: str) -> float:
        return float(math.exp(self.intercept) * row_count(size) ** self.exponent.value)

    @property
    def rows_at_one(self) -> float:
        with np.errstate(over="ignore"):
            return float(np.exp(-self.intercept / self.exponent.value))


def power_law(means: Mapping[str, float]) -> PowerLaw | None:
    """A size is one observation, since its problems share a setting and the law's misfit."""
    sizes = [size for size, mean in means.items() if math.isfinite(mean)][-_FITTED_SIZES:]
    if len(sizes) < FEWEST_SIZES:
        return None
    fit = stats.linregress(np.log([row_count(s) for s in sizes]), np.log([means[s] for s in sizes]))
    margin = stats.t.ppf((1 + CONFIDENCE) / 2, len(sizes) - 2) * fit.stderr
    return PowerLaw(Slope(fit.slope, fit.slope - margin, fit.slope + margin), fit.intercept, sizes)


def growth_of(timings: Timings, contender: Contender, target: float) -> PowerLaw | None:
    return power_law({size: timings(contender, size, target).mean for size in timings.sizes})


@dataclass(frozen=True)
class Lead:
    """At one size: bounds on a rival's time over LinSup's, on each problem that gives any."""

    least: list[float]
    most: list[float]

    @property
    def verdict(self) -> Verdict:
        return faster(self.least, self.most)

    @property
    def mean(self) -> float:
        """Geometric, and only if no time is a cap."""
        measured = self.least == self.most and len(self.least) == PROBLEMS
        return float(stats.gmean(self.least)) if measured else math.nan

    def __str__(self) -> str:
        least, most = np.median(self.least), np.median(self.most)
        bound = "" if least == most else "over "
        if least >= 1:
            return f"{bound}{_factor_text(least)}× faster"
        return f"{bound}{_factor_text(1 / most)}× slower" if most < 1 else "not known"


def _factor_text(factor: float) -> str:
    return f"{factor:.0f}" if factor >= 9.95 else f"{factor:.1f}"


class Contest:
    """LinSup, under its fastest basic algorithm, against the fastest of some rivals."""

    def __init__(self, timings: Timings, rivals: Sequence[Contender], target: float) -> None:
        linsup = [contender for contender in timings.contenders if contender.group == LINSUP]
        self.leads: dict[str, Lead] = {}
        for size in timings.sizes:
            ours, theirs = (_fastest(timings, side, size, target) for side in (linsup, rivals))
            pairs = [
                (theirs[problem][0] / ours[problem][1], theirs[problem][1] / ours[problem][0])
                for problem in sorted(ours.keys() & theirs.keys())
            ]
            # With a cap on one side, a problem says something only if the other side is below it.
            if pairs := [(a, b) for a, b in pairs if a == b or a > 1 or b < 1]:
                self.leads[size] = Lead(*map(list, zip(*pairs, strict=True)))
        self.trend = power_law({size: lead.mean for size, lead in self.leads.items()})
        complete = [size for size, lead in self.leads.items() if len(lead.least) == PROBLEMS]
        self.size = complete[-1] if complete else None  # the one that decides

    @property
    def closing(self) -> bool:
        """Whether the slower side is measurably catching up."""
        if self.trend is None:
            return False
        ahead = self.leads[self.trend.sizes[-1]].mean > 1
        return self.trend.exponent.high < 0 if ahead else self.trend.exponent.low > 0

    @property
    def verdict(self) -> Verdict:
        return Verdict.UNDECIDED if self.doubt else self.leads[self.size or ""].verdict

    @property
    def doubt(self) -> str:
        """Why there is no verdict, if so."""
        if self.size is None or len(self.leads) < FEWEST_SIZES:
            return "too few sizes"
        deciding = self.leads[self.size]
        if (verdict := deciding.verdict) == Verdict.UNDECIDED:
            return "a near tie" if deciding.least == deciding.most else "capped"
        larger = [lead for s, lead in self.leads.items() if row_count(s) > row_count(self.size)]
        if any((max(lead.most) > 1) != (verdict == Verdict.HOLDS) for lead in larger):
            return "not at all sizes"
        return "gap closing" if self.closing else ""

    @property
    def narrow(self) -> bool:
        lead = self.leads.get(self.size or "")
        return lead is not None and near_the_margin(lead.least, lead.most)

    @property
    def crossover(self) -> tuple[Verdict, str | None, str | None]:
        """The last clear order, the size from which it stays, and the last with the reverse."""
        clear = {s: v for s, lead in self.leads.items() if (v := lead.verdict) != Verdict.UNDECIDED}
        if not clear:
            return Verdict.UNDECIDED, None, None
        last = list(clear.values())[-1]
        reverse = [size for size, verdict in clear.items() if verdict != last][-1:]
        since = [s for s in clear if not reverse or row_count(s) > row_count(reverse[0])]
        return last, since[0], next(iter(reverse), None)

    @property
    def crossover_rows(self) -> float:
        """Where the measured lead last passes 1, interpolated on log–log axes."""
        points = [(row_count(s), lead.mean) for s, lead in self.leads.items() if lead.mean > 0]
        rows, leads = np.log(np.reshape(points, (-1, 2))).T
        (changes,) = np.nonzero(np.diff(leads > 0))
        if not changes.size or self.crossover[0] == Verdict.UNDECIDED:
            return math.nan
        k = changes[-1]
        share = leads[k] / (leads[k] - leads[k + 1])
        return float(np.exp(rows[k] + share * (rows[k + 1] - rows[k])))


def _fastest(
    timings: Timings, side: Sequence[Contender], size: str, target: float
) -> dict[int, tuple[float, float]]:
    fastest: dict[int, tuple[float, float]] = {}
    for contender in side:
        for problem, (least, most) in timings(contender, size, target).bounds.items():
            known = fastest.get(problem, (math.inf, math.inf))
            fastest[problem] = min(known[0], least), min(known[1], most)
    return fastest


def contests(timings: Timings) -> dict[str, dict[float, Contest]]:
    """Against each group of rivals, at each error."""
    groups: dict[str, list[Contender]] = {}
    for contender in timings.contenders:
        if contender.group != LINSUP:
            groups.setdefault(contender.group, []).append(contender)
    return {
        group: {target: Contest(timings, rivals, target) for target in TARGETS}
        for group, rivals in groups.items()
    }


def target_text(target: float) -> str:
    return f"{100 * target:g}%"


def _errors_text(targets: Sequence[float]) -> str:
    if len(targets) == len(TARGETS):
        return "every error"
    return f"{' and '.join(map(target_text, targets))} error"


def conjecture_finding(timings: Timings) -> Finding:
    if timings.steps:
        return Finding(Verdict.UNDECIDED, [], "Some trials failed or have not been run.")
    against = contests(timings)
    verdicts = {all_of(by_target[t].verdict for by_target in against.values()) for t in TARGETS}
    verdict = verdicts.pop() if len(verdicts) == 1 else Verdict.UNDECIDED
    sentences = []
    if row_count(timings.sizes[-1]) < row_count(SMALLEST_LARGE):
        verdict = Verdict.UNDECIDED
        sentences.append(f"It takes sizes from {size_text(SMALLEST_LARGE)} up.")
    for outcome, verb in [(Verdict.HOLDS, "beats"), (Verdict.FAILS, "loses to")]:
        rivals: dict[str, list[str]] = {}  # by the errors at which that is so
        for group, by_target in against.items():
            if targets := [t for t, contest in by_target.items() if contest.verdict == outcome]:
                rivals.setdefault(_errors_text(targets), []).append(group)
        if parts := [f"{' and '.join(groups)} at {errors}" for errors, groups in rivals.items()]:
            sentences.append(f"LinSup {verb} {', and '.join(parts)}.")
    return Finding(verdict, timings.sizes, " ".join(sentences) or "No comparison is decided.")
