"""Restarted perturbations, after Aragón-Artacho, Censor, Gibali and Torregrosa-Belén."""

from typing import NamedTuple

from linsup_dist.kernels.jit import inner_kernel


class Restarts(NamedTuple):
    """Every `restart` iterations, ℓ goes back to the number of restarts, so the sum is finite."""

    restart: int

    @inner_kernel
    def first_ell(self, k: int, ell: int, draw: float) -> int:
        return k // self.restart if k % self.restart == 0 else ell

    def mean_rise(self) -> float:
        return 1.0 / self.restart
