"""Small tools that every package uses: array types, numba, plugins, randomness and validation."""
