"""The settings of each method. Each module holds one, as `SPEC`."""
