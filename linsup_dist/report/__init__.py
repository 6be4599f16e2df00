"""Datasets in; tables, plots and a self-contained HTML page out."""
