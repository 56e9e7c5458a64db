"""A direct solver for a home with at most one battery or car, and at most one deferrable."""
