"""From a file, or from the keys of a scenario, to a `Circuit` and the loads on it."""
