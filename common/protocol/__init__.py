"""What the services say to each other: messages, topics, the roster and a run's settings."""
