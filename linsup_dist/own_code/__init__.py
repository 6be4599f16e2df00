"""Users' code: which modules are theirs, and what identifies a version of a function."""
