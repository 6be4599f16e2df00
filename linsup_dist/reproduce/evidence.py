"""Verdicts, and the tests of evidence that the paper's claims and its conjecture share."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from linsup_dist.report.estimates import CONFIDENCE
from linsup_dist.report.method_results import value_text

FEASIBLE = 1e-10  # the proximity at which a point's objective counts
FEWEST_OF_A_SIZE = 3
# Claims about large problems are judged from here. Below, the rivals finish about when LinSup does,
# and noise would choose the winner.
SMALLEST_LARGE = "2000x2500"
SIGNIFICANCE = 1 - CONFIDENCE
# A time varies by this much between runs, so two equal ones can differ by the factor NEAR_TIE.
_TIMING_NOISE = 0.2
NEAR_TIE = (1 + _TIMING_NOISE) / (1 - _TIMING_NOISE)


class Verdict(StrEnum):
    HOLDS = "holds"
    FAILS = "fails"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Finding:
    """`summary` is for the terminal, `details` follow it in the report."""

    verdict: Verdict
    sizes: Sequence[str]  # those that the verdict speaks for, smallest first
    summary: str
    details: str = ""

    @property
    def evidence(self) -> str:
        return f"{self.summary} {self.details}".strip()

    @property
    def scope(self) -> str:
        return span_text(self.sizes)


def size_text(size: str) -> str:
    return value_text("size", size)


def span_text(sizes: Sequence[str]) -> str:
    return " to ".join(map(size_text, [*sizes[:1], *sizes[1:][-1:]]))


def all_of(verdicts: Iterable[Verdict]) -> Verdict:
    found = set(verdicts)
    if Verdict.FAILS in found:
        return Verdict.FAILS
    return Verdict.HOLDS if found == {Verdict.HOLDS} else Verdict.UNDECIDED


def beyond_chance(wins: int, count: int) -> bool:
    """The two-sided sign test. Six wins out of six are the fewest that pass."""
    return bool(2 * stats.binom.sf(wins - 1, count, 0.5) < SIGNIFICANCE)


def faster(least: ArrayLike, most: ArrayLike) -> Verdict:
    """On the claim that a rival takes longer, from bounds on its time ratio on each problem."""
    least, most = np.asarray(least), np.asarray(most)
    if least.min() > 1 and np.median(least) > NEAR_TIE:
        return Verdict.HOLDS
    if most.max() < 1 and np.median(most) < 1 / NEAR_TIE:
        return Verdict.FAILS
    return Verdict.UNDECIDED


def near_the_margin(least: ArrayLike, most: ArrayLike) -> bool:
    """Whether `faster` could answer otherwise after the usual change in one of the times."""
    least, most = np.asarray(least), np.asarray(most)
    changes = (1 + _TIMING_NOISE, 1 / (1 + _TIMING_NOISE))
    return len({faster(least * change, most * change) for change in changes}) > 1
