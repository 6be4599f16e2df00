from linsup_dist.linsup.fingerprint import sketch_rows as sketch_rows
