"""The scenario that users write, and its translation into arrays."""
