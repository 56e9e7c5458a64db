"""Services that stand alone, and the Compose projects that run them in containers."""
