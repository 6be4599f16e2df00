"""Results of the paper's experiments with chosen numbers."""

import numpy as np
from support.made_results import TRACED, made_dataset, made_results

from linsup_dist.reproduce.experiments import EXPERIMENTS, paper_spec
from linsup_dist.reproduce.measurements import published


def like_the_paper(up_to=None):
    """A full-scale run that scatters by 3% around the published tables.

    LinSup is feasible from 8.3 s and 16.6 s, and the simplexes are stopped at 50 s. At the largest
    size the primal has made no iteration, and the dual has no point.
    """
    spec, random = paper_spec(EXPERIMENTS, "full", up_to), np.random.default_rng(0)
    tables = {number: published(number).set_index("size") for number in (1, 3, 5, 6)}

    def near(number, size, column, **place):
        table = tables[number].loc[[size]]
        for key, value in place.items():
            table = table[table[key] == value]
        return float(table[column].iloc[0]) * random.normal(1, 0.03)

    def simplex(size):
        objective, seconds = near(5, size, "objective_simplex"), near(6, size, "seconds_simplex")
        yield {"status": "optimal", "objective": objective, "seconds": seconds}

    def n_table(size):
        for N in spec["methods"]["linsup-n-table"]["N"]:
            yield {"N": N, "relative_error": near(1, size, "relative_error", N=N)}

    def task1(size):
        for N, kind in [(0, "plain"), (30, "superiorized")]:
            yield {"N": N} | {v: near(3, size, f"{v}_{kind}") for v in ("objective", "seconds")}

    def task2(size):
        for alpha in (0.9, 0.99, 0.999):
            yield {
                "alpha": alpha,
                "objective": near(5, size, "objective_linsup", alpha=alpha),
                "relative_error": near(5, size, "relative_error", alpha=alpha),
                "seconds": near(6, size, "seconds_linsup", alpha=alpha),
                "time_ratio": near(6, size, "time_ratio", alpha=alpha),
            }

    def ending(trace, status):
        return dict(zip(TRACED, trace[-1], strict=True)) | {"trace": trace, "status": status}

    def suboptimal(size):
        for alpha, seconds in [(0.99, 20), (0.995, 40)]:
            best = near(5, size, "objective_linsup", alpha=0.99)
            parts = np.linspace(0, 1, 30)
            trace = [(p, p * seconds, best * (1 - 4 * 1e-6**p), 1e4 * 1e-34**p) for p in parts]
            yield {"alpha": alpha} | ending(trace, "stopped moving")

    def primal(size):
        moved = (
            [] if size == "8000x10000" else [(9, 50, 0.7 * near(5, size, "objective_simplex"), 0)]
        )
        yield ending([(0, 45, 0, 0), *moved], "time limit")

    def dual(size):
        point = (np.nan, np.nan) if size == "8000x10000" else (-1e5, 1e3)
        yield ending([(9, 50, *point)], "time limit")

    def primal_whole(size):
        best = near(5, size, "objective_simplex")
        shares = {60: 0.7, 120: 0.9, 240: 1.1, 480: 1.2}
        yield ending([(s, s, share * best, 0) for s, share in shares.items()], "optimal")

    def dual_whole(size):
        best = near(5, size, "objective_simplex")
        yield ending([(0, 5, 0, 0), (9, 50, -1e5, 1e3), (20, 100, 1.2 * best, 0)], "optimal")

    makers = {
        "simplex": (simplex, []),
        "linsup-n-table": (n_table, ["N"]),
        "linsup-task1": (task1, ["N"]),
        "linsup-task2": (task2, ["alpha"]),
        "linsup-suboptimal": (suboptimal, ["alpha"]),
        "primal-stopped": (primal, []),
        "dual-stopped": (dual, []),
        "primal-whole": (primal_whole, []),
        "dual-whole": (dual_whole, []),
    }
    datasets = {}
    for name, (make, dims) in makers.items():
        counts = zip(spec["problems"]["size"], spec["methods"][name]["replicates"], strict=True)
        trials = [
            {"size": size, "replicate": replicate, "proximity": 0} | trial
            for size, count in counts
            for replicate in range(count)
            for trial in make(size)
        ]
        solver = spec["methods"][name]["solver"]
        datasets[name] = made_dataset(trials, ["size", "replicate", *dims], solver)
    return made_results(datasets, "simplex", spec)
