"""The world that the services act on, and the one loop of plans."""
