"""Carrying out a run: jobs, partitioning, launching, child processes and restarts."""
