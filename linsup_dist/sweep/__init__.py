"""Many problems: a spec becomes a plan, whose trials run on Dask."""
