"""The values that a scenario may hold, and how each becomes an array with a row for each home."""
