"""Runs that must not change from one release to the next, through public names alone.

`python record_runs.py FOLDER`, with a release on the path, writes their end points, and a
checkpoint from the middle of each run that can have one.
"""

import sys
from pathlib import Path

import numpy as np

import linsup_dist as ld

SWEEPS, SAVED_AT = 120, 50
RUNS = {
    "paper": (ld.LinSup(), {}),
    "consecutive": (ld.LinSup(0.999, 5, "consecutive"), {}),
    "plain": (ld.LinSup(N=0, basic=ld.AMS(0.1)), {}),
    "growth": (ld.LinSup(step=0.5, N_growth=0.25), {"seed": 2**50}),
    "settle": (ld.LinSup(0.9, settle=0.05), {"trace": 20}),
    "random": (ld.LinSup(basic=ld.AMS(1.5, "random")), {"x0": "random", "seed": 3}),
    "given-start": (ld.LinSup(), {"x0": np.arange(16.0), "trace": True}),
    "sap": (ld.LinSup(basic=ld.SAP(3)), {}),
    "sap-random": (ld.LinSup(basic=ld.SAP(2, [1, 3], 1.2, "random")), {"seed": 4}),
    "bip": (ld.LinSup(basic=ld.BIP(4)), {}),
    "bip-random": (ld.LinSup(basic=ld.BIP(3, np.arange(1, 21), 0.8, False, "random")), {"seed": 5}),
    "scaling": (ld.LinSup(scaling=True), {}),
}
FAMILIES = {"censor": {}, "sparse": {"density": 0.3}, "conditioned": {}, "infeasible": {}}


def problem_of(family):
    return ld.generate(family, rows=20, cols=16, seed=7, **FAMILIES[family])


def solve(name, family, sweeps=SWEEPS, **more):
    method, options = RUNS[name]
    return ld.solve(problem_of(family), method, tol=None, max_sweeps=sweeps, **options, **more)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    ends = {f"{name} {family}": solve(name, family).x for name in RUNS for family in FAMILIES}
    np.savez_compressed(folder / "end_points.npz", **ends)
    for name in RUNS.keys() - {"scaling"}:
        solve(name, "censor", SAVED_AT, checkpoint=folder / f"{name}.npz")
