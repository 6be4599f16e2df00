from linsup_dist.projections.parallel.rounds import Rounds
from linsup_dist.projections.parallel.thread_rows import prepare_timed as prepare_timed

Crew = Rounds
