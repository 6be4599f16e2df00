"""Linear programs from files."""
