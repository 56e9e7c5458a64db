"""A finished run's figures: baselines, bills, sensitivities and the theory's bounds."""
