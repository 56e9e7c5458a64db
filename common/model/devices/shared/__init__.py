"""What several device kinds are built from."""
