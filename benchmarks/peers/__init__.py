"""Other packages for distributed scheduling, on the same homes."""
