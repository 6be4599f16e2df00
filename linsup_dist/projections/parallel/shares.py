from linsup_dist.projections.parallel.thread_rows import ThreadRows

Lanes = ThreadRows
