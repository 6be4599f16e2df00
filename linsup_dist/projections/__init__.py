"""Basic algorithms: the feasibility-seeking pass under LinSup, one to a file."""
