"""A mesh run's result, summary and report."""
