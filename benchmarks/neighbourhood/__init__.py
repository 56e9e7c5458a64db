"""Whole runs: rounds, fleets, and a peer."""
