"""Random models that HiGHS wrote, and the Netlib collection where it is at hand."""

import highspy
import numpy as np
import pytest
from scipy import sparse
from support import netlib
from support.models import numbers

import linsup_dist as ld
from linsup_dist.solvers.highs_model import HighsModel


@pytest.mark.parametrize("suffix", ["mps", "lp"])
@pytest.mark.parametrize("seed", range(10))
def test_round_trip(seed, suffix, tmp_path):
    random = np.random.default_rng(seed)

    def limits(count, ranged):
        low = random.integers(-9, 9, count) / 4
        high = low + random.integers(0, 3, count) * ranged
        side = random.integers(0, 3, count)
        return np.where(side == 0, -np.inf, low), np.where(side == 1, np.inf, high)

    A = sparse.csr_array(random.integers(-2, 3, (6, 60)) / 8)
    row_lower, b = limits(6, ranged=suffix == "mps")  # in LP files HiGHS splits a ranged row
    lower, upper = limits(60, ranged=True)
    c = random.integers(1, 9, 60) / 2
    problem = ld.Problem(A, b, c, row_lower=row_lower, lower=lower, upper=upper)
    highs = HighsModel(problem.all_rows(), c, lower, upper, "dual-simplex").highs
    highs.changeObjectiveOffset(seed - 3.0)
    highs.changeObjectiveSense(highspy.ObjSense(-1 if seed % 2 else 1))
    highs.writeModel(str(tmp_path / f"model.{suffix}"))

    changes = {"offset": seed - 3, "maximize": bool(seed % 2)}
    assert numbers(ld.read_problem(tmp_path / f"model.{suffix}")) == numbers(problem) | changes


@netlib.each_file("feasible")
def test_netlib_optimum(path):
    result = ld.solve(ld.read_problem(path), ld.Highs("dual-simplex"))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(netlib.optimum(path), rel=1e-8)


@netlib.each_file("infeasible")
def test_netlib_infeasible(path):
    assert ld.solve(ld.read_problem(path), ld.Highs("dual-simplex")).status == "infeasible"
