"""Wilcoxon's signed-rank test, and Holm's correction for several tests."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

_MOST_EXACT = 100


def signed_rank_p(scores: ArrayLike) -> float:
    """The two-sided p-value. Zeros are dropped.

    With tied ranks, scipy.stats.wilcoxon takes a second on a dozen pairs and only approximates on
    more. Ties are the rule here, as all pairs that feasibility decides share the top rank.
    """
    scores = np.asarray(scores, dtype=float)
    scores = scores[scores != 0]
    _, group, counts = np.unique(np.abs(scores), return_inverse=True, return_counts=True)
    doubled_ranks = (2 * np.cumsum(counts) - counts + 1)[group]
    total = int(doubled_ranks.sum())
    smaller = min(positive := int(doubled_ranks[scores > 0].sum()), total - positive)
    if len(scores) > _MOST_EXACT:
        deviation = np.linalg.norm(doubled_ranks) / 2
        return math.erfc((total / 2 - smaller) / deviation / math.sqrt(2))
    chances = np.zeros(total + 1)  # of each sum of positive ranks, if signs were coin tosses
    chances[0] = 1.0
    for rank in doubled_ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return min(1.0, 2 * float(chances[: smaller + 1].sum()))


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjusted p-values, which bound the chance of any false finding. NaN is no test."""
    adjusted = np.array(p_values, dtype=float)
    order = np.argsort(adjusted)[: np.count_nonzero(~np.isnan(adjusted))]
    scaled = adjusted[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(scaled), 1.0)
    return adjusted
