"""Superiorized CT against SupPy: the time of an iteration, and whether both end at one point.

SupPy has no total variation, so it gets one in NumPy. It is timed with its default settings; tuned
(no proximities, native integer indices, a list for its row order); and tuned with our compiled
total variation. It never gets the empty rows. All run on one thread.
"""

import argparse
import random
import warnings
from dataclasses import replace
from time import perf_counter

import numpy as np
import scipy.sparse
from common import machine_line, markdown_table
from suppy import feasibility
from suppy.perturbations import PowerSeriesGradientPerturbation
from suppy.superiorization import Superiorization
from threadpoolctl import threadpool_limits

import linsup_dist as ld

# SupPy's DROP is for equations alone, so DROP's problem has no noise.
# Its ART3+ never fills its list early.
METHODS = {
    "AMS": (ld.AMS(), feasibility.SequentialAMSHyperslab, 0.01),
    "ART3+": (ld.ART3(refill=10**9), feasibility.SequentialART3plus, 0.01),
    "ARM": (ld.ARM(), feasibility.SequentialARM, 0.01),
    "DROP": (ld.DROP(), feasibility.DROPHyperplane, 0.0),
}
SAME = 1e-9


class RestartsAsOurs(PowerSeriesGradientPerturbation):
    def pre_step(self, x: np.ndarray, **keywords: object) -> None:
        if self._k and self._k % self.n_restart == 0:
            self._l = self._k // self.n_restart - 1


class Atl2(PowerSeriesGradientPerturbation):
    """Our default schedule, which SupPy lacks. Its draws are not ours, so it is only for timing."""

    def pre_step(self, x: np.ndarray, **keywords: object) -> None:
        low, high = sorted((self._k, self._l + 1))
        self._l = random.Random(self._k).randint(low, high) - 1


class NumpyVariation:
    def __init__(self, side: int) -> None:
        self.across, self.down = np.zeros((2, side, side))

    def _lengths(self, x: np.ndarray) -> np.ndarray:
        image = x.reshape(self.down.shape)
        np.subtract(image[:, 1:], image[:, :-1], out=self.across[:, :-1])
        np.subtract(image[1:], image[:-1], out=self.down[:-1])
        return np.sqrt(self.across * self.across + self.down * self.down)

    def value(self, x: np.ndarray) -> float:
        return self._lengths(x).sum()

    def gradient(self, x: np.ndarray) -> np.ndarray:
        lengths = self._lengths(x)
        lengths[lengths < 1e-12] = np.inf
        across, down = self.across / lengths, self.down / lengths
        gradient = -(across + down)
        gradient[:, 1:] += across[:, :-1]
        gradient[1:] += down[:-1]
        return gradient.ravel()


def scan(side: int, views: int, noise: float) -> ld.Problem:
    rows = views * round(np.sqrt(2) * side)
    return ld.generate("tomography", rows=rows, cols=side**2, noise=noise)


def suppy_basic(problem: ld.Problem, name: str, tuned: bool = True) -> object:
    """SupPy's algorithm, followed by the clipping that ends each of our iterations."""
    kind, filled = METHODS[name][1], np.diff(problem.A.indptr) > 0
    A, lower, upper = problem.A[filled], problem.row_lower[filled], problem.b[filled]

    class Clipped(kind):
        def _project(self, x: np.ndarray) -> np.ndarray:
            if name == "ART3+" and not len(self.cs):  # SupPy refills the list only when unperturbed
                self.cs = self.initial_cs.copy()
            return np.clip(super()._project(x), 0.0, 1.0)

    if name == "DROP":
        with warnings.catch_warnings(action="ignore"):  # it needs a csr_matrix, and says it copies
            return Clipped(scipy.sparse.csr_matrix(A), upper, proximity_flag=not tuned)
    if not tuned:
        return Clipped(A, lower, upper)
    A.indices = A.indices.astype(np.intp)
    return Clipped(A, lower, upper, cs=list(range(A.shape[0])), proximity_flag=False)


def run_suppy(
    problem: ld.Problem,
    basic: object,
    method: ld.LinSup,
    sweeps: int,
    steps: type = PowerSeriesGradientPerturbation,
    target: object = None,
) -> tuple[np.ndarray, float]:
    target = target or problem.target
    perturbation = steps(
        target.value,
        target.gradient,
        n_red=method.N,
        step_size=method.alpha,
        step_size_modifier=method.step,
        n_restart=method.restart if method.schedule == "restart" else -1,
    )
    started = perf_counter()
    x = Superiorization(basic, perturbation).solve(
        np.zeros(problem.shape[1]),
        max_iter=sweeps,
        alternative_stopping_criterion=lambda x, solver: False,
    )
    return x, perf_counter() - started


