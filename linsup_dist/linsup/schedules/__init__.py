"""How long each iteration's perturbation is."""
