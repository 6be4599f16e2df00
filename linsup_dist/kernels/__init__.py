"""Compiled code: passes over dense and sparse rows, screening, and the active-set accelerator."""
