"""The kinds of series file. Each is read into a `Recording`."""
