"""AMS on the active set of a dense problem: the same iterates from a small part of the matrix.

From one iteration to the next, nearly the same rows are violated and nearly the same columns are
off their bounds. Batches of iterations are run on those alone, as a guess. One matrix product then
proves that no other row was violated and no other column moved, or finds the first iteration at
which one did. The iterations before it stand, and the ordinary sweep takes over from there.
"""
