"""The second stage of a run with on/off devices: a local search over runnable schedules."""
