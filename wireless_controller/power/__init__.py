"""Power allocation on one tone: one problem, and the solvers that take it."""
