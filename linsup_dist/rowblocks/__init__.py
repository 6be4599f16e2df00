"""One problem across many Dask workers, and checkpoints for long runs."""

from linsup_dist.rowblocks.entry import check_method, runs_in_passes, solve_distributed

__all__ = ["check_method", "runs_in_passes", "solve_distributed"]