def run_ours(problem: ld.Problem, method: ld.LinSup, sweeps: int) -> ld.Result:
    # A tolerance that is never met, so that the stopping test is paid for.
    return ld.solve(problem, method, x0="zeros", tol=1e-300, max_sweeps=sweeps)


def speed_row(name: str, views: int, sweeps: int, repeats: int) -> list[str]:
    problem = scan(128, views, METHODS[name][2])
    method = ld.LinSup(basic=METHODS[name][0])
    runs, plain = [], NumpyVariation(128)
    for _ in range(repeats):
        result = run_ours(problem, method, sweeps)
        theirs = [
            run_suppy(problem, suppy_basic(problem, name, tuned), method, sweeps, Atl2, target)[1]
            for tuned, target in ((False, plain), (True, plain), (True, problem.target))
        ]
        runs.append([result.seconds / result.sweeps, *(seconds / sweeps for seconds in theirs)])
    ours, *theirs = 1e3 * np.min(runs, axis=0)
    return [name, str(views), f"{ours:.1f}", *(f"{ms:.0f} ({ms / ours:.1f}x)" for ms in theirs)]


def distance(x: np.ndarray, y: np.ndarray) -> float:
    return float(np.linalg.norm(x - y) / np.linalg.norm(y))


def agreement_row(name: str, target: str, sweeps: int, **settings: object) -> list[str]:
    """A difference is put down to a cause only if an experiment bears that cause out."""
    problem = scan(32, 16, METHODS[name][2])
    if target == "smoothed":
        problem = problem.with_target(ld.TotalVariation((32, 32), smoothing=0.5))
    settings = {"schedule": "consecutive", "N": 5, **settings}
    method = ld.LinSup(basic=METHODS[name][0], **settings)
    x = run_ours(problem, method, sweeps).x

    def gap(changed: object = None, **keywords: type) -> float:
        basic = changed or suppy_basic(problem, name)
        return distance(x, run_suppy(problem, basic, method, sweeps, **keywords)[0])

    found, nudged = gap(), replace(method, step=1 + 1e-15)
    exact = suppy_basic(problem, name)
    if name == "DROP":
        exact.inv_nnz_counts = 1 / np.bincount(problem.A.indices)
    if found <= SAME:
        verdict = "the same"
    elif name == "DROP" and (left := gap(exact)) <= SAME:
        verdict = f"SupPy keeps DROP's weights in float32; in float64 the distance is {left:.0e}"
    elif method.schedule == "restart" and (left := gap(steps=RestartsAsOurs)) <= SAME:
        verdict = f"after restart r, SupPy goes on from α^(r+1); from α^r it is {left:.0e}"
    elif (own := distance(x, run_ours(problem, nudged, sweeps).x)) > found / 30:
        verdict = f"kinks magnify rounding: steps longer by 1e-15 move our own point by {own:.0e}"
    else:
        verdict = "UNEXPLAINED"
    label = name + (", restarts" if method.schedule == "restart" else "")
    return [label, target, str(sweeps), f"{found:.0e}", verdict]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--views", type=int, nargs="*", default=[90])
    parser.add_argument("--sweeps", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=1)
    given = parser.parse_args()
    print(machine_line(), end="\n\n")
    cases = [("smoothed", 100), ("TV", 5), ("TV", 100)]
    points = [agreement_row(name, *case) for name in METHODS for case in cases]
    points.append(agreement_row("AMS", "smoothed", 100, schedule="restart", restart=6))
    print(
        markdown_table(["Method", "Target", "Iterations", "Relative distance", "Why"], points),
        end="\n\n",
    )
    speeds = [
        speed_row(name, views, given.sweeps, given.repeats)
        for views in given.views
        for name in METHODS
    ]
    header = ["Method", "Views", "Ours, ms", "SupPy, ms", "Tuned, ms", "Tuned, with our TV, ms"]
    print(markdown_table(header, speeds))
    if any(row[-1] == "UNEXPLAINED" for row in points):
        raise SystemExit("some end points differ for no known reason")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
