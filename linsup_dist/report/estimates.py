"""Means with confidence intervals, and a record of what was left out of them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from linsup_dist.statuses import FAILED, NOT_RUN
from linsup_dist.store.outcomes import CONVERGED, INFEASIBLE, NOT_CONVERGED

CONFIDENCE = 0.95
INTERVAL_NOTE = (
    "± gives the 95% confidence interval of the mean over problems (Student's t); "
    "a single problem has none."
)


@dataclass(frozen=True)
class Estimate:
    """The mean of `count` values. `planned` is larger when some runs gave none."""

    mean: float
    margin: float
    count: int
    planned: int
    absence: str = "–"

    @property
    def low(self) -> float:
        return self.mean - self.margin

    @property
    def high(self) -> float:
        return self.mean + self.margin

    def __str__(self) -> str:
        if not self.count:
            return self.absence
        text = _with_margin(self.mean, self.margin)
        return text if self.count == self.planned else f"{text} ({self.count} of {self.planned})"


def estimate(values: ArrayLike, *, confidence: float = CONFIDENCE, absence: str = "–") -> Estimate:
    """The mean of the finite values, with its t interval."""
    planned = np.asarray(values, dtype=float)
    sample = planned[np.isfinite(planned)]
    count = sample.size
    mean = margin = math.nan
    # A diverging run's values can be finite and still overflow when squared.
    with np.errstate(over="ignore", invalid="ignore"):
        if count:
            mean = float(sample.mean())
        if count > 1:
            quantile = stdtrit(count - 1, (1 + confidence) / 2)
            margin = float(quantile * sample.std(ddof=1) / math.sqrt(count))
    return Estimate(mean, margin, count, planned.size, absence)


def converged_estimate(trials: pd.DataFrame, variable: str) -> Estimate:
    """A variable's mean over the converged runs. An empty cell says why it is empty."""
    found = set(trials["outcome"])
    reasons = [word for word in (NOT_CONVERGED, INFEASIBLE, FAILED, NOT_RUN) if word in found]
    absence = reasons[0] if reasons and CONVERGED not in found else "–"
    return estimate(trials[variable].where(trials["outcome"] == CONVERGED), absence=absence)


def number_text(value: float) -> str:
    """Three significant digits, or all those of the whole part."""
    if math.isnan(value):
        return "–"
    return f"{value:.0f}" if 100 <= abs(value) < 1e7 else f"{value:.3g}"


def _with_margin(mean: float, margin: float) -> str:
    """Both numbers, rounded at the margin's second digit."""
    scale = max(abs(mean), margin)
    if not 1e-9 * scale < margin < math.inf:
        return number_text(mean) + (" ± 0" if margin < math.inf else "")
    if not 1e-5 <= scale < 1e7:
        return f"{mean:.2e} ± {margin:.1e}"
    if margin < 1e-6:
        return f"{mean:.6g} ± {margin:.1e}"
    decimals = min(max(1 - math.floor(math.log10(margin)), 0), 6)
    return f"{mean:.{decimals}f} ± {margin:.{decimals}f}"
