"""Parameter sweeps: the cases, their runs and their report."""
