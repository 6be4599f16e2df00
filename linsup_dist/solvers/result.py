"""Programs import these names from here too."""

from linsup_dist.runs.result import Result, Trace
from linsup_dist.statuses import Status

__all__ = ["Result", "Status", "Trace"]
