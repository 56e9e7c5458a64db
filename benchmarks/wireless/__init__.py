"""The radio mesh and its power solvers."""
