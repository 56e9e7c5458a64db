"""The experiments that `gridtide reproduce` runs, as plain data."""
