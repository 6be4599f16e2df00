from linsup_dist.projections.ams import AMS as AMS
