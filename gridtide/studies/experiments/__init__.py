"""The studies of `gridtide reproduce`. Each module runs and shows one, and holds it as `STUDY`."""
