"""Sees everything and decides nothing: the central reference, results and reports."""
