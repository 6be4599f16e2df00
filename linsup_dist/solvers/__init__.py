"""One problem in, one Result out."""
