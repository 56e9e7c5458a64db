"""From what a user names or passes to a checked scenario, loss rules and settings."""
