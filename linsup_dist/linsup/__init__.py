"""The method: one driver, with its schedules, perturbations and checkpoints."""
