"""Whole runs: rounds, deadlines and fleets."""
