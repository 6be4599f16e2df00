"""LinSup for general LPs: step lengths taken from the problem, and projections with memory."""

from linsup_dist.solvers.splitting.phases import solve_adaptive

__all__ = ["solve_adaptive"]
