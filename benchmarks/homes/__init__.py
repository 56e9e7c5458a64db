"""One home: reading its data, and solving it."""
