"""Which of two runs on a problem is the better, and what many such pairs show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from linsup_dist.report.estimates import CONFIDENCE, estimate
from linsup_dist.report.method_results import sense, value_text
from linsup_dist.report.rank_test import holm, signed_rank_p
from linsup_dist.report.study import COSTS, SAME_PROXIMITY, TITLES
from linsup_dist.statuses import NOT_RUN, Status

LEVEL = 1 - CONFIDENCE
_ROUNDING = 1e-9
_TIMES = ("seconds", "time_ratio")
_LIMITS = (Status.TIME_LIMIT.value, Status.SWEEP_LIMIT.value)
# What decides a pair, from the weakest ground to the strongest.
_GROUNDS = ("value", "proximity", "forfeit")


def score_pairs(
    a: pd.DataFrame, b: pd.DataFrame, on: str, *, better: str | None, feasibility: bool
) -> pd.DataFrame:
    """Row by row. On each ground, a positive number favours a, and NaN leaves the pair out.

    A run is sound if it is feasible or, when cost is compared, converged. A sound run beats one
    that is not, whatever their values. Two unsound points are ordered by proximity first.
    """
    x, y = a[on].to_numpy(float), b[on].to_numpy(float)
    near_a, near_b = (
        np.where(side["feasible"], 0.0, side["proximity"].to_numpy(float)) for side in (a, b)
    )
    both_points = ~np.isnan(near_a) & ~np.isnan(near_b)
    if feasibility and on not in ("proximity", "max_violation"):
        sound_a, sound_b = (
            s["converged" if on in COSTS else "feasible"].to_numpy() for s in (a, b)
        )
    else:
        sound_a, sound_b = ~np.isnan(near_a), ~np.isnan(near_b)
    neither = ~sound_a & ~sound_b & both_points
    with np.errstate(all="ignore"):
        nearer = np.clip(np.log(near_b / near_a), -1e3, 1e3)
        # A metric, such as an image's error, is not bought with infeasibility as an objective is.
        by_proximity = neither & (np.abs(nearer) > SAME_PROXIMITY) & (on in TITLES)
        scale = 1.0 if on == "relative_error" else np.minimum(np.abs(x), np.abs(y))
        difference = np.where((x == y) | (np.abs(x - y) <= _ROUNDING * scale), 0.0, x - y)
    at_limit = (a["status"].isin(_LIMITS) | b["status"].isin(_LIMITS)).to_numpy()
    by_value = (sound_a & sound_b) | (neither & ~by_proximity & ~(at_limit & (on in COSTS)))
    by_value &= ~np.isnan(difference)
    forfeit = (sound_a != sound_b) & ~np.isnan(np.where(sound_a, x, y))
    ran = ((a["outcome"] != NOT_RUN) & (b["outcome"] != NOT_RUN)).to_numpy()
    counted = ran & (by_value | by_proximity | forfeit)
    lower_is_better = sense(a) if better is None and on == "objective" else 1.0
    gain = -difference * lower_is_better * (-1.0 if better == "higher" else 1.0)
    return pd.DataFrame(
        {
            "value": np.where(by_value, gain, 0.0),
            "proximity": np.where(by_proximity, nearer, 0.0),
            "forfeit": np.where(forfeit, np.where(sound_a, 1.0, -1.0), 0.0),
            "difference": np.where(by_value, difference, np.nan),
            "a": np.where(by_value, x, np.nan),
            "b": np.where(by_value, y, np.nan),
            "infeasible": by_value & ~(a["feasible"] & b["feasible"]).to_numpy(),
            "hosts": by_value & (a["host"] != b["host"]).to_numpy() & (on in _TIMES),
            "stale": (a["stale"] | b["stale"]).to_numpy(),
        },
        dtype=float,
    ).where(pd.Series(counted), axis=0)


def tally(scores: pd.DataFrame, sizes: Sequence[str] | None) -> dict[str, Any]:
    """One comparison. `scores` has a row for each independent problem."""
    counted = scores["value"].notna().to_numpy()
    columns = {name: scores[name].to_numpy()[counted] for name in scores}
    grounds = np.column_stack([columns[name] for name in _GROUNDS])
    ground = ((grounds != 0) * np.arange(len(_GROUNDS))).max(axis=1)
    margin = grounds[np.arange(len(grounds)), ground]
    # Any pair decided on a stronger ground outranks all those decided on a weaker.
    order = np.unique(np.abs(margin), return_inverse=True)[1] + 1 + ground * len(margin)
    signs = np.sign(margin)
    ranks = np.sign(margin) * pd.Series(np.where(signs, order, np.nan)).rank().fillna(0).to_numpy()
    leader, mean = np.sign(ranks.sum()), estimate(columns["difference"])
    labels = np.asarray([] if sizes is None else sizes, dtype=object)
    labels = labels[counted] if len(labels) else labels
    return {
        "difference": mean.mean,
        "low": mean.low,
        "high": mean.high,
        "mean_a": estimate(columns["a"]).mean,
        "mean_b": estimate(columns["b"]).mean,
        "pairs": len(margin),
        "wins": int((signs > 0).sum()),
        "losses": int((signs < 0).sum()),
        "ties": int((signs == 0).sum()),
        "averaged": mean.count,
        "left_out": int((~counted).sum()),
        "p_value": signed_rank_p(ranks) if len(margin) else np.nan,
        "stale": bool(columns["stale"].any()),
        "_leader": leader,
        "_ground": _GROUNDS[np.bincount(ground[signs == leader], minlength=1).argmax()],
        "_mean_disagrees": bool(leader * columns["value"].sum() < 0),
        "_infeasible": int((columns["infeasible"] > 0).sum()),
        "_hosts": int((columns["hosts"] > 0).sum()),
        "_exceptions": [s for s in dict.fromkeys(labels) if leader * signs[labels == s].sum() < 0],
    }


def judge(tallies: pd.DataFrame) -> pd.DataFrame:
    """Add `p_adjusted` and `verdict`, taking all the rows as one family of comparisons."""
    judged = tallies.assign(p_adjusted=holm(tallies["p_value"]))
    tests = int(judged["p_value"].notna().sum())
    verdicts = [_verdict(row, tests) for row in judged.to_dict("records")]
    decided = [
        not verdict.startswith(("undecided", "no pairs", "all tied")) for verdict in verdicts
    ]
    return judged.assign(verdict=verdicts, _decided=decided)


def problems_needed(tests: int) -> int:
    """Winning all of n pairs gives p = 2 / 2ⁿ, and the correction multiplies that by `tests`."""
    return math.ceil(1 + math.log2(max(tests, 1) / LEVEL))


def _verdict(row: dict[str, Any], tests: int) -> str:
    if not row["pairs"]:
        return "no pairs"
    if row["ties"] == row["pairs"]:
        verdict = "all tied"
    elif row["p_adjusted"] > LEVEL:
        hopeless = row["pairs"] < problems_needed(tests)
        verdict = "undecided: too few problems" if hopeless else "undecided"
    elif row["_ground"] == "value" and row["_mean_disagrees"]:
        verdict = "undecided: the mean and the ranks disagree"
    else:
        sound = "converges more often" if row["_on"] in COSTS else "is feasible more often"
        claims = {
            "value": f"is {row['_adjective']}",
            "proximity": "is nearer feasible",
            "forfeit": sound if row["_feasibility"] else "gives a point more often",
        }
        verdict = f"{row['_a' if row['_leader'] > 0 else '_b']} {claims[row['_ground']]}"
        if row["_exceptions"]:
            verdict += (
                f", but not at {', '.join(value_text('size', s) for s in row['_exceptions'])}"
            )
    remarks = [f"infeasible runs in {row['_infeasible']} pairs"] if row["_infeasible"] else []
    remarks += [f"timed on different hosts in {row['_hosts']} pairs"] if row["_hosts"] else []
    remarks += ["stale"] if row["stale"] else []
    return verdict + (f" ({'; '.join(remarks)})" if remarks else "")
