"""The device kinds. Each module holds one: `SPEC` as users write it, and `TABLE` as arrays."""
