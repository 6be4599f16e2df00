"""The conjecture's search, run on a model of the solvers instead of on them."""

import math
from collections import defaultdict

import numpy as np

from linsup_dist.reproduce.conjecture.contenders import contenders, shape_of
from linsup_dist.reproduce.conjecture.search import search
from linsup_dist.reproduce.conjecture.timings import Run, Timings
from linsup_dist.reproduce.experiments import CONJECTURE_SIZES

# Each contender's seconds at 2000x2500, and their exponent. LinSup's are for alpha = 0.99.
LAWS = {
    "linsup-ams": (0.15, 2.0),
    "linsup-sap": (0.2, 2.0),
    "linsup-bip": (0.18, 2.0),
    "hildreth": (0.06, 1.9),
    "polish": (0.4, 2.0),
    "dual-simplex": (5, 3.0),
    "primal-simplex": (20, 3.3),
    "interior-point": (20, 3.0),
    "pdlp": (100, 2.5),
}


def linsup_error(alpha, rows):
    return 0.035 * (rows / 2000) ** 0.65 * (100 * (1 - alpha)) ** 1.12


class Model:
    def __init__(self, cap=30.0, sizes=CONJECTURE_SIZES, noise=0.05, gib=24, **laws):
        self.cap, self.sizes, self.noise, self.memory = cap, sizes, noise, gib * 2**30
        self.laws = LAWS | {name.replace("_", "-"): law for name, law in laws.items()}
        self.contenders = {contender.name: contender for contender in contenders(cap)}
        self.random = np.random.default_rng(0)
        self.runs, self.rounds = defaultdict(list), []

    def timings(self):
        return Timings(self.runs, self.sizes, self.cap, self.memory)

    def search(self):
        return search(self.timings(), self.sweep)

    def sweep(self, steps):
        self.rounds.append([])
        for name, size, level, problems in steps:
            held = {run[:3] for run in self.runs[name]}
            for problem in range(problems):
                if (size, problem, level) not in held:
                    run = Run(size, problem, level, *self.solve(name, size, level, problem))
                    self.runs[name].append(run)
                    self.rounds[-1].append(run)
        return self.timings()

    def solve(self, name, size, level, problem):
        contender, rows = self.contenders[name], shape_of(size)[0]
        value, (seconds, exponent) = contender.levels[level], self.laws[name]
        seconds *= (rows / 2000) ** exponent * self.random.lognormal(0, self.noise)
        limit, error = self.cap, 0.0
        if contender.effort == "alpha":
            seconds, error = seconds / (100 * (1 - value)), linsup_error(value, rows)
        elif contender.effort == "gap":
            seconds, error = seconds * -math.log10(value) / 2, value / 2
        else:
            limit = value
        if seconds <= limit:
            return seconds, error * (1 + 0.05 * (problem - 1)), False
        feasible = contender.effort == "time_limit" and len(contender.levels) > 1
        return limit, 10 ** (-4 * limit / seconds) if feasible else math.inf, limit == self.cap
