"""A neighbourhood as arrays: its homes, their devices, and the supply."""
